"""Water on its way from plant to plant."""

from typing import Any

import numpy as np
import xarray as xr

from sddp import Expression, Period
from sddp.arrays import Floats
from sddp.hydro.case.energy import HM3_PER_M3S_HOUR

__all__ = ["HM3_PER_M3S_HOUR", "Rivers"]


class Rivers:
    """Shares each release among the periods in which it reaches the plant downstream."""

    def __init__(self, case: xr.Dataset) -> None:
        hydros = case.get_index("hydro")
        below, travel = hydros.get_indexer(case.downstream.values), case.travel_hours.values
        self._hydros = {"hydro": hydros}
        self._direct = np.flatnonzero((below >= 0) & (travel == 0))
        self._delayed = np.flatnonzero((below >= 0) & (travel > 0))
        self._below_direct, self._below_delayed = hydros[below[self._direct]], hydros[below[self._delayed]]
        self._senders = {"hydro": hydros[self._delayed]}
        self._travel, self._before = travel[self._delayed], case.outflow_before.values[self._delayed]
        self._clock = np.concatenate([[0], np.cumsum(case.hours.values)])

    def arrivals(self, m: Period, outflow: Expression) -> Expression:
        """The hm³ that reach each plant in this period."""
        start, end = self._clock[m.number - 1 : m.number + 1]
        arrived: Expression = (end - start) * outflow[self._direct].sum_by(self._below_direct, self._hydros)
        if len(self._delayed):
            # One column for turbined flow and spill together halves the states that a delay needs.
            sent = m.variable("outflow", self._senders, initial=self._before, report=False)
            m.constraint("outflow", sent == outflow[self._delayed], report=False)
            late: Any = self._hours(0, start, end) * self._before
            oldest = np.searchsorted(self._clock, start - self._travel.max(), side="right")
            for period in range(max(int(oldest), 1), m.number + 1):
                if (hours := self._hours(period, start, end)).any():
                    late = hours * sent.lag(m.number - period) + late
            arrived = arrived + (0 * sent + late).sum_by(self._below_delayed, self._hydros)
        return HM3_PER_M3S_HOUR * arrived

    def underway(self, m: Period) -> Expression | float:
        """The hm³ released so far that will reach each plant after the horizon.

        It is a running total, so that the terminal cost needs one state for each river, not one for each hour.
        """
        horizon = self._clock[-1]
        share = HM3_PER_M3S_HOUR * self._hours(m.number, horizon, np.inf)
        if not share.any():
            return 0.0
        begun = self._hours(m.number - 1, horizon, np.inf) > 0
        active = share > 0
        total = m.variable("underway", self._senders, upper=np.where(active, np.inf, 0), report=False)
        earlier: Any = 0.0
        if m.number == 1:
            earlier = HM3_PER_M3S_HOUR * self._hours(0, horizon, np.inf) * self._before
        elif begun.any():
            earlier = total.lag(1)
        m.constraint("underway", total == share * m.past("outflow", 0) + earlier, report=False)
        return total.sum_by(self._below_delayed, self._hydros)

    def _hours(self, period: int, start: float, end: float) -> Floats:
        """For each river, the hours of a period's release that arrive from `start` to `end`. Period 0 is the past."""
        sent_from = self._clock[period - 1] if period else -np.inf
        overlap = np.minimum(self._clock[period] + self._travel, end) - np.maximum(sent_from + self._travel, start)
        return np.where(overlap > 1e-9, overlap, 0.0)
