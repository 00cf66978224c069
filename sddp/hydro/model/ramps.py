"""The most that a quantity may rise or fall in an hour: ``ramps.csv``."""

from typing import Any

import numpy as np
import xarray as xr

from sddp import Period
from sddp.hydro.model.slots import numbered
from sddp.hydro.model.system import System


class Ramps:
    """Each ramp keeps its quantity in a column, so that it is one state however many terms it has."""

    def __init__(self, case: xr.Dataset) -> None:
        labels = numbered(case.ramp_quantity.values + " of " + case.ramp_name.values)
        rows = np.flatnonzero(np.isfinite(case.ramp_up.values) | np.isfinite(case.ramp_down.values))
        self.labels, ramps = labels[rows], case.isel(ramp=rows)
        self._quantity, self._name = ramps.ramp_quantity.values, ramps.ramp_name.values
        self._up, self._down, self._before = ramps.ramp_up.values, ramps.ramp_down.values, ramps.ramp_before.values
        self._committed = np.zeros(len(rows), bool)
        if "unit_thermal" in case:
            unit = case.unit_thermal.to_index().get_indexer(self._name)
            self._committed = (self._quantity == "thermal_generation") & (unit >= 0)
            self._unit = unit[self._committed]
            self._stable = case.unit_stable_min.values[self._unit]
            self._before[self._committed] -= self._stable * (case.unit_hours_before.values[self._unit] > 0)

    def __call__(self, m: Period, system: System) -> None:
        if not len(labels := self.labels):
            return
        value: Any = 0.0
        over = {"ramp": labels}
        for quantity in dict.fromkeys(self._quantity):
            rows, dim = self._quantity == quantity, "thermal" if quantity == "thermal_generation" else "hydro"
            whole = system.turbine + system.spill if quantity == "outflow" else getattr(system, quantity)
            value = whole.sel(**{dim: self._name[rows]}).sum_by(labels[rows], over) + value
        if self._committed.any():
            value = value - (self._stable * m.past("commitment", 0)[self._unit]).sum_by(labels[self._committed], over)
        level = m.variable("ramp_level", over, initial=np.nan_to_num(self._before), report=False)
        m.constraint("ramp_level", level == value, report=False)
        free = np.isnan(self._before) & (m.number == 1)
        down, up = (np.where(free, np.inf, rate * system.hours) for rate in (self._down, self._up))
        m.constraint("ramp", (level - level.lag(1)).between(-down, up), report=False)
