"""Cases and checks that the tests of the studies share."""

from math import inf, nan

import numpy as np
import pandas as pd
import xarray as xr

from sddp.hydro import example
from sddp.hydro.case.bounds import COLUMNS, with_bounds
from tests.hydro.cases import lake

TIGHT = {"gap": 1e-9, "workers": 1}
LIMITS = [
    ("outflow", "Mill", 1, 3, 250, inf, 5),
    ("outflow", "Mill", 2, 11, 200, inf, 8),
    ("thermal_generation", "Gas", 7, 12, 30, inf, nan),
]
TARGETS = [
    ("thermal_generation", "Gas", 1, 3, 900, inf, 20),
    ("thermal_generation", "Gas", 2, 12, 6000, inf, 30),
    ("hydro_generation", "Lagoon", 3, 10, -inf, 1500, 15),
]


def three_days(travel=(0, 0), limits=(), targets=(), discount=1.0):
    """The small system over twelve uneven periods, four to a day. `travel` is from Summit and from Gorge."""
    case = example("small", days=3).isel(period=slice(1, None, 6)).assign_coords(period=np.arange(1, 13))
    case.hours[:] = [7, 5, 8, 4] * 3
    case.discount[:] = discount ** np.arange(12)
    case.travel_hours.values[:2], case.outflow_before.values[:2] = travel, (120, 140)
    for kind, rows in (("limit", limits), ("target", targets)):
        case = with_bounds(case, kind, pd.DataFrame(rows, columns=COLUMNS))
    return case


def uncertain_lake(known=1):
    """Four hours, with two openings in each after the first `known`."""
    rows = [(t, 1, 1.0, 20) for t in range(1, known + 1)]
    rows += [(t, *opening) for t in range(known + 1, 5) for opening in ((1, 0.4, 70 + t), (2, 0.6, 5 * t))]
    return lake(
        periods={"period": [1, 2, 3, 4], "hours": 1},
        demand={"period": [1, 2, 3, 4], "Town": [100, 120, 90, 140]},
        inflow=None,
        openings=pd.DataFrame(rows, columns=["period", "opening", "probability", "Lake"]),
    )


def forked_lake():
    """Three hours, the last of them wet or dry, and a second hour whose demand the tree sets."""
    return lake(
        periods={"period": [1, 2, 3], "hours": 1},
        demand={"period": [1, 2, 3], "Town": [100, 80, 140]},
        inflow=None,
        tree={
            "node": ["now", "next", "wet", "dry"],
            "parent": [None, "now", "next", "next"],
            "period": [1, 2, 3, 3],
            "probability": [1, 1, 0.3, 0.7],
            "Lake": [5, 10, 90, 0],
            "demand:Town": [None, 110, None, None],
        },
    )


def assert_saves(table, folder):
    """Every number has units, and the dataset comes back from a file as it was."""
    assert [name for name, array in table.items() if array.dtype.kind in "fib" and "units" not in array.attrs] == []
    table.to_netcdf(folder / "study.nc")
    xr.testing.assert_identical(xr.load_dataset(folder / "study.nc"), table)
