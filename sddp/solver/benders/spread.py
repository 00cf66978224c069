"""Trial points where paths seldom go, and the cuts are therefore poor.

Every opening of the backward pass ends in a state of its own, and the bound needs good cuts at all of them. With few
states, points that are spread evenly around those of the paths cover them soonest. With many, no number would. Paths
then jump from one corner that the cuts underrate to the next, and a point between those corners gives a deeper cut.
"""

import numpy as np

from sddp.arrays import Floats
from sddp.lp.context import Context
from sddp.stages.graph import CostToGo


class Spread:
    """The points of one family, for the walker of this `number`. Each costs LPs of so many `columns` in all."""

    def __init__(self, context: Context, future: CostToGo, columns: int, number: int) -> None:
        self._context, self._future, self._used, self._offset = context, future, 0, 100_003 * number
        tuning, loop = context.tuning, context.program.lattice.loop
        self._forgetting = 1 - loop.cycle.discount if loop and future.period >= loop.start else 1.0
        # A cycle makes many such passes for each that a horizon with an end makes, so they are smaller.
        most = min(tuning.spread_points * self._forgetting**0.75, tuning.spread_columns / max(columns, 1))
        self._most = int(most) * context.setup.compiled
        self._low = self._high = self._centre = np.full(context.store[future].width, np.nan)
        self.fruitful = True
        """Whether the last points gave enough cuts for more of them to pay."""

    def added_to(self, states: Floats) -> Floats:
        """The states that paths have reached, followed by the further ones."""
        tuning, pool = self._context.tuning, self._context.store[self._future]
        if not 0 < pool.width <= tuning.spread_states:
            return self._with_centre(states)
        self._low, self._high = low, high = (
            np.fmin(self._low, states.min(axis=0)),
            np.fmax(self._high, states.max(axis=0)),
        )
        count = min(len(states), tuning.walker_paths) * bool((high > low).any())
        # A cut is only as good as the later ones that it rests on, so the last passes matter most. They therefore
        # grow, as fast as a cycle forgets.
        if self.fruitful and (remembered := self._used * self._forgetting) <= tuning.spread_passes * self._most:
            count = max(count, min(int(remembered / 2), self._most))
        margin = tuning.spread_margin * (high - low)
        low, high = np.maximum(low - margin, pool.lower), np.minimum(high + margin, pool.upper)
        # Steps of irrational lengths fill the box evenly, however many are taken.
        steps = np.sqrt([1.25, 2, 3, 7, 11, 13, 17, 19][: pool.width]) + 0.5
        shares = (self._offset + self._used + np.arange(count))[:, None] * steps % 1
        points, self._used = low + (high - low) * shares[shares[:, 0].argsort()], self._used + count
        if pool.conflicts:
            points = points[(pool.violations(points, np.zeros(count))[:, list(pool.conflicts)] <= 0).all(axis=1)]
        return np.concatenate([states, points])

    def _with_centre(self, states: Floats) -> Floats:
        """Add a running mean of the states."""
        before, mean = self._centre, states.mean(axis=0)
        if np.isnan(before).any() or (before == mean).all():
            self._centre = mean
            return states
        self._centre = before + self._context.tuning.centre_step * (mean - before)
        return np.vstack([states, self._centre])
