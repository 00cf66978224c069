"""A weighted sum of risk measures."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from numbers import Real

import numpy as np

from sddp.arrays import Floats
from sddp.errors import InputError
from sddp.risk.protocol import Measure
from sddp.risk.weigher import Weigher


@dataclass(frozen=True, init=False)
class Mixture:
    """A weighted sum of risk measures. Each of `parts` is a share and a measure, and the shares sum to 1.

    >>> import sddp
    >>> cautious = Mixture([(0.9, sddp.Expectation()), (0.1, sddp.WorstCase())])
    >>> cautious.weights(np.array([0.5, 0.5]), np.array([1.0, 3])).tolist()
    [0.45, 0.55]
    """

    parts: tuple[tuple[float, Measure], ...]

    def __init__(self, parts: Iterable[tuple[float, Measure]]) -> None:
        listed = list(parts) if isinstance(parts, Iterable) else [parts]
        if not all(isinstance(part, tuple | list) and len(part) == 2 and isinstance(part[0], Real) for part in listed):
            raise InputError("a mixture is a list of (share, measure), as in [(0.9, first), (0.1, second)]")
        shares = [float(share) for share, _ in listed]
        if not (all(share >= 0 for share in shares) and abs(sum(shares) - 1) <= 1e-9):
            raise InputError(f"the shares of a mixture are 0 or more and sum to 1, unlike {shares}")
        object.__setattr__(self, "parts", tuple((float(share), measure) for share, measure in listed))
        _ = self._weighers  # refuses what is no measure

    def weights(self, probabilities: Floats, costs: Floats, outcomes: Floats | None = None) -> Floats:
        """The weights that the parts give, summed by their shares."""
        found = [weigher(probabilities, costs, lambda: outcomes) for weigher in self._weighers]
        weights: Floats = np.array([share for share, _ in self.parts]) @ np.array(found)
        return weights

    @cached_property
    def _weighers(self) -> list[Weigher]:
        return [Weigher(measure) for _, measure in self.parts]
