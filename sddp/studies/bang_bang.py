"""How smoothly the hydro plants run, against the detail of their production: Section V-D and Figs. 10 to 12."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr

from sddp.errors import InputError
from sddp.hydro import build_problem, fit_planes
from sddp.hydro.model.system import Extension
from sddp.model.problem import Problem
from sddp.studies.common import case_of, counts, described, expected, or_nan, solved


def bang_bang(
    case: xr.Dataset | Problem, breakpoints: Iterable[int] = (2, 3, 5, 9), *, swing: float = 0.8, **solve_options: Any
) -> xr.Dataset:
    """Fit the production planes with each number of `breakpoints`, solve, and measure how generation varies.

    A jump is a change from one period to the next of at least `swing` times the plant's range of output, and a
    plant is bang-bang if it jumps twice or more. With several scenarios, all figures are means over them.

    >>> import sddp
    >>> bang_bang(sddp.hydro.example("small"), breakpoints=[2, 5], k=12).variation.dims
    ('breakpoints', 'hydro')
    """
    (case, extend), numbers = case_of(case, "bang_bang"), sorted(counts("breakpoints", breakpoints, least=2))
    if not 0 < swing <= 1:
        raise InputError(f"swing is a share of a plant's range, above 0 and up to 1, not {swing!r}")
    if case.specific_productivity.isnull().all():
        raise InputError("no plant of this case has curves, so breakpoints would change nothing")
    if case.sizes["period"] < 2:
        raise InputError("generation cannot vary over a single period")
    table = xr.concat([_measure(fit_planes(case, n), extend, n, swing, solve_options) for n in numbers], "breakpoints")
    table = table.assign_coords(breakpoints=("breakpoints", numbers, {"units": "1"}))
    return table.assign_attrs(name=case.attrs.get("name", "case"), swing=swing)


def _measure(
    case: xr.Dataset, extend: Extension | None, breakpoints: int, swing: float, options: dict[str, Any]
) -> xr.Dataset:
    result = solved(build_problem(case, extend=extend), f"the run with {breakpoints} breakpoints", **options)
    paths = result.trajectories
    output = paths.hydro_generation
    capacity = _capacity(case, output)
    change = abs(output.diff("period"))
    # From the middle of the first period to the middle of the last.
    hours = case.hours.values.sum() - case.hours.values[[0, -1]].mean()
    variation = 100 * expected(change.sum("period") / capacity.where(capacity > 0), paths) / hours
    span = capacity - case.generation_min
    jumps = expected((change >= (swing - 1e-9) * span.where(span > 0)).sum("period"), paths)
    cost = result.estimate.mean if result.estimate else or_nan(result.upper_bound)
    figures = {
        "variation": (variation, "%/h", "mean hourly change in generation, as a share of capacity"),
        "mean_variation": (variation.mean(), "%/h", "the mean of the plants' variations"),
        "jumps": (jumps, "1", "changes across most of the range of output"),
        "is_bang_bang": (jumps >= 2 - 1e-9, "1", "whether the plant jumps twice or more"),
        "generation": (expected(output, paths), "MW", "hydro generation"),
        "capacity": (capacity, "MW", "the most that the plant generates"),
        "fit_error_max": (case.fit_error_max, "1", "largest error of the planes, as a share of capacity"),
        "fit_error_rms": (case.fit_error_rms, "1", "RMS error of the planes, as a share of capacity"),
        "planes": (xr.DataArray(case.sizes["plane"]), "1", "production planes of all the plants"),
        "cost": (xr.DataArray(cost), "currency", "the solution's cost"),
        "gap": (xr.DataArray(or_nan(result.gap)), "1", "the run's gap"),
    }
    return xr.Dataset({name: described(*figure) for name, figure in figures.items()})


def _capacity(case: xr.Dataset, output: xr.DataArray) -> xr.DataArray:
    """`generation_max`. Where that is open, what the turbines give or, failing that, the most that was generated."""
    reached = output.max(["scenario", "period"]).reset_coords(drop=True)
    turbines = (case.productivity * case.turbine_max.where(np.isfinite(case.turbine_max), 0)).clip(min=reached)
    return case["generation_max"].where(np.isfinite(case.generation_max), turbines)
