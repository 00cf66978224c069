"""Text to records, whatever separates the cells."""

import csv
import io
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice

from sddp_sheets.header import TITLE_ROWS, likeness
from sddp_sheets.sheet import Records, Unreadable, as_typed, is_number

SEPARATORS = ",;\t|"
_SAMPLE = 1 << 16  # characters in which to look for the header
_CONTENT_ROWS = 400
_DATE = re.compile(r"[^,;\t|]*\d{4}[^,;\t|]*")


def split(text: str, heads: Collection[str]) -> tuple[Records, str]:
    """The records, and their separator: the one that brings out the most of the folded names `heads`."""
    sample = text[:_SAMPLE]
    candidates = [mark for mark in SEPARATORS if mark in sample] or [","]
    separator = candidates[0] if len(candidates) == 1 else max(candidates, key=lambda mark: _fit(sample, mark, heads))
    return dict(_records(text, separator)), separator


def split_by_content(text: str) -> tuple[Records, str]:
    """The records of a table of numbers whose headings are unknown, and the separator that sets the most apart."""
    sample = text[: text.rfind("\n", 0, 4 * _SAMPLE) + 1 or None] if len(text) > 4 * _SAMPLE else text
    # On a tie the comma comes last, since it may be a decimal mark.
    candidates = [mark for mark in reversed(SEPARATORS) if mark in sample] or [","]
    counts = {mark: _values(sample, mark) for mark in candidates}
    separator = max(counts, key=counts.__getitem__)
    if not counts[separator] and _values(sample, " "):
        return dict(_records(re.sub(r"(?m) +(?=\r|$)", "", text), " ")), " "
    return dict(_records(text, separator)), separator


def _values(sample: str, separator: str) -> int:
    """How many numbers and dates a separator sets apart, in rows that it splits."""
    count = 0
    with suppress(Unreadable):
        for _, record in islice(_records(sample, separator), _CONTENT_ROWS):
            found = sum(is_number(cell) or bool(len(cell) < 40 and _DATE.fullmatch(cell)) for cell in record)
            count += found * (len(record) > 1)
    return count


def _fit(sample: str, separator: str, heads: Collection[str]) -> tuple[int, int]:
    records = []
    with suppress(Unreadable):  # the wrong separator trips over quotes
        for _, record in islice(_records(sample, separator), TITLE_ROWS + 1):
            records.append(record)
    known = max((likeness(record, heads) for record in records), default=0)
    # Decimal commas split the rows of numbers, but not the header.
    return known, min(map(len, records), default=0)


def _records(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True, strict=True)
    line, marked = 1, "'" in text
    try:
        for record in reader:
            if any(map(str.strip, record)):
                yield line, list(map(as_typed, record)) if marked else record
            line = reader.line_num + 1  # a quoted cell may span lines
    except csv.Error as error:
        raise Unreadable(f"is not valid CSV: {error}", line) from None
