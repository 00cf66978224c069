"""Water that leaves the river: withdrawals, and evaporation from the reservoirs."""

import numpy as np
import xarray as xr

from sddp import Expression

M3S_PER_MM_DAY_KM2 = 1000 / 86400


class Losses:
    """The surface is linear in storage, so evaporation changes the water rows' coefficients and adds no column."""

    def __init__(self, case: xr.Dataset) -> None:
        self._fixed = case.withdrawal.values if "withdrawal" in case else None
        self._per_hm3 = None
        if "evaporation" in case and "surface_max" in case:
            rate, high = M3S_PER_MM_DAY_KM2 * case.evaporation.values, case.surface_max.fillna(0)
            low = np.fmin(case.get("surface_min", high), high).values
            useful = case.storage_max.values - case.storage_min.values
            growth = np.divide(high.values - low, useful, out=np.zeros(len(low)), where=useful > 0)
            surface = np.where(useful > 0, low - growth * case.storage_min.values, high.values)
            self._fixed = rate * surface + (0 if self._fixed is None else self._fixed)
            self._per_hm3 = rate * growth

    def taken_from(self, flow: Expression, period: int, before: Expression, storage: Expression) -> Expression:
        """`flow` less what each plant loses, in m³/s, as its storage goes from `before` to `storage`."""
        if self._fixed is not None:
            flow = flow - self._fixed[period - 1]
        if self._per_hm3 is not None:
            flow = flow - (before + storage) * (self._per_hm3[period - 1] / 2)
        return flow
