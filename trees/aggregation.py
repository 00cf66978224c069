"""The rules that cut a tree into super-nodes."""

from collections.abc import Iterable

import numpy as np

from trees.arrays import Ints, along_paths
from trees.errors import TreeError, positive_integer
from trees.outer import Labels, Partition
from trees.structure import Structure
from trees.tree import ScenarioTree, structure_of


def partition(
    tree: ScenarioTree,
    k: int | None = None,
    *,
    stage_ends: Iterable[int] | None = None,
    max_nodes: int | None = None,
    labels: Labels | None = None,
) -> Partition:
    """Cuts a tree into super-nodes, by exactly one of four rules.

    Args:
        k: Periods per stage; the last stage may be shorter. Each node in the first period of a stage forms a super-node
            with its descendants in that stage.
        stage_ends: The same, with the last period of each stage given. The tree's last period need not be listed.
        max_nodes: From the top down, each super-node takes as many whole periods of its sub-tree as fit in this many
            nodes. Super-nodes are therefore long where the tree branches little.
        labels: Your own partition, as a mapping from nodes to labels; see `Partition`.

    >>> import trees
    >>> tree = trees.from_branching([1, 2, 2, 2])
    >>> partition(tree, k=2)
    <Partition: 5 super-nodes of 3 nodes, over 4 periods>
    >>> partition(tree, stage_ends=[1])
    <Partition: 3 super-nodes of 1 to 7 nodes, over 4 periods>
    """
    structure = structure_of(tree)
    rules = {"k": k, "stage_ends": stage_ends, "max_nodes": max_nodes, "labels": labels}
    given = [name for name, rule in rules.items() if rule is not None]
    if len(given) != 1:
        found = f", not {' and '.join(given)}" if given else ""
        raise TreeError(f"give one of k, stage_ends, max_nodes and labels{found}")
    if labels is not None:
        return Partition(tree, labels)
    if max_nodes is not None:
        return Partition(tree, _by_budget(structure, positive_integer(max_nodes, "`max_nodes`")))
    if stage_ends is None:
        k = positive_integer(k, "`k`")
        stage_ends = range(k, tree.periods, k)
    return Partition(tree, _by_stages(structure, stage_ends, tree.periods))


def _by_stages(structure: Structure, stage_ends: Iterable[int], periods: int) -> Ints:
    """Each node's ancestor in the first period of its stage."""
    if not isinstance(stage_ends, Iterable):
        raise TreeError(f"`stage_ends` must be a list of periods, not {stage_ends!r}")
    ends = [positive_integer(end, "the end of a stage") for end in stage_ends]
    if max(ends, default=0) > periods:
        raise TreeError(f"a stage can end in periods 1 to {periods}, not in {max(ends)}")
    parent = np.where(np.isin(structure.period - 1, ends), -1, structure.parent)
    return along_paths(parent, np.arange(len(parent)), np.minimum)[0]


def _by_budget(structure: Structure, budget: int) -> Ints:
    """The root of each node's super-node."""
    # Plain lists: a deep tree has as many steps as nodes, and a numpy call for each would be slow.
    children: list[list[int]] = [[] for _ in range(len(structure.parent) + 1)]
    for node, parent in enumerate(structure.parent.tolist()):
        children[parent].append(node)
    root_of = [0] * len(structure.parent)
    roots = children[-1]
    while roots:
        root = roots.pop()
        layer, room = [root], budget
        while 0 < len(layer) <= room:
            room -= len(layer)
            for node in layer:
                root_of[node] = root
            layer = [child for node in layer for child in children[node]]
        roots += layer
    return np.array(root_of)
