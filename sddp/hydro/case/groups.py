"""Inflow periods: the groups of consecutive periods that share one inflow."""

import numpy as np
import xarray as xr

from sddp.arrays import Ints
from sddp.hydro.case.schema import GROUP


class Groups:
    """The inflow periods of a checked case. Both they and the periods are counted from 0 here."""

    def __init__(self, case: xr.Dataset) -> None:
        self.of_period: Ints = case["inflow_period" if "inflow_period" in case else "period"].values - 1
        self.sizes: Ints = np.bincount(self.of_period)
        self.first: Ints = np.cumsum(self.sizes) - self.sizes
        self.opens = np.diff(self.of_period, prepend=-1) > 0
        """For each period, whether it is the first of its group."""
        self.shared = bool(self.sizes.max() > 1)
        """Whether any group has several periods."""

    def __len__(self) -> int:
        return len(self.sizes)


def own_inflows(case: xr.Dataset) -> xr.Dataset:
    """The table of inflows of a checked case, with `period` counting inflow periods."""
    data = case[[name for name in ("inflow", "probability", "parent", "node_period", "random_demand") if name in case]]
    return data.rename({GROUP: "period"}) if GROUP in data.dims else data
