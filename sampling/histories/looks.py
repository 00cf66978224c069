"""Quick tests of whether a cell looks like a date, for finding the dates before they are read."""

import re
from typing import Any

from sampling.histories.words import month_number, words
from sddp_sheets.sheet import parse_name

_YEAR = r"(?:1[5-9]|2[0-2])\d\d"
_DAY, _NAME = r"\d\d?(?:st|nd|rd|th|º)?", r"[^\W\d]{3,10}\.?"
_DATE = re.compile(
    rf"{_YEAR}(?:[-/]\d\d?(?!\d)|\.\d\d?\.\d|[-/. ]{_NAME}$|[-/. ]{_NAME}[-/. ]\d|[- ]?[WMQ]\d)"
    rf"|{_YEAR}(?:0[1-9]|1[0-2])(?:[0-3]\d)?$"
    rf"|(?:{_NAME},? )?(?:\d\d?[-/]|\d\d?\.\d\d?\.|\d\d?[-/]\d\d?[-/]|(?:{_DAY}(?:[-/. ]| de |\. ))?{_NAME}"
    rf"(?:[-/. ]| del? | {_DAY},? )){_YEAR}(?!\d)"
    rf"|(?:\d\d?[-/.]\d\d?[-/.]|(?:\d\d?[-/. ])?{_NAME}[-/])\d\d(?: |$)"
)
_YEARS = re.compile(rf"(?:[A-Z]{{2}} ?)?({_YEAR})(?:\.0+|,00?|\*| ?[-/\u2013] ?(\d\d|{_YEAR}))?")
_COLUMN_FORMAT = re.compile(r"\d+[sdn]")  # the row under the header of a USGS file


def is_date(cell: Any) -> bool:
    """Whether a cell gives at least a year and a month or a week."""
    text = parse_name(cell)
    if len(text) > 60 or not _DATE.match(text):
        return False
    names = re.findall(r"[^\W\d]{3,}", text)
    return not names or text[:4].isdecimal() or any(map(month_number, names))


def year_of(cell: Any) -> tuple[int, bool] | None:
    """The year in a cell, and whether it is the first of two, as in 1931/32."""
    if not (match := _YEARS.fullmatch(parse_name(cell))):
        return None
    if match[2] and (int(match[1]) + 1 - int(match[2])) % 100:
        return None
    return int(match[1]), bool(match[2])


def is_meant_as_time(cell: Any) -> bool:
    """Whether a cell in the column of dates belongs to the data, even if it is mistyped."""
    text = parse_name(cell)
    if text[:1].isdecimal():
        return not _COLUMN_FORMAT.fullmatch(text)
    dated = any(map(str.isdecimal, text)) and any(map(month_number, words(text)[:1]))
    return dated or is_date(text) or year_of(text) is not None
