"""Trial points where paths seldom go, and the cuts are therefore poor.

Every opening of the backward pass ends in a state of its own, and the bound needs good cuts at all of them. With few
states, points that are spread evenly around those of the paths cover them soonest. With many, no number would.
"""

import numpy as np

from sddp.arrays import Floats
from sddp.lp.context import Context
from sddp.stages.graph import CostToGo


class Spread:
    """For the walker of this `number`."""

    def __init__(self, context: Context, number: int) -> None:
        self._context, self._offset = context, 100_003 * number
        self._seen: dict[int, tuple[Floats, Floats, int]] = {}
        """By period, the least and the greatest states that paths have reached, and how many points were added."""

    def added_to(self, states: Floats, future: CostToGo, columns: int) -> Floats:
        """The states that paths have reached, and further ones. Each costs LPs of so many `columns` in all."""
        tuning, pool, loop = self._context.tuning, self._context.store[future], self._context.program.lattice.loop
        if not 0 < pool.width <= tuning.spread_states:
            return states
        low, high, used = self._seen.get(future.period, (states[0], states[0], 0))
        low, high = np.minimum(low, states.min(axis=0)), np.maximum(high, states.max(axis=0))
        # A cut is only as good as the later ones that it rests on, so the last passes matter most. They therefore
        # grow, as fast as a cycle forgets, until one covers the states finely.
        forgetting = 1 - loop.cycle.discount if loop and future.period >= loop.start else 1
        count, grown = min(len(states), tuning.walker_paths) * bool((high > low).any()), int(used * forgetting / 2)
        if self._context.setup.compiled and count < grown <= min(tuning.spread_points, tuning.spread_columns / columns):
            count = grown
        self._seen[future.period] = low, high, used + count
        margin = tuning.spread_margin * (high - low)
        low, high = np.maximum(low - margin, pool.lower), np.minimum(high + margin, pool.upper)
        # Steps of irrational lengths fill the box evenly, however many are taken.
        steps = np.sqrt([1.25, 2, 3, 7, 11, 13, 17, 19][: pool.width]) + 0.5
        shares = (self._offset + used + np.arange(count))[:, None] * steps % 1
        points = low + (high - low) * shares[shares[:, 0].argsort()]
        if pool.conflicts:
            points = points[(pool.violations(points, np.zeros(count))[:, list(pool.conflicts)] <= 0).all(axis=1)]
        return np.concatenate([states, points])
