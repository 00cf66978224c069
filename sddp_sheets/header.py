"""Records to named columns: where the header is, and which cells lie under it."""

from collections.abc import Collection
from itertools import islice
from typing import Any

from sddp_sheets.names import fold
from sddp_sheets.sheet import Cells, Flawed, Records, Sheet, Unreadable, is_empty, is_number, parse_name

TITLE_ROWS = 20  # the most that may stand above a header
_NOTES = ("note", "notes", "remark", "remarks", "comment", "comments", "obs", "nota", "notas", "observações")
_SPARSEST = 100  # cells of a padded table for each cell of its file


def likeness(record: list[Any], heads: Collection[str]) -> int:
    """How many of the folded names `heads` a record holds."""
    return len({fold(cell) for cell in record if isinstance(cell, str) and not cell[:1].isdigit()}.intersection(heads))


def to_sheet(records: Records, separator: str, heads: Collection[str]) -> tuple[Sheet, list[Unreadable]]:
    """The table under the row that is most like a header, and the rows that do not fit it."""
    if not records:
        raise Unreadable("the file is empty; it needs at least a header" if separator else "the sheet is empty")
    top = _header_row(records, heads)
    header = [parse_name(cell) for cell in records[top]]
    body = {row: record for row, record in records.items() if row > top}
    misfits = [
        Unreadable(f"looks like data, but stands above the header in row {top}", row)
        for row in islice(records, TITLE_ROWS)
        if row < top and _is_data(records[row], header)
    ]
    if separator:  # a workbook keeps each cell in its column, however many there are
        misfits += ragged(body, header, separator)
    width = len(header) if separator else max(map(len, [header, *body.values()]))
    check_density(width, [header, *body.values()], top)

    rows = (padded(record, width) for record in (header, *body.values()))
    used = [column for column in zip(*rows, strict=True) if not _is_spare(column)]
    if not separator:
        misfits += [Unreadable(cell.cause, top) for cell in records[top] if isinstance(cell, Flawed)]
        cells = (pair for column in used for pair in zip(body, column[1:], strict=True))
        misfits += [Unreadable(cell.cause, row) for row, cell in cells if isinstance(cell, Flawed)]
    columns: list[Cells] = [column[1:] for column in used]
    return Sheet([column[0] for column in used], columns, list(body), top, separator), misfits


def padded(record: list[Any], width: int) -> list[Any]:
    return record[:width] + [""] * (width - len(record))


def check_density(width: int, records: list[list[Any]], row: int | None) -> None:
    """Refuses a table that would take far more memory, once its rows are padded, than its file does."""
    if width * len(records) > _SPARSEST * sum(map(len, records)):
        raise Unreadable(f"the table has {width} columns, but its rows are nearly empty", row)


def _is_spare(column: tuple[Any, ...]) -> bool:
    """Spreadsheets save margins as empty columns, and people add one of notes."""
    if fold(column[0]).removesuffix(".") in _NOTES:  # unless it holds a plant's numbers
        return not any(map(is_number, column))
    return all(map(is_empty, column))


def _header_row(records: Records, heads: Collection[str]) -> int:
    known = {row: likeness(records[row], heads) for row in islice(records, TITLE_ROWS + 1)}
    if most := max(known.values()):
        return max((row for row in known if known[row] == most), key=lambda row: _filled(records[row]))
    return next((row for row in known if _filled(records[row]) > 1), min(known))


def _filled(record: list[Any]) -> int:
    return sum(not is_empty(cell) for cell in record)


def _is_data(record: list[Any], header: list[str]) -> bool:
    return 2 * _filled(record) > _filled(header) and any(map(is_number, record))


def ragged(body: Records, header: list[str], separator: str) -> list[Unreadable]:
    """A stray separator shifts a row's values, so spare empty cells pass only if every row has as many."""
    named = max((i for i, name in enumerate(header, 1) if name), default=0)
    even = len(set(map(len, body.values()))) == 1
    misfits = []
    for row, record in body.items():
        if len(record) not in (named, len(header)) and not (
            even and len(record) > named and not _filled(record[named:])
        ):
            unquoted = separator == "," and len(record) > len(header)
            hint = "; a value that holds a comma needs quotes around it" if unquoted else ""
            misfits.append(Unreadable(f"has {len(record)} cells; the header has {len(header)}{hint}", row))
    return misfits
