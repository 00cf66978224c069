"""Tells a table's columns apart: parts of the date, flags, descriptions and values."""

import re
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from sampling.histories.looks import is_date, year_of
from sampling.histories.table import Column, Table
from sampling.histories.times import COUNTS, DAY_ZERO, count_in
from sampling.histories.words import FLAG, FLOW, IDENTIFIER, QUALITY, month_number, says, says_only, time_role, words
from sddp_sheets.names import did_you_mean, fold
from sddp_sheets.sheet import is_empty, is_number

_MOST_FLAGS = 12  # distinct numbers in a column of flags


@dataclass
class Across:
    """Columns that are months, weeks or days, in the order in which they stand."""

    unit: str
    counts: list[int]
    columns: list[Column]


def time_columns(table: Table) -> tuple[dict[str, Column], list[Column]]:
    """The other columns that tell the time, by their role, and the columns that are left."""
    roles: dict[str, Column] = {}
    rest = []
    for column in table.columns:
        if column is table.time or (not any(column.headings) and all(map(is_empty, column.cells))):
            continue
        role = time_role(column.heading)
        first = next((cell for cell in column.cells if not is_empty(cell)), "")
        if re.fullmatch(r"[-\d]{1,2}:[-\d]{2}(?::\d\d)?", str(first).strip()):
            roles.setdefault("clock", column)
        elif role is not None and role not in roles and _can_be(column, role):
            roles[role] = column
        elif not (is_date(first) and (role or not is_number(first))) and not _counts_rows(column, table.time):
            rest.append(column)
    if {"month", "day"} <= roles.keys() and not _can_be(roles["day"], "day", 31):
        monthly = len(set(zip(table.time.texts, roles["month"].texts, strict=True))) == len(table.rows)
        rest += [roles.pop("day")] if monthly else []
    return roles, rest


def _can_be(column: Column, role: str, most: int = 366) -> bool:
    """Whether most of a column's numbers fit the part of a date that heads it. Plants are called Dia or MO too."""
    numbers = [text for text in column.texts if is_number(text)]
    if role == "date":
        return bool(numbers) and all(len(text) == 5 and text.isdecimal() for text in numbers)
    if role == "clock":
        return all(map(str.isdecimal, numbers))
    fits = {
        text: 0 < (count_in(text, role) or 0) <= most if role in COUNTS else bool(year_of(text))
        for text in set(numbers)
    }
    return 2 * sum(map(fits.__getitem__, numbers)) >= len(numbers)


def restates(column: Column, role: str, dates: pd.DatetimeIndex) -> bool:
    """Whether a column that is headed like a part of the date says what the dates do."""
    if column.is_text or role == "clock":
        return column.is_text or len(column.distinct) == 1 or not dates.normalize().is_unique
    values = column.counts
    if role == "month":  # of the calendar, or of a water year
        shifts = (values - dates.month.to_numpy()) % 12
        agree = shifts == np.sort(shifts)[len(shifts) // 2]
    elif role == "date":  # as a spreadsheet numbers its days
        agree = abs(values - (dates.values - DAY_ZERO) / np.timedelta64(1, "D")) <= 31
    elif role == "day":
        agree = (values == dates.day) | (values == dates.day_of_year) | (values == dates.days_in_month)
    else:  # weeks and years start on other days in other calendars
        agree = abs(values - (dates.day_of_year // 7 + 1 if role == "week" else dates.year)) <= 1
    return bool(agree.mean() > 0.8)


def _counts_rows(column: Column, time: Column) -> bool:
    if column.position > time.position or (column.heading and not says_only(column.heading, IDENTIFIER | {"0"})):
        return False
    if np.isnan(column.counts).any() or len(column.distinct) != len(column.cells):
        return False
    return not column.heading or bool((np.diff(column.counts) > 0).all())


def find_across(table: Table, columns: list[Column], units: tuple[str, ...]) -> Across | None:
    for level in reversed(range(len(table.header_rows))):
        heads = [column.headings[level] for column in columns]
        for unit in units:
            found = [(count, i) for i, head in enumerate(heads) if (count := _count(head, unit))]
            counts = [count for count, _ in found]
            across = Across(unit, counts, [columns[i] for _, i in found])
            named = sum(month_number(head) is not None for head in heads)
            if unit == "month" and named >= min(3, max(len(heads), 2)):
                return across
            full = 31 if unit == "day" else COUNTS[unit]
            whole = sorted(counts) in (list(range(1, full + 1)), list(range(1, full + (unit != "week"))))
            if whole and sum(map(is_number, heads)) <= len(counts):
                return across
    return None


def _count(head: str, unit: str) -> int | None:
    match = re.fullmatch(r"(\D+?)[ _]?(\d\d?)", head)
    return count_in(match[2] if match and says_only(match[1], FLOW) else head, unit)


def first_across(across: Across) -> int | None:
    """The month or week with which the years start, if the columns go round the year in order."""
    falls = [(one, other) for one, other in pairwise(across.counts) if other != one + 1]
    return across.counts[0] if falls in ([], [(max(across.counts), 1)]) else None


def is_flag(column: Column) -> bool:
    """Whether a column's heading says that it qualifies the values, and its cells agree."""
    own = words(column.heading)
    if not FLAG.intersection(own[:1] + own[-1:]) and not any(says_only(head, FLAG) for head in column.headings):
        return False
    numbers = [text for text in column.distinct if is_number(text)]
    whole = all(re.fullmatch(r"-?\d+(?:\.0)?", text) for text in numbers)
    if says(column.heading, QUALITY):
        return whole and (says_only(column.heading, FLAG) or len(numbers) <= _MOST_FLAGS)
    return whole and len(numbers) <= min(_MOST_FLAGS, len(column.cells) / 4)


def is_wordy(column: Column) -> bool:
    """Whether a column holds words, and not values with something typed beside them."""
    return column.is_text and not any(re.match(r"[-+<>~=#]?\W?\d|[=#]", text) for text in column.distinct)


def headed(table: Table, columns: list[Column], heading: str, *, required: bool = True) -> Column | None:
    """The column that the user names by any of its headings."""
    for same in (str, fold):
        for column in columns:
            if same(heading) in map(same, column.headings):
                return column
    if required:
        known = [head for column in columns for head in column.headings]
        table.fault(None, f"there is no column {heading!r}{did_you_mean(heading, known)}")
    return None
