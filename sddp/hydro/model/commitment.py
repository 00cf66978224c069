"""Thermal plants that are either on or off: ``commitment.csv``."""

import numpy as np
import pandas as pd
import xarray as xr

from sddp import Expression, Period
from sddp.arrays import Floats, Ints
from sddp.hydro.model.slots import Slots
from sddp.hydro.model.system import System

STATES = ("commitment", "unit_starts", "unit_stops")
"""The variables that later periods refer to."""
_INSTANT = 1e-9  # in hours: times that differ by less are the same, as 3 × 1/3 and 1 are


def areas_of_units(case: xr.Dataset) -> xr.DataArray:
    home, names = dict(zip(case.thermal_name.values, case.thermal_area.values, strict=True)), case.unit_thermal.values
    return xr.DataArray(np.array([home[name] for name in names], object), {"unit": names})


class Commitment:
    """Each plant gets only the rows and columns that can matter to it.

    A period's start is never more than its `on` if it is as small as it can be, and likewise its stop. So a minimum
    time that spans no two periods needs no row, and the relaxation is still that of the full definition.
    """

    def __init__(self, case: xr.Dataset, segments: Slots) -> None:
        names = pd.Index(case.unit_thermal.values)
        self._names, self._segments = names, segments
        self._stable, self._hourly_cost = case.unit_stable_min.values, case.unit_hourly_cost.values
        self._was_on = case.unit_hours_before.values > 0
        self._up, self._down = (MinimumTime(case, way) for way in ("up", "down"))
        switches = case.unit_start_cost.values > 0
        switches[self._up.units] = switches[self._down.units] = True
        self._switching, self._start_cost = names[switches], case.unit_start_cost.values[switches]
        self._slots = np.flatnonzero(segments.owners.isin(names))
        self._slot_unit = names.get_indexer(segments.owners[self._slots])
        self._area, self._areas = pd.Index(areas_of_units(case).values), {"area": case.get_index("area")}

    def __call__(self, m: Period, system: System) -> Expression:
        """Returns the discounted cost."""
        names, switching = self._names, self._switching
        held_on, held_off = self._up.held[m.number - 1], self._down.held[m.number - 1]
        on = m.variable(
            "commitment", {"unit": names}, lower=held_on, upper=~held_off, initial=self._was_on, integer=True, units="1"
        )

        output, most = m.past("thermal_segment", 0)[self._slots], self._segments.at(m.number, "max")[self._slots]
        segments = {"segment": self._segments.labels[self._slots]}
        m.constraint("unit_max", output <= most * on[self._slot_unit], segments, report=False)
        some = np.flatnonzero(self._stable > 0)
        stable = system.thermal_generation.sel(thermal=names[some])[:] >= (self._stable * on)[some]
        m.constraint("stable_min", stable, {"unit": names[some]}, report=False)

        free = ~(held_on | held_off)[names.get_indexer(switching)]
        start = m.variable("unit_start", {"unit": switching}, upper=free, report=False)
        stop = m.variable("unit_stop", {"unit": switching}, upper=free, report=False)
        m.constraint("unit_switch", (on - on.lag(1)).sel(unit=switching) == start - stop, report=False)
        self._up.require(m, start, on)
        self._down.require(m, stop, 1 - on)

        costs = on * (system.hours * self._hourly_cost) + (start * self._start_cost).sum_by(switching, {"unit": names})
        by_area: Expression = system.discount * costs.sum_by(self._area, self._areas)
        m.report("commitment_cost", by_area, units="currency")
        return by_area.sum()


class MinimumTime:
    """The plants' minimum up times, or their minimum down times.

    The switches within a window are the difference of two running totals, so a row has three entries at most.
    """

    def __init__(self, case: xr.Dataset, way: str) -> None:
        self._way, least = way, case[f"unit_{way}_hours"].values - _INSTANT
        began: Floats = (np.cumsum(case.hours.values) - case.hours.values)[:, None]
        since = case.unit_hours_before.values * (1 if way == "up" else -1)
        self.held = (since > 0) & (began + since < least)
        """For each period and plant, whether the switch before period 1 still binds."""
        periods = np.arange(len(began))[:, None]
        self.before = np.minimum(np.searchsorted(began[:, 0], began - least, side="right"), periods)
        """For each period and plant, how many periods lie before the window."""
        self.units: Ints = np.flatnonzero((self.before < periods).any(axis=0))
        """The plants for which some window spans several periods."""
        self._names = pd.Index(case.unit_thermal.values[self.units])

    def require(self, m: Period, switch: Expression, stays: Expression) -> None:
        """The switches within each plant's window sum to at most `stays`."""
        if not len(names := self._names):
            return
        over, name = {"unit": names}, f"unit_{'starts' if self._way == 'up' else 'stops'}"
        total = m.variable(name, over, upper=m.number, initial=0, report=False)
        m.constraint(name, total == total.lag(1) + switch.sel(unit=names), report=False)
        within, before = total, self.before[m.number - 1, self.units]
        for period in np.unique(before[before > 0]).tolist():
            chosen = np.flatnonzero(before == period)
            within = within - total.lag(m.number - period)[chosen].sum_by(names[chosen], over)
        m.constraint(f"{self._way}_hours", within <= stays.sel(unit=names), report=False)
