"""What is wrong with a case, and where."""

from collections.abc import Iterable

from sddp.errors import InputError
from sddp_sheets.faults import Fault

__all__ = ["CaseError", "Fault"]

MOST_SHOWN = 40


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
