"""Shifts and scales a program, so that the solver's absolute tolerances mean the same everywhere."""

from dataclasses import dataclass, replace
from math import inf

import numpy as np

from sddp.arrays import Floats, Ints, pieces, ranges, shares, sum_at
from sddp.model.block import Field
from sddp.model.program import Program

NO_BOUND = 1e20
"""By the convention of LP solvers and their files, a bound of this size or more is no bound."""
_PASSES = 4
_FAINT = 2.0**-10
"""An entry this far below the largest of its row and of its column has no say in the scales."""
_QUANTITIES = 2.0**-2, 2.0**18
"""The range into which the typical bound or right-hand side is brought."""
_WIDEST_INTEGER = 2.0**8
"""The largest scale of an integer column. Its whole values must lie far more than a tolerance apart."""
_SIDES: tuple[Field, ...] = ("lower", "upper", "row_lower", "row_upper")


@dataclass(frozen=True)
class Scaled:
    """A program in the solver's units.

    The user's ``x`` is ``shift + column_scale · x'``, a user's row is ``row_scale`` times ours, and the
    user's cost in a period is ``constant + cost_scale · cost'``. Scales are powers of two, so exact.
    """

    program: Program
    original: Program
    """As the user wrote it."""
    shift: Floats
    column_scale: Floats
    row_scale: Floats
    cost_scale: float
    constants: Floats
    quantity: float = 1.0
    """A typical bound or right-hand side, in the solver's units."""
    magnitude: float = 1.0
    """The largest finite one."""
    resolution: float = 0.0
    """An amount of the user's objective that is as good as nothing, however near 0 the optimum lies."""
    ceiling: float = inf
    """Penalties are lowered to this, in the user's money per unit of a scaled column. Infinite if none is."""
    surcharge: Floats | None = None
    """By how much each column's cost was lowered, in the solver's units."""

    def total(self, value: float, after: int = 0) -> float:
        """In the user's units, a cost of all the periods that follow `after`."""
        constant = self.constants[after:].sum()
        if loop := self.program.lattice.loop:
            constant += self.constants[loop.start :].sum() * loop.cycle.discount / (1 - loop.cycle.discount)
        return float(value * self.cost_scale + constant)


def unscaled(program: Program) -> Scaled:
    """The program as the user wrote it."""
    columns, constants = program.first_column[-1], np.array([block.constant for block in program.blocks])
    rows = np.ones(program.first_row[-1])
    return Scaled(program, program, np.zeros(columns), np.ones(columns), rows, 1.0, constants)


def scale(program: Program, ceiling: float | None = inf) -> Scaled:
    """Only the costs and their unit depend on `ceiling`. With None, it is chosen to tame any huge penalties.

    A lower penalty relaxes the problem, so cuts made under a ceiling stay valid when it is raised.
    """
    whole = program.whole
    row, column, size = whole.entry_row, whole.entry_column, _typical(program, "entries")
    rows, columns = _balance(row[size > 0], column[size > 0], size[size > 0], whole.rows, whole.columns)
    sides = [_typical(program, name) / (rows if name.startswith("row") else columns) for name in _SIDES]
    least, typical, largest = _quantities(np.concatenate(sides[:2]), np.concatenate(sides[2:]))
    unit = _power_of_two(typical / np.clip(typical, *_QUANTITIES))
    columns = np.minimum(columns * unit, np.where(whole.integer, _WIDEST_INTEGER, inf))
    rows, columns = rows * unit, _alike_in_each_lap(program, columns)

    cost = _typical(program, "cost") * columns
    penalty = (whole.cost > 0) & (program.bounds[0] == 0)
    penalty[whole.varying("cost")] = False
    ceiling = _first_ceiling(cost[cost > 0]) if ceiling is None else ceiling
    lowered, kept = penalty & (cost > ceiling), np.ones(len(cost))
    kept[lowered] = ceiling / cost[lowered]
    cost_scale = _cost_scale((kept * cost)[cost > 0])
    shift = _alike_in_each_lap(program, _origin(program))
    activity = sum_at(row, whole.entries * shift[column], whole.rows)
    factor: dict[Field, Floats] = {
        "cost": columns * kept / cost_scale,
        "lower": 1 / columns,
        "upper": 1 / columns,
        "row_lower": 1 / rows,
        "row_upper": 1 / rows,
        "entries": columns[column] / rows[row],
    }
    converted = replace(
        whole,
        cost=whole.cost * factor["cost"],
        lower=(_open(whole.lower, -1) - shift) * factor["lower"],
        upper=(_open(whole.upper, 1) - shift) * factor["upper"],
        row_lower=(_open(whole.row_lower, -1) - activity) * factor["row_lower"],
        row_upper=(_open(whole.row_upper, 1) - activity) * factor["row_upper"],
        entries=whole.entries * factor["entries"],
        random={name: terms.times(factor[name][terms.element]) for name, terms in whole.random.items()},
        guess=(whole.guess - shift) / columns,
    )
    pairs = zip(program.blocks, pieces(shift, program.first_column), strict=True)
    constants = [block.constant + float(block.cost.dot(own)) for block, own in pairs]
    return Scaled(
        program=program.with_numbers(converted, constants),
        original=program,
        shift=shift,
        column_scale=columns,
        row_scale=rows,
        cost_scale=cost_scale,
        constants=np.array(constants),
        quantity=typical / unit,
        magnitude=max(largest / unit, 1.0),
        resolution=1e-9 * cost[cost > 0].min(initial=cost_scale) * min(least / unit, 1.0),
        ceiling=ceiling if lowered.any() else inf,
        surcharge=cost * (1 - kept) / cost_scale if lowered.any() else None,
    )


def _alike_in_each_lap(program: Program, values: Floats) -> Floats:
    """The same cuts serve at both ends of a cycle's last lap, so the states there need the same units."""
    if loop := program.lattice.loop:
        for first, last in zip(program.states[loop.start].tolist(), loop.states.tolist(), strict=True):
            values[last] = values[first]
    return values


def _open(bounds: Floats, side: int) -> Floats:
    return np.where(side * bounds >= NO_BOUND, side * inf, bounds)


def _power_of_two(value: float) -> float:
    return float(np.exp2(np.round(np.log2(value))))


def _quantities(bounds: Floats, sides: Floats) -> tuple[float, float, float]:
    """The least, a typical and the largest quantity. Bounds often stand for "no limit", so rows count first."""
    bounds, sides = (values[(values > 0) & (values < NO_BOUND)] for values in (bounds, sides))
    if not len(both := np.append(bounds, sides)):
        return 1.0, 1.0, 1.0
    typical = np.quantile(sides, 0.5, method="lower") if len(sides) else min(bounds.min(), 1.0)
    return float(both.min()), float(min(typical, np.quantile(both, 0.5, method="lower"))), float(both.max())


def _first_ceiling(cost: Floats) -> float:
    """A penalty is far above the median cost, or beyond a wide gap among the costs."""
    if not len(cost):
        return inf
    ranked = np.sort(cost)
    below_gaps = ranked[:-1][ranked[1:] > 2.0**24 * ranked[:-1]]
    return float(min(2.0**22 * ranked[(len(ranked) - 1) // 2], 2.0**20 * below_gaps.min(initial=inf)))


def _typical(program: Program, field: Field) -> Floats:
    """The magnitude of each element of a field; for a random one, its largest finite one."""
    size = np.abs(program.whole.field(field))
    if len(index := program.whole.varying(field)):
        start, stop = program.lattice.value_limits
        periods, rows = np.arange(1, len(start) + 1).repeat(stop - start), ranges(start, stop - start)
        size[index] = 0.0
        for part in shares(np.diff(index.searchsorted(program.first(field)))[periods - 1]):
            sizes = np.abs(program.realised(field, periods[part], rows[part], index))
            elements = index[program.within(field, periods[part], index)[0]]
            np.maximum.at(size, elements, np.where(np.isfinite(sizes), sizes, 0.0))
    return size


def _balance(row: Ints, column: Ints, size: Floats, rows: int, columns: int) -> tuple[Floats, Floats]:
    """Scales that bring the geometric mean of each row and column near 1."""

    def largest(index: Ints, count: int) -> Floats:
        top = np.zeros(count)
        np.maximum.at(top, index, size)
        return top[index]

    keep = size >= _FAINT * np.minimum(largest(row, rows), largest(column, columns))
    row, column, log = row[keep], column[keep], np.log2(size[keep])
    in_row = np.maximum(np.bincount(row, minlength=rows), 1)
    in_column = np.maximum(np.bincount(column, minlength=columns), 1)
    row_log, column_log = np.zeros(rows), np.zeros(columns)
    for _ in range(_PASSES):
        row_log = sum_at(row, log + column_log[column], rows) / in_row
        column_log = sum_at(column, row_log[row] - log, columns) / in_column
    return np.exp2(np.round(row_log)), np.exp2(np.round(column_log))


def _cost_scale(cost: Floats) -> float:
    """A unit that puts the typical cost near 1, and keeps the largest within reach of the tolerances."""
    if not len(cost):
        return 1.0
    log = np.log2(cost)
    return float(np.exp2(np.round(max(log.mean(), log.max() - 20))))


def _origin(program: Program) -> Floats:
    """A point near which the solution is likely to lie.

    States start from their initial values. A free column with a cost, such as a terminal cost a
    thousand times the running cost, starts from the least value that its rows allow there.
    """
    whole, (lower, upper) = program.whole, program.bounds
    row, column, entries, cost, guess = whole.entry_row, whole.entry_column, whole.entries, whole.cost, whole.guess
    movable = np.ones(len(cost), dtype=bool)
    movable[whole.varying("cost")] = movable[column[whole.varying("entries")]] = False
    # Moving a column that has a cost would add a constant, which may dwarf the optimum and take its digits.
    origin = np.where(movable & np.isfinite(guess) & (cost == 0), np.clip(guess, lower, upper), 0.0)

    free = movable & np.isinf(lower) & np.isinf(upper) & (cost > 0) & np.isnan(guess)
    activity = sum_at(row, entries * origin[column], whole.rows)
    at = free[column] & (entries != 0)
    side = np.where(entries[at] > 0, whole.row_lower[row[at]], whole.row_upper[row[at]])
    least = np.full(len(cost), -np.inf)
    np.maximum.at(least, column[at], (side - activity[row[at]]) / entries[at])
    # A value far below 0 is more likely a floor that only keeps the column bounded.
    origin = np.where(least > 0, least, origin)
    return np.where(whole.integer, origin.round(), origin)
