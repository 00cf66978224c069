"""Estimates of a policy's cost."""

from dataclasses import dataclass, replace
from math import hypot

import numpy as np

from sddp.arrays import Floats

_CONFIDENCE = 0.95
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Estimate:
    """A sample mean of the objective with its 95% confidence interval. It is no bound."""

    mean: float
    low: float
    high: float
    samples: int

    @staticmethod
    def of(values: Floats) -> "Estimate | None":
        """Returns None if there are fewer than two values, or a path met an infeasible stage."""
        if np.isnan(half := half_width(values)):
            return None
        mean = float(np.mean(values))
        return Estimate(mean, mean - half, mean + half, len(values))

    def __str__(self) -> str:
        form = ",.0f" if abs(self.mean) >= 1e6 else ",.6g"
        return f"{self.mean:{form}} (95% interval {self.low:{form}} to {self.high:{form}}, {self.samples} paths)"


def skewed_estimate(values: Floats) -> Estimate | None:
    """As `Estimate.of`, but the interval reaches further into a long tail, of which a sample tends to see too little.

    That end is a score interval's, whose variance changes with the mean at the rate that the third moment gives.
    """
    if (plain := Estimate.of(values)) is None:
        return None
    mean, half, errors = plain.mean, plain.high - plain.mean, values - plain.mean
    shift = float(half**2 * len(values) * np.sum(errors**3) / (2 * np.sum(errors**2) ** 2)) if half else 0.0
    reach, least = hypot(half, shift), max(half, _ROUNDING * abs(mean))
    return replace(plain, low=mean - max(least, reach - shift), high=mean + max(least, reach + shift))


def half_width(*samples: Floats) -> float:
    """Half the 95% interval for the sum of independent samples' means, by Welch's rule. NaN if a spread is unknown."""
    from scipy.special import stdtrit

    if not all(len(sample) > 1 and np.isfinite(sample).all() for sample in samples):
        return np.nan
    variances = np.array([np.var(sample, ddof=1) / len(sample) for sample in samples])
    if not (total := variances.sum()):
        return 0.0
    freedom = 1 / np.sum((variances / total) ** 2 / [len(sample) - 1 for sample in samples])
    return float(stdtrit(freedom, (1 + _CONFIDENCE) / 2) * np.sqrt(total))
