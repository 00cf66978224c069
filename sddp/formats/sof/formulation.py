"""Writes the merged periods on the modelling API."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sddp.formats.sof.merge import Merged, Term
from sddp.formats.sof.subproblem import Column
from sddp.model.expression import Expression, as_expression
from sddp.model.period import Period


@dataclass(frozen=True)
class Formulation:
    """The model of one period, for `Problem` to call."""

    programs: list[Merged]
    discounts: list[float]
    initial: Mapping[str, float]
    randoms: Mapping[str, int]

    def __call__(self, m: Period) -> None:
        program = self.programs[m.number - 1]
        factors = _Vector()
        factors.extend(self.randoms, m.random("random")[:])
        if count := len(program.coefficients):
            factors.extend(range(count), m.random("coefficient")[:count])

        columns = _Vector()

        def vector(terms: list[Term], size: int) -> Expression:
            products = columns.take([t.column for t in terms]) * factors.take([t.factor for t in terms])
            return _gathered(products, [t.element for t in terms], [t.value for t in terms], size)

        lower, upper = (vector(side, len(program.columns)) for side in (program.lower, program.upper))
        for role in ("control", "state", "integer"):
            if at := [i for i, column in enumerate(program.columns) if column.role == role]:
                own = [program.columns[i] for i in at]
                over, guess = {"name": [column.name for column in own]}, [self._guess(program, c) for c in own]
                integer = [column in program.integer for column in own]
                variable = m.variable(
                    role, over, lower=lower[at], upper=upper[at], initial=guess, integer=integer, report=False
                )
                columns.extend(own, variable[:])
        if states := self._states(m.number - 1):
            incoming = m.past("state")[:] if m.number > 1 else np.array([self.initial[state] for state in states])
            columns.extend([Column("incoming", state) for state in states], incoming)

        if program.rows:
            over = {"constraint": list(program.rows)}
            relation = vector(program.body, len(program.rows)).between(*np.transpose(list(program.rows.values())))
            m.report("dual", m.constraint("constraint", relation, over, report=False).dual)
        if program.variables:
            m.report("primal", vector(program.primal, len(program.variables)), {"variable": program.variables})
        m.objective(self.discounts[m.number - 1] * vector(program.objective, 1))

    def _states(self, period: int) -> list[str]:
        """The states that leave a period. Period 0 is the root."""
        if not period:
            return list(self.initial)
        return [column.name for column in self.programs[period - 1].columns if column.role == "state"]

    def _guess(self, program: Merged, column: Column) -> float:
        return program.starts.get(column, self.initial[column.name] if column.role == "state" else np.nan)


class _Vector:
    """Expressions end to end, to be picked by key. The key None picks the number 1."""

    def __init__(self) -> None:
        self._position: dict[Hashable, int] = {None: 0}
        self._whole = as_expression(np.ones(1))

    def extend(self, keys: Iterable[Hashable], part: Any) -> None:
        start = len(self._position)
        self._position |= {key: i for i, key in enumerate(keys, start)}
        size = len(self._position)
        old = _gathered(self._whole, range(start), np.ones(start), size)
        self._whole = old + _gathered(as_expression(part), range(start, size), np.ones(size - start), size)

    def take(self, keys: list[Any]) -> Expression:
        return self._whole[np.array([self._position[key] for key in keys], dtype=np.int64)]


def _gathered(vector: Expression, elements: Sequence[int], weights: ArrayLike, size: int) -> Expression:
    """A vector of `size` elements, to which ``weights[i] * vector[i]`` adds at ``elements[i]``."""
    where = np.array(elements, dtype=np.int64), np.arange(len(elements))
    gathered: Expression = sparse.coo_array((weights, where), shape=(size, len(elements))) @ vector
    return gathered
