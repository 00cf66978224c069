"""The months of a deck, and the periods of the case that they become."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from sddp.arrays import Bools, Floats, Ints
from sddp.hydro.decks.text import MONTHS, Line

POST = 0
"""Stands for the year in data for the post-study years."""
FOREVER = 10**6


def month_name(date: int) -> str:
    return f"{MONTHS[date % 12]} {date // 12}"


class Change(NamedTuple):
    """A value that holds from its date until the next change."""

    date: int
    value: float


class Timeline:
    """Every month of the study and post-study years. A date is a count of months since January of the year 0."""

    def __init__(self, start: int, years: int, post_years: int) -> None:
        self.start, self.end = start, 12 * (start // 12 + years) - 1
        self.dates: Ints = np.arange(start, self.end + 1 + 12 * post_years)
        self.is_post: Bools = self.dates > self.end
        self.frozen: Ints = np.minimum(self.dates, self.end)
        """The post-study years keep the plants of the study's last month."""
        last_year = self.end - 11 + self.dates % 12
        self.repeated: Ints = np.where(self.is_post & (last_year >= start), last_year, self.frozen)
        """For all other data, the post-study years repeat the study's last year."""
        self.first_days = (self.dates - 12 * 1970).astype("datetime64[M]").astype("datetime64[D]")
        self.days: Ints = ((self.dates + 1 - 12 * 1970).astype("datetime64[M]") - self.first_days).astype(int)

    def __len__(self) -> int:
        return len(self.dates)

    def from_years(self, rows: Mapping[int, tuple[Line, Floats]], heading: Line, field: str) -> Floats:
        """A value for each month, from rows of twelve by year. `heading` is the line that the rows belong to."""
        values = np.empty(len(self))
        for i, date in enumerate(self.repeated.tolist()):
            year, month = (POST, self.dates[i] % 12) if self.is_post[i] and POST in rows else divmod(date, 12)
            if year not in rows:
                heading.refuse(f"{field} has no line for the year {year}")
            line, row = rows[year]
            if np.isnan(row[month]):
                line.refuse(f"{field} of {MONTHS[month]} is missing")
            values[i] = row[month]
        return values

    def held(self, changes: list[Change], before: float) -> Floats:
        """A value for each month. Of two changes with one date, the later in the list counts."""
        values = np.full(len(self), before, float)
        ordered = sorted(changes, key=lambda change: change.date)
        for date, value in ordered:
            if date // 12 != POST:
                values[self.repeated >= date] = value
        if post := {date % 12: value for date, value in ordered if date // 12 == POST}:
            for i in np.flatnonzero(self.is_post):
                values[i] = post.get(self.dates[i] % 12, values[i - 1])
        return values

    def during(self, first: int, last: int) -> Bools:
        return (first <= self.repeated) & (self.repeated <= last)


def year_of(line: Line, word: str) -> int | None:
    """The year that a word names. None stands for the years before the study, which nothing here needs."""
    known = {"POS": POST, "PRE": None}
    return known[word.upper()] if word.upper() in known else line.parse_whole(word, "the year", 1900, 2200)


class Periods:
    """The case's periods: one for each load block of the first `months` months, or with `merged` one a month."""

    def __init__(self, timeline: Timeline, shares: Floats, months: int, merged: bool) -> None:
        self.timeline, self.shares, self.months, self._merged = timeline, shares, months, merged
        own = np.ones((months, 1)) if merged else shares[:months]
        self.month, self._block = np.nonzero(own)
        self.hours = (24 * timeline.days[self.month] * own[self.month, self._block]).round(4)
        self.closes: Bools = np.diff(self.month, append=months) > 0
        """Whether each period is the last of its month."""
        minutes = (1440 * timeline.days[:months, None] * (own.cumsum(axis=1) - own)).round().astype("timedelta64[m]")
        self.start = timeline.first_days[self.month] + minutes[self.month, self._block]
        self.numbers = np.arange(len(self.month)) + 1

    def of(self, values: Floats) -> Floats:
        """A value for each period, from one for each month or for each month and block."""
        if values.ndim == 2 and self._merged:
            values = (values * self.shares).sum(axis=1)
        return values[self.month] if values.ndim == 1 else values[self.month, self._block]

    def at_month_ends(self, values: Floats) -> Floats:
        return np.where(self.closes, self.of(values), np.nan)

    def spans(self, **columns: Floats) -> Iterator[dict[str, Any]]:
        """The rows of a table, one for each run of periods with the same values. NaN in any of them means no row."""
        table = np.column_stack(list(columns.values())).round(4) + 0.0
        firsts = np.flatnonzero(np.append(True, (table[1:] != table[:-1]).any(axis=1)))
        ends = np.append(firsts[1:], len(table))
        for i in np.flatnonzero(~np.isnan(table[firsts]).any(axis=1)):
            values = dict(zip(columns, table[firsts[i]], strict=True))
            yield {"first": int(firsts[i]) + 1, "last": int(ends[i]), **values}
