"""A horizon without end, in which the last periods repeat."""

from dataclasses import dataclass
from numbers import Integral, Real

import numpy as np

from sddp.arrays import NO_INTS, Ints
from sddp.errors import InputError

_NEGLIGIBLE = 1e-4
"""A simulation goes on, unless it is told otherwise, until costs count this little."""


@dataclass(frozen=True)
class Cycle:
    """After the last period comes period `to` again, with all later costs multiplied by `discount`.

    >>> import sddp
    >>> rent = sddp.Problem(lambda m: m.objective(m.variable("rent", lower=10)), 1, cycle=Cycle(to=1, discount=0.5))
    >>> round(sddp.solve(rent, iterations=40).lower_bound, 6)
    20.0
    """

    to: int
    discount: float

    def __post_init__(self) -> None:
        if not isinstance(self.to, Integral) or self.to < 1:
            raise InputError(f"a cycle leads to a period, a whole number of 1 or more, not to {self.to!r}")
        if not (isinstance(self.discount, Real) and 0 < self.discount < 1):
            raise InputError(f"a cycle's discount must lie above 0 and below 1, not at {self.discount!r}")


@dataclass(frozen=True)
class Loop:
    """A cycle as the solver sees it.

    A *lap* is the periods that repeat. The program has laps written out until no initial value shows through, which
    is after period `start`, and then one more. What follows that one is what follows `start`, discounted. A *time*
    counts the periods along a path, and may go beyond the program's.
    """

    cycle: Cycle
    last: int
    """The user's last period."""
    start: int
    situations: Ints
    """For each situation of the program's last period, its like at `start`."""
    states: Ints
    """The columns that the lap after the program's last would refer to."""

    @staticmethod
    def of(cycle: Cycle, last: int) -> "Loop":
        """Enough to count by, before the program is there."""
        if not isinstance(cycle, Cycle):
            raise InputError(f"cycle must be a sddp.Cycle(to, discount), not {cycle!r}")
        if cycle.to > last:
            raise InputError(f"the cycle leads to period {cycle.to}, but the last is {last}")
        return Loop(cycle, last, last, NO_INTS, NO_INTS)

    @property
    def length(self) -> int:
        return self.last - int(self.cycle.to) + 1

    def lap(self, time: int) -> int:
        """How often the cycle has been taken by this time."""
        return max(-((self.last - time) // self.length), 0)

    def number(self, time: int) -> int:
        """The user's period."""
        return time - self.lap(time) * self.length

    def weight(self, time: int) -> float:
        return float(self.cycle.discount) ** self.lap(time)

    def own(self, time: int) -> int:
        """The program's period."""
        return time if time <= self.start else self.start + 1 + (time - self.start - 1) % self.length

    @property
    def long_horizon(self) -> int:
        return self.horizon(_NEGLIGIBLE)

    def horizon(self, weight: float) -> int:
        """The time after which costs count less than `weight`."""
        return self.last + self.length * int(np.log(weight) / np.log(self.cycle.discount))
