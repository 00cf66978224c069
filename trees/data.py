"""Turns what users hand in into datasets."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sddp_labels.periods import in_period_order
from trees.arrays import Array
from trees.errors import TreeError, node_error
from trees.structure import VARIABLES, as_labels

# The scenarios and the mean path need these names for their own dimensions.
_RESERVED = ("period", "scenario")


def as_dataset(data: object, what: str, *dims: str) -> xr.Dataset:
    """`data` as a dataset that has entries along all of `dims`, with its periods in order."""
    if isinstance(data, xr.DataArray):
        data = data.to_dataset(name="value" if data.name is None else data.name)
    if not isinstance(data, xr.Dataset):
        raise TreeError(f"{what} must be an xarray Dataset or DataArray, not {type(data).__name__}")
    for dim in dims:
        if not data.sizes.get(dim):
            raise TreeError(f"{what} must have a dimension `{dim}` with at least one entry")
    return in_period_order(data, what) if "period" in dims else data


def variables_over(dataset: xr.Dataset, *dims: str) -> xr.Dataset:
    """The data variables that have all of `dims`, without the structure and the labels along `dims`."""
    over = [name for name, variable in dataset.data_vars.items() if set(dims) <= set(variable.dims)]
    data = dataset[[name for name in over if name not in VARIABLES]]
    along = [name for name, coord in data.coords.items() if not coord.dims or set(dims) & set(coord.dims)]
    return data.drop_vars(along).drop_attrs(deep=False)


def node_data(dataset: xr.Dataset) -> xr.Dataset:
    """The variables that a tree keeps from a dataset, with `node` as their first dimension."""
    data = variables_over(dataset, "node")
    for name in _RESERVED:
        if name in data.variables or name in data.dims:
            hint = "; the period of a node is `node_period`" if name == "period" else ""
            raise TreeError(f"data on the nodes cannot use the name `{name}`{hint}")
    return data.transpose("node", ..., missing_dims="ignore")


def label_data(data: Mapping[Any, Any], labels: Array, coords: Mapping[Any, Any] | None = None) -> xr.Dataset:
    """A dataset over the nodes `labels`, from DataArrays, pairs (dims, values) and plain sequences."""
    variables = {name: _labelled(name, values, labels) for name, values in data.items()}
    try:
        given = xr.Coordinates({**(coords or {}), "node": labels})
        order = dict(given.indexes)
        for name, array in variables.items():
            for dim, own in array.indexes.items():
                first = order.setdefault(dim, own)
                if not own.equals(first) and own.is_unique and set(own) == set(first):
                    variables[name] = variables[name].isel({dim: own.get_indexer(first)})
        return xr.Dataset(variables, {**(coords or {}), "node": labels})
    except ValueError as error:
        raise TreeError(f"the data do not fit together: {error}") from None


def is_pair(values: object) -> bool:
    """Whether `values` is xarray's (dims, values), and not a tuple of one value per node."""
    return (
        isinstance(values, tuple)
        and len(values) == 2
        and isinstance(values[0], str | tuple | list)
        and not np.isscalar(values[1])
    )


def holds_labels(index: pd.Index, dim: Hashable, labels: Array) -> bool:
    """Whether a pandas index holds labels: a default one does not, nor one that names none of the nodes."""
    default = bool(index.equals(pd.RangeIndex(len(index))))
    if dim != "node":
        return not default
    named = np.isin(as_labels(index.to_numpy()), labels)
    return bool(named.all() or (named.any() and not default))


def _labelled(name: Hashable, values: Any, labels: Array) -> xr.DataArray:
    if name in (*VARIABLES, "node"):
        raise TreeError(f"data on the nodes cannot use the name `{name}`")
    if not isinstance(values, xr.DataArray):
        dims, content = values if is_pair(values) else ("node", values)
        if isinstance(content, Mapping):
            content = pd.Series(content)
        try:
            values = xr.DataArray(np.asarray(content), dims=dims)
        except (TypeError, ValueError):
            raise TreeError(
                f"`{name}` does not fit the dimensions {dims!r}: give one value per node, or name every "
                "dimension, as in (('node', 'hydro'), values)"
            ) from None
        if isinstance(content, pd.Series | pd.DataFrame):
            pairs = zip(values.dims, content.axes, strict=True)
            values = values.assign_coords({dim: own.to_numpy() for dim, own in pairs if holds_labels(own, dim, labels)})
    array: xr.DataArray = values
    if array.sizes.get("node") != len(labels):
        raise TreeError(f"`{name}` has {array.sizes.get('node', 0)} entries over `node`, not {len(labels)}")
    if "node" not in array.coords:
        return array
    array = array.assign_coords(node=as_labels(array["node"].values))
    for label in labels[~np.isin(labels, array["node"].values)]:
        raise node_error(label, f"has no `{name}`")
    return array.sel(node=labels)
