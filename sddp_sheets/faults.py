"""What is wrong with a table, and where."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Fault:
    """One mistake in a table.

    `row` is the line that an editor shows, or None for a fault of a whole table. In a table made in
    Python, `file` and `row` are where the value would stand if the table were saved.
    """

    file: str
    row: int | None
    cause: str

    def __str__(self) -> str:
        place = self.file if self.row is None else f"{self.file}, row {self.row}"
        return f"{place}: {self.cause}" if place else self.cause
