"""Text to records, whatever separates the cells."""

import csv
import io
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice

from sddp_sheets.header import TITLE_ROWS, likeness
from sddp_sheets.sheet import Records, Unreadable

SEPARATORS = ",;\t|"
_SAMPLE = 1 << 16  # characters in which to look for the header


def split(text: str, heads: Collection[str]) -> tuple[Records, str]:
    """The records, and their separator: the one that brings out the most of the folded names `heads`."""
    sample = text[:_SAMPLE]
    candidates = [mark for mark in SEPARATORS if mark in sample] or [","]
    separator = candidates[0] if len(candidates) == 1 else max(candidates, key=lambda mark: _fit(sample, mark, heads))
    return dict(_records(text, separator)), separator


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
    line = 1
    try:
        for record in reader:
            if any(map(str.strip, record)):
                yield line, record
            line = reader.line_num + 1  # a quoted cell may span lines
    except csv.Error as error:
        raise Unreadable(f"is not valid CSV: {error}", line) from None
