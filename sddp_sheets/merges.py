"""Merged cells to the values that a person sees in them."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator

from openpyxl.utils.cell import get_column_letter  # type: ignore[import-untyped, unused-ignore]

from sddp_sheets.sheet import Flawed, Records, is_empty, is_number, parse_name
from sddp_sheets.worksheet import Area


def fill_merges(records: Records, merges: list[Area]) -> None:
    """Repeats each merged value in the rows and columns that it spans.

    A row or a column with no value of its own only makes its neighbour taller or wider, and stays empty. So does
    the rest of a title's row. A number across several columns may be meant for each or for all, so it is flawed.
    """
    for row, column in _covered(records, merges):
        records[row][column - 1] = None  # LibreOffice can keep a value that the merge hides
    own = {row: [i for i, cell in enumerate(record, 1) if not is_empty(cell)] for row, record in records.items()}
    for row in [row for row in own if not own[row]]:
        del records[row]
    rows = list(records)
    columns = sorted({column for row in rows if len(own[row]) > 1 for column in own[row]})
    for left, top, right, bottom in merges:
        if left not in own.get(top, ()):
            continue
        value = records[top][left - 1]
        spanned = [left, *(_within(columns, left + 1, right) if len(own[top]) > 1 else ())]
        if len(spanned) > 1 and is_number(value):
            cells = f"{get_column_letter(left)}{top}:{get_column_letter(right)}{bottom}"
            cause = f"cells {cells} are merged across columns; unmerge them and give each column its own value"
            value = Flawed(parse_name(value), cause)
        for row in _within(rows, top, bottom):
            records[row] += [None] * (spanned[-1] - len(records[row]))
            for column in spanned:
                records[row][column - 1] = value


def _covered(records: Records, merges: list[Area]) -> Iterator[tuple[int, int]]:
    rows = list(records)
    for left, top, right, bottom in merges:
        for row in _within(rows, top, bottom):
            for column in range(left + (row == top), min(right, len(records[row])) + 1):
                yield row, column


def _within(ordered: list[int], first: int, last: int) -> list[int]:
    return ordered[bisect_left(ordered, first) : bisect_right(ordered, last)]
