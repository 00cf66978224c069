"""A file of past inflows, laid out by dates or as years by months, to a history."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from sddp.arrays import Floats
from sddp.errors import InputError, did_you_mean
from sddp.hydro.case.faults import CaseError, Fault
from sddp_sheets.dates import MONTHS, parse_dates
from sddp_sheets.files import MAX_BYTES, Page, read_pages
from sddp_sheets.names import fold, unify
from sddp_sheets.numbers import parse_numbers
from sddp_sheets.sheet import Cells, Sheet, parse_name

_DATE = ("date", "data")
_YEAR = ("year", "ano")
_MONTH = ("month", "mês", "mes")
_PLANT = ("hydro", "plant", "usina", "posto")
_SUMMARY = ("mean", "average", "annual", "total", "min", "max", "média", "media", "anual", "mín", "máx")
_HEADS = {*_DATE, *_YEAR, *_MONTH, *_PLANT, *MONTHS, *(f"{month}." for month in MONTHS)}
_MISSING = ("", "na", "n/a", "#n/a", "#n/d", "nan")


class HistoryError(CaseError):
    subject = "history"


def read_history(path: str | PathLike[str], *, max_bytes: int = MAX_BYTES) -> xr.DataArray:
    """Past inflows over ``(date, hydro)``, from a CSV file or an .xlsx workbook of at most `max_bytes`.

    A table has a column of dates and one for each plant, or a row for each year and a column for each month.
    """
    import sampling

    path = Path(path)
    faults: list[Fault] = []
    tables = []
    for page in read_pages(path, max_bytes, faults):
        if (sheet := page.sheet(_HEADS, faults)) and (table := _Reader(page, sheet, faults).table()) is not None:
            tables.append(table)
    if faults:
        raise HistoryError(faults)
    try:
        return sampling.history_from_table(pd.concat(tables, axis=1, sort=True).rename_axis("date"))
    except sampling.SamplingError as error:
        raise InputError(f"{path}: {error}") from None


class _Reader:
    """Turns one sheet into a table of dates by plants."""

    def __init__(self, page: Page, sheet: Sheet, faults: list[Fault]) -> None:
        self._page, self._sheet, self._faults = page, sheet, faults
        self._heads = [fold(head).removesuffix(".") for head in sheet.header]

    def table(self) -> pd.DataFrame | None:
        date, year, month = map(self._find, (_DATE, _YEAR, _MONTH))
        if not self._sheet.rows:
            self._fault(None, "there is no row under the header")
        elif date is None and year is not None and month is not None:
            pairs = zip(self._sheet.columns[year], self._sheet.columns[month], strict=True)
            return self._by_dates([f"{parse_name(y)}-{parse_name(m)}" for y, m in pairs], year, month)
        elif date is None and year is not None and len(MONTHS.keys() & self._heads) > 1:
            return self._by_years(year)
        elif (at := self._find(_DATE, _MONTH, _YEAR)) is not None:
            return self._by_dates(self._sheet.columns[at], at)
        else:
            first = self._sheet.header[0]
            hint = f"; the first is {first!r}{did_you_mean(first, ('date', 'year'))}"
            self._fault(None, f"there must be a column named `date`, or `year` and one for each month{hint}")
        return None

    def _find(self, *choices: Sequence[str]) -> int | None:
        return next((i for names in choices for i, head in enumerate(self._heads) if head in names), None)

    def _fault(self, index: int | None, cause: str) -> None:
        row = self._sheet.header_row if index is None else self._sheet.rows[index]
        self._faults.append(Fault(self._page.place, row, cause))

    def _by_dates(self, cells: Cells, *taken: int) -> pd.DataFrame:
        dates, doubts = parse_dates(cells)
        for i in np.flatnonzero(np.isnat(dates)).tolist():
            self._fault(i, f"the date {doubts.get(i, f'must be like 1931-01 or 1931-01-31, not {cells[i]!r}')}")
        index = pd.DatetimeIndex(dates.astype("datetime64[D]").astype("datetime64[s]"))
        for i in np.flatnonzero(index.duplicated() & index.notna()).tolist():
            self._fault(i, f"the date {index[i].date()} appears twice")
        plants = [i for i in range(len(self._heads)) if i not in taken]
        return pd.DataFrame(self._flows(plants), index, [self._sheet.header[i] for i in plants])

    def _by_years(self, year: int) -> pd.DataFrame | None:
        sheet, plant, earlier = self._sheet, self._find(_PLANT), len(self._faults)
        months = {MONTHS[head]: i for i, head in enumerate(self._heads) if head in MONTHS}
        for i, head in enumerate(self._heads):
            if head in MONTHS and months[MONTHS[head]] != i:
                self._fault(None, f"the month {sheet.header[i]!r} appears twice")
            elif head not in (*MONTHS, *_SUMMARY) and i not in (year, plant):
                self._fault(None, f"unknown column {sheet.header[i]!r}{did_you_mean(head, sorted(_HEADS))}")
        if absent := [str(month) for month in range(1, 13) if month not in months]:
            self._fault(None, f"there is no column for month {', '.join(absent)}")
            return None

        names = [self._page.name] * len(sheet.rows) if plant is None else unify(map(parse_name, sheet.columns[plant]))
        flows = self._flows([months[month] for month in range(1, 13)])
        series: dict[str, dict[np.datetime64, float]] = {}
        for i, (name, text) in enumerate(zip(names, map(parse_name, sheet.columns[year]), strict=True)):
            if not name:
                self._fault(i, "the plant is empty")
            elif not (len(text) == 4 and text.isascii() and text.isdecimal() and int(text)):
                self._fault(i, f"the year must have four digits, not {text!r}")
            elif (january := np.datetime64(text, "M")) in series.setdefault(name, {}):
                self._fault(i, f"the year {text} appears twice for {name!r}")
            else:
                series[name].update(zip(january + np.arange(12).astype("timedelta64[M]"), flows[i], strict=True))
        if len(self._faults) > earlier:
            return None
        return pd.DataFrame({
            name: pd.Series(list(values.values()), np.array(list(values), "datetime64[s]"))
            for name, values in series.items()
        })  # fmt: skip

    def _flows(self, positions: list[int]) -> Floats:
        columns = [self._sheet.columns[at] for at in positions]
        flows = np.empty((len(self._sheet.rows), len(columns)))
        for j, (values, doubts) in enumerate(parse_numbers(columns, self._sheet.separator)):
            flows[:, j] = values
            for i in np.flatnonzero(~np.isfinite(values)).tolist():
                if (text := str(columns[j][i] or "").strip()).casefold() not in _MISSING:
                    cause = doubts.get(i, f"must be a number or empty, not {text!r}")
                    self._fault(i, f"the inflow of {self._sheet.header[positions[j]]!r} {cause}")
        return flows
