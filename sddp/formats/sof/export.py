"""One period's block as a subproblem in MathOptFormat."""

from collections import defaultdict
from collections.abc import Iterator
from math import inf, isfinite
from typing import Any, TypeAlias

import numpy as np

from sddp.arrays import Floats
from sddp.errors import InputError
from sddp.formats.names import Names
from sddp.formats.sof.mof import Function
from sddp.model.block import Field, name_in
from sddp.model.program import Program

Json: TypeAlias = dict[str, Any]


class Exported:
    """`incoming` and `outgoing` name the program's states before and after the period, among all `states`."""

    def __init__(
        self, program: Program, period: int, sense: str, states: list[str], incoming: list[str], outgoing: list[str]
    ) -> None:
        self._program, self._period, self._sense = program, period, sense
        self._block = block = program.blocks[period - 1]
        self._rows = program.lattice.value_rows(period)
        self._data = program.lattice.values[self._rows]
        self._names, self._row_names = Names(), Names()
        self._variables: list[Json] = []
        self._constraints: list[Json] = []
        self.randoms: dict[str, Floats] = {}
        """The value of each random variable in each of the period's outcomes."""
        self._random_names: dict[int, str] = {}

        self._own = [self._variable(name_in(block.variables, i), guess) for i, guess in enumerate(block.guess.tolist())]
        self._states = {state: {"in": self._variable(f"{state}:in")} for state in states}
        self._columns = dict(enumerate(self._own, int(program.first_column[period - 1])))
        for column, state in zip(program.states[period - 1].tolist(), incoming, strict=True):
            self._columns[column] = self._states[state]["in"]
        self._objective = self._cost()
        self._add_rows()
        self._add_bounds()
        self._add_outgoing(dict(zip(outgoing, program.states[period].tolist(), strict=True)))

    def subproblem(self) -> Json:
        model = {
            "version": {"major": 1, "minor": 2},
            "variables": self._variables,
            "objective": {"sense": self._sense, "function": _function(self._objective)},
            "constraints": self._constraints,
        }
        return {"state_variables": self._states, "random_variables": list(self.randoms), "subproblem": model}

    def support(self, row: int) -> dict[str, float]:
        """The random variables at a row of the lattice's values."""
        return {name: float(values[row - self._rows.start]) for name, values in self.randoms.items()}

    def _cost(self) -> Function:
        cost: Function = defaultdict(float, {(): self._block.constant})
        cost |= {(name,): value for name, value in zip(self._own, self._block.cost.tolist(), strict=True)}
        sign = 1.0 if self._sense == "min" else -1.0
        cost = {product: sign * value + 0.0 for product, value in cost.items()}
        # SDDP.jl pairs each random variable with one column, and puts it in place of that column's coefficient.
        for column, values in self._realised("cost"):
            name = self._own[column]
            if (values == values[0]).all():
                cost[name,] = sign * float(values[0])
            else:
                del cost[name,]
                cost[self._new_random(f"{name}:cost", sign * values + 0.0), name] = 1.0
        return cost

    def _add_rows(self) -> None:
        block = self._block
        bodies: list[Function] = [defaultdict(float) for _ in range(block.rows)]
        rows, columns = block.entry_row.tolist(), [self._columns[column] for column in block.entry_column.tolist()]
        for row, column, value in zip(rows, columns, block.entries.tolist(), strict=True):
            bodies[row][column,] += value
        for entry, random, value in self._random_terms("entries"):
            # SDDP.jl leaves a product in a row to its solver, so there is none unless it is needed.
            if ((values := self._finite(random)) == values[0]).all():
                bodies[rows[entry]][columns[entry],] += value * float(values[0])
            else:
                bodies[rows[entry]][self._random(random), columns[entry]] += value
        # Both limits of a row move by the same random amount.
        for row, random, value in self._random_terms("row_upper"):
            bodies[row][self._random(random),] -= value
        for row, (lower, upper) in enumerate(zip(block.row_lower.tolist(), block.row_upper.tolist(), strict=True)):
            self._constrain(name_in(block.constraints, row), bodies[row], lower, upper)

    def _add_bounds(self) -> None:
        first = self._program.first_column[self._period - 1]
        for column, name in enumerate(self._own, first):
            self._bound(name, column, self._block.integer[column - first])
        self._add_random_bounds("lower", 0.0, inf)
        self._add_random_bounds("upper", -inf, 0.0)

    def _add_random_bounds(self, side: Field, lower: float, upper: float) -> None:
        terms = defaultdict(list)
        for column, random, value in self._random_terms(side):
            terms[column].append((random, value))
        columns = self._block.varying(side)
        for column, values in zip(columns.tolist(), self._block.realise(side, self._data, columns).T, strict=True):
            name, finite = self._own[column], np.isfinite(values)
            body: Function = defaultdict(float)
            if finite.all():
                body |= {(name,): 1.0, (): -float(self._block.field(side)[column])}
                for random, value in terms[column]:
                    body[self._random(random),] -= value
            elif finite.any():
                # JSON has no infinity, so a random coefficient switches the bound off.
                body[self._new_random(f"{name}:has_{side}", 1.0 * finite), name] = 1.0
                body[self._new_random(f"{name}:{side}", np.where(finite, values, 0.0)),] = -1.0
            if body:
                self._constrain(f"{name}:{side}", body, lower, upper)

    def _add_outgoing(self, columns: dict[str, int]) -> None:
        first = self._program.first_column[self._period - 1]
        for state, pair in self._states.items():
            column = columns.get(state)
            if column is not None and column >= first:
                pair["out"] = self._columns[column]
                continue
            pair["out"] = name = self._variable(f"{state}:out")
            if column is None:
                self._restrict(name, _set(0.0, 0.0))
            else:
                self._bound(name, column)
                self._constrain(f"{state}:carry", {(name,): 1.0, (self._columns[column],): -1.0}, 0.0, 0.0)

    def _variable(self, name: str, start: float = np.nan) -> str:
        name = self._names.fresh(name)
        self._variables.append({"name": name, "primal_start": start} if isfinite(start) else {"name": name})
        return name

    def _bound(self, name: str, column: int, integer: bool = False) -> None:
        lower, upper = (float(side[column]) for side in self._program.bounds)
        if isfinite(lower) or isfinite(upper):
            self._restrict(name, _set(lower, upper))
        if integer:
            self._restrict(name, {"type": "ZeroOne" if lower >= 0 and upper <= 1 else "Integer"})

    def _restrict(self, name: str, region: Json) -> None:
        self._constraints.append({"function": {"type": "Variable", "name": name}, "set": region})

    def _constrain(self, name: str, body: Function, lower: float, upper: float) -> None:
        if isfinite(lower) or isfinite(upper):
            # MathOptInterface wants a scalar constraint's constant in its set.
            constant = body.pop((), 0.0)
            region = _set(lower - constant, upper - constant)
            self._constraints.append({"name": self._row_names.fresh(name), "function": _function(body), "set": region})

    def _random_terms(self, field: Field) -> Iterator[tuple[int, int, float]]:
        if (terms := self._block.random.get(field)) is not None:
            yield from zip(terms.element.tolist(), terms.random.tolist(), terms.value.tolist(), strict=True)

    def _realised(self, field: Field) -> Iterator[tuple[int, Floats]]:
        """Each random element of a field, with its value in each of the period's outcomes."""
        for _, random, _ in self._random_terms(field):
            self._finite(random)
        elements = self._block.varying(field)
        return zip(elements.tolist(), self._block.realise(field, self._data, elements).T, strict=True)

    def _random(self, index: int) -> str:
        if index not in self._random_names:
            self._random_names[index] = self._new_random(self._random_name(index), self._finite(index))
        return self._random_names[index]

    def _random_name(self, index: int) -> str:
        return name_in(tuple(self._program.lattice.variables.values()), index)

    def _finite(self, index: int) -> Floats:
        if not np.isfinite(values := self._data[:, index]).all():
            name = self._random_name(index)
            period = self._program.lattice.period_at(self._period)
            raise InputError(f"period {period}: {name} is infinite, which only a variable's bound may be")
        return values

    def _new_random(self, name: str, values: Floats) -> str:
        self.randoms[name := self._variable(name)] = values
        return name


def _function(function: Function) -> Json:
    terms = [(names, value) for names, value in function.items() if value]
    affine = [{"variable": names[0], "coefficient": value} for names, value in terms if len(names) == 1]
    # The two factors always differ, so the half in ½ x'Qx does not show.
    quadratic = [{"variable_1": n[0], "variable_2": n[1], "coefficient": value} for n, value in terms if len(n) == 2]
    constant = function.get((), 0.0)
    if not quadratic:
        return {"type": "ScalarAffineFunction", "terms": affine, "constant": constant}
    return {
        "type": "ScalarQuadraticFunction",
        "affine_terms": affine,
        "quadratic_terms": quadratic,
        "constant": constant,
    }


def _set(lower: float, upper: float) -> Json:
    if lower == upper:
        return {"type": "EqualTo", "value": lower}
    if lower == -inf:
        return {"type": "LessThan", "upper": upper}
    if upper == inf:
        return {"type": "GreaterThan", "lower": lower}
    return {"type": "Interval", "lower": lower, "upper": upper}
