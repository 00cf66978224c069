"""Greedy choice of the points that stand for the others (fast forward selection)."""

import numpy as np

from trees.arrays import Floats, Ints


class Selection:
    """A growing set of chosen points, which starts with the best single one.

    `owner` is each point's nearest chosen point, and `error` the weighted cost of moving all to their owners.

    >>> at = np.array([0.0, 1.0, 9.0])
    >>> selection = Selection(abs(at - at[:, None]), np.ones(3))
    >>> selection.owner.tolist(), selection.error
    ([1, 1, 1], 9.0)
    >>> selection.grow()
    >>> selection.owner.tolist(), selection.error
    ([1, 1, 2], 1.0)
    """

    def __init__(self, costs: Floats, weight: Floats) -> None:
        self._costs, self._weight = costs, weight
        first = int(np.argmin(costs @ weight))
        self._nearest = costs[first].copy()
        self._gain_bound = np.full(len(weight), np.inf)
        self.owner: Ints = np.full(len(weight), first)

    @property
    def error(self) -> float:
        return float(self._nearest @ self._weight)

    @property
    def gain(self) -> float:
        """How much `grow` would lower the error."""
        return float(self._gain_bound[self._best()])

    def grow(self) -> None:
        """Chooses the point that lowers the error most."""
        chosen = self._best()
        self.owner[self._costs[chosen] < self._nearest] = chosen
        self._nearest = np.minimum(self._nearest, self._costs[chosen])

    def _best(self) -> int:
        # A point's gain can only fall as others are chosen. An old gain is thus an upper bound, and only
        # the leader's needs to be brought up to date.
        while True:
            leader = int(self._gain_bound.argmax())
            gain = np.maximum(self._nearest - self._costs[leader], 0) @ self._weight
            if gain >= self._gain_bound[leader]:
                return leader
            self._gain_bound[leader] = gain
