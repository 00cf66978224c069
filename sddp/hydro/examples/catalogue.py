"""The built-in cases. All their names and numbers are invented."""

from numbers import Integral

import numpy as np
import xarray as xr

from sddp.errors import InputError, check_size, did_you_mean
from sddp.hydro.case.dataset import make_case
from sddp.hydro.examples.synthetic import calendar, flows, future_cost, load_shape, national_system
from sddp.hydro.examples.units import with_units
from sddp.hydro.examples.variants import VARIANTS, with_limits
from sddp.hydro.examples.weather import on_a_tree
from sddp.hydro.examples.year import two_valley_year
from sddp.hydro.model.planes import fit_planes

EXAMPLES = {
    "week": "A synthetic week of 168 hours: 111 hydro plants (49 reservoirs), 49 thermal plants, four areas",
    "week-a": "The week with generation limits on thermal and hydro plants (the paper's case A)",
    "week-b": "week-a with minimum outflows (case B)",
    "week-c": "week-a with maximum storages for flood control (case C)",
    "week-d": "The week with all the limits of cases A, B and C (case D)",
    "week-tree": "The week on a tree of four inflow scenarios, which branches at the start of days 2 and 4",
    "week-units": "The week with its gas plants committed: on or off, with starts and minimum times",
    "small": "A tutorial day of 24 hours: four hydro plants, three thermal plants, two areas",
    "year": "A tutorial year of 12 months, with eight inflow openings a month: four hydro plants, two areas",
}


def example(name: str = "week", seed: int = 0, days: int | None = None) -> xr.Dataset:
    """One of the `EXAMPLES`, over its own horizon or over `days` days. A seed always gives the same case.

    >>> example("small").sizes["period"], example("small", days=3).sizes["period"]
    (24, 72)
    """
    if name not in EXAMPLES:
        raise InputError(f"unknown example {name!r}{did_you_mean(name, EXAMPLES)}; there are {list(EXAMPLES)}")
    if days is not None and (not isinstance(days, Integral) or days < 1):
        raise InputError(f"days must be a whole number, 1 or more, not {days!r}")
    check_size("the days of an example", days or 0, 36_600, "choose fewer")
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}")
    rng = np.random.default_rng(seed)
    if name == "year":
        if days is not None:
            raise InputError("the example 'year' has monthly periods, so it takes no days")
        return two_valley_year(rng).assign_attrs(name=name)
    case = _two_valleys(rng, days or 1) if name == "small" else national_system(rng, days or 7)
    case = fit_planes(case, breakpoints=3)
    if name == "week-tree":
        case = on_a_tree(case, rng)
    if name == "week-units":
        case = with_units(case, rng)
    return (with_limits(case, name, rng) if name in VARIANTS else case).assign_attrs(name=name)


def _two_valleys(rng: np.random.Generator, days: int) -> xr.Dataset:
    periods = calendar(days)
    hydros = {
        "hydro": ["Summit", "Gorge", "Mill", "Lagoon"],
        "area": ["Hills", "Hills", "Hills", "Coast"],
        "downstream": ["Gorge", "Mill", "", ""],
        "storage_min": [20, 5, 2, 10],
        "storage_max": [120, 25, 2, 60],
        "storage_initial": [80, 18, 2, 40],
        "turbine_max": [200, 260, 300, 180],
        "generation_max": [175, 135, 80, 110],
        "productivity": [0.85, 0.52, 0.27, 0.6],
        "spill_cost": 0.01,
    }
    curves = {
        "hydro": ["Summit", "Gorge"],
        "specific_productivity": 0.009,
        "head_loss": 1.0,
        "level_0": [488, 394],
        "level_1": [0.16, 0.3],
        "level_2": [-0.0004, -0.002],
        "level_3": 0,
        "level_4": 0,
        "tailrace_0": [401, 337],
        "tailrace_1": [0.01, 0.008],
        "tailrace_2": 0,
        "tailrace_3": 0,
        "tailrace_4": 0,
        "spill_raises_tailrace": 1,
    }
    mean_inflow = {"Summit": 110, "Gorge": 30, "Mill": 20, "Lagoon": 80}
    mean_demand = {"Hills": 170, "Coast": 440}
    return make_case(
        periods=periods,
        demand={"period": periods["period"]}
        | {area: (mean * load_shape(rng, days)).round(1) for area, mean in mean_demand.items()},
        hydros=hydros,
        curves=curves,
        thermals={
            "thermal": ["Coal", "Coal", "Gas", "Gas", "Diesel"],
            "area": ["Coast", "Coast", "Coast", "Coast", "Hills"],
            "generation_min": [50, 0, 0, 0, 0],
            "generation_max": [120, 60, 100, 120, 80],
            "cost": [35, 48, 70, 95, 180],
        },
        lines={"from": "Hills", "to": "Coast", "max_forward": 170, "max_backward": 100, "cost": 0.5},
        deficit={"area": list(mean_demand), "depth": 1, "cost": 1000},
        future_cost=future_cost(rng, hydros, mean_inflow, {"Hills": 58, "Coast": 72}, days, cuts=4),
        inflow={"period": periods["period"]} | {name: flows(rng, mean, days) for name, mean in mean_inflow.items()},
    )
