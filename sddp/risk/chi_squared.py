"""Distributionally robust weights from a Euclidean ball."""

from dataclasses import dataclass

import numpy as np

from sddp.arrays import Floats
from sddp.errors import InputError
from sddp.risk.parameters import store_as_floats


@dataclass(frozen=True)
class ChiSquared:
    """The worst mean over the distributions within a Euclidean distance `radius` of the probabilities.

    This is the modified χ² measure of Philpott, de Matos and Kapelevich (2018).

    >>> ChiSquared(radius=0.1 * 2**0.5).weights(np.array([0.5, 0.5]), np.array([1.0, 3])).round(6).tolist()
    [0.4, 0.6]
    """

    radius: float

    def __post_init__(self) -> None:
        store_as_floats(self)
        if not self.radius >= 0:
            raise InputError(f"the radius must be a number of 0 or more, not {self.radius}")

    def weights(self, probabilities: Floats, costs: Floats) -> Floats:
        """The distribution within the radius under which the mean of `costs` is largest."""
        # Move from the probabilities towards the costs, along the simplex, until the ball's edge is met.
        weights, free = probabilities.astype(float), np.ones(len(costs), dtype=bool)
        while (spread := np.ptp(costs[free])) > 0:
            direction = np.zeros(len(costs))
            direction[free] = (costs[free] - costs[free].min()) / spread
            direction[free] -= direction[free].mean()
            moved, length = weights - probabilities, direction @ direction
            along, room = moved @ direction / length, max(min(self.radius, 2) ** 2 - moved @ moved, 0.0) / length
            to_edge = np.sqrt(along**2 + room) - along
            falling = np.flatnonzero(direction < 0)
            to_zero = weights[falling] / -direction[falling]
            weights = np.maximum(weights + min(to_edge, to_zero.min()) * direction, 0.0)
            if to_edge <= to_zero.min():
                break
            emptied = falling[np.argmin(to_zero)]
            weights[emptied], free[emptied] = 0.0, False
        return weights
