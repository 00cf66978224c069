"""The stage graph: super-nodes, and the future-cost functions that join them."""

from bisect import bisect_left
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from sddp.arrays import Floats, Ints, offsets, ranges
from sddp.model.lattice import Lattice

_WHOLE = np.ones(1)


@dataclass(frozen=True, eq=False)
class Shape:
    """The sub-tree of a super-node, without its data. Nodes are ordered by period.

    An *exit* is a place where the sub-tree is left; each has one future-cost variable.
    """

    period: Ints
    parent: Ints
    """Each node's parent, or −1 for a root. There are several roots only where siblings were merged."""
    probability: Floats
    """The probability of each node, given its parent."""
    exit_node: Ints
    exit_probability: Floats

    @cached_property
    def layers(self) -> list[tuple[int, slice]]:
        """Each period with its nodes."""
        periods = range(int(self.period[0]), int(self.period[-1]) + 2)
        edges = np.searchsorted(self.period, periods).tolist()
        return [(period, slice(*pair)) for period, pair in zip(periods, pairwise(edges), strict=False)]

    @cached_property
    def weight(self) -> Floats:
        """The probability of each node, given the super-node."""
        weight = [1.0]
        for parent, probability in zip(self.parent.tolist(), self.probability.tolist(), strict=True):
            weight.append(probability * weight[parent + 1])
        return np.array(weight[1:])

    @cached_property
    def exit_weight(self) -> Floats:
        return self.weight[self.exit_node] * self.exit_probability

    @cached_property
    def first_child(self) -> Ints:
        """Where stages end in whole periods, a node's children follow this one in the order of their outcomes."""
        return np.searchsorted(self.parent, np.arange(len(self.parent)))

    def exits_along(self, branches: list[int]) -> range:
        """The exits of the node at which a path leaves. It takes one of `branches` in each of these periods."""
        if len(self.exit_node) == 1:
            return range(1)
        node = 0
        for branch in branches[1:]:
            node = self.first_child[node] + branch
        return range(*self.exit_node.searchsorted([node, node + 1]))


@dataclass(frozen=True, eq=False)
class Body:
    """A super-node without the data of its roots. All the openings of a stage share one body."""

    index: int
    shape: Shape
    values: Ints
    """The lattice's value row for each node below the roots."""
    branches: Ints
    """Which of its parent's outcomes each node below the roots is."""
    situations: Ints
    """For each node, a situation that has its future."""
    futures: list["CostToGo"]
    """The cost-to-go function at each exit."""

    @cached_property
    def exits(self) -> dict["CostToGo", Ints]:
        """The exits that lead to each future."""
        found: dict[CostToGo, list[int]] = {}
        for exit_, future in enumerate(self.futures):
            found.setdefault(future, []).append(exit_)
        return {future: np.array(exits) for future, exits in found.items()}


@dataclass(frozen=True, eq=False)
class SuperNode:
    index: int
    body: Body
    root_values: tuple[int, ...]

    @property
    def values(self) -> Ints:
        return np.concatenate([self.root_values, self.body.values])


@dataclass(eq=False)
class CostToGo:
    """The cost that follows a situation, given that one of `children` comes next. Owns a set of cuts."""

    index: int
    period: int
    situation: int
    probability: float
    """The total probability of the children. It is 1 unless the situation's future is split."""
    branches: list[Ints]
    """For each child, which of the situation's outcomes its roots are."""
    weights: Floats
    children: list[SuperNode] = field(default_factory=list)

    @cached_property
    def periods(self) -> Ints:
        """The periods of the nodes of the child that reaches furthest."""
        return max((child.body.shape.period for child in self.children), key=lambda periods: periods[-1])

    def __repr__(self) -> str:
        return f"Future({self.index}, after period {self.period})"


class StageGraph:
    """Cuts a lattice into super-nodes: at the periods `ends`, or where `owner` changes between situations.

    With `multicut`, each child super-node gets a future of its own.
    """

    def __init__(self, lattice: Lattice, ends: list[int], owner: Ints | None = None, multicut: bool = False) -> None:
        self.lattice, self.ends, self.owner, self.multicut = lattice, ends, owner, multicut
        # The user's own partition may treat equal futures differently.
        self.representative = lattice.representative if owner is None else np.arange(len(lattice.period))
        self.futures: list[CostToGo] = []
        self.nodes: list[SuperNode] = []
        self._is_end = np.isin(np.arange(lattice.periods + 1), ends)
        self._stops = [*ends, lattice.periods]
        self._shapes: dict[tuple[bytes, ...], Shape] = {}
        self._bodies: dict[tuple[tuple[int, ...], bytes], Body] = {}
        self._nodes: dict[tuple[int, tuple[int, ...]], SuperNode] = {}
        self._futures: dict[tuple[int, int], CostToGo] = {}
        self.root = self._future(0, self._groups(0, np.arange(lattice.degree[0])))
        for future in self.futures:  # the list grows in this loop, so deep trees need no recursion
            first = int(lattice.first[future.situation])
            future.children = [self.super_node(first + branches) for branches in future.branches]

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """A copy is built anew, since pickle would recurse along every path."""
        return StageGraph, (self.lattice, self.ends, self.owner, self.multicut)

    @cached_property
    def stages(self) -> int:
        """The most super-nodes on any path."""
        if self.lattice.loop:
            return len(self.ends)
        depth = [1] * len(self.futures)
        for future in sorted(self.futures, key=lambda future: -future.period):
            bodies = {child.body for child in future.children}
            depth[future.index] += max((depth[f.index] for body in bodies for f in body.futures), default=0)
        return depth[0]

    @cached_property
    def futures_of(self) -> dict[int, list[CostToGo]]:
        """The cost-to-go functions of each situation. A situation has several where its future is split."""
        found: dict[int, list[CostToGo]] = {}
        for future in self.futures:
            found.setdefault(future.situation, []).append(future)
        return found

    def seams(self, periods: int) -> list[int]:
        """The times, along a path of this length, at which one stage ends and a future begins."""
        last = periods if self.lattice.loop else periods - 1
        return [time for time in range(1, last + 1) if self._is_end[self.lattice.own(time)]]

    def _groups(self, situation: int, branches: Ints) -> list[Ints]:
        """Branches that leave a super-node, grouped by the super-node that they enter."""
        if self.owner is None:
            return list(branches[:, None])
        owners = self.owner[self.lattice.target[self.lattice.first[situation] + branches]]
        return [branches[owners == owner] for owner in dict.fromkeys(owners.tolist())]

    def _future(self, situation: int, groups: list[Ints]) -> CostToGo:
        key = situation, int(groups[0][0])
        if key not in self._futures:
            first, period = self.lattice.first[situation], int(self.lattice.period[situation])
            starts = offsets(list(map(len, groups)))
            shares = np.add.reduceat(self.lattice.probability[first + np.concatenate(groups)], starts[:-1])
            total = 1.0 if starts[-1] == self.lattice.degree[situation] else float(shares.sum())
            self.futures.append(CostToGo(len(self.futures), period, situation, total, groups, shares / shares.sum()))
            self._futures[key] = self.futures[-1]
        return self._futures[key]

    def super_node(self, outcomes: Ints) -> SuperNode:
        """The super-node whose roots are these outcomes. They may lie in the middle of a stage."""
        lattice, shares = self.lattice, _WHOLE
        roots = self.representative[lattice.target[outcomes]]
        if len(outcomes) > 1:
            shares = lattice.probability[outcomes] / lattice.probability[outcomes].sum()
        body_key = tuple(roots.tolist()), shares.tobytes()
        if body_key not in self._bodies:
            self._bodies[body_key] = self._body(roots, shares)
        body = self._bodies[body_key]
        key = body.index, tuple(lattice.value[outcomes].tolist())
        if key not in self._nodes:
            self._nodes[key] = SuperNode(len(self.nodes), body, key[1])
            self.nodes.append(self._nodes[key])
        return self._nodes[key]

    def _body(self, situations: Ints, shares: Floats) -> Body:
        lattice, period = self.lattice, int(self.lattice.period[situations[0]])
        periods, parents, outcomes = np.full(len(situations), period), [np.full(len(situations), -1)], [situations[:0]]
        reached = [situations]
        exits: list[tuple[int, CostToGo]] = []
        start, discount, end = 0, 1.0, self._stops[bisect_left(self._stops, period)]
        while True:
            if self.owner is None and (steps := min(lattice.straight_until[period], end) - period):
                chain = self.representative[lattice.along(situations, steps + 1)]
                parents.append(np.arange(start, start := start + chain[1:].size))
                outcomes.append(lattice.first[chain[:-1].ravel()])
                reached += [chain[1:-1].ravel(), situations := chain[-1]]
                period += steps
            if lattice.loop and period == lattice.periods:
                back = lattice.loop.situations[situations - lattice.situations(lattice.periods).start]
                situations = reached[-1] = self.representative[back]
                discount = lattice.loop.cycle.discount
            degree = lattice.degree[situations]
            source = np.repeat(np.arange(len(situations)), degree)
            branch = ranges(np.zeros_like(degree), degree)
            outcome = lattice.first[situations[source]] + branch
            if self.owner is None:
                inside = np.full(len(outcome), not self._is_end[period])
            else:
                inside = self.owner[lattice.target[outcome]] == self.owner[situations[source]]
            after: dict[int, list[CostToGo]] = {}
            for node in np.unique(source[~inside]).tolist():
                if (situation := int(situations[node])) not in after:
                    groups = self._groups(situation, branch[~inside & (source == node)])
                    parts = [[group] for group in groups] if self.multicut else [groups]
                    after[situation] = [self._future(situation, part) for part in parts]
                exits += [(start + node, future) for future in after[situation]]
            if not inside.any():
                break
            parents.append(start + source[inside])
            start += len(situations)
            outcomes.append(outcome[inside])
            reached.append(situations := self.representative[lattice.target[outcomes[-1]]])
            period += 1
        outcome = np.concatenate(outcomes)
        arrays = (
            np.append(periods, lattice.period[lattice.target[outcome]]),
            np.concatenate(parents),
            np.append(shares, lattice.probability[outcome]),
            np.array([node for node, _ in exits], dtype=np.int64),
            np.array([discount * future.probability for _, future in exits]),
        )
        shape = self._shapes.setdefault(tuple(array.tobytes() for array in arrays), Shape(*arrays))
        futures = [future for _, future in exits]
        below = lattice.value[outcome], lattice.branch[outcome]
        return Body(len(self._bodies), shape, *below, np.concatenate(reached), futures)
