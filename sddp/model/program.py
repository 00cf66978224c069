"""The blocks of all periods, with their uncertainty and the states that link them."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sddp.arrays import NO_INTS, Bools, Floats, Ints, offsets
from sddp.model.axes import element_labels, quoted, size_of
from sddp.model.block import Block, Field, Group, group_at, name_in
from sddp.model.lattice import Lattice


class Kinds(NamedTuple):
    """Numbers that tell which columns, or rows, are the same element of the model in different periods."""

    of_period: list[Ints]
    group: Ints
    """For each kind, a number that it shares with the rest of its variable or constraint."""

    @staticmethod
    def of(periods: list[tuple[Group, ...]]) -> "Kinds":
        starts: dict[tuple[str, int], int] = {}
        count, kinds = 0, []
        for groups in periods:
            parts = [NO_INTS]
            for group in groups:
                size = size_of(group.axes)
                if (group.name, size) not in starts:
                    starts[group.name, size], count = count, count + size
                parts.append(starts[group.name, size] + np.arange(size))
            kinds.append(np.concatenate(parts))
        return Kinds(kinds, np.repeat(np.arange(len(starts)), np.array([size for _, size in starts], dtype=np.int64)))


@dataclass(frozen=True)
class Program:
    """A multistage linear program. Periods count from 1, so period t is ``blocks[t - 1]``."""

    blocks: list[Block]
    lattice: Lattice

    @property
    def periods(self) -> int:
        return len(self.blocks)

    @cached_property
    def first_column(self) -> Ints:
        """Period t has the columns ``first_column[t - 1] .. first_column[t]``."""
        return offsets([block.columns for block in self.blocks])

    @cached_property
    def column_kinds(self) -> Kinds:
        return Kinds.of([block.variables for block in self.blocks])

    @cached_property
    def row_kinds(self) -> Kinds:
        return Kinds.of([block.constraints for block in self.blocks])

    def period_of(self, columns: Ints) -> Ints:
        return np.searchsorted(self.first_column, columns, side="right")

    def stacked(self, field: Field) -> Floats:
        return np.concatenate([block.field(field) for block in self.blocks])

    def varying_columns(self, *fields: Field) -> Ints:
        """The columns that are random in any of these fields."""
        pairs = zip(self.blocks, self.first_column, strict=False)
        parts = [block.varying(*fields) + first for block, first in pairs if block.random.keys() & fields]
        return np.concatenate([NO_INTS, *parts])

    def blocks_with(self, marked: Bools, field: Field) -> set[int]:
        """The positions of the blocks that hold any of the `marked` elements of a stacked field."""
        ends = np.cumsum([len(block.field(field)) for block in self.blocks])
        return set(np.searchsorted(ends, np.flatnonzero(marked), side="right").tolist())

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """Bounds on each column that hold whatever the random data."""
        lower, upper = self.stacked("lower"), self.stacked("upper")
        lower[self.varying_columns("lower")] = -np.inf
        upper[self.varying_columns("upper")] = np.inf
        return lower, upper

    @cached_property
    def states(self) -> list[Ints]:
        """``states[t]``: the columns up to period t that a later period refers to."""
        last_use = np.zeros(self.first_column[-1], dtype=np.int64)
        for period, block in enumerate(self.blocks, 1):
            last_use[block.entry_column] = period
        if self.lattice.loop:
            last_use[self.lattice.loop.states] = self.periods + 1
        found = [NO_INTS]
        for period in range(1, self.periods + 1):
            known = np.concatenate([found[-1], np.arange(*self.first_column[period - 1 : period + 1])])
            found.append(known[last_use[known] > period])
        return found

    def column_name(self, column: int) -> tuple[int, str]:
        """The period of a column and the user's name for it."""
        period = int(self.period_of(np.array(column)))
        return period, name_in(self.blocks[period - 1].variables, column - self.first_column[period - 1])

    def state_names(self, period: int) -> list[str]:
        """Names such as ``storage[A]`` or, for a value two periods older, ``flow[A](t-2)``. No two are alike."""
        columns = self.states[period].tolist()
        named = list(map(self.column_name, columns))
        ages = ["" if born == period else f"(t-{period - born})" for born, _ in named]
        names = [name + age for (_, name), age in zip(named, ages, strict=True)]
        counts = Counter(names)
        taken = {name for name, count in counts.items() if count == 1}
        for i in [i for i, name in enumerate(names) if counts[name] > 1]:
            born = named[i][0]
            name = _quoted_name(self.blocks[born - 1].variables, columns[i] - self.first_column[born - 1])
            while name + ages[i] in taken:  # a label may itself look quoted
                name = f"{name[:-1]} ]" if name.endswith("]") else f"{name} "
            names[i] = name + ages[i]
            taken.add(names[i])
        return names

    def state_dims(self, period: int) -> list[str]:
        """For each state, the dimensions of its variable."""
        columns = self.states[period]
        pairs = zip(self.period_of(columns), columns, strict=True)
        groups = (group_at(self.blocks[t - 1].variables, column - self.first_column[t - 1]) for t, column in pairs)
        return [",".join(str(axis.name) for axis in group.axes) for group in groups]


def _quoted_name(groups: tuple[Group, ...], index: int) -> str:
    group = group_at(groups, index)
    name = quoted([group.name]) if set(group.name) & set("[(") else group.name
    return f"{name}[{quoted(element_labels(group.axes, index - group.start))}]" if group.axes else name
