"""A file of either kind to sheets, within a limit on its size."""

from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from stat import S_ISREG

from sddp_sheets.delimited import split
from sddp_sheets.encoding import decode
from sddp_sheets.faults import Fault
from sddp_sheets.header import to_sheet
from sddp_sheets.sheet import Records, Sheet, Unreadable

MAX_BYTES = 256 * 2**20


@dataclass(frozen=True)
class Page:
    """A text file or a worksheet, whose header is yet to be found."""

    name: str
    place: str  # what a message calls it
    content: str | Records

    def sheet(self, heads: Collection[str], faults: list[Fault]) -> Sheet | None:
        """The table whose header has some of the folded names `heads`, or None, with a fault."""
        try:
            records, separator = split(self.content, heads) if isinstance(self.content, str) else (self.content, "")
            sheet, misfits = to_sheet(records, separator, heads)
        except Unreadable as error:
            sheet, misfits = None, [error]
        faults += [Fault(self.place, misfit.row, misfit.cause) for misfit in misfits]
        return sheet


def is_workbook(path: Path) -> bool:
    return path.suffix.lower() == ".xlsx"


def read_pages(path: Path, max_bytes: int, faults: list[Fault]) -> list[Page]:
    """The one page of a text file, or those of a workbook. If there is none, a fault says why."""
    try:
        status = path.stat()
        if not S_ISREG(status.st_mode):  # a pipe has no size, and may never end
            raise Unreadable("is not a file")
        if status.st_size > max_bytes:
            raise Unreadable(f"holds more than {max_bytes:,} bytes; raise `max_bytes` to read it")
        if not is_workbook(path):
            return [Page(path.stem, path.name, decode(path.read_bytes()))]
        if not (sheets := _read_workbook(path, max_bytes)):
            raise Unreadable("the workbook holds no table")
        return [Page(name, f"{path.name}, sheet {name!r}", records) for name, records in sheets.items()]
    except OSError as error:
        faults.append(Fault(path.name, None, f"cannot be read: {error.strerror}"))
    except Unreadable as error:
        faults.append(Fault(path.name, error.row, error.cause))
    return []


def _read_workbook(path: Path, max_bytes: int) -> dict[str, Records]:
    try:
        import openpyxl  # type: ignore[import-untyped, unused-ignore]  # noqa: F401
    except ImportError:
        fix = 'install it with `pip install ".[excel]"` in the checkout'
        raise Unreadable(f"reading a workbook needs openpyxl; {fix}") from None
    from sddp_sheets.workbook import read_workbook

    return read_workbook(path, max_bytes)
