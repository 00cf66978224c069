"""Estimates of a policy's cost, and the stopping rules of sampled training."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import isfinite

import numpy as np

from sddp.arrays import Floats

_CONFIDENCE = 0.95


@dataclass(frozen=True)
class Estimate:
    """A sample mean of the objective with its 95% confidence interval. It is no bound."""

    mean: float
    low: float
    high: float
    samples: int

    @staticmethod
    def of(values: Floats) -> "Estimate | None":
        """None without two values, or where a path met an infeasible stage."""
        from scipy.special import stdtrit

        if len(values) < 2 or not np.isfinite(values).all():
            return None
        mean, count = float(np.mean(values)), len(values)
        half = float(stdtrit(count - 1, (1 + _CONFIDENCE) / 2) * np.std(values, ddof=1) / np.sqrt(count))
        return Estimate(mean, mean - half, mean + half, count)

    def __str__(self) -> str:
        form = ",.0f" if abs(self.mean) >= 1e6 else ",.6g"
        return f"{self.mean:{form}} (95% interval {self.low:{form}} to {self.high:{form}}, {self.samples} paths)"


Rule = Callable[[Sequence[float]], bool]
"""Given the lower bound after each iteration, whether to stop."""


@dataclass(frozen=True)
class StalledBound:
    """The bound has moved, and then risen by less than `tolerance` over a window of iterations.

    Without a `window`, it is the later half of the run and 50 iterations at least.
    """

    tolerance: float
    window: int | None = None

    def __call__(self, bounds: Sequence[float]) -> bool:
        window = self.window or max(50, len(bounds) // 2)
        if len(bounds) <= window or not isfinite(earlier := bounds[-1 - window]):
            return False
        first = next(bound for bound in bounds if isfinite(bound))
        moved = bounds[-1] - first > 1e-12 * abs(first)
        return moved and bounds[-1] - earlier <= self.tolerance * abs(earlier)


@dataclass(frozen=True)
class ConfidenceTest:
    """The paper's test, made `every` so many iterations: the bound lies in the interval of the policy's cost."""

    estimate: Callable[[], Estimate | None]
    every: int

    def __call__(self, bounds: Sequence[float]) -> bool:
        if len(bounds) % self.every:
            return False
        estimate = self.estimate()
        return estimate is not None and estimate.low - 1e-9 * abs(estimate.low) <= bounds[-1]
