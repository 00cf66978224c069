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
        self.quantity, self.name = ramps.ramp_quantity.values, ramps.ramp_name.values
        self._up, self._down, self._before = ramps.ramp_up.values, ramps.ramp_down.values, ramps.ramp_before.values
        self.committed = np.zeros(len(rows), bool)
        if "unit_thermal" in case:
            unit = case.unit_thermal.to_index().get_indexer(self.name)
            self.committed = (self.quantity == "thermal_generation") & (unit >= 0)
            self.unit = unit[self.committed]
            self.stable_min = case.unit_stable_min.values[self.unit]
            self._before[self.committed] -= self.stable_min * (case.unit_hours_before.values[self.unit] > 0)

    def __call__(self, m: Period, system: System) -> None:
        if not len(labels := self.labels):
            return
        value: Any = 0.0
        over = {"ramp": labels}
        for quantity in dict.fromkeys(self.quantity):
            rows, dim = self.quantity == quantity, "thermal" if quantity == "thermal_generation" else "hydro"
            whole = system.turbine + system.spill if quantity == "outflow" else getattr(system, quantity)
            value = whole.sel(**{dim: self.name[rows]}).sum_by(labels[rows], over) + value
        if self.committed.any():
            value = value - (self.stable_min * m.past("commitment", 0)[self.unit]).sum_by(labels[self.committed], over)
        level = m.variable("ramp_level", over, initial=np.nan_to_num(self._before), report=False)
        m.constraint("ramp_level", level == value, report=False)
        free = np.isnan(self._before) & (m.number == 1)
        down, up = (np.where(free, np.inf, rate * system.hours) for rate in (self._down, self._up))
        m.constraint("ramp", (level - level.lag(1)).between(-down, up), report=False)
