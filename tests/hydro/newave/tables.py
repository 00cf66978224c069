"""An imported case's dated rows, as a value for each period."""

import numpy as np


def dated(case, stem, field, **names):
    """The sum of a field over the rows in force that have these names, such as ``name="COAL"``. NaN if none is."""
    first, last = case[f"{stem}_first"], case[f"{stem}_last"]
    chosen = (first <= case.period) & (case.period <= last)
    for column, name in names.items():
        chosen &= case[f"{stem}_{column}"] == name
    return case[f"{stem}_{field}"].where(chosen).sum(first.dims, min_count=1).values


def by_month(values):
    """Over (month, block)."""
    return np.reshape(np.asarray(values), (-1, 3))


def notes(case):
    return " ".join(case.attrs["import_notes"].split())
