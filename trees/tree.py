"""The scenario tree."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from trees.arrays import Array
from trees.data import holds_labels, label_data, node_data
from trees.errors import TreeError, node_error
from trees.graphs import from_graph, to_graph
from trees.structure import Structure, read_structure

if TYPE_CHECKING:
    import networkx as nx


class ScenarioTree:
    """An immutable tree of outcomes, with conditional probabilities and labelled data on its nodes.

    Roots are in period 1, each child is one period after its parent, and all leaves are in the last period.
    Several roots make the first period random. Labels are text, and nodes are kept in order of period.

    Args:
        parents: Maps each node to its parent, and a root to None or "".
        probability: Conditional on the parent: by node, or in the order of `parents`. By default siblings are equally
            likely. A mapping may leave out a node that has no siblings.
        data: Maps names to values over the nodes: a sequence in the order of `parents`, a pair (dims, values), or a
            DataArray with the dimension `node`. A Dataset is such a mapping.

    >>> tree = ScenarioTree(
    ...     {"now": None, "dry": "now", "wet": "now"}, {"dry": 0.25, "wet": 0.75}, {"inflow": [50, 20, 80]}
    ... )
    >>> tree
    <ScenarioTree: 3 nodes, 2 periods, 2 scenarios; inflow(node)>
    >>> tree.mean_path().inflow.values.tolist()
    [50.0, 65.0]
    """

    __slots__ = ("_data", "_structure")
    _data: xr.Dataset
    _structure: Structure

    def __init__(
        self,
        parents: Mapping[Any, Any],
        probability: Mapping[Any, float] | Sequence[float] | Array | xr.DataArray | None = None,
        data: Mapping[Any, Any] | None = None,
    ) -> None:
        if not isinstance(parents, Mapping) or isinstance(parents, xr.Dataset):
            raise TreeError("`parents` must map each node to its parent; see from_xarray and from_networkx")
        labels = np.array([str(node) for node in parents], dtype=str)
        above = np.array(["" if node is None else str(node) for node in parents.values()], dtype=str)
        dataset = label_data({} if data is None else data, labels).assign(parent=("node", above))
        if isinstance(probability, pd.Series | xr.DataArray) and probability.ndim == 1:
            series = probability.to_series() if isinstance(probability, xr.DataArray) else probability
            probability = series.to_dict() if holds_labels(series.index, "node", labels) else series.to_numpy()
        if isinstance(probability, Mapping):
            probability = _in_order(probability, labels, above)
        if probability is not None:
            if np.shape(probability) != labels.shape:
                raise TreeError(f"`probability` must have one number for each of the {len(labels)} nodes")
            dataset["probability"] = ("node", np.asarray(probability))
        self._load(dataset)

    def _load(self, dataset: xr.Dataset) -> None:
        self._structure, order = read_structure(dataset)
        self._data = node_data(dataset).isel(node=order, missing_dims="ignore").copy(deep=True).load()

    @classmethod
    def from_xarray(cls, dataset: xr.Dataset) -> Self:
        """The tree in a dataset with `parent(node)`. Variables without the dimension `node` are ignored.

        `probability(node)` defaults to equal shares, and `node_period(node)` is checked if present.

        >>> ScenarioTree.from_xarray(xr.Dataset({"parent": ("node", ["", "a"])}, {"node": ["a", "b"]}))
        <ScenarioTree: 2 nodes, 2 periods, 1 scenario>
        """
        if not isinstance(dataset, xr.Dataset):
            raise TreeError(f"expected an xarray.Dataset, not {type(dataset).__name__}")
        tree = cls.__new__(cls)
        tree._load(dataset)
        return tree

    @classmethod
    def from_networkx(cls, graph: "nx.DiGraph") -> Self:
        """The tree in a directed graph whose edges run from parents to children.

        A node's `probability` is its own attribute, or else that of the edge into it; with none anywhere,
        siblings are equally likely. `period` is checked if present. Other attributes become data.

        >>> import networkx as nx
        >>> ScenarioTree.from_networkx(nx.balanced_tree(2, 3, create_using=nx.DiGraph))
        <ScenarioTree: 15 nodes, 4 periods, 8 scenarios>
        """
        return cls.from_xarray(from_graph(graph))

    def to_xarray(self) -> xr.Dataset:
        """A new dataset over `node`: `parent` ("" for a root), `node_period`, `probability` and the data."""
        return self.data.assign(parent=self.parent, node_period=self.period, probability=self.probability)

    def to_networkx(self) -> "nx.DiGraph":
        """A new graph with `period`, `probability` and the data as attributes of its nodes.

        The graph's own attributes `dims`, `coords` and `attrs` hold the labels and units of the data.
        """
        return to_graph(self._structure, self.data)

    @property
    def nodes(self) -> pd.Index:
        """The labels of the nodes, in order of period."""
        return self._structure.index.copy(deep=True)

    @property
    def leaves(self) -> pd.Index:
        """The labels of the nodes of the last period. Each ends one scenario."""
        return self._structure.index[self._structure.leaves]

    @property
    def periods(self) -> int:
        """The number of periods."""
        return int(self._structure.period[-1])

    @property
    def parent(self) -> xr.DataArray:
        """The label of each node's parent, or "" for a root."""
        return self._over_nodes("parent", self._structure.labels_at(self._structure.parent))

    @property
    def period(self) -> xr.DataArray:
        """The period of each node, from 1."""
        return self._over_nodes("node_period", self._structure.period)

    @property
    def probability(self) -> xr.DataArray:
        """The probability of each node, given its parent."""
        return self._over_nodes("probability", self._structure.probability)

    @property
    def absolute_probability(self) -> xr.DataArray:
        """The probability of reaching each node. It sums to 1 over each period."""
        return self._over_nodes("absolute_probability", self._structure.absolute)

    @property
    def data(self) -> xr.Dataset:
        """A copy of the data on the nodes."""
        return self._data.copy(deep=True).assign_coords(node=self._structure.labels.copy())

    def children(self, node: str) -> list[str]:
        """The children of a node."""
        structure = self._structure
        return [str(label) for label in structure.labels[structure.children[structure.position(node) + 1]]]

    def path(self, node: str) -> list[str]:
        """The nodes from period 1 down to `node`.

        >>> ScenarioTree({"a": None, "b": "a", "c": "a"}).path("c")
        ['a', 'c']
        """
        positions = self._paths(np.array([self._structure.position(node)]))[0]
        return [str(label) for label in self._structure.labels[positions]]

    def scenarios(self) -> xr.Dataset:
        """The data over (scenario, period, ...), with `probability(scenario)`.

        A scenario is named after its leaf. The coordinate `node(scenario, period)` tells the nodes on it.

        >>> tree = ScenarioTree({"a": None, "b": "a", "c": "a"}, data={"inflow": [5, 2, 8]})
        >>> tree.scenarios().inflow.values.tolist()
        [[5, 2], [5, 8]]
        """
        structure = self._structure
        paths = xr.Variable(("scenario", "period"), self._paths(structure.leaves))
        return (
            self.data.isel(node=paths)
            .assign(probability=("scenario", structure.absolute[structure.leaves]))
            .assign_coords(scenario=structure.labels[structure.leaves], period=np.arange(1, self.periods + 1))
        )

    def mean_path(self) -> xr.Dataset:
        """The expected value of each numeric variable, over (period, ...)."""
        structure = self._structure
        # A node that cannot happen may hold NaN, which must not reach the mean.
        possible = np.flatnonzero(structure.absolute)
        starts = np.searchsorted(structure.period[possible], np.arange(1, self.periods + 1))
        means = {}
        for name, array in self._data.data_vars.items():
            if array.dtype.kind in "fiub":
                weighted = (array.values[possible].T * structure.absolute[possible]).T
                means[name] = (("period", *array.dims[1:]), np.add.reduceat(weighted, starts), array.attrs)
        coords = {**self._data.coords, "period": np.arange(1, self.periods + 1)}
        return xr.Dataset(means, coords).copy(deep=True)

    def _paths(self, ends: Array) -> Array:
        """The positions of the nodes that lead to each of `ends`, which are all in one period."""
        steps = [ends]
        for _ in range(self._structure.period[ends[0]] - 1):
            steps.append(self._structure.parent[steps[-1]])
        return np.array(steps[::-1]).T

    def _over_nodes(self, name: str, values: Array) -> xr.DataArray:
        return xr.DataArray(values.copy(), {"node": self._structure.labels.copy()}, "node", name)

    def __len__(self) -> int:
        return len(self._structure.labels)

    def __eq__(self, other: object) -> bool:
        """Equal trees have the same nodes in the same order, with the same probabilities and data."""
        if not isinstance(other, ScenarioTree):
            return NotImplemented
        return self.to_xarray().equals(other.to_xarray())

    def __hash__(self) -> int:
        return hash(self._structure.parent.tobytes())

    def __repr__(self) -> str:
        counts = {"node": len(self), "period": self.periods, "scenario": len(self._structure.leaves)}
        text = ", ".join(counted(count, noun) for noun, count in counts.items())
        data = ", ".join(f"{name}({', '.join(map(str, array.dims))})" for name, array in self._data.items())
        return f"<ScenarioTree: {text}{'; ' if data else ''}{data}>"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def structure_of(tree: ScenarioTree) -> Structure:
    """The arrays behind a tree, for the other modules of this package."""
    if not isinstance(tree, ScenarioTree):
        hint = "; see ScenarioTree.from_xarray" if isinstance(tree, xr.Dataset) else ""
        raise TreeError(f"expected a ScenarioTree, not {type(tree).__name__}{hint}")
    return tree._structure


def _in_order(probability: Mapping[Any, float], labels: Array, parents: Array) -> list[float]:
    given = {str(node): chance for node, chance in probability.items()}
    for node in sorted(given.keys() - set(labels.tolist())):
        raise node_error(node, "has a probability but is not in the tree")
    for node in labels[pd.Index(parents).duplicated(keep=False)].tolist():
        if node not in given:
            raise node_error(node, "has siblings but no probability")
    return [given.get(node, 1.0) for node in labels.tolist()]
