"""The rows of limits.csv and sums.csv, as the readers of a deck's restrictions add them."""

from collections.abc import Iterable
from typing import Any, Literal

from sddp.arrays import Floats
from sddp.hydro.decks.newave.timeline import Periods

Side = Literal["min", "max"]
Term = tuple[str, str, float]
"""A term of a sum is a quantity, a name and a weight."""


class Limits:
    def __init__(self, periods: Periods) -> None:
        self.periods = periods
        self.rows: list[dict[str, Any]] = []
        self.terms: list[dict[str, Any]] = []

    def add(
        self, label: str, quantity: str, name: str, side: Side, values: Floats, penalty: float | None = None
    ) -> bool:
        """`values` are by period, and NaN where there is no limit. Tells whether there is any."""
        fixed = {"quantity": quantity, "name": name, "min": None, "max": None, "penalty": penalty, "label": label}
        rows = [fixed | span for span in self.periods.spans(**{side: values})]
        self.rows += rows
        return bool(rows)

    def add_sum(
        self, name: str, terms: Iterable[Term], side: Side, values: Floats, penalty: float | None = None
    ) -> bool:
        if added := self.add(name, "sum", name, side, values, penalty):
            self.terms += [{"sum": name, "quantity": kind, "name": of, "weight": weight} for kind, of, weight in terms]
        return added
