"""A partition of a tree's nodes into super-nodes, and the outer tree that they form."""

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from trees.arrays import Array, Groups, Ints, along_paths
from trees.errors import TreeError, node_error, positive_integer
from trees.graphs import digraph
from trees.structure import Structure, as_labels
from trees.tree import ScenarioTree, counted, structure_of

if TYPE_CHECKING:
    import networkx as nx

Labels = Mapping[Any, Hashable] | xr.DataArray | Array


class Partition:
    """The outer tree, whose nodes (super-nodes) are sub-trees of a scenario tree. Immutable.

    Nodes with the same label form a super-node: one connected sub-tree, or several whose roots are siblings.
    `labels` is a mapping from nodes, a DataArray over `node`, or an array in the order of `tree.nodes`.
    Super-nodes are numbered from 0 in the order of their first nodes, so each comes after its parent.
    `trees.partition` makes the usual partitions.

    >>> tree = ScenarioTree({"now": None, "dry": "now", "wet": "now"})
    >>> outer = Partition(tree, {"now": "top", "dry": "top", "wet": "rest"})
    >>> outer
    <Partition: 2 super-nodes of 1 to 2 nodes, over 2 periods>
    >>> outer.members(0)
    ['now', 'dry']
    """

    __slots__ = ("_members", "_number", "_parent_node", "_tree")

    def __init__(self, tree: ScenarioTree, labels: Labels) -> None:
        structure = structure_of(tree)
        number, names = pd.factorize(_in_order(structure, labels))
        for at in np.flatnonzero(number < 0):
            raise node_error(structure.labels[at], "is in no super-node")
        self._tree = tree
        self._number: Ints = number.astype(np.int64)
        self._members = Groups(self._number, len(names))
        first = self._members.order[self._members.starts]
        self._parent_node = structure.parent[first]
        for at in np.flatnonzero(self._is_root() & (structure.parent != self._parent_node[number])):
            raise node_error(
                structure.labels[at],
                f"is cut off from the rest of super-node {names.tolist()[number[at]]!r}: its parent is "
                f"outside it, and it is not a sibling of {str(structure.labels[first[number[at]]])!r}",
            )

    @property
    def tree(self) -> ScenarioTree:
        """The tree that is partitioned."""
        return self._tree

    @property
    def super_node(self) -> xr.DataArray:
        """The number of each node's super-node."""
        labels = structure_of(self._tree).labels.copy()
        return xr.DataArray(self._number.copy(), {"node": labels}, "node", "super_node")

    def members(self, super_node: int) -> list[str]:
        """The nodes of a super-node, in order of period."""
        if not isinstance(super_node, int | np.integer) or not 0 <= super_node < len(self):
            raise TreeError(f"the super-nodes are numbered 0 to {len(self) - 1}, not {super_node!r}")
        return [str(label) for label in structure_of(self._tree).labels[self._members[super_node]]]

    def merge_siblings(self, size: int | None = None) -> "Partition":
        """A partition in which super-nodes that hang from the same node are one, up to `size` at a time.

        >>> import trees
        >>> outer = trees.partition(trees.from_branching([1, 5]), k=1)
        >>> outer.merge_siblings(2).super_node.values.tolist()
        [0, 1, 1, 2, 2, 3]
        """
        size = len(self) if size is None else min(positive_integer(size, "`size`"), len(self))
        family = self._parent_node + 1
        siblings = Groups(family, len(self._tree) + 1)
        rank = np.argsort(siblings.order) - siblings.starts[family]
        batch = siblings.starts[family] + rank // size
        return Partition(self._tree, batch[self._number])

    def to_xarray(self) -> xr.Dataset:
        """The outer tree as a new dataset over `super_node`, with `member_of(node)`.

        `parent` is the super-node above (-1 for none), and `parent_node` the node in it from which this
        one hangs. `probability` is that of entering the super-node given that its parent is entered.
        There are also `absolute_probability`, `first_period`, `last_period` and `node_count`.

        >>> import trees
        >>> outer = trees.partition(trees.from_branching([1, 2, 2]), k=2).to_xarray()
        >>> outer.parent_node.values.tolist(), outer.probability.values.tolist()
        (['', 'n2', 'n2', 'n3', 'n3'], [1.0, 0.25, 0.25, 0.25, 0.25])
        """
        variables = {name: ("super_node", values) for name, values in self._columns().items()}
        dataset = xr.Dataset(variables, {"super_node": np.arange(len(self))})
        return dataset.assign(member_of=self.super_node)

    def to_networkx(self) -> "nx.DiGraph":
        """The outer tree as a new graph. Its nodes have `members`, and the variables of `to_xarray`."""
        columns = self._columns()
        parent = columns.pop("parent")
        attributes = {name: values.tolist() for name, values in columns.items()}
        attributes["members"] = [self.members(number) for number in range(len(self))]
        return digraph(list(range(len(self))), parent, attributes)

    def _is_root(self) -> Array:
        """Whether each node is the top of a sub-tree in its super-node."""
        parent = structure_of(self._tree).parent
        return np.asarray((parent < 0) | (self._number[parent] != self._number))

    def _columns(self) -> dict[str, Array]:
        structure, members, above = structure_of(self._tree), self._members, self._parent_node
        is_root = self._is_root()
        entry = np.bincount(self._number, structure.share * is_root)
        # Products within a super-node, as a ratio of absolute probabilities would be 0/0 in a deep tree.
        share = np.where(is_root, structure.share / np.where(entry, entry, 1)[self._number], structure.share)
        within, _ = along_paths(np.where(is_root, -1, structure.parent), share, np.multiply)
        return {
            "parent": np.where(above < 0, -1, self._number[above]),
            "parent_node": structure.labels_at(above),
            "probability": entry * np.where(above < 0, 1, within[above]),
            "absolute_probability": np.bincount(self._number, structure.absolute * is_root),
            "first_period": structure.period[members.order[members.starts]],
            "last_period": structure.period[members.order[members.starts + members.sizes - 1]],
            "node_count": members.sizes.copy(),
        }

    def __len__(self) -> int:
        return len(self._parent_node)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Partition):
            return NotImplemented
        return np.array_equal(self._number, other._number) and self._tree == other._tree

    def __hash__(self) -> int:
        return hash(self._number.tobytes())

    def __repr__(self) -> str:
        least, most = int(self._members.sizes.min()), int(self._members.sizes.max())
        sizes = (f"{least:,} to " if least < most else "") + counted(most, "node")
        periods = counted(self._tree.periods, "period")
        return f"<Partition: {counted(len(self), 'super-node')} of {sizes}, over {periods}>"


def _in_order(structure: Structure, labels: Labels) -> Array:
    """The label of each node, or None where it has none."""
    if isinstance(labels, xr.DataArray) and labels.dims == ("node",) and "node" in labels.coords:
        labels = dict(zip(as_labels(labels["node"].values).tolist(), labels.values.tolist(), strict=True))
    if isinstance(labels, Mapping | pd.Series):
        given = {str(node): label for node, label in labels.items()}
        ordered = np.fromiter((given.pop(node, None) for node in structure.labels.tolist()), dtype=object)
        for node in given:
            raise node_error(node, "has a label but is not in the tree")
        return ordered
    if np.shape(labels) != structure.labels.shape:
        raise TreeError(f"`labels` must have one label for each of the {len(structure.labels)} nodes")
    return np.asarray(labels)
