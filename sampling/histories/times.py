"""The date of each row, from a column of dates or from columns of years, months, weeks and days."""

import re
from typing import Any

import numpy as np
import pandas as pd

from sampling.arrays import Ints
from sampling.histories.clocks import local_times
from sampling.histories.looks import year_of
from sampling.histories.table import Column, Table
from sampling.histories.words import month_number, time_role
from sddp_sheets.dates import parse_dates

COUNTS = {"month": 12, "week": 53, "day": 366}
_NUMBERED = re.compile(r"(\d{4})[-/ ]?([wmq])(\d\d?)", re.IGNORECASE)
_SHORT_YEAR = re.compile(r"((?:\d\d?[-/. ])?(?:\d\d?|[^\W\d]{3,10}\.?)[-/. ])(\d\d)( .*)?")
DAY_ZERO = np.datetime64("1899-12-30")  # of a spreadsheet


def read_dates(table: Table, clock: Column | None) -> pd.DatetimeIndex:
    """The local times of the table's rows."""
    return with_clock(local_times(table, written_dates(table)), clock)


def written_dates(table: Table) -> pd.DatetimeIndex:
    """The times in the table's column of dates, without their zones, with NaT and a fault for each bad one."""
    texts = table.time.texts
    codes, distinct = pd.factorize(np.array(texts, object))
    spelt = _with_centuries(table, _respelt(table, list(distinct)))
    dates, doubts = parse_dates(spelt, day_first=table.reading.day_first)
    times = pd.DatetimeIndex(dates[codes])
    for i in np.flatnonzero(times.isna()).tolist():
        if doubt := doubts.get(codes[i]):
            keyword = "first_year=, such as 1931" if "century" in doubt else "day_first=True or False"
            table.fault(i, f"the date {doubt}{table.reading.or_pass(keyword)}")
        else:
            cell = table.time.cells[i]
            table.fault(i, f"{str(cell) if isinstance(cell, str) else cell!r} is not a date like 1931-01 or 1931-01-31")
    return times


def with_clock(days: pd.DatetimeIndex, clock: Column | None) -> pd.DatetimeIndex:
    """Tells the readings of one day apart by a column of times."""
    if clock is None or days.is_unique:
        return days
    matches = [re.match(r"(\d\d?)(?:[:h](\d\d))?", text) for text in clock.texts]
    minutes = np.array([60 * int(match[1]) + int(match[2] or 0) if match else 0 for match in matches])
    if minutes.max() == 24 * 60:  # each reading is dated by its end
        minutes -= minutes.min()
    return days + minutes.astype("timedelta64[m]")


def are_day_numbers(texts: list[str]) -> bool:
    """Whether these may be a spreadsheet's numbers for days, with the time of day as a fraction."""
    matches = [re.fullmatch(r"([1-7]?\d{3,4})(?:[.,]\d+)?", text) for text in texts]
    return all(matches) and any(match and int(match[1]) > 9999 for match in matches)


def _respelt(table: Table, texts: list[str]) -> list[str]:
    """Numbered weeks, months and quarters, ranges and a spreadsheet's day numbers, as plain dates."""
    if are_day_numbers(texts):
        table.assume(0, f"{texts[0]} is read as a spreadsheet's number for a day; format the column as dates")
        return [str(DAY_ZERO + np.timedelta64(round(1440 * float(text.replace(",", "."))), "m")) for text in texts]
    weekly = table.time.heading.casefold().replace("_", "").replace("-", "") == "yearweek"
    weekly = weekly or time_role(table.time.heading) == "week"
    return [_plain(re.sub(r"^(\d{4})[-/]?(\d\d?)$", r"\1W\2", text) if weekly else text) for text in texts]


def _plain(text: str) -> str:
    if not (match := _NUMBERED.fullmatch(text)):
        return re.sub(r"(?<=^\d{4}-\d\d-\d\d)/\d{4}-\d\d-\d\d$", "", text)
    year, letter, number = int(match[1]), match[2].casefold(), int(match[3])
    unit, number = ("week", number) if letter == "w" else ("month", 3 * number - 2 if letter == "q" else number)
    return str(compose(np.array([year]), unit, np.array([number]))[0])


def _with_centuries(table: Table, texts: list[str]) -> list[str]:
    matches = [_SHORT_YEAR.fullmatch(text) for text in texts]
    years, first = {int(match[2]) for match in matches if match}, table.reading.first_year
    if first is None and {99, 0} <= years and len(years) < 100:
        first = 1900 + max(year for year in years if year and year - 1 not in years)
        table.assume(0, f"the years have two digits, and are read as starting in {first}; if not, pass `first_year`")
    if first is None:
        return texts
    return [
        f"{match[1]}{first + (int(match[2]) - first) % 100}{match[3] or ''}" if match else text
        for match, text in zip(matches, texts, strict=True)
    ]


def read_years(table: Table, *, fill: bool) -> tuple[Ints, bool]:
    """Each row's year, or 0 with a fault, and whether they are written like 1931/32.

    With `fill`, an empty cell has the year above it.
    """
    years, spans = np.zeros(len(table.rows), np.int64), False
    first = table.reading.first_year
    for i, text in enumerate(table.time.texts):
        if year := year_of(text):
            years[i], spans = year[0], spans or year[1]
        elif re.fullmatch(r"(?!0000)[0-9]{4}", text):
            years[i] = int(text)
        elif fill and i and not text:
            years[i] = years[i - 1]
        elif (short := re.fullmatch(r"[0-9]{1,2}", text)) and first is not None:
            years[i] = first + (int(text) - first) % 100
        else:
            fix = "; write them all, or pass first_year=, such as 1931" if short else ""
            table.fault(i, f"the year must have four digits, not {text!r}{fix}")
    return years, spans


def read_counts(table: Table, column: Column, unit: str) -> Ints:
    """Each row's month, week or day, or 0 with a fault."""
    table.refuse_flaws(column)
    known = {text: count_in(text, unit) for text in set(column.texts)}
    counts = np.array([known[text] or 0 for text in column.texts], np.int64)
    for i in np.flatnonzero(counts == 0).tolist():
        table.fault(i, f"the {unit} must be from 1 to {COUNTS[unit]}, not {column.texts[i]!r}")
    return counts


def count_in(text: str, unit: str) -> int | None:
    """The number of a month, a week or a day, written like 7, 07, M7, week_7 or, for a month, July."""
    if unit == "month" and (number := month_number(text)):
        return number
    match = re.fullmatch(r"(\D*?)[ _.]?([0-9]{1,3})(?:\.0+|,00?)?", text)
    if match and (match[1].casefold() in ("", unit[0]) or time_role(match[1]) == unit):
        return int(match[2]) if 1 <= int(match[2]) <= COUNTS[unit] else None
    return None


def compose(years: Ints, unit: str, counts: Ints, days: Ints | None = None) -> Any:
    """The first days of numbered months, weeks or days of years, or those `days` of the months. NaT if there is none.

    Week 1 starts on 1 January, so that a week's number is its season.
    """
    whole = (years - 1970).astype("datetime64[Y]")
    valid = (years > 0) & (counts > 0) & (counts <= COUNTS[unit])
    if unit == "month":
        whole = whole + (counts - 1).astype("timedelta64[M]")
        passed = np.zeros_like(counts) if days is None else days - 1
    else:
        passed = (counts - 1) * (7 if unit == "week" else 1)
    dates = whole + passed.astype("timedelta64[D]")
    return np.where(valid & (dates.astype(whole.dtype) == whole), dates, np.datetime64("NaT", "D"))


def calendar_years(table: Table, years: Ints, spans: bool, unit: str, counts: Ints, first: int | None) -> Ints:
    """The calendar year of each month or week, where the table's years start with number `first`."""
    choice = table.reading.water_year or ("start" if spans else None)
    declared = time_role(table.time.heading) == "water year"
    if first == 1 and (spans or declared) and table.reading.water_year != "calendar":
        fix = "if they start later, put them in order of time; if not, pass water_year='calendar'"
        table.assume(None, f"the {unit}s of a water year run from {unit} 1, so it is read as a calendar year; {fix}")
    if choice == "calendar" or first == 1 or (first is None and not (choice or declared)):
        return years
    if first is None:
        table.fault(None, f"the rows do not show with which {unit} a water year starts; put them in order of time")
        return years
    if choice is None:
        choice = "end" if 2 * (first - 1) >= COUNTS[unit] - 1 else "start"
        table.assume(
            None,
            f"the years start with {unit} {first}, and each is read as named for the calendar year of its {choice}; "
            "pass water_year='start', 'end' or 'calendar'",
        )
    shifted: Ints = np.where(years > 0, years + (counts < first) - (choice == "end"), 0)
    return shifted


def first_of_year(years: Ints, counts: Ints) -> int | None:
    """The month or week with which the years start, if the order of the rows shows it."""
    changes, steps = np.diff(years), np.diff(counts)
    if (steps < 0).sum() > (steps > 0).sum():  # the latest row comes first
        return first_of_year(years[::-1], counts[::-1])
    wraps = (steps < 0) & (counts[1:] == 1) & (counts[:-1] >= counts.max() - 1)
    if not wraps.any() or (changes[wraps] != 0).any() or ((steps < 0) & ~wraps & (changes == 0)).any():
        return None
    starts = set(counts[1:][(changes == 1) & (steps == 1)].tolist())
    return int(starts.pop()) if len(starts) == 1 else int(counts[0]) if not changes.any() else None
