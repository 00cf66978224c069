"""Limits on a quantity in each period, and targets for its total over several."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sddp.arrays import Ints
from sddp.model.expression import Expression
from sddp.model.period import Period


class _Table:
    """The rows of ``limits.csv`` or ``targets.csv``."""

    def __init__(self, case: xr.Dataset, kind: str) -> None:
        fields = "quantity", "name", "first", "last", "min", "max", "penalty"
        columns = (case[f"{kind}_{field}"].values for field in fields)
        self.quantity, self.name, self.first, self.last, self.min, self.max, self.penalty = columns
        self.kind = kind
        seen: Counter[str] = Counter()
        labels = []
        for label in map("{} of {}".format, self.quantity, self.name):
            seen[label] += 1
            labels.append(label if seen[label] == 1 else f"{label} #{seen[label]}")
        self.labels = pd.Index(labels, dtype=object)

    def active(self, period: int) -> Ints:
        return np.flatnonzero((self.first <= period) & (period <= self.last))

    def over(self, rows: Ints) -> dict[str, pd.Index]:
        return {self.kind: self.labels[rows]}

    def values(self, rows: Ints, quantities: dict[str, Expression]) -> Any:
        """The quantity that each of these rows is about."""
        total: Any = 0.0
        for quantity in dict.fromkeys(self.quantity[rows]):
            chosen = rows[self.quantity[rows] == quantity]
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
    def __init__(self, case: xr.Dataset) -> None:
        self._limits, self._targets = _Table(case, "limit"), _Table(case, "target")

    def add(self, m: Period, quantities: dict[str, Expression], hours: float) -> Any:
        """Declare the period's limits and targets. Returns the penalties, undiscounted."""
        limits, targets = self._limits, self._targets
        penalties: Any = 0.0
        if len(rows := limits.active(m.number)):
            duration = np.where(limits.quantity[rows] == "storage", 1.0, hours)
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
