"""Limits on a quantity in each period, and targets for its total over several."""

from collections import Counter, defaultdict
from itertools import count
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sddp import Expression, Period
from sddp.arrays import Floats, Ints
from sddp.hydro.case.schema import LINE_QUANTITIES
from sddp.hydro.model.sums import Sums


class _Table:
    """The rows of ``limits.csv`` or ``targets.csv``."""

    def __init__(self, case: xr.Dataset, kind: str, sums: Sums) -> None:
        fields = "quantity", "name", "first", "last", "min", "max", "penalty"
        columns = (case[f"{kind}_{field}"].values for field in fields)
        self.quantity, self.name, self.first, self.last, self.min, self.max, self.penalty = columns
        self.kind, self._sums = kind, sums
        self.labels = self._labels(case[f"{kind}_label"].values if f"{kind}_label" in case else [""] * len(self.name))

    def _labels(self, given: Any) -> pd.Index:
        """Rows with one given label share it, as long as they are not in force together. Others are numbered."""
        seen: Counter[str] = Counter()
        labels, taken = [], defaultdict[str, set[int]](set)
        for row, own in enumerate(given):
            stem = own or f"{self.quantity[row]} of {self.name[row]}"
            periods = range(self.first[row], self.last[row] + 1)
            seen[stem] += 1
            names = (stem if number == 1 else f"{stem} #{number}" for number in count(1 if own else seen[stem]))
            labels.append(next(name for name in names if taken[name].isdisjoint(periods)))
            taken[labels[-1]].update(periods)
        return pd.Index(labels, dtype=object)

    def active(self, period: int) -> Ints:
        return np.flatnonzero((self.first <= period) & (period <= self.last))

    def over(self, rows: Ints) -> dict[str, pd.Index]:
        return {self.kind: self.labels[rows]}

    def values(self, rows: Ints, quantities: dict[str, Expression]) -> Any:
        """The quantity that each of these rows is about."""
        total: Any = 0.0
        for quantity in dict.fromkeys(self.quantity[rows]):
            chosen = rows[self.quantity[rows] == quantity]
            if quantity == "sum" or quantity in LINE_QUANTITIES:
                picked = self._sums.values(quantity, self.name[chosen], quantities)
            else:
                dim = "thermal" if quantity == "thermal_generation" else "hydro"
                picked = quantities[quantity].sel(**{dim: self.name[chosen]})
            total = picked.sum_by(self.labels[chosen], self.over(rows)) + total
        return total

    def bound(self, m: Period, rows: Ints, value: Expression, duration: Any) -> Any:
        """Keep `value` within the rows' bounds, or pay for the violation. Returns the payment."""
        payment: Any = 0.0
        soft = ~np.isnan(self.penalty[rows])
        for name, side, sign in (("shortfall", self.min, 1), ("excess", self.max, -1)):
            if (some := soft & np.isfinite(side[rows])).any():
                slack = m.variable(f"{self.kind}_{name}", self.over(rows[some]), report=False)
                spread = slack.sum_by(self.labels[rows[some]], self.over(rows))
                m.report(f"{self.kind}_{name}", slack, units="as the quantity")
                value = value + sign * spread
                payment = (self.penalty[rows] * duration)[some] @ slack + payment
        m.constraint(self.kind, value.between(self.min[rows], self.max[rows]), report=False)
        return payment


class Limits:
    """With `lean`, a hard maximum on one column of the LP is that column's bound, and has no row."""

    def __init__(self, case: xr.Dataset, lean: bool) -> None:
        sums = Sums(case)
        self._limits, self._targets = _Table(case, "limit", sums), _Table(case, "target", sums)
        limits = self._limits
        pairs = zip(limits.quantity, limits.name, strict=True)
        self._per_period = np.array([q == "storage" or (q == "sum" and sums.is_volume(name)) for q, name in pairs])
        self._plant = case.get_index("hydro").get_indexer(limits.name)
        self._is_bound = np.zeros(len(limits.name), bool)
        for quantity in ("storage", "turbine", "spill") if lean else ():
            rows = np.flatnonzero((limits.quantity == quantity) & np.isnan(limits.penalty) & np.isinf(limits.min))
            least = case[f"{quantity}_min"].values[self._plant[rows]] if quantity != "spill" else 0.0
            self._is_bound[rows] = limits.max[rows] >= least

    def upper(self, period: int, quantity: str, most: Floats) -> Floats:
        """The upper bounds of the plants' columns, which are `most` where no limit lowers them."""
        if not self._is_bound.any():
            return most
        rows, most = self._limits.active(period), most.copy()
        rows = rows[self._is_bound[rows] & (self._limits.quantity[rows] == quantity)]
        np.minimum.at(most, self._plant[rows], self._limits.max[rows])
        return most

    def add(self, m: Period, quantities: dict[str, Expression], hours: float) -> Any:
        """Declare the period's limits and targets. Returns the penalties, undiscounted."""
        limits, targets = self._limits, self._targets
        penalties: Any = 0.0
        rows = limits.active(m.number)
        if len(rows := rows[~self._is_bound[rows]]):
            duration = np.where(self._per_period[rows], 1.0, hours)
            penalties = limits.bound(m, rows, limits.values(rows, quantities), duration)
        if len(rows := targets.active(m.number)):
            # A running total makes a target one state, however many periods it covers.
            total = m.variable("target_total", targets.over(rows), lower=-np.inf, report=False)
            gained = hours * targets.values(rows, quantities)
            if len(begun := targets.labels[rows[targets.first[rows] < m.number]]):
                gained = gained + m.past("target_total").sel(target=begun).sum_by(begun, targets.over(rows))
            m.constraint("target_total", total == gained, report=False)
            if len(due := rows[targets.last[rows] == m.number]):
                penalties = targets.bound(m, due, total.sel(target=targets.labels[due]), 1.0) + penalties
        return penalties
