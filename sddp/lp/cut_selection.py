"""The rules that choose which cuts stay in an LP."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from sddp.arrays import Bools, Ints
from sddp.errors import InputError


class CutSelection(Protocol):
    """Chooses the cuts that stay as rows of a stage's LP. This changes the time that a run takes, not its bounds.

    A cut that leaves is still in the store, and returns as soon as a solution violates it. One that is binding stays
    whatever the rule says. Time is counted in *additions*: the occasions on which the LP took in cuts. In the
    compiled back end for small LPs, it is counted in solves.
    """

    def keep(self, idle: Ints, age: Ints, /) -> Bools:
        """Return which cuts stay, given the additions since each was last binding and since it came in."""
        ...


def kept_by(selection: CutSelection, idle: Ints, age: Ints) -> Bools:
    kept = np.asarray(selection.keep(idle, age))
    if kept.shape != idle.shape or kept.dtype != bool:
        raise InputError(
            f"{type(selection).__name__}.keep must return one True or False for each of the {len(idle)} cuts"
        )
    return kept


@dataclass(frozen=True)
class RecentlyBinding:
    """The built-in rule: keep the cuts that were binding within the last `patience` additions."""

    patience: int = 20

    def __post_init__(self) -> None:
        if not self.patience >= 0:
            raise InputError(f"patience must be 0 or more, not {self.patience}")

    def keep(self, idle: Ints, age: Ints) -> Bools:
        recent = idle <= self.patience
        # Deleting rows costs the LP its factorisation, so a few stale ones are not worth it.
        return recent if 4 * recent.sum() < 3 * len(idle) else np.ones(len(idle), dtype=bool)
