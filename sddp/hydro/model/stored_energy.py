"""The energy in the reservoirs, by area. It is only reported, so it adds nothing to the LP."""

import numpy as np
import xarray as xr

from sddp import Expression, Period
from sddp.arrays import Floats
from sddp.hydro.case.energy import HM3_PER_M3S_MONTH, down_river


class StoredEnergy:
    """What the water above `storage_min` would generate, counted in the areas of the plants that it would pass."""

    def __init__(self, case: xr.Dataset) -> None:
        hydros, areas = case.get_index("hydro"), case.get_index("area")
        below, home = hydros.get_indexer(case.downstream.values), areas.get_indexer(case.hydro_area.values)
        lowest, useful = case.storage_min.values, case.storage_max.values - case.storage_min.values
        weights = down_river(below, _productivity(case), home, len(areas)) * (useful > 0) / HM3_PER_M3S_MONTH
        area, self._plant = np.nonzero(weights)
        self._areas, self._area, self._weight = {"area": areas}, areas[area], weights[area, self._plant]
        self._dead = weights @ lowest
        full = np.bincount(area, self._weight * useful[self._plant], len(areas))
        known = (full > 0) & np.isfinite(full)
        self._percent = np.divide(100, full, out=np.zeros(len(areas)), where=known)
        self._undefined = np.where(known, 0.0, np.nan)

    def report(self, m: Period, storage: Expression) -> None:
        energy = (storage[self._plant] * self._weight).sum_by(self._area, self._areas) - self._dead
        m.report("stored_energy", energy, units="MW-month")
        m.report("stored_energy_percent", energy * self._percent + self._undefined, units="%")


def _productivity(case: xr.Dataset) -> Floats:
    """A plant with planes need not state its productivity. They then give it, half full and at full flow."""
    productivity: Floats = case.productivity.values.copy()
    storage, turbine = (case.storage_min.values + case.storage_max.values) / 2, case.turbine_max.values
    storage = np.where(np.isfinite(storage), storage, case.storage_initial.values)
    owner = case.get_index("hydro").get_indexer(case.plane_hydro.values)
    for plant in np.intersect1d(owner, np.flatnonzero((productivity == 0) & (turbine > 0))):
        constant, per_storage, per_flow = (
            case[f"plane_{name}"].values[owner == plant] for name in ("constant", "storage", "turbine")
        )
        productivity[plant] = max(((constant + per_storage * storage[plant]) / turbine[plant] + per_flow).min(), 0)
    return productivity
