"""The periods in which the rows of thermals.csv, lines.csv and deficit.csv exist."""

import numpy as np
import xarray as xr

from sddp.arrays import Floats

DATED = {"thermal": "segment", "line": "line", "deficit": "tier"}
"""How the variables of each table begin, and the dimension of its rows."""


def spans_of(case: xr.Dataset, stem: str) -> tuple[Floats, Floats]:
    """The first and the last period of each row of a checked case. An open end is infinite."""

    def end(name: str, default: float) -> Floats:
        values = case[name].values if name in case else np.full(case.sizes[DATED[stem]], np.nan)
        return np.where(np.isnan(values), default, values)

    return end(f"{stem}_first", -np.inf), end(f"{stem}_last", np.inf)


def owners_of(case: xr.Dataset, stem: str) -> list[str]:
    """The plant, line or area that each row belongs to."""
    if stem == "line":
        return [f"{a}>{b}" for a, b in zip(case.line_from.values, case.line_to.values, strict=True)]
    return list(case["thermal_name" if stem == "thermal" else "deficit_area"].values)
