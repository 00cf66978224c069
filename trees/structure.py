"""The shape of a tree as arrays, and the rules that it must obey."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import xarray as xr

from trees.arrays import Array, Floats, Groups, Ints, along_paths, equal_shares, sum_over_siblings
from trees.errors import TreeError, node_error

VARIABLES = ("parent", "node_period", "probability")
SUM_TOLERANCE = 1e-5


@dataclass(frozen=True, eq=False)
class Structure:
    """Nodes in order of period, so that each comes after its parent."""

    labels: Array
    parent: Ints
    period: Ints
    probability: Floats

    @cached_property
    def index(self) -> pd.Index:
        return pd.Index(self.labels, name="node")

    @cached_property
    def children(self) -> Groups:
        """Node i's children have the key i + 1, and the roots have the key 0."""
        return Groups(self.parent + 1, len(self.parent) + 1)

    @cached_property
    def share(self) -> Floats:
        """The conditional probabilities, rescaled so that rounding in them does not grow with depth."""
        share: Floats = self.probability / sum_over_siblings(self.parent, self.probability)
        return share

    @cached_property
    def absolute(self) -> Floats:
        return along_paths(self.parent, self.share, np.multiply)[0]

    @cached_property
    def leaves(self) -> Ints:
        return np.flatnonzero(self.period == self.period[-1])

    def labels_at(self, positions: Ints) -> Array:
        """The labels at `positions`, with "" for -1."""
        return np.where(positions < 0, "", self.labels[positions])

    def position(self, node: object) -> int:
        if str(node) not in self.index:
            raise node_error(node, "is not in the tree")
        return int(self.index.get_loc(str(node)))


def read_structure(dataset: xr.Dataset) -> tuple[Structure, Ints]:
    """The checked structure of a dataset, and where in the dataset each of its nodes was."""
    if "parent" not in dataset.variables:
        raise TreeError("a scenario tree needs the variable `parent` over the dimension `node`")
    for name in VARIABLES:
        if name in dataset.variables and dataset[name].dims != ("node",):
            raise TreeError(f"`{name}` must lie over `node` alone, not over {dataset[name].dims}")
    labels = as_labels(dataset.get_index("node").to_numpy())
    parent = _find_parents(labels, as_labels(dataset["parent"].values))
    period = _find_periods(labels, parent)
    if "node_period" in dataset.variables:
        _check_stated_periods(labels, period, as_numbers(dataset["node_period"]))
    _check_leaves(labels, parent, period)
    given = "probability" in dataset.variables
    probability = as_numbers(dataset["probability"]) if given else equal_shares(parent)
    _check_probabilities(labels, parent, probability)

    order = np.argsort(period, kind="stable")
    moved_to = np.append(np.argsort(order), -1)
    return Structure(labels[order], moved_to[parent[order]], period[order], probability[order]), order


def as_labels(values: Array) -> Array:
    """Labels as text, with "" for a missing one."""
    missing = pd.isna(values)
    # pandas turns a column of numbered parents into floats, because of the root's gap.
    if values.dtype.kind == "f" and (values[~missing] == values[~missing].round()).all():
        values = np.where(missing, 0, values).astype(np.int64)
    if values.dtype.kind != "U":
        values = np.array([str(value) for value in values.tolist()], dtype=str)
    return np.where(missing, "", values)


def as_numbers(array: xr.DataArray) -> Floats:
    try:
        return array.values.astype(float)
    except (TypeError, ValueError):
        raise TreeError(f"`{array.name}` must hold numbers") from None


def _find_parents(labels: Array, parents: Array) -> Ints:
    index = pd.Index(labels)
    if not len(index):
        raise TreeError("the tree has no nodes")
    if "" in index:
        raise TreeError(f"the node at position {np.argmax(labels == '')} has no label")
    if not index.is_unique:
        raise node_error(index[index.duplicated()][0], "appears twice")
    parent: Ints = index.get_indexer(parents)
    for at in np.flatnonzero((parent < 0) & (parents != "")):
        raise node_error(labels[at], f"has an unknown parent {str(parents[at])!r}")
    return parent


def _find_periods(labels: Array, parent: Ints) -> Ints:
    period, reached = along_paths(parent, np.ones_like(parent), np.add)
    for at in reached[reached >= 0]:
        raise node_error(labels[at], "is its own ancestor")
    return period


def _check_stated_periods(labels: Array, period: Ints, stated: Floats) -> None:
    if len(wrong := np.flatnonzero(stated != period)):
        at = wrong[np.argmin(period[wrong])]
        reason = "it has no parent" if period[at] == 1 else f"its parent is in period {period[at] - 1}"
        raise node_error(labels[at], f"is in period {stated[at]:g}, but {reason}")


def _check_leaves(labels: Array, parent: Ints, period: Ints) -> None:
    childless = np.bincount(parent + 1, minlength=len(parent) + 1)[1:] == 0
    for at in np.flatnonzero(childless & (period < period.max())):
        raise node_error(labels[at], f"in period {period[at]} has no children, but the last period is {period.max()}")


def _check_probabilities(labels: Array, parent: Ints, probability: Floats) -> None:
    for at in np.flatnonzero(~((probability >= 0) & (probability <= 1 + SUM_TOLERANCE))):
        raise node_error(labels[at], f"has probability {probability[at]:g}, which is not between 0 and 1")
    total = sum_over_siblings(parent, probability)
    for at in np.flatnonzero(abs(total - 1) > SUM_TOLERANCE):
        fault = f"probabilities sum to {total[at]:.9g}, not 1"
        if parent[at] < 0:
            raise node_error(labels[at], f"is in period 1, whose {fault}")
        raise node_error(labels[parent[at]], f"has children whose {fault}")
