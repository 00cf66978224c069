"""Merges the subproblems of one period into one program, in which their differences are random data.

Variables and rows are matched by name. Where a subproblem lacks one, its coefficients there are 0.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from math import inf, isfinite
from typing import NamedTuple, TypeAlias

import numpy as np

from sddp.arrays import Floats
from sddp.formats.names import Names
from sddp.formats.sof.graph import Node
from sddp.formats.sof.mof import Interval
from sddp.formats.sof.subproblem import FREE, Column, Product, Row, Subproblem, Sum, equal

Shares: TypeAlias = dict[Subproblem, float]
Sums: TypeAlias = Mapping[Subproblem, Sum]
"""One quantity, as each subproblem that has it writes it."""


class Term(NamedTuple):
    """Adds ``value · column · factor`` to an element of a vector."""

    element: int
    column: Column | None
    factor: str | int | None
    """A random variable by name, or a coefficient by number."""
    value: float


class Merged:
    """The program of one period. A *coefficient* is a number that depends on the node and its realization."""

    def __init__(self, subproblems: tuple[Subproblem, ...]) -> None:
        self._subproblems = subproblems
        self.coefficients: dict[tuple[tuple[str, ...], tuple[tuple[Subproblem, float], ...]], int] = {}
        self._recipes: dict[Subproblem, list[tuple[int, float, int, int]]] = defaultdict(list)
        """For each coefficient that is not 0: its number, and a weight times two random variables."""

        rows: dict[str, dict[Subproblem, Row]] = defaultdict(dict)
        bounds: dict[Column, dict[Subproblem, Interval]] = defaultdict(dict)
        reported: dict[str, dict[Subproblem, Sum]] = defaultdict(dict)
        self.starts: dict[Column, float] = {}
        for subproblem in subproblems:
            self.starts |= subproblem.starts
            for name, row in subproblem.rows.items():
                rows[name][subproblem] = row
            for column, interval in subproblem.bounds.items():
                bounds[column][subproblem] = interval
            for name, product in subproblem.variables.items():
                if not product.column or product.column.role != "incoming":
                    reported[name][subproblem] = {product: 1.0}

        self._rows = list(rows.items())
        self.integer = self._integers(bounds)
        self.columns = sorted(bounds, key=lambda column: column.role)
        self.lower, self.upper = self._side(0, bounds), self._side(1, bounds)
        names = Names()
        aligned = {names.fresh(new): row for name, own in self._rows for new, row in _aligned(name, own)}
        self.rows = {name: interval for name, (_, interval) in aligned.items()}
        self.body = self._terms(sums for sums, _ in aligned.values())
        self.objective = self._terms([{subproblem: subproblem.objective for subproblem in subproblems}])
        self.variables = list(reported)
        self.primal = self._terms(reported.values())

    def coefficients_at(self, node: Node) -> Floats:
        """The value of each coefficient in each of the node's realizations."""
        table = np.zeros((len(node.support), len(self.coefficients)))
        if recipes := self._recipes.get(node.subproblem):
            number, weight, first, second = map(np.array, zip(*recipes, strict=True))
            factors = np.column_stack([node.support, np.ones(len(table))])
            table[:, number] = weight * factors[:, first] * factors[:, second]
        return table

    def _integers(self, bounds: dict[Column, dict[Subproblem, Interval]]) -> set[Column]:
        """A column that is integer in only some of its subproblems equals a new integer column in those."""
        integer = set()
        for column, own in list(bounds.items()):
            whole = {subproblem: interval for subproblem, interval in own.items() if column in subproblem.integer}
            if len(whole) == len(own):
                integer.add(column)
            elif whole:
                integer.add(twin := Column("integer", f"{column.role}[{column.name}]"))
                bounds[twin] = whole
                row = equal({Product(column): 1.0}, Product(twin))
                self._rows.append((f"{column.name} (integer)", dict.fromkeys(whole, row)))
        return integer

    def _side(self, side: int, bounds: dict[Column, dict[Subproblem, Interval]]) -> list[Term]:
        """The lower (0) or upper (1) bounds. One that varies, and that some subproblems lack, becomes a row."""
        terms = []
        for element, column in enumerate(self.columns):
            values = {subproblem: interval[side] for subproblem, interval in bounds[column].items()}
            finite = {subproblem: value for subproblem, value in values.items() if isfinite(value)}
            if len(distinct := set(values.values())) == 1:
                terms.append(Term(element, None, None, distinct.pop()))
            elif len(finite) == len(self._subproblems):
                terms += self._term(element, Product(), finite)
            else:
                terms.append(Term(element, None, None, FREE[side]))
                body = {Product(column): 1.0}
                rows = {s: Row(body, -inf, value) if side else Row(body, value, inf) for s, value in finite.items()}
                self._rows.append((f"{column.name} ({('lower', 'upper')[side]} bound)", rows))
        return terms

    def _terms(self, vector: Iterable[Sums]) -> list[Term]:
        terms = []
        for element, sums in enumerate(vector):
            products: dict[Product, Shares] = defaultdict(dict)
            for subproblem, total in sums.items():
                for product, value in total.items():
                    products[product][subproblem] = value
            for product, shares in products.items():
                terms += self._term(element, product, shares)
        return terms

    def _term(self, element: int, product: Product, shares: Shares) -> list[Term]:
        """The term, if any, that has this value in each subproblem."""
        column, randoms = product
        if not (value := max(shares.values(), key=abs)):
            return []
        if len(shares) == len(self._subproblems) and len(set(shares.values())) == 1 and len(randoms) < 2:
            return [Term(element, column, randoms[0] if randoms else None, value)]
        # Terms that vary in proportion share a coefficient: one serves all that a subproblem alone has.
        weights = tuple((subproblem, share / value) for subproblem, share in shares.items() if share)
        if (key := (randoms, weights)) not in self.coefficients:
            number = self.coefficients[key] = len(self.coefficients)
            for subproblem, weight in weights:
                first, second, *_ = *(subproblem.randoms[name] for name in randoms), -1, -1
                self._recipes[subproblem].append((number, weight, first, second))
        return [Term(element, column, self.coefficients[key], value)]


def _aligned(name: str, rows: dict[Subproblem, Row]) -> list[tuple[str, tuple[Sums, Interval]]]:
    """The two limits of a row can only move together, so where they differ otherwise each gets a row."""
    moved = {subproblem: _through_zero(row) for subproblem, row in rows.items()}
    if len(intervals := {(row.lower, row.upper) for row in moved.values()}) == 1:
        return [(name, ({subproblem: row.body for subproblem, row in moved.items()}, intervals.pop()))]
    lower = {subproblem: row._replace(upper=inf) for subproblem, row in rows.items() if row.lower > -inf}
    upper = {subproblem: row._replace(lower=-inf) for subproblem, row in rows.items() if row.upper < inf}
    return [
        row for side, own in (("lower", lower), ("upper", upper)) if own for row in _aligned(f"{name} ({side})", own)
    ]


def _through_zero(row: Row) -> Row:
    """The same row with one limit at 0, so that it holds where all its coefficients are 0."""
    limit = min(row.lower, row.upper, key=abs)
    return Row(row.body | {Product(): row.body.get(Product(), 0.0) - limit}, row.lower - limit, row.upper - limit)
