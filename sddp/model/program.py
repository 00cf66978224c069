"""The blocks of all periods, with their uncertainty and the states that link them."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np

from sddp.arrays import NO_INTS, Bools, Floats, Ints, OnDemand, offsets, pieces, ranges
from sddp.model.axes import Axes, element_labels, quoted, size_of
from sddp.model.block import FIELDS, Block, Field, Group, group_at, name_in
from sddp.model.lattice import Lattice
from sddp.model.terms import Terms


class Kinds(NamedTuple):
    """Numbers that tell which columns, or rows, are the same element of the model in different periods."""

    of_period: list[Ints]
    group: Ints
    """For each kind, a number that it shares with the rest of its variable or constraint."""

    @staticmethod
    def of(periods: list[tuple[Group, ...]]) -> "Kinds":
        starts: dict[tuple[str, int], int] = {}

        @cache
        def numbered(groups: tuple[tuple[str, int], ...]) -> Ints:
            for group in groups:
                if group not in starts:
                    starts[group] = next((start + size for (_, size), start in reversed(starts.items())), 0)
            return np.concatenate([NO_INTS, *(starts[group] + np.arange(group[1]) for group in groups)])

        kinds = [numbered(tuple([(group.name, size_of(group.axes)) for group in groups])) for groups in periods]
        return Kinds(kinds, np.repeat(np.arange(len(starts)), np.array([size for _, size in starts], dtype=np.int64)))


@dataclass(frozen=True)
class Program:
    """A multistage linear program. Periods count from 1, so period t is ``blocks[t - 1]``."""

    blocks: Sequence[Block]
    lattice: Lattice
    declared: "Program | None" = None
    """The user's program, if the periods of this one are the steps of `ahead.in_steps`."""

    def __reduce__(self) -> tuple[Any, ...]:
        """What is cached would double the bytes that a worker is sent."""
        return Program, (list(self.blocks), self.lattice)

    @property
    def periods(self) -> int:
        return len(self.blocks)

    @cached_property
    def first_column(self) -> Ints:
        """Period t has the columns ``first_column[t - 1] .. first_column[t]``."""
        return offsets([block.columns for block in self.blocks])

    @cached_property
    def first_row(self) -> Ints:
        return offsets([block.rows for block in self.blocks])

    @cached_property
    def first_entry(self) -> Ints:
        return offsets([len(block.entries) for block in self.blocks])

    @cached_property
    def tree_nodes(self) -> Floats:
        """The nodes of the full tree in each period. The counts are capped, so that sums of them stay finite."""
        return np.minimum(self.lattice.node_counts(), 1e100)

    @cached_property
    def tree_columns(self) -> float:
        """The number of columns of the single LP."""
        return np.inf if self.lattice.loop else float(self.tree_nodes @ np.diff(self.first_column))

    def first(self, field: Field) -> Ints:
        """Where each period's elements of a field start in `whole`."""
        return self.first_entry if field == "entries" else self.first_row if "row" in field else self.first_column

    @cached_property
    def whole(self) -> Block:
        """The numbers of all periods as one block, since numpy's calls cost more than a small period."""
        random = {}
        for name in FIELDS:
            if own := {at: block.random[name] for at, block in enumerate(self.blocks) if name in block.random}:
                terms, counts = Terms.joined(list(own.values())), [len(terms.value) for terms in own.values()]
                random[name] = terms.moved(terms.element + self.first(name)[list(own)].repeat(counts))
        names = (*FIELDS, "entry_row", "entry_column", "guess", "integer")
        arrays = {name: np.concatenate([getattr(block, name) for block in self.blocks]) for name in names}
        arrays["entry_row"] += self.first_row[:-1].repeat(np.diff(self.first_entry))
        return Block(**arrays, random=random, constant=0.0, variables=(), constraints=(), reports=())

    def with_numbers(self, whole: Block, constants: list[float]) -> "Program":
        """The same structure with the numbers of another `whole`, of which the new blocks hold views.

        A block is made when it is first read, since a long stage needs only the `whole`.
        """
        starts = {name: terms.element.searchsorted(self.first(name)) for name, terms in whole.random.items()}

        def block(at: int) -> Block:
            def own(values: Floats, first: Ints) -> Any:
                return values[first[at] : first[at + 1]]

            old, guess = self.blocks[at], own(whole.guess, self.first_column)
            numbers = {str(name): own(whole.field(name), self.first(name)) for name in FIELDS}
            random = {n: old.random[n]._replace(value=own(whole.random[n].value, starts[n])) for n in old.random}
            return replace(old, **numbers, random=random, constant=constants[at], guess=guess)

        program = replace(self, blocks=OnDemand(self.periods, block))
        shared = "first_column", "first_row", "first_entry", "states", "same_reports", "reported_rows"
        vars(program).update({name: getattr(self, name) for name in shared}, whole=whole)
        return program

    @cached_property
    def integer_periods(self) -> Ints:
        """The periods that have an integer column."""
        return np.unique(self.period_of(np.flatnonzero(self.whole.integer)))

    @cached_property
    def last_integer(self) -> int:
        """The last of those, or 0."""
        return int(self.integer_periods.max(initial=0))

    def has_integers(self, periods: Ints) -> bool:
        """Whether a stage of these periods has an integer column."""
        own = self.integer_periods
        return len(own) > 0 and bool(own.searchsorted(periods[0]) < own.searchsorted(periods[-1], side="right"))

    @cached_property
    def binary(self) -> Bools:
        """The columns that can only be 0 or 1."""
        return self.whole.integer & (self.bounds[0] > -1) & (self.bounds[1] < 2)

    @cached_property
    def decides_ahead(self) -> Bools:
        """Whether each period has a variable that is chosen before its random data are seen."""
        return np.array([bool(block.variables_ahead) for block in self.blocks])

    def relaxed_after(self, period: int | None) -> "Program":
        """The same program, with the integers of later periods continuous."""
        if period is None or period >= self.last_integer:
            return self
        later = [replace(block, integer=np.zeros_like(block.integer)) for block in self.blocks[period:]]
        return replace(self, blocks=[*self.blocks[:period], *later])

    def within(self, field: Field, periods: Ints, index: Ints | None = None) -> tuple[Ints, Ints]:
        """The elements of `whole` in each of these periods, end to end, and how many each period has.

        Given an `index` of elements in the order of their periods, it returns positions in that.
        """
        start, stop = self.first(field)[periods - 1], self.first(field)[periods]
        if index is not None:
            start, stop = index.searchsorted(start), index.searchsorted(stop)
        return ranges(start, stop - start), stop - start

    def places(self, field: Field, periods: Ints, index: Ints) -> Ints:
        """Where the copies of these sorted elements lie, if the blocks of these periods are put end to end."""
        if not len(index):
            return index
        first, (picked, counts) = self.first(field), self.within(field, periods, index)
        return index[picked] + (np.cumsum(first[periods] - first[periods - 1]) - first[periods]).repeat(counts)

    def realised(self, field: Field, periods: Ints, rows: Ints, index: Ints | None = None) -> Floats:
        """A field at nodes with these periods and these rows of the lattice's values, end to end.

        A sorted `index`, which covers the random elements, leaves out the others.
        """
        picked, counts = self.within(field, periods, index)
        values = self.whole.field(field)[picked if index is None else index[picked]]
        if len(values) and (terms := self._random.get(field)):
            own, many = self.within(field, periods, terms.element)
            place = terms.element[own] if index is None else index.searchsorted(terms.element[own])
            last = (counts.cumsum() - 1).repeat(many)
            data = self.lattice.values[rows.repeat(many), terms.random[own]]
            np.add.at(values, place + last - picked[last], data * terms.value[own])
        return values

    @cached_property
    def _random(self) -> dict[Field, Terms]:
        """The random terms in a form that infinite data cannot make NaN of. An open side stays open."""
        if not np.isinf(self.lattice.values).any():
            return self.whole.random
        merged = {name: terms.merged() for name, terms in self.whole.random.items()}
        return {name: terms.where(np.isfinite(self.whole.field(name)[terms.element])) for name, terms in merged.items()}

    @cached_property
    def same_reports(self) -> list[int]:
        """For each block, the first whose reports differ from its own in their coefficients at most."""
        seen: dict[object, int] = {}

        @cache
        def labels(axes: Axes) -> int:
            return seen.setdefault(tuple((axis.name, axis.bare, *axis.labels.tolist()) for axis in axes), len(seen))

        def key(block: Block) -> tuple[object, ...]:
            return block.columns, *[
                (name, labels(axes), element.tobytes(), column.tobytes(), random.tobytes())
                for name, axes, (element, column, random, _), _ in block.reports
            ]

        return [seen.setdefault(key(block), at) for at, block in enumerate(self.blocks)]

    @cached_property
    def reported_rows(self) -> Ints:
        """The rows of `whole` whose duals the trajectories need."""
        parts = [self.blocks[at].reported_rows for at in self.same_reports]
        return np.concatenate(parts) + self.first_row[:-1].repeat([len(part) for part in parts])

    @cached_property
    def column_kinds(self) -> Kinds:
        return Kinds.of([block.variables for block in self.blocks])

    @cached_property
    def row_kinds(self) -> Kinds:
        return Kinds.of([block.constraints for block in self.blocks])

    def columns_in(self, periods: Ints) -> int:
        """The columns of an LP that has a node for each of these periods."""
        if len(periods) == 1:
            return int(self.first_column[periods[0]] - self.first_column[periods[0] - 1])
        return int((self.first_column[periods] - self.first_column[periods - 1]).sum())

    def period_of(self, columns: Ints) -> Ints:
        return np.searchsorted(self.first_column, columns, side="right")

    def blocks_with(self, marked: Bools, field: Field) -> set[int]:
        """The positions of the blocks that hold any of the `marked` elements of a field of `whole`."""
        return set(np.searchsorted(self.first(field)[1:], np.flatnonzero(marked), side="right").tolist())

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """Bounds on each column that hold whatever the random data."""
        lower, upper = self.whole.lower.copy(), self.whole.upper.copy()
        lower[self.whole.varying("lower")], upper[self.whole.varying("upper")] = -np.inf, np.inf
        return lower, upper

    @cached_property
    def states(self) -> list[Ints]:
        """``states[t]``: the columns up to period t that a later period refers to."""
        periods = np.arange(1, self.periods + 1)
        last_use = (born := periods.repeat(np.diff(self.first_column))).copy()
        np.maximum.at(last_use, self.whole.entry_column, periods.repeat(np.diff(self.first_entry)))
        if self.lattice.loop:
            last_use[self.lattice.loop.states] = self.periods + 1
        held = ranges(born, last_use - born)
        columns = np.arange(len(born)).repeat(last_use - born)[np.argsort(held, kind="stable")]
        return pieces(columns, offsets(np.bincount(held, minlength=self.periods + 1)))

    def column_name(self, column: int) -> tuple[int, str]:
        """The declared period of a column and the user's name for it."""
        period = int(self.period_of(np.array(column)))
        name = name_in(self.blocks[period - 1].variables, column - self.first_column[period - 1])
        return self.lattice.period_at(period), name

    def state_names(self, period: int) -> list[str]:
        """Names such as ``storage[A]`` or, for a value two periods older, ``flow[A](t-2)``. No two are alike."""
        columns = self.states[period].tolist()
        named = list(map(self.column_name, columns))
        done = self.lattice.period_at(period + 1) - 1  # a step ahead of a period makes no state older
        ages = ["" if born >= done else f"(t-{done - born})" for born, _ in named]
        names = [name + age for (_, name), age in zip(named, ages, strict=True)]
        counts = Counter(names)
        taken = {name for name, count in counts.items() if count == 1}
        for i in [i for i, name in enumerate(names) if counts[name] > 1]:
            born = int(self.period_of(np.array(columns[i])))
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
