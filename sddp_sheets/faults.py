"""What is wrong with a table, and where."""

from dataclasses import dataclass, replace
from pathlib import Path


@dataclass(frozen=True)
class Fault:
    """One mistake in a table.

    `row` is the line that an editor shows, or None for a fault of a whole table. In a table made in
    Python, `file` and `row` are where the value would stand if the table were saved.
    """

    file: str
    row: int | None
    cause: str

    def under(self, path: Path) -> "Fault":
        """The same fault, with the whole path of its file."""
        return replace(self, file=str(path) + self.file.removeprefix(path.name))

    def __str__(self) -> str:
        place = self.file if self.row is None else f"{self.file}, row {self.row}"
        return f"{place}: {self.cause}" if place else self.cause
