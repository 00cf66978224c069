"""Cost-to-go functions that get their cuts from the same solves, as the states of a Markov chain do."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sddp.arrays import Floats, Ints
from sddp.lp.context import Context
from sddp.stages.graph import CostToGo, StageGraph, SuperNode

if TYPE_CHECKING:
    from sddp.solver.benders.shared_duals import SharedDuals


class Openings(NamedTuple):
    """Children that differ only in the data of their root. Each resembles the one before, and needs few pivots."""

    nodes: list[SuperNode]
    values: Ints
    """Their rows of the lattice's values."""
    at: slice
    """Their place among the family's children."""
    shared: "SharedDuals | None"


class Family:
    """With `shares`, the backward pass may solve only some of the openings."""

    def __init__(self, futures: list[CostToGo], context: Context, shares: bool) -> None:
        self.futures, self.groups, children = futures, [], dict.fromkeys(n for f in futures for n in f.children)
        self.position: dict[SuperNode, int] = {}
        program, period = context.program, futures[0].period + 1
        self.integer = program.has_integers(futures[0].periods)
        shares &= not self.integer
        for body in dict.fromkeys(node.body for node in children):
            nodes = [node for node in children if node.body is body]
            values = np.array([node.root_values[0] for node in nodes])
            order = _short_path(np.nan_to_num(program.lattice.values[values], posinf=0.0, neginf=0.0))
            nodes, values, start = [nodes[i] for i in order], values[order], len(self.position)
            self.position |= {node: start + i for i, node in enumerate(nodes)}
            shared = _shared_duals(context, period, values, program.columns_in(body.shape.period)) if shares else None
            self.groups.append(Openings(nodes, values, slice(start, len(self.position)), shared))
        self.columns = sum(
            len(group.nodes) * program.columns_in(group.nodes[0].body.shape.period) for group in self.groups
        )
        self.members = [np.array([self.position[node] for node in future.children]) for future in futures]
        """For each cost-to-go, the places of its children."""


def _shared_duals(context: Context, period: int, values: Ints, columns: int) -> "SharedDuals | None":
    """For the openings of a stage that starts in `period`, if they can share their duals and it pays."""
    program, block, tuning = context.program, context.program.blocks[period - 1], context.tuning
    if len(values) < tuning.fewest_openings or (
        context.setup.compiled and len(values) * columns < tuning.shared_columns
    ):
        return None
    if (
        "cost" in block.random
        or (block.entry_column[block.varying("entries")] >= program.first_column[period - 1]).any()
    ):
        return None
    from sddp.solver.benders.shared_duals import SharedDuals  # it loads numba, which takes a while

    return SharedDuals(context, period, values)


def relatives(graph: StageGraph, sharing: bool) -> list[list[CostToGo]]:
    """For each cost-to-go, its family: the others of its situation and, with `sharing`, any with its children."""
    family = [[future] for future in graph.futures]
    first: dict[object, int] = {}
    for future in graph.futures:
        for other in {first.setdefault(key, future.index) for key in (future.situation, *future.children * sharing)}:
            if (own := family[future.index]) is not (joined := family[other]):
                joined += own
                for member in own:
                    family[member.index] = joined
    return family


def _short_path(points: Floats) -> Ints:
    """A greedy walk through the points, from the one with the least sum."""
    order = np.argsort(points.sum(axis=1), kind="stable")
    if len(points) <= 2000 and np.ptp(points, axis=0).nonzero()[0].size > 1:
        distance = np.abs(points[:, None] - points).sum(axis=2) if points.size * len(points) <= 1e6 else None
        left = np.zeros(len(points))
        for i in range(1, len(order)):
            last, left[order[i - 1]] = order[i - 1], np.inf
            order[i] = (
                left + (np.abs(points - points[last]).sum(axis=1) if distance is None else distance[last])
            ).argmin()
    return order
