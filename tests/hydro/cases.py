"""Small cases for the tests to vary."""

import numpy as np
import xarray as xr

from sddp.hydro import example, make_case


def lake(**changes):
    """Two hours, one lake with 100 MWh in it, and a gas plant at 10 then 50 per MWh."""
    tables = {
        "periods": {"period": [1, 2], "hours": 1},
        "demand": {"period": [1, 2], "Town": [100, 150]},
        "hydros": hydros(),
        "thermals": {"thermal": "Gas", "area": "Town", "generation_max": [50, 100], "cost": [10, 50]},
        "inflow": {"period": [1, 2], "Lake": 0},
    }
    return make_case(**(tables | changes))


def tight_day():
    """The small example with so little storage that every hour matters to the next."""
    case = example("small")
    case["storage_min"] = case.storage_min.clip(min=case.storage_initial - 1.5)
    case["storage_max"] = case.storage_max.clip(max=case.storage_initial + 0.5)
    return case


def hydros(**changes):
    return {
        "hydro": "Lake",
        "area": "Town",
        "storage_min": 0,
        "storage_max": 1,
        "storage_initial": 0.36,
        "turbine_max": 200,
        "generation_max": 200,
        "productivity": 1,
    } | changes


def curves(hydro="Lake", level=(100,), tailrace=(0,), **changes):
    table = {"hydro": hydro, "specific_productivity": 0.01, "head_loss": 0, "spill_raises_tailrace": 1}
    for name, coefficients in (("level", level), ("tailrace", tailrace)):
        table |= {f"{name}_{power}": value for power, value in enumerate([*coefficients, 0, 0, 0, 0][:5])}
    return table | changes


def par(periods=3, hydro=("Upper", "Lower"), additive=False):
    """Synthetic PAR(2) openings, two in each period."""
    size, noise = len(hydro), np.array([-0.25, 0.25])[:, None] + np.zeros((periods, 1, len(hydro)))
    drawn = ("period", "opening", "hydro")
    return xr.Dataset(
        {
            "factor": (drawn, 1 + noise * (not additive)),
            "shift": (drawn, 40 * noise * additive),
            "probability": (drawn[:2], np.tile([0.75, 0.25], (periods, 1))),
            "intercept": (("period", "hydro"), 4.0 + np.arange(periods * size).reshape(periods, size)),
            "coefficient": (("period", "lag", "hydro"), np.tile([[0.5], [0.25]], (periods, 1, size))),
            "past": (("lag", "hydro"), np.tile([[24.0], [8.0]], size)),
        },
        {"period": np.arange(periods) + 1, "opening": [1, 2], "lag": [1, 2], "hydro": list(hydro)},
    )


FOLDER = {
    "periods.csv": "period,start,hours\n1,2030-01-01T00:00,1\n2,2030-01-01T01:00,2\n3,2030-01-01T03:00,1\n",
    "demand.csv": "period,North,South\n1,50,60\n2,55,65\n3,45,-5\n",
    "hydros.csv": (
        "hydro,area,downstream,storage_min,storage_max,storage_initial,turbine_max,generation_max,"
        "productivity,travel_hours\n"
        "Upper,North,Lower,1,9,5,80,70,0.9,1.5\n"
        "Lower,South,,2,2,2,90,,0.4,0\n"
    ),
    "thermals.csv": "thermal,area,generation_min,generation_max,cost\nGas,South,0,40,70\nGas,South,5,30,95\n",
    "lines.csv": "from,to,max_forward,max_backward,cost\nNorth,South,25,35,0.5\n",
    "deficit.csv": "area,depth,cost\nSouth,1,900\n",
    "planes.csv": "hydro,constant,storage,turbine,spill\nUpper,0,0,0.9,0\n",
    "future_cost.csv": "constant,Upper\n9000,-800\n",
    "limits.csv": "quantity,name,first,last,min,max,penalty\noutflow,Lower,1,3,10,,200\n",
    "targets.csv": "quantity,name,first,last,min,max\nthermal_generation,Gas,1,2,,150\n",
    "inflow.csv": "period,Upper,Lower\n1,30,3\n2,31,4\n3,32,6\n",
}
TREE = (
    "node,parent,period,probability,Upper,Lower\n"
    "root,,1,1,30,3\nwet,root,2,0.4,50,5\ndry,root,2,0.6,10,1\nwetter,wet,3,1,60,6\ndrier,dry,3,1,5,0\n"
)
OPENINGS = "period,opening,probability,Upper,Lower\n1,1,1,30,3\n2,1,0.4,50,5\n2,2,0.6,10,1\n3,1,0.5,60,6\n3,2,0.5,5,0\n"
DATED = {
    "thermals": "thermal,area,generation_max,cost,first,last\n"
    "Gas,South,40,70,,1\nGas,South,30,95,,\nGas,South,45,80,2,\n",
    "lines": "from,to,max_forward,max_backward,cost,first,last\nNorth,South,25,35,0.5,,1\nNorth,South,5,9,0.7,3,3\n",
    "deficit": "area,depth,cost,last\nSouth,1,900,\nNorth,0.1,60,2\n",
}


def write_folder(folder, inflows="inflow.csv", **changes):
    """Write FOLDER with the chosen table of inflows. A change is a new text, (old, new), or None to omit."""
    files = {name: text for name, text in FOLDER.items() if name != "inflow.csv"}
    files[inflows] = {"inflow.csv": FOLDER["inflow.csv"], "tree.csv": TREE, "openings.csv": OPENINGS}[inflows]
    for name, change in changes.items():
        if isinstance(change, tuple):
            assert change[0] in files[f"{name}.csv"]
            change = files[f"{name}.csv"].replace(*change, 1)
        files[f"{name}.csv"] = change
    for name, text in files.items():
        if text is not None:
            (folder / name).write_text(text, encoding="utf-8")
    return folder


def random_units(seed, inflows="inflow", periods=8):
    """A synthetic river with committed plants, ramps and pumps, on uneven periods. Any commitment is feasible."""
    rng = np.random.default_rng(seed)
    numbers = {"period": np.arange(periods) + 1}
    groups = np.arange(periods) // (2 if rng.random() < 0.5 else 1) + 1
    last = int(groups[-1])
    flows = {"period": np.arange(last) + 1, "U": rng.uniform(5, 40, last), "L": 4}
    if inflows == "openings":  # the last two inflow periods are wet or dry
        flows = {
            "period": [*range(1, last + 1), last - 1, last],
            "opening": [1] * last + [2, 2],
            "probability": [1] * (last - 2) + [0.3, 0.6, 0.7, 0.4],
            "U": rng.uniform(0, 60, last + 2),
            "L": 4,
        }
    quantities = ["thermal_generation"] * 2 + list(rng.choice(["hydro_generation", "turbine", "outflow", "storage"], 2))
    hours_before, stable = rng.choice([-9, -2, -0.5, 1, 3, 20], 3), rng.choice([10, 25, 30], 3)
    return make_case(
        periods=numbers
        | {
            "hours": rng.choice([0.5, 1, 2, 3], periods),
            "discount": 0.98 ** numbers["period"],
            "inflow_period": groups,
        },
        demand=numbers | {"N": rng.uniform(0, 90, periods), "S": rng.uniform(10, 160, periods)},
        hydros=hydros(
            hydro=["U", "L"],
            area=["N", "S"],
            downstream=["L", ""],
            storage_max=[1.5, 0.8],
            turbine_max=50,
            productivity=[0.9, 0.5],
            travel_hours=[rng.choice([0, 1.5]), 0],
        ),
        thermals={
            "thermal": ["Coal", "Coal", "Gas", "Gas", "Gas", "Oil", "Waste"],
            "area": ["N", "N", "S", "S", "S", "S", "S"],
            "generation_max": [40, 20, 50, 35, 15, 45, 10],
            "cost": [20, 45, 50, 60, 75, 110, 30],
            "first": [None, 3, None, 5, None, None, None],
            "last": [None, None, 4, None, 6, None, None],
        },
        lines={"from": "N", "to": "S", "max_forward": 30, "max_backward": 20, "cost": 1},
        deficit={"area": ["N", "S"], "depth": 1, "cost": 400},
        surplus={"area": ["N", "S"], "cost": 25},
        future_cost={"constant": [40_000, 30_000], "U": [-16_000, -8000], "L": [-6000, -3000]},
        commitment={
            "thermal": ["Gas", "Coal", "Oil"],
            "stable_min": stable,
            "start_cost": rng.choice([0, 200, 900], 3),
            "hourly_cost": rng.choice([0, 60, 300], 3),
            "up_hours": rng.choice([0, 1, 3, 4.5, 7, 40], 3),
            "down_hours": rng.choice([0, 2, 3, 5.5, 40], 3),
            "hours_before": hours_before,
        },
        ramps={
            "quantity": quantities,
            "name": ["Coal", "Waste", "U", "L"],
            "up": [*rng.choice([4, 12, np.inf], 2), *(0.1 if q == "storage" else 9 for q in quantities[2:])],
            "down": [*rng.choice([3, 10, np.inf], 2), *(0.1 if q == "storage" else 12 for q in quantities[2:])],
            "before": [rng.choice([np.nan, (stable[1] + 5) * (hours_before[1] > 0)]), 6, None, None],
        },
        pumps={
            "pump": ["Lift", "Canal"],
            "area": "N",
            "from": ["L", "U"],
            "to": ["U", rng.choice(["", "L"])],
            "flow_max": [25, 8],
            "consumption": [rng.uniform(0.3, 1.1), 0],
        },
        **{inflows: flows},
    )
