"""The rows of limits.csv and sums.csv, as the readers of a deck's restrictions add them."""

from collections.abc import Iterable
from typing import Any, Literal

from sddp.arrays import Floats
from sddp.hydro.decks.newave.timeline import Periods


class Limits:
    def __init__(self, periods: Periods) -> None:
        self.periods = periods
        self.rows: list[dict[str, Any]] = []
        self.terms: list[dict[str, Any]] = []

    def add(
        self,
        label: str,
        quantity: str,
        name: str,
        side: Literal["min", "max"],
        values: Floats,
        penalty: float | None = None,
    ) -> bool:
        """`values` are by period, and NaN where there is no limit. Tells whether there is any."""
        fixed = {"quantity": quantity, "name": name, "min": None, "max": None, "penalty": penalty, "label": label}
        rows = [fixed | span for span in self.periods.spans(**{side: values})]
        self.rows += rows
        return bool(rows)

    def add_sum(
        self,
        name: str,
        terms: Iterable[tuple[str, str, float]],
        side: Literal["min", "max"],
        values: Floats,
        penalty: float | None = None,
    ) -> bool:
        """Each term is a quantity, a name and a weight."""
        if added := self.add(name, "sum", name, side, values, penalty):
            self.terms += [
                dict(zip(("sum", "quantity", "name", "weight"), (name, *term), strict=True)) for term in terms
            ]
        return added
