"""Lines a user's array up with known labels."""

from collections.abc import Mapping
from itertools import permutations
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sampling.arrays import Floats
from sampling.errors import SamplingError, numbers


def conform(values: Any, what: str, coords: dict[str, Any], *, missing: bool = False, infinite: bool = False) -> Floats:
    """`values` over all of `coords`: labelled data is matched by its labels, anything else broadcast as by numpy."""
    values = from_pandas(values, coords)
    sizes = {dim: len(labels) for dim, labels in coords.items()}
    if isinstance(values, xr.DataArray):
        if not set(values.dims) <= set(sizes):
            raise SamplingError(f"{what} must lie over ({', '.join(sizes)}), not over {values.dims}")
        for dim in map(str, values.indexes):
            if len(absent := pd.Index(coords[dim]).difference(values.indexes[dim])):
                raise SamplingError(f"{what} has no {dim} {absent.tolist()[0]!r}")
            values = values.sel({dim: np.asarray(coords[dim])})
        values = values.variable.set_dims(tuple(sizes)).values
    array = numbers(values, what, missing=missing, infinite=infinite)
    try:
        return np.broadcast_to(array, tuple(sizes.values())).copy()
    except ValueError:
        wanted = ", ".join(f"{dim}: {size}" for dim, size in sizes.items())
        raise SamplingError(f"{what} has shape {array.shape}, which does not fit ({wanted})") from None


def from_pandas(values: Any, coords: Mapping[str, Any]) -> Any:
    """A dict, a Series or a DataFrame as a DataArray over some of `coords`; anything else as it is.

    An index is the dimension that it names, or whose labels it has, or else the one that numpy would take. It keeps
    its labels unless they are a default index or foreign to that dimension. In `coords`, None accepts any labels.
    """
    if isinstance(values, Mapping):
        values = pd.Series(values)
    if not isinstance(values, pd.Series | pd.DataFrame) or values.ndim > len(coords):
        return values

    def shares(index: pd.Index, dim: str) -> bool:
        if coords[dim] is None:
            return not _is_default(index)
        wanted = set(coords[dim])
        return wanted == set(index) or not (_is_default(index) or wanted.isdisjoint(index))

    def fit(dims: tuple[str, ...]) -> tuple[int, int]:
        pairs = list(zip(values.axes, dims, strict=True))
        # Numbers could as well be seasons or lags as plants, so only text tells its dimension.
        texts = [(index, dim) for index, dim in pairs if index.inferred_type == "string" and coords[dim] is not None]
        return sum(index.name == dim for index, dim in pairs), sum(shares(index, dim) for index, dim in texts)

    dims = max([tuple(coords)[-values.ndim :], *permutations(coords, values.ndim)], key=fit)
    labels = {dim: index.to_numpy() for index, dim in zip(values.axes, dims, strict=True) if shares(index, dim)}
    return xr.DataArray(values.to_numpy(), labels, dims)


def in_order(values: Mapping[Any, Any] | pd.Series, dim: str, labels: Any) -> list[Any]:
    """The entries of a dict or a Series, which may be lists, in the order of `labels`."""
    keys, entries = zip(*values.items(), strict=True) if len(values) else ((), ())
    if isinstance(values, pd.Series) and not from_pandas(pd.Series(0, values.index), {dim: labels}).indexes:
        return list(entries)
    if len(keys) != len(labels) or set(keys) != set(labels):
        raise SamplingError(f"expected an entry for each {dim} of {np.asarray(labels).tolist()}, not {list(keys)}")
    return [entries[keys.index(label)] for label in labels]


def _is_default(index: pd.Index) -> bool:
    return bool(index.equals(pd.RangeIndex(len(index))))
