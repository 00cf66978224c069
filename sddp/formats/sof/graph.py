"""Reads the policy graph: its root, its nodes and their edges."""

from collections.abc import Collection
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from math import fsum
from typing import Literal

import numpy as np

from sddp.arrays import Floats
from sddp.formats.sof.document import Item
from sddp.formats.sof.subproblem import Subproblem, read_subproblem

_ROUNDING = 1e-4
"""How far rounded probabilities may sum from 1."""
_NO_DISCOUNT = 1 - 1e-6


@dataclass(eq=False)
class Node:
    name: str
    subproblem: Subproblem
    successors: dict[str, float] = field(default_factory=dict)
    probability: Floats = field(default_factory=lambda: np.ones(1))
    """The probability of each realization."""
    support: Floats = field(default_factory=lambda: np.empty((1, 0)))
    """The random values, over realizations and the subproblem's random variables."""


@dataclass(frozen=True)
class Graph:
    """The part of the policy graph that can be reached from the root."""

    root: Node
    initial: dict[str, float]
    nodes: dict[str, Node]
    period: dict[str, int]
    """The period of each node, which is the length of the longest path to it."""
    sense: Literal["min", "max"]

    @property
    def is_tree(self) -> bool:
        return sum(len(node.successors) for node in (self.root, *self.nodes.values())) == len(self.nodes)


def read_graph(document: Item) -> Graph:
    version = document["version"]
    if (major := version["major"].number()) != 1:
        raise version.error(f"StochOptFormat {major:g}.{version['minor'].number():g} is not supported, only 1.x")
    initial = {state: value.number() for state, value in document["root"]["state_variables"].members()}
    entries = dict(document["nodes"].members())
    root = Node("", Subproblem(), _successors(document["root"]["successors"], entries))
    if not root.successors:
        raise document["root"]["successors"].error("the root leads to no node")

    listed = dict(document["subproblems"].members())
    subproblems: dict[str, Subproblem] = {}
    nodes = {}
    for name, entry in entries.items():
        entry.allow(("subproblem", "realizations", "successors"))
        if (key := entry["subproblem"].among(listed, "subproblem")) not in subproblems:
            subproblems[key] = read_subproblem(listed[key], initial)
        successors = _successors(entry.get("successors", {}), entries)
        nodes[name] = Node(name, subproblems[key], successors, *_realizations(entry, subproblems[key]))

    period = _periods(root, nodes, entries)
    reached = {name: node for name, node in nodes.items() if name in period}
    _check_states(reached, entries)
    return Graph(root, initial, reached, period, _sense(subproblems, listed))


def _successors(edges: Item, nodes: Collection[str]) -> dict[str, float]:
    edges.allow(nodes, "node")
    chances = {name: chance for name, item in edges.members() if (chance := item.probability())}
    if (total := fsum(chances.values())) > 1 + _ROUNDING:
        raise edges.error(f"the probabilities sum to {total:.10g}, which is more than 1")
    return chances if total < _NO_DISCOUNT else {name: chance / total for name, chance in chances.items()}


def _realizations(node: Item, subproblem: Subproblem) -> tuple[Floats, Floats]:
    listed, randoms = node.get("realizations", []), subproblem.randoms
    if not (realizations := listed.elements()):
        if randoms:
            raise node.error(f"there are no realizations of the random variable {next(iter(randoms))!r}")
        return np.ones(1), np.empty((1, 0))
    chances = np.array([realization["probability"].probability() for realization in realizations])
    if abs(chances.sum() - 1) > _ROUNDING:
        raise listed.error(f"the probabilities sum to {chances.sum():.10g}, not 1")
    rows = []
    for support in (realization["support"] for realization in realizations):
        support.allow(randoms, "random variable")
        rows.append([support[name].number() for name in randoms])
    return chances[chances > 0] / chances.sum(), np.array(rows)[chances > 0]


def _periods(root: Node, nodes: dict[str, Node], entries: dict[str, Item]) -> dict[str, int]:
    predecessors: dict[str, list[str]] = {name: [] for name in root.successors}
    queue = list(root.successors)
    for name in queue:
        for successor in nodes[name].successors:
            if successor not in predecessors:
                queue.append(successor)
            predecessors.setdefault(successor, []).append(name)
    period: dict[str, int] = {}
    try:
        for name in TopologicalSorter(predecessors).static_order():
            period[name] = 1 + max((period[before] for before in predecessors[name]), default=0)
    except CycleError as error:
        cycle = error.args[1]
        shown = " -> ".join(map(repr, cycle[:8])) + (" -> ..." if len(cycle) > 8 else "")
        cause = f"the cycle {shown} is not supported: unroll it into a finite horizon"
        raise entries[cycle[0]]["successors"].error(cause) from None
    return period


def _check_states(nodes: dict[str, Node], entries: dict[str, Item]) -> None:
    checked = set()
    for name, node in nodes.items():
        for successor in node.successors:
            giver, taker = pair = node.subproblem, nodes[successor].subproblem
            if pair not in checked and (lacking := set(taker.states).difference(giver.states)):
                cause = f"node {successor!r} needs the state {min(lacking)!r}, which this node's subproblem lacks"
                raise entries[name]["successors"].error(cause)
            checked.add(pair)


def _sense(subproblems: dict[str, Subproblem], listed: dict[str, Item]) -> Literal["min", "max"]:
    example = {subproblem.sense: name for name, subproblem in reversed(subproblems.items())}
    if "min" in example and "max" in example:
        sense = listed[example["max"]]["subproblem"]["objective"]["sense"]
        raise sense.error(f"mixed senses are not supported: this subproblem maximises and {example['min']!r} minimises")
    return "max" if "max" in example else "min"
