"""Distributionally robust weights from a Wasserstein ball."""

from dataclasses import dataclass

import numpy as np

from sddp.arrays import Floats, Ints, sum_at
from sddp.errors import InputError
from sddp.risk.parameters import store_as_floats


@dataclass(frozen=True)
class Wasserstein:
    """The worst mean, if probability may be moved between the outcomes over a mean distance of `radius`.

    The distance between two outcomes is that between their random values, in their own units. It is Euclidean by
    default, and the sum of the absolute differences with ``norm=1``.

    >>> inflows = np.array([[0.0], [10.0]])
    >>> Wasserstein(radius=2).weights(np.array([0.5, 0.5]), np.array([9.0, 1]), inflows).round(6).tolist()
    [0.7, 0.3]
    """

    radius: float
    norm: float = 2.0

    def __post_init__(self) -> None:
        store_as_floats(self)
        if not (self.radius >= 0 and self.norm >= 1):
            raise InputError(f"Wasserstein needs radius >= 0 and norm >= 1, not {self.radius} and {self.norm}")

    def weights(self, probabilities: Floats, costs: Floats, outcomes: Floats) -> Floats:
        """The distribution within the radius under which the mean of `costs` is largest.

        `outcomes` has a row of random values for each outcome.
        """
        # Search for the price of distance at which the best plan of transport just uses up the radius.
        distance, sources = self._distances(outcomes), np.arange(len(costs))
        gains = costs - costs.min()

        def figures(targets: Ints) -> tuple[float, float]:
            return float(probabilities @ gains[targets]), float(probabilities @ distance[sources, targets])

        near = np.where(distance == 0, gains, -1).argmax(axis=1)
        far = np.where(gains == gains.max(), distance, np.inf).argmin(axis=1)
        share = 1.0
        while figures(far)[1] > self.radius:
            (low, short), (high, long) = figures(near), figures(far)
            price, share = (high - low) / (long - short), (self.radius - short) / (long - short)
            best = (gains - price * distance).argmax(axis=1)
            gain, length = figures(best)
            if gain - price * length <= low - price * short + 1e-13 * gains.max():
                break
            near, far = (best, far) if length <= self.radius else (near, best)
        return sum_at(near, (1 - share) * probabilities, len(costs)) + sum_at(far, share * probabilities, len(costs))

    def _distances(self, outcomes: Floats) -> Floats:
        from scipy.spatial.distance import cdist

        points = np.asarray(outcomes, dtype=float).reshape(len(outcomes), -1)
        points = points[:, (points != points[0]).any(axis=0)]
        if not np.isfinite(points).all():
            raise InputError("Wasserstein needs distances between the outcomes, but a random value is infinite")
        if not points.size:
            return np.zeros((len(points), len(points)))
        distances: Floats = cdist(points, points, "minkowski", p=self.norm)
        return distances
