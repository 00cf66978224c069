"""Where forward paths come from. The backward pass keeps to the problem's outcomes, so none can spoil the bound."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
import xarray as xr

from sddp.arrays import Floats
from sddp.errors import InputError


class Sampler(Protocol):
    """Chooses among the problem's own outcomes. It is asked path by path, and along a path period by period.

    A sampler that declares a further parameter ``weights`` is also given the weights that the risk measure
    last gave these outcomes.
    """

    def choose(self, probabilities: Floats, period: int, rng: np.random.Generator, /) -> int:
        """The position, from 0, of the outcome of `period`."""
        ...


class PathSampler(Protocol):
    """Gives paths of any data, as `sddp.simulate` takes them."""

    def draw(self, count: int, rng: np.random.Generator, /) -> xr.Dataset:
        """The problem's random variables over ``(scenario, period)``."""
        ...


@dataclass(frozen=True)
class MonteCarlo:
    """Draws each outcome with its probability."""

    def choose(self, probabilities: Floats, period: int, rng: np.random.Generator) -> int:
        return _pick(probabilities, rng.random())


@dataclass(frozen=True)
class RiskAdjusted:
    """Draws a `share` of the outcomes by the risk measure's weights, and the rest by their probabilities.

    The rest is what shows the measure an outcome whose cost the cuts still understate.
    """

    share: float = 0.8

    def __post_init__(self) -> None:
        if not 0 <= self.share <= 1:
            raise InputError(f"share must lie between 0 and 1, not {self.share}")

    def choose(self, probabilities: Floats, period: int, rng: np.random.Generator, weights: Floats) -> int:
        return _pick(self.share * weights + (1 - self.share) * probabilities, rng.random())


class Explorer:
    """Draws by the probabilities, but for runs of periods in which every outcome is as likely as any other.

    That finds what a rare drought does to a usual state. Half of the runs keep to one outcome, as a drought does.
    """

    def __init__(self, periods: int) -> None:
        self._periods, self._last = periods, periods
        self._rate, self._left, self._held = 0.0, 0, -1.0

    def choose(self, probabilities: Floats, period: int, rng: np.random.Generator) -> int:
        if period <= self._last:
            self._rate, self._left = float(self._periods) ** -rng.random(), 0
        self._last = period
        if len(probabilities) > 1 and not self._left and rng.random() < self._rate:
            self._left = int(rng.geometric(1 / rng.choice([1.5, 4.0, 10.0])))
            self._held = rng.uniform(-1, 1)
        if not self._left or len(probabilities) == 1:
            return _pick(probabilities, rng.random())
        self._left -= 1
        return int(len(probabilities) * (self._held if self._held >= 0 else rng.random()))


class Shuffled:
    """Goes through given paths in random order, again and again. Paths of unequal probabilities are drawn by those."""

    def __init__(self, count: int, probabilities: Floats | None = None) -> None:
        equal = probabilities is None or np.allclose(probabilities, probabilities[0], atol=0)
        self._count, self._chances = count, None if equal else probabilities
        self._waiting: list[int] = []

    def take(self, count: int, rng: np.random.Generator) -> list[int]:
        if self._chances is not None:
            return [_pick(self._chances, rng.random()) for _ in range(count)]
        while len(self._waiting) < count:
            self._waiting += rng.permutation(self._count).tolist()
        taken, self._waiting = self._waiting[:count], self._waiting[count:]
        return taken


def _pick(probabilities: Floats, chance: float) -> int:
    return min(int(probabilities.cumsum().searchsorted(chance, side="right")), len(probabilities) - 1)
