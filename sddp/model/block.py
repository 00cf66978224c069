"""One period's share of the linear program."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from sddp.arrays import NO_INTS, Bools, Floats, Ints
from sddp.model.axes import Axes, element_name, size_of
from sddp.model.terms import FIRST_DUAL, Terms

Field: TypeAlias = Literal["cost", "lower", "upper", "row_lower", "row_upper", "entries"]
FIELDS: tuple[Field, ...] = ("cost", "lower", "upper", "row_lower", "row_upper", "entries")


class Group(NamedTuple):
    """A labelled array of consecutive columns, rows or random values."""

    name: str
    axes: Axes
    start: int
    ahead: bool = False
    """Whether it is a variable that is chosen before its period's random data are seen."""

    @property
    def indices(self) -> Ints:
        return np.arange(self.start, self.start + size_of(self.axes))


class Report(NamedTuple):
    """A quantity of the trajectories. Its columns count from the period's first."""

    name: str
    axes: Axes
    terms: Terms
    units: str | None

    @property
    def dims(self) -> tuple[str, ...]:
        """An axis whose labels cannot index a dataset is known by its position."""
        if not self.axes:
            return ()
        usable = [axis.name if axis.labels.is_unique else None for axis in self.axes]
        return tuple(name or f"{self.name}_{i}" for i, name in enumerate(usable))


@dataclass(frozen=True)
class Block:
    """The columns and rows of a period, always as a minimisation.

    The matrix is a list of entries whose columns count over the whole horizon, so that
    a row may reach back any number of periods. Random data ξ adds ``value · ξ[random]`` to
    element ``element`` of a field.
    """

    cost: Floats
    lower: Floats
    upper: Floats
    row_lower: Floats
    row_upper: Floats
    entries: Floats
    entry_row: Ints
    entry_column: Ints
    random: dict[Field, Terms]
    constant: float
    guess: Floats
    """A typical value of each column, or NaN."""
    integer: Bools
    variables: tuple[Group, ...]
    constraints: tuple[Group, ...]
    reports: tuple[Report, ...]

    @property
    def columns(self) -> int:
        return len(self.cost)

    @property
    def rows(self) -> int:
        return len(self.row_lower)

    @property
    def variables_ahead(self) -> list[Group]:
        return [group for group in self.variables if group.ahead]

    @property
    def ahead(self) -> Ints:
        """The columns that are chosen before the random data are seen."""
        return np.concatenate([NO_INTS, *(group.indices for group in self.variables_ahead)])

    def field(self, name: Field) -> Floats:
        values: Floats = getattr(self, name)
        return values

    def realise(self, name: Field, data: Floats, index: Ints | None = None) -> Floats:
        """A field for each row of `data`. A sorted `index`, which covers the random elements, leaves out the rest."""
        index = np.arange(len(self.field(name))) if index is None else index
        values = np.tile(self.field(name)[index], (len(data), 1))
        if (terms := self.random.get(name)) is not None:
            if np.isinf(data).any():
                terms = terms.merged()
                terms = terms.where(np.isfinite(self.field(name)[terms.element]))  # an open side stays open
            with np.errstate(invalid="ignore"):  # `check_infinities` names the data behind inf − inf
                np.add.at(values.T, np.searchsorted(index, terms.element), (data[:, terms.random] * terms.value).T)
        return values

    def varying(self, *names: Field) -> Ints:
        """The elements that are random in any of these fields."""
        if (found := self._varying.get(names)) is None:
            parts = [self.random[name].element for name in names if name in self.random]
            found = self._varying[names] = np.unique(np.concatenate(parts)) if parts else NO_INTS
        return found

    @cached_property
    def _varying(self) -> dict[tuple[Field, ...], Ints]:
        return {}

    @cached_property
    def reported_rows(self) -> Ints:
        """The rows whose duals the trajectories need."""
        columns = Terms.joined([report.terms for report in self.reports]).column
        return np.unique(FIRST_DUAL - columns[columns <= FIRST_DUAL])


def group_at(groups: tuple[Group, ...], index: int) -> Group:
    return next(group for group in reversed(groups) if group.start <= index and size_of(group.axes))


def name_in(groups: tuple[Group, ...], index: int) -> str:
    """The user's name for a column or a row."""
    group = group_at(groups, index)
    return element_name(group.name, group.axes, index - group.start)
