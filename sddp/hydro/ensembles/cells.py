"""The cells of an ensemble's table as names, numbers and dates, with a fault for each that is none."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from sddp.arrays import Floats
from sddp.hydro.ensembles.columns import TIMES, Columns
from sddp.hydro.ensembles.forecast import EnsembleError
from sddp_sheets.dates import parse_dates
from sddp_sheets.faults import Fault
from sddp_sheets.numbers import parse_numbers
from sddp_sheets.sheet import Sheet, is_empty, parse_name

_LARGEST_COUNT = 10**9


class Cells:
    """A column is asked for by its role, or by its position. A record is known by its position too."""

    def __init__(self, sheet: Sheet, place: str, case: xr.Dataset) -> None:
        self.place, self.rows, self._separator = place, sheet.rows, sheet.separator
        self._case = case
        self.columns = columns = Columns(sheet.header, case.hydro.values.tolist())
        self._faults = [Fault(place, sheet.header_row, cause) for cause in columns.faults()]
        if not sheet.rows:
            self.fault(None, "there are no rows under the header")
        self.stop_if_faulty()
        self._cells = {at: sheet.columns[at] for at in (*columns.of.values(), *columns.plants.values())}
        if (at := columns.of.get("weight")) is not None:
            self._cells[at] = [c.strip().removesuffix("%") if isinstance(c, str) else c for c in self._cells[at]]
        numeric = [at for at in self._cells if at not in map(columns.of.get, ("member", "plant", *TIMES))]
        read = parse_numbers([self._cells[at] for at in numeric], sheet.separator)
        self._numbers = dict(zip(numeric, read, strict=True))

    def __contains__(self, role: str) -> bool:
        return role in self.columns.of

    def texts(self, role: str) -> list[str]:
        return [parse_name(cell) for cell in self._cells[self.columns.of[role]]]

    def names(self, role: str) -> list[str]:
        names = self.texts(role)
        for i in (i for i, name in enumerate(names) if not name):
            self.fault(i, f"the {role} is empty")
        return names

    def numbers(self, at: int, label: str, *, may_be_empty: bool = False) -> Floats:
        (values, doubts), cells = self._numbers[at], self._cells[at]
        for i in np.flatnonzero(~np.isfinite(values)).tolist():
            if not is_empty(cells[i]):
                self.fault(i, f"{label} {doubts.get(i, f'must be a number, not {str(cells[i])!r}')}")
            elif not may_be_empty:
                self.fault(i, f"{label} is empty")
        return values

    def counts(self, role: str, least: int) -> Floats:
        texts = self.texts(role)
        ((values, _),) = parse_numbers([texts], self._separator)
        wrong = ~((values >= least) & (values <= _LARGEST_COUNT) & (values == values.round()))
        for i in np.flatnonzero(wrong).tolist():
            cause = f"must be a whole number, counted from {least}, not {texts[i]!r}" if texts[i] else "is empty"
            self.fault(i, f"the {role} {cause}")
        return np.where(wrong, np.nan, values)

    def dates(self, role: str) -> NDArray[Any]:
        code, texts = pd.factorize(np.array(self.texts(role), object))
        dates, doubts = parse_dates(texts.tolist())
        if doubts and "start" in self._case:
            dates, doubts = parse_dates(texts.tolist(), day_first=self._day_first(texts.tolist()))
        for i in np.flatnonzero(np.isnat(dates)[code]):
            text = texts[code[i]]
            cause = doubts.get(code[i], f"must be like 2030-01-31 or 2030-01-31 18:00, not {text!r}")
            self.fault(i, f"the date {cause if text else 'is empty'}")
        return np.asarray(dates[code])

    def _day_first(self, texts: list[str]) -> bool | None:
        """Whether 07/01 is in January, if only one way of reading the dates puts any within the case's horizon."""
        starts, (by_day, by_month) = (
            self._case.start.values,
            (parse_dates(texts, day_first=way)[0] for way in (True, False)),
        )
        first, last = starts[0].astype("datetime64[D]"), starts[-1]
        fits = [((first <= dates) & (dates <= last) & (by_day != by_month)).any() for dates in (by_day, by_month)]
        return None if fits[0] == fits[1] else bool(fits[0])

    def fault(self, index: int | np.integer[Any] | None, cause: str) -> None:
        self._faults.append(Fault(self.place, None if index is None else self.rows[int(index)], cause))

    def stop_if_faulty(self) -> None:
        if self._faults:
            raise EnsembleError(self._faults)
