"""The order of labelled periods."""

import warnings
from typing import TypeVar

import numpy as np
import pandas as pd
import xarray as xr

Data = TypeVar("Data", xr.Dataset, xr.DataArray)

_TIMES = ("datetime64", "datetime", "date", "period", "timedelta64", "timedelta")
_NUMBERS = ("integer", "floating", "mixed-integer-float")


def has_own_order(labels: pd.Index) -> bool:
    """Whether the labels are dates, or whole numbers without a gap or a repeat.

    >>> [has_own_order(pd.Index(labels)) for labels in ([3, 1, 2], [11, 12, 1, 2], ["Jan", "Feb"])]
    [True, False, False]
    """
    if labels.empty or isinstance(labels, pd.MultiIndex) or labels.hasnans:
        return False
    if labels.inferred_type in _TIMES or isinstance(labels, xr.CFTimeIndex):
        return True
    if labels.inferred_type not in _NUMBERS:
        return False
    numbers = np.sort(labels.to_numpy(dtype=float))
    return bool(numbers[0].is_integer() and (np.diff(numbers) == 1).all())


def in_period_order(data: Data, what: str) -> Data:
    """`data` with its periods sorted, and a warning, if their labels have an order of their own that is not kept."""
    labels = data.indexes.get("period")
    if labels is None or labels.is_monotonic_increasing or not has_own_order(labels):
        return data
    order = np.argsort(labels.to_numpy(), kind="stable")
    warnings.warn(
        f"the periods of {what} were put in the order of their labels, {labels[order[0]]} to {labels[order[-1]]}; "
        "to keep the order given, drop the coordinate `period`",
        stacklevel=3,
    )
    return data.isel(period=order)


def period_labels(data: xr.Dataset) -> pd.Index | None:
    """The labels of the periods, unless they just count from 1."""
    labels = data.indexes.get("period")
    return None if labels is None or labels.tolist() == list(range(1, len(labels) + 1)) else labels


def select_periods(paths: xr.Dataset, periods: int, labels: pd.Index | None, error: type[Exception]) -> xr.Dataset:
    """The problem's periods of the paths, in order and without labels. `labels` are the problem's, if it has any."""
    if (count := paths.sizes.get("period", 0)) < periods:
        raise error(f"the paths have {count} periods, but the problem has {periods}")
    given = paths.indexes.get("period")
    if given is not None and labels is not None and not given[:periods].equals(labels):
        position = {label: i for i, label in enumerate(given)}
        known = np.array([label in position for label in labels])
        if known.all() and given.is_unique and labels.is_unique:
            warnings.warn(f"the paths' periods were matched by label, {labels[0]} to {labels[-1]}", stacklevel=4)
            return paths.isel(period=[position[label] for label in labels]).drop_vars("period")
        if known.any() and not has_own_order(given):
            cause = "their labels repeat" if known.all() else f"they have no period {str(labels[~known][0])!r}"
            raise error(f"the paths do not fit the problem's periods: {cause}; drop `period` to go by position")
    return in_period_order(paths, "the paths").isel(period=slice(periods)).drop_vars("period", errors="ignore")
