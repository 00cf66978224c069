"""How the work on a future's children is ordered, and divided among LPs."""

from typing import NamedTuple

import numpy as np

from sddp.arrays import Floats, Ints
from sddp.stages.graph import CostToGo
from sddp.workers.engine import Engine


class OpeningOrder(NamedTuple):
    """How the work on a future's children is ordered and divided."""

    order: list[int]
    """Each child resembles the one before, so that its LP needs few pivots."""
    share: list[int]
    """For each child, which of a path's lanes solves it."""
    paths_per_lane: int

    @staticmethod
    def of(future: CostToGo, engine: Engine) -> "OpeningOrder":
        children = future.children
        data = engine.context.program.lattice.values[[node.root_values[0] for node in children]]
        order = _short_path(np.nan_to_num(data, posinf=0.0, neginf=0.0))
        bodies = np.array([node.body.index for node in children])
        order = order[np.argsort(bodies[order], kind="stable")]
        size = max(engine.columns(children[0].body.shape), 1)
        shares = int(np.clip(len(order) * size // engine.context.tuning.slot_columns, 1, min(4, len(order))))
        # Markov states keep an LP each, as their cuts differ.
        kinds = np.unique(bodies, return_inverse=True)[1]
        share = kinds % 8 if kinds.max() else np.argsort(order) * shares // len(order)
        return OpeningOrder(
            order.tolist(), share.tolist(), max(engine.context.setup.batch, engine.context.tuning.path_columns // size)
        )


def _short_path(points: Floats) -> Ints:
    """A greedy walk through the points, from the one with the least sum."""
    order = np.argsort(points.sum(axis=1), kind="stable")
    if len(points) <= 2000:
        for i in range(1, len(order) - 1):
            nearest = i + int(np.argmin(np.abs(points[order[i:]] - points[order[i - 1]]).sum(axis=1)))
            order[[i, nearest]] = order[[nearest, i]]
    return order
