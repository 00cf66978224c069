"""What is wrong with a case, and where."""

from collections.abc import Iterable
from dataclasses import dataclass

from sddp.errors import InputError

MOST_SHOWN = 40


@dataclass(frozen=True)
class Fault:
    """One mistake in a case.

    `row` is the line that an editor shows, or None for a fault of a whole table. In a case made in
    Python, `file` and `row` are where the value would stand if its table were saved.
    """

    file: str
    row: int | None
    cause: str

    def __str__(self) -> str:
        place = self.file if self.row is None else f"{self.file}, row {self.row}"
        return f"{place}: {self.cause}" if place else self.cause


class CaseError(InputError):
    """A case is wrong. `faults` lists every mistake that was found, by file and row."""

    subject = "case"

    def __init__(self, faults: Iterable[Fault]) -> None:
        self.faults = sorted(dict.fromkeys(faults), key=lambda fault: (fault.file, fault.row or 0))
        super().__init__(self.faults)

    def __str__(self) -> str:
        count = len(self.faults)
        lines = [f"the {self.subject} has {count} fault{'s' * (count != 1)}:", *map(str, self.faults[:MOST_SHOWN])]
        if count > MOST_SHOWN:
            lines.append(f"... and {count - MOST_SHOWN} more")
        return "\n  ".join(lines)
