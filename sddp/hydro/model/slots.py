"""Columns for rows of a table that come and go."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sddp.arrays import Floats
from sddp.hydro.case.spans import owners_of, spans_of


class Slots:
    """Rows of one plant, line or area that never exist together take turns in one column, a slot.

    Every period then has the same columns, so that they can share a basis, and a price for each month adds none.
    """

    def __init__(self, case: xr.Dataset, stem: str) -> None:
        self._case, self._stem = case, stem
        owners, (first, last) = owners_of(case, stem), spans_of(case, stem)
        self._values: dict[str, Floats] = {}
        opener = np.arange(len(owners))  # for each row, the first that had its slot
        busy: defaultdict[str, dict[int, float]] = defaultdict(dict)
        for row in np.argsort(first, kind="stable").tolist():
            until = busy[owners[row]]
            opener[row] = slot = next((slot for slot, end in until.items() if end < first[row]), row)
            until[slot] = last[row]
        self._openers, slots = np.unique(opener, return_inverse=True)
        self._rows = np.full((case.sizes["period"], len(self._openers)), -1)
        starts, stops = (ends.clip(0, len(self._rows)).astype(int) for ends in (first - 1, last))
        for row, slot in enumerate(slots):
            self._rows[starts[row] : stops[row], slot] = row

        self.owners = pd.Index([owners[row] for row in self._openers], dtype=object)
        self.labels = numbered(self.owners)
        self.dated = self.owners.isin([owners[row] for row in np.flatnonzero(np.isfinite(first) | np.isfinite(last))])
        """For each slot, whether any row of its owner has a first or a last period."""

    def names(self, field: str) -> pd.Index:
        """For each slot, a name on which all its rows agree."""
        return pd.Index(self._case[f"{self._stem}_{field}"].values[self._openers], dtype=object)

    def at(self, period: int, field: str) -> Floats:
        """For each slot, the number of the row that it holds in this period, or 0 if it is empty."""
        if field not in self._values:
            self._values[field] = np.append(self._case[f"{self._stem}_{field}"].values, 0.0)
        values: Floats = self._values[field][self._rows[period - 1]]
        return values


def numbered(names: Iterable[Any]) -> pd.Index:
    """Labels for rows of a table. A name that repeats gets its count: ``Gas #1``, ``Gas #2``."""
    names, labels = list(names), []
    total, seen = Counter(names), Counter[Any]()
    for name in names:
        seen[name] += 1
        labels.append(f"{name} #{seen[name]}" if total[name] > 1 else name)
    return pd.Index(labels, dtype=object)
