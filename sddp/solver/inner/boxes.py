"""A box around the states that can be reached after each period. No bound rests on it, but a gap closes only inside."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sddp.arrays import Bools, Floats
from sddp.errors import InputError
from sddp.model.block import FIELDS
from sddp.model.program import Program

_ROUNDS, _LAPS = 20, 100


@dataclass(frozen=True)
class Box:
    low: Floats
    high: Floats

    @cached_property
    def wide(self) -> Bools:
        """The states that can take more than one value."""
        return np.asarray(self.high - self.low > 1e-12 * (1 + np.abs(self.low)))

    @cached_property
    def corners(self) -> Floats:
        """Corner i has the k-th wide state high if i has bit k."""
        high = np.zeros((2 ** (count := int(self.wide.sum())), len(self.low)), dtype=bool)
        high[:, self.wide] = np.arange(2**count)[:, None] >> np.arange(count) & 1
        return np.where(high, self.high, self.low)

    def shares(self, states: Floats) -> Floats:
        """Where the wide states lie, from 0 to 1."""
        return np.asarray((states - self.low)[:, self.wide] / (self.high - self.low)[self.wide])


def refusal(reason: str) -> InputError:
    return InputError(f"no gap can be proven, as {reason}. Leave out `prove`, and use sddp.estimate for the mean cost")


def boxes(program: Program, periods: list[int], most_states: int) -> dict[int, Box]:
    """The box after each of these periods. One that is unbounded or has too many corners is refused."""
    found, loop = [Box(np.empty(0), np.empty(0))], program.lattice.loop
    for lap in range(_LAPS + 1):
        for period in range(len(found), program.periods + 1):
            found.append(_after(program, period, found[-1]))
        if not loop:
            break
        # A lap must end in the box in which it starts. Growing by more than that needs gets there in a few laps.
        first, last, states = found[loop.start], found[-1], program.states[loop.start]
        below, above = last.low < first.low, last.high > first.high
        if not (below | above).any():
            break
        reach = np.maximum(first.high, last.high) - np.minimum(first.low, last.low)
        margin = np.nan_to_num(0.01 * lap * reach, posinf=0.0) if lap < _LAPS - 1 else np.inf
        low = np.maximum(np.where(below, last.low - margin, first.low), program.bounds[0][states])
        high = np.minimum(np.where(above, last.high + margin, first.high), program.bounds[1][states])
        found[loop.start :] = [Box(low, high)]
    for period in periods:
        box, where = found[period], f"after period {program.lattice.number(period)}"
        for state in np.flatnonzero(~(box.high - box.low < 1e20))[:1]:
            raise refusal(
                f"no limit was found to the state {program.state_names(period)[state]} {where}; give it bounds"
            )
        if box.wide.sum() > most_states:
            raise refusal(f"there are {box.wide.sum()} states {where}, and a proof can have {most_states} at most")
    return {period: found[period] for period in periods}


def _after(program: Program, period: int, before: Box) -> Box:
    """In each outcome, every row limits each of its columns by the intervals of the others."""
    block, data = program.blocks[period - 1], program.lattice.values[program.lattice.value_rows(period)]
    columns = np.append(program.states[period - 1], np.arange(*program.first_column[period - 1 : period + 1]))
    _, lower, upper, row_lower, row_upper, entries = (block.realise(name, data).T for name in FIELDS)
    # The arrays have a column for each outcome. An upper limit is kept as a lower limit of the negative.
    count, incoming = len(columns), np.ones(len(data))
    least = np.vstack([np.outer(before.low, incoming), lower, np.outer(-before.high, incoming), -upper])
    row, column = np.append(block.entry_row, block.entry_row + block.rows), columns.searchsorted(block.entry_column)
    entries, sides, outcome = np.vstack([entries, -entries]), np.vstack([row_upper, -row_lower]), np.arange(len(data))
    own, size = np.tile(column, 2)[:, None] + count * (entries < 0), np.abs(entries)
    for _ in range(_ROUNDS):
        terms = size * np.where(size > 0, least[own, outcome], 0.0)
        endless, total, open_ends = np.isinf(terms), np.zeros(sides.shape), np.zeros(sides.shape)
        terms[endless] = 0.0
        np.add.at(total, row, terms)
        np.add.at(open_ends, row, endless)
        usable = (open_ends[row] == endless) & (size > 0) & (own % count >= len(before.low))
        limits = np.divide(total[row] - terms - sides[row], size, out=np.full(size.shape, -np.inf), where=usable)
        earlier = least.copy()
        np.maximum.at(least, ((own + count) % (2 * count), outcome), limits)
        if (least == earlier).all():
            break
    low, negated = least.min(axis=1).reshape(2, -1)[:, columns.searchsorted(program.states[period])]
    return Box(low, np.maximum(-negated, low))
