"""Estimates of a policy's cost."""

from dataclasses import dataclass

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
