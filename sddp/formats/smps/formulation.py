"""Writes the periods of an SMPS problem on the modelling API."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sddp.arrays import Floats, Ints
from sddp.formats.smps.outcomes import Outcomes
from sddp.formats.smps.periods import Periods
from sddp.formats.smps.program import Element, Kind, Program
from sddp.model.expression import Expression
from sddp.model.period import Period


class _Layout:
    """The rows, or the columns, of each period."""

    def __init__(self, names: dict[str, int], period_of: list[int], periods: int) -> None:
        self.names: list[list[str]] = [[] for _ in range(periods)]
        self.indices: list[list[int]] = [[] for _ in range(periods)]
        self.position: dict[int, int] = {}
        """The position of each row or column within its period."""
        for name, index in names.items():
            period = period_of[index]
            self.position[index] = len(self.names[period])
            self.names[period].append(name)
            self.indices[period].append(index)


class _Term(NamedTuple):
    """A coefficient, by positions within periods: a number, or else the random value in a slot."""

    row: int
    column: int
    value: float
    slot: int | None


class Formulation:
    """The model of one period, for `Problem` to call."""

    def __init__(self, program: Program, periods: Periods, outcomes: Outcomes) -> None:
        self._program, self._certain = program, outcomes.certain
        self._slots = [{element: i for i, element in enumerate(own)} for own in outcomes.elements]
        constraints = {name: row for name, row in program.rows.items() if program.row_types[row] != "N"}
        self._rows = _Layout(constraints, periods.of_row, len(periods))
        self._columns = _Layout(program.columns, periods.of_column, len(periods))
        # The terms of each period, by the lag of their column.
        self._costs: list[dict[int, list[_Term]]] = [defaultdict(list) for _ in periods.names]
        self._entries: list[dict[int, list[_Term]]] = [defaultdict(list) for _ in periods.names]
        for period, element, value, slot in self._coefficients(periods):
            lag = period - periods.of_column[element.column]
            column = self._columns.position[element.column]
            if element.row == program.objective:
                self._costs[period][lag].append(_Term(0, column, value, slot))
            else:
                self._entries[period][lag].append(_Term(self._rows.position[element.row], column, value, slot))

    def __call__(self, m: Period) -> None:
        t = m.number - 1
        if columns := self._columns.indices[t]:
            m.variable(
                "x",
                {"column": self._columns.names[t]},
                lower=self._vector(m, [Element("lower", column=column) for column in columns]),
                upper=self._vector(m, [Element("upper", column=column) for column in columns]),
                integer=[column in self._program.integer for column in columns],
            )
        if self._rows.indices[t]:
            self._constrain(m)
        m.objective(_product(m, self._costs[t], 1))
        constant = Element("rhs", self._program.objective)
        if constant in self._slots[t] or (t == 0 and not any(constant in slots for slots in self._slots)):
            m.objective(-self._vector(m, [constant]))

    def _coefficients(self, periods: Periods) -> Iterator[tuple[int, Element, float, int | None]]:
        fixed = self._program.values | self._certain
        for period, slots in enumerate(self._slots):
            for element, slot in slots.items():
                if element.kind == "entry":
                    fixed.pop(element, None)
                    yield period, element, 0.0, slot
        for element, value in fixed.items():
            if element.kind == "entry" and value:
                yield periods.of(element), element, value, None

    def _constrain(self, m: Period) -> None:
        t = m.number - 1
        rows, names, slots = self._rows.indices[t], self._rows.names[t], self._slots[t]

        def of_rows(kind: Kind, among: list[int] = rows) -> list[Element]:
            return [Element(kind, row) for row in among]

        body = _product(m, self._entries[t], len(rows)) - self._random(m, of_rows("rhs"))
        rhs, below, above = (self._numbers(t, of_rows(kind)) for kind in ("rhs", "below", "above"))
        # The limits of a row move together, so a random range needs a slack with random bounds.
        ranged = np.flatnonzero([Element("below", row) in slots or Element("above", row) in slots for row in rows])
        if among := [rows[position] for position in ranged]:
            slack = m.variable(
                "range",
                {"row": [names[position] for position in ranged]},
                lower=self._vector(m, of_rows("below", among)),
                upper=self._vector(m, of_rows("above", among)),
                report=False,
            )
            body -= _scatter(slack, ranged, len(rows))
            below[ranged] = above[ranged] = 0.0
        free = np.isinf(rhs)
        rhs[free], below[free], above[free] = 0.0, -np.inf, np.inf
        m.constraint("row", body.between(rhs + below, rhs + above), {"row": names})

    def _vector(self, m: Period, elements: list[Element]) -> Expression:
        return self._random(m, elements) + self._numbers(m.number - 1, elements)

    def _numbers(self, period: int, elements: list[Element]) -> Floats:
        """The value of each element, or 0 where it is random."""
        slots, value = self._slots[period], self._program.value
        return np.array([0.0 if e in slots else self._certain.get(e, value(e)) for e in elements])

    def _random(self, m: Period, elements: list[Element]) -> Expression:
        """The value of each element that is random, and 0 for the others."""
        slots = self._slots[m.number - 1]
        positions = np.flatnonzero([element in slots for element in elements])
        chosen = np.array([slots[elements[position]] for position in positions], dtype=np.int64)
        return _scatter(m.random("value")[chosen], positions, len(elements))


def _product(m: Period, terms_by_lag: dict[int, list[_Term]], rows: int) -> Any:
    """A matrix times the columns of this period and earlier ones: an expression, or zeros if it is empty."""
    total: Any = np.zeros(rows)
    for lag, terms in terms_by_lag.items():
        x = m.past("x", lag)
        if fixed := [term for term in terms if term.slot is None]:
            row, column, value, _ = map(np.array, zip(*fixed, strict=True))
            total = total + sparse.coo_array((value, (row, column)), shape=(rows, *x.shape)) @ x
        if random := [term for term in terms if term.slot is not None]:
            row, column, _, slot = map(np.array, zip(*random, strict=True))
            total = total + _scatter(m.random("value")[slot] * x[column], row, rows)
    return total


def _scatter(vector: Expression, positions: Ints, size: int) -> Expression:
    """A vector of `size` elements, to which element i of `vector` adds at ``positions[i]``."""
    count = len(positions)
    matrix = sparse.coo_array((np.ones(count), (positions, np.arange(count))), shape=(size, count))
    scattered: Expression = matrix @ vector
    return scattered
