"""Turns openings that are listed by hand, per period or per state, into a Dataset."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sampling.arrays import from_one, padded, ratio
from sampling.errors import SamplingError, distribution, numbers
from sampling.labels import from_pandas, in_order
from sddp_labels.periods import in_period_order

_RESERVED = ("period", "opening", "state", "from_state", "scenario", "transition", "parent")


def tabulate(labels: dict[str, Any], variables: Mapping[str, Any], probability: Any) -> xr.Dataset:
    """The variables over (*labels, opening, ...), and `probability`. Nested lists run along the last of `labels`."""
    if not variables:
        raise SamplingError("name at least one random variable, as in inflow=[0, 50, 100]")
    for name in set(variables).intersection(_RESERVED):
        raise SamplingError(f"a random variable cannot be named `{name}`")
    given = {**variables} if probability is None else {**variables, "probability": probability}
    arrays = {name: _labelled(values, name, labels) for name, values in given.items()}
    if len({array.sizes["opening"] for array in arrays.values()}) > 1:
        sizes = ", ".join(f"`{name}` has {array.sizes['opening']}" for name, array in arrays.items())
        raise SamplingError(f"the numbers of openings differ: {sizes}")
    try:
        data = xr.Dataset(dict(zip(arrays, xr.align(*_in_one_order(arrays.values()), join="exact"), strict=True)))
    except ValueError as error:
        raise SamplingError(f"the variables' labels do not agree: {error}") from None

    dims = (*labels, "opening")
    known = {name: data[name].notnull().values.reshape(*data[name].shape[: len(dims)], -1) for name in variables}
    if probability is None:
        listed = np.any([mask.any(axis=-1) for mask in known.values()], axis=0)
        chance = ratio(listed, listed.sum(axis=-1, keepdims=True))
    elif data["probability"].dims == dims:
        chance = np.nan_to_num(data["probability"].values)
    else:
        raise SamplingError(f"`probability` must lie over ({', '.join(dims)})")
    for at in np.ndindex(chance.shape[:-1]):
        place = ", ".join(f"{dim} {labels[dim][i]}" for dim, i in zip(labels, at, strict=True))
        if probability is None and not chance[at].any():
            raise SamplingError(f"{place} has no openings")
        chance[at] = distribution(chance[at], f"{place}: the probabilities")
        for name, mask in known.items():
            for opening in np.flatnonzero((chance[at] > 0) & ~mask[at].all(axis=-1)):
                raise SamplingError(f"{place}: `{name}` has no value for opening {opening + 1}")
    data = data.assign(probability=(dims, chance))
    return data if "opening" in data.coords else data.assign_coords(opening=from_one(data.sizes["opening"]))


def _in_one_order(arrays: Iterable[xr.DataArray]) -> Iterator[xr.DataArray]:
    """Each dimension's labels in the order of the first array that has them."""
    known: dict[Any, pd.Index] = {}
    for array in arrays:
        for dim, own in array.indexes.items():
            first = known.setdefault(dim, own)
            if own.is_unique and len(own) == len(first) and set(own) == set(first):
                array = array.isel({dim: own.get_indexer(first)})
        yield array


def _labelled(values: Any, name: str, labels: dict[str, Any]) -> xr.DataArray:
    """One variable as a fresh array over (*labels, opening, ...)."""
    outer = list(labels)[-1]
    if isinstance(values, pd.Series) and values.dtype == object:  # its entries are lists
        values = list(in_order(values, outer, labels[outer]))
    elif isinstance(values, pd.Series | pd.DataFrame):
        values = from_pandas(values, {outer: labels[outer], "opening": None})
    array = values if isinstance(values, xr.DataArray) else _from_lists(values, name, outer)
    if "opening" not in array.dims:
        raise SamplingError(f"`{name}` needs a dimension `opening`, but lies over {array.dims}")
    for dim, index in labels.items():
        if dim not in array.dims:
            array = array.drop_vars(dim, errors="ignore").expand_dims({dim: index})
        elif array.sizes[dim] != len(index):
            raise SamplingError(f"`{name}` has {array.sizes[dim]} entries for {len(index)} {dim}s")
        elif dim not in array.coords:
            array = array.assign_coords({dim: index})
        elif set(array.get_index(dim)) != set(index):
            raise SamplingError(f"the {dim}s of `{name}` must be labelled {np.asarray(index)}")
    array = in_period_order(array, f"`{name}`").sel(labels).transpose(*labels, "opening", ...)
    if not array.size:
        raise SamplingError(f"`{name}` has no openings")
    return array.copy(data=numbers(array.values, f"`{name}`", missing=True, infinite=True))


def _from_lists(values: Any, name: str, outer: str) -> xr.DataArray:
    if isinstance(values, Iterable) and not isinstance(values, str | Mapping):
        rows = [numbers(row, f"`{name}`", missing=True, infinite=True) for row in values]
        if all(row.ndim == 0 for row in rows):
            return xr.DataArray(np.array(rows), dims="opening")
        if all(row.ndim <= 1 for row in rows):
            return xr.DataArray(padded([np.atleast_1d(row) for row in rows]), dims=(outer, "opening"))
    raise SamplingError(f"`{name}` must be a list of openings, a list of such lists (one per {outer}) or a DataArray")
