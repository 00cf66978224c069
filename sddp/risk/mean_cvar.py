"""Mean-CVaR, and its two ends: the expectation and the worst case."""

from dataclasses import dataclass

import numpy as np

from sddp.arrays import Floats
from sddp.errors import InputError
from sddp.risk.parameters import store_as_floats


@dataclass(frozen=True)
class MeanCVaR:
    """In each period, ``(1 − weight) · mean + weight · CVaR`` of the cost from there on.

    CVaR, the conditional value at risk, is the mean over the worst share `tail` of the outcomes. Both `weight` and
    `tail` are at most 1. A larger `weight` or a smaller `tail` is more averse to risk.

    >>> MeanCVaR(weight=0.5, tail=0.25).weights(np.full(4, 0.25), np.array([1.0, 9, 2, 3])).tolist()
    [0.125, 0.625, 0.125, 0.125]
    """

    weight: float
    tail: float

    def __post_init__(self) -> None:
        store_as_floats(self)
        if not (0 <= self.weight <= 1 and 0 < self.tail <= 1):
            raise InputError(f"mean-CVaR needs 0 <= weight <= 1 and 0 < tail <= 1, not {self.weight} and {self.tail}")

    @property
    def neutral(self) -> bool:
        """Whether this is just the mean."""
        return self.weight == 0 or self.tail == 1

    def weights(self, probabilities: Floats, costs: Floats) -> Floats:
        """The probabilities under which the mean of `costs` is their risk."""
        if self.neutral or costs.min() == costs.max():
            return probabilities
        worst = np.argsort(-costs, kind="stable")
        in_tail = np.empty(len(costs))
        in_tail[worst] = np.diff(np.minimum(np.cumsum(probabilities[worst]), self.tail), prepend=0)
        return (1 - self.weight) * probabilities + self.weight * in_tail / self.tail

    def of(self, probabilities: Floats, costs: Floats) -> float:
        """The risk of `costs`."""
        return float(self.weights(probabilities, costs) @ costs) if np.isfinite(costs).all() else np.inf


@dataclass(frozen=True)
class Expectation:
    """The mean, which is the default measure. It is useful as a part of a `Mixture`."""

    def weights(self, probabilities: Floats, costs: Floats) -> Floats:
        """The probabilities themselves."""
        return probabilities


@dataclass(frozen=True)
class WorstCase:
    """The largest cost of any outcome that can happen. Outcomes that tie share the weight by their probabilities.

    >>> WorstCase().weights(np.array([0.5, 0.5, 0.0]), np.array([1.0, 2, 9])).tolist()
    [0.0, 1.0, 0.0]
    """

    def weights(self, probabilities: Floats, costs: Floats) -> Floats:
        """All the weight is on the worst outcomes."""
        worst = probabilities * (costs == costs[probabilities > 0].max())
        weights: Floats = worst / worst.sum()
        return weights
