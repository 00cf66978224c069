"""Cells to dates, in their usual spellings."""

import re
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sddp_sheets.sheet import Cells, Doubts, Floats, parse_name

_MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "januar februar märz april mai juni juli august september oktober november dezember",
    "januar februar mars april mai juni juli august september oktober november desember",
    "janvier février mars avril mai juin juillet août septembre octobre novembre décembre",
)
MONTHS = {"marco": 3, "mrz": 3, "sept": 9, "setiembre": 9, "janv": 1, "févr": 2, "juil": 7} | {
    spelling: number
    for names in _MONTH_NAMES
    for number, name in enumerate(names.split(), 1)
    for spelling in (name, name[:3])
    if spelling != "jui"
}
_CLOCK = re.compile(
    r"(?<=[\st])(\d\d?)(?:[:h](\d\d)(?::(\d\d)(?:[.,]\d+)?)?|h|(?= ?[ap]m))\s*(?:([ap])\.?m\.?)?"
    r" ?(?:z|utc|gmt|(?:utc|gmt)?[-+]\d\d?(?::?\d\d)?)?$"
)
_ZONE = re.compile(
    r"(?:\d[:h]\d\d|[t ]\d\dh?|t\d{4,6}|\d ?[ap]\.?m\.?)(?:[.,]\d+)? ?"
    r"(?:z|utc|gmt|(?:utc|gmt)?([-+])(\d\d?)(?::?(\d\d))?)$"
)
_FILLER = re.compile(r"\b(?:del?|of|at|às|(?:mon|tues?|wed(?:nes)?|thu(?:rs)?|fri|sat(?:ur)?|sun)(?:day)?)\b|(?<=\d)t$")
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th|º)")
_LONGEST = 60  # characters of a date in words
_SHORT_YEAR = re.compile(r"(?:\d\d?[-/. ])?(?:\d\d?|[^\W\d]{3,9}\.?)[-/. ]\d\d(?: .*)?")


def parse_dates(cells: Cells, *, day_first: bool | None = None) -> tuple[NDArray[np.datetime64], Doubts]:
    """A new array of the cells as local times, to the second, with NaT for those that hold none or a doubtful one.

    >>> parse_dates(["01/02/2030", "13/02/2030 18:00", "mar/2030"])[0].astype(str).tolist()
    ['2030-02-01T00:00:00', '2030-02-13T18:00:00', '2030-03-01T00:00:00']
    """
    if isinstance(cells, np.ndarray) and cells.dtype.kind == "M":
        return cells.astype("datetime64[s]"), {}
    by_day, by_month = np.array([_readings(cell) for cell in cells], "datetime64[s]").reshape(-1, 2).T
    if day_first is not None:
        by_day = by_month = by_day if day_first else by_month
    dates: NDArray[np.datetime64] = by_day.copy()
    np.copyto(dates, by_month, where=np.isnat(by_day))
    readable = ~np.isnat(dates)
    orders = [order for order in (by_day, by_month) if not np.isnat(order[readable]).any()]
    if len(orders) == 2:
        orders = [order for order in orders if _is_regular(order[readable])] or _the_fuller(orders, readable)
    doubts = {
        int(i): f"is ambiguous: {str(cells[int(i)])!r} does not tell its century; write the year with four digits"
        for i in np.flatnonzero(~readable)
        if _SHORT_YEAR.fullmatch(parse_name(cells[int(i)]))
    }
    if len(orders) == 1:
        return orders[0].copy(), doubts
    for i in np.flatnonzero(~np.isnat(by_day) & ~np.isnat(by_month) & (by_day != by_month)):
        one, other = (order[i].astype("datetime64[D]") for order in (by_day, by_month))
        doubts[int(i)] = (
            f"is ambiguous: in {cells[int(i)]!r} the day or the month may come first; write {one} or {other}"
        )
        dates[i] = np.datetime64("NaT", "s")
    return dates, doubts


def utc_offsets(cells: Cells) -> Floats:
    """The hours by which each time says that it is ahead of UTC, or NaN.

    >>> utc_offsets(["2030-01-02T06:00Z", "2/1/2030 6:00 -03:30", "2030-01-02", "02-Jan-30"]).tolist()
    [0.0, -3.5, nan, nan]
    """
    if isinstance(cells, np.ndarray) and cells.dtype.kind == "M":
        return np.full(len(cells), np.nan)
    zones = (_ZONE.search(parse_name(cell)[:_LONGEST].casefold()) for cell in cells)
    return np.array([int(f"{z[1] or ''}1") * (int(z[2] or 0) + int(z[3] or 0) / 60) if z else np.nan for z in zones])


def as_duration(hours: Floats) -> NDArray[np.timedelta64]:
    """The hours as durations, to the second. NaN becomes 0."""
    return np.round(3600 * np.nan_to_num(hours)).astype("timedelta64[s]")


def _is_regular(dates: NDArray[np.datetime64]) -> bool:
    """Whether the dates advance by equal steps of time or of months, which swapped days and months would break."""
    dates = np.unique(dates)
    months = dates.astype("datetime64[M]")
    return any(len(set(steps.tolist())) == 1 and steps.all() for steps in (np.diff(dates), np.diff(months)))


def _the_fuller(orders: list[NDArray[np.datetime64]], readable: NDArray[np.bool_]) -> list[NDArray[np.datetime64]]:
    """The order in which the dates fill most of their span, if they leave most of it empty in the other."""
    shares = [_fullness(np.unique(order[readable])) for order in orders]
    return [orders[int(np.argmax(shares))]] if max(shares) >= 0.5 and max(shares) >= 3 * min(shares) else []


def _fullness(dates: NDArray[np.datetime64]) -> float:
    """The share that the dates take of all the steps from the first to the last."""
    months = dates.astype("datetime64[M]")
    steps = np.diff(months if len(np.unique(months)) == len(dates) else dates).astype(np.int64)
    return float(len(steps) * np.median(steps) / steps.sum()) if len(steps) > 2 else 0.0


def _readings(cell: Any) -> tuple[datetime | None, datetime | None]:
    """A cell read with the day first and with the month first. Most spellings give the same both ways."""
    text = parse_name(cell)
    with suppress(ValueError):
        moment = datetime.fromisoformat(text).replace(tzinfo=None)
        return moment, moment
    if len(text) > _LONGEST:
        return None, None
    text, clock = " ".join(text.casefold().split()), timedelta()
    if match := _CLOCK.search(text):
        hour, minute, second = (int(part or 0) for part in match.groups()[:3])
        if hour > (12 if match[4] else 23) or max(minute, second) > 59:
            return None, None
        hour = hour % 12 + 12 * (match[4] == "p") if match[4] else hour
        text, clock = text[: match.start()], timedelta(hours=hour, minutes=minute, seconds=second)
    parts = re.findall(r"[^-/.,\s]+", _FILLER.sub(" ", _ORDINAL.sub("", text)))
    return _moment(parts, clock, day_first=True), _moment(parts, clock, day_first=False)


def _moment(parts: list[str], clock: timedelta, *, day_first: bool) -> datetime | None:
    if len(parts) == 1 and len(parts[0]) == 6:  # 193101
        parts = [parts[0][:4], parts[0][4:]]
    if not 1 <= len(parts) <= 3:
        return None
    if _is_year(parts[0]):
        year, month, day = [*parts, "1", "1"][:3]
    elif _is_year(parts[-1]):
        year, month, day = parts[-1], parts[0], parts[1] if len(parts) == 3 else "1"
        if len(parts) == 3 and month not in MONTHS and (day_first or day in MONTHS):
            month, day = day, month
    else:
        return None
    try:
        return datetime(int(year), MONTHS.get(month) or int(month), int(day)) + clock
    except (ValueError, OverflowError):
        return None


def _is_year(part: str) -> bool:
    return len(part) == 4 and part.isdecimal()
