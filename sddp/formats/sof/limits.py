"""How large a file may become once its graph is laid out."""

from dataclasses import dataclass

from sddp.formats.sof.document import Item


@dataclass(frozen=True)
class Limits:
    nodes: Item
    """The part of the file that takes the blame."""
    max_periods: int
    max_nodes: int
    max_values: int

    def check_periods(self, count: int) -> None:
        self._check(count, "periods", self.max_periods, "max_periods")

    def check_nodes(self, count: float) -> None:
        self._check(count, "nodes", self.max_nodes, "max_nodes")

    def check_values(self, count: float) -> None:
        self._check(count, "numbers", self.max_values, "max_values")

    def _check(self, count: float, what: str, limit: int, option: str) -> None:
        if count > limit:
            raise self.nodes.error(
                f"the graph expands to {count:,.0f} {what} or more, and the limit is {limit:,}; raise `{option}`"
            )
