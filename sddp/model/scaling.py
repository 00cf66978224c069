"""Shifts and scales a program, so that the solver's absolute tolerances mean the same everywhere."""

from dataclasses import dataclass, replace

import numpy as np

from sddp.arrays import Floats, Ints, offsets, sum_at
from sddp.model.block import Block, Field
from sddp.model.program import Program

_PASSES = 4
_FAINT = 2.0**-10
"""An entry this far below the largest of its row and of its column has no say in the scales."""


@dataclass(frozen=True)
class Scaled:
    """A program in the solver's units.

    The user's ``x`` is ``shift + column_scale · x'``, a user's row is ``row_scale`` times ours, and the
    user's cost in a period is ``constant + cost_scale · cost'``. Scales are powers of two, so exact.
    """

    program: Program
    shift: Floats
    column_scale: Floats
    row_scale: list[Floats]
    cost_scale: float
    constants: Floats

    def total(self, value: float, after: int = 0) -> float:
        """In the user's units, a cost of all the periods that follow `after`."""
        return float(value * self.cost_scale + self.constants[after:].sum())


def unscaled(program: Program) -> Scaled:
    """The program as the user wrote it."""
    columns, constants = program.first_column[-1], np.array([block.constant for block in program.blocks])
    return Scaled(
        program, np.zeros(columns), np.ones(columns), [np.ones(b.rows) for b in program.blocks], 1.0, constants
    )


def scale(program: Program) -> Scaled:
    first_row = offsets([block.rows for block in program.blocks])
    pairs = zip(program.blocks, first_row, strict=False)
    row = np.concatenate([block.entry_row + first for block, first in pairs])
    column = np.concatenate([block.entry_column for block in program.blocks])
    size = _typical(program, "entries")
    rows, columns = _balance(row[size > 0], column[size > 0], size[size > 0], first_row[-1], program.first_column[-1])
    cost = _typical(program, "cost") * columns
    cost_scale = _cost_scale(cost[cost > 0])
    shift = _origin(program, row, column)
    row_scale = np.split(rows, first_row[1:-1])

    def convert(block: Block, first: int, rows: Floats) -> Block:
        own = slice(first, first + block.columns)
        activity = sum_at(block.entry_row, block.entries * shift[block.entry_column], block.rows)
        factor: dict[Field, Floats] = {
            "cost": columns[own] / cost_scale,
            "lower": 1 / columns[own],
            "upper": 1 / columns[own],
            "row_lower": 1 / rows,
            "row_upper": 1 / rows,
            "entries": columns[block.entry_column] / rows[block.entry_row],
        }
        return replace(
            block,
            cost=block.cost * factor["cost"],
            lower=(block.lower - shift[own]) * factor["lower"],
            upper=(block.upper - shift[own]) * factor["upper"],
            row_lower=(block.row_lower - activity) * factor["row_lower"],
            row_upper=(block.row_upper - activity) * factor["row_upper"],
            entries=block.entries * factor["entries"],
            random={name: terms.times(factor[name][terms.element]) for name, terms in block.random.items()},
            constant=block.constant + float(block.cost @ shift[own]),
            guess=(block.guess - shift[own]) / columns[own],
        )

    blocks = list(map(convert, program.blocks, program.first_column, row_scale))
    constants = np.array([block.constant for block in blocks])
    return Scaled(Program(blocks, program.lattice), shift, columns, row_scale, cost_scale, constants)


def _typical(program: Program, field: Field) -> Floats:
    """The magnitude of each element of a field; for a random one, its largest."""
    parts = []
    for period, block in enumerate(program.blocks, 1):
        size = np.abs(block.field(field))
        if len(index := block.varying(field)):
            data = program.lattice.values[program.lattice.value_rows(period)]
            size[index] = np.abs(block.realise(field, data, index)).max(axis=0)
        parts.append(size)
    return np.concatenate(parts)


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


def _origin(program: Program, row: Ints, column: Ints) -> Floats:
    """A point near which the solution is likely to lie.

    States start from their initial values. A free column with a cost, such as a terminal cost a
    thousand times the running cost, starts from the least value that its rows allow there.
    """
    lower, upper = program.bounds
    entries, cost = program.stacked("entries"), program.stacked("cost")
    movable = np.ones(len(cost), dtype=bool)
    movable[program.varying_columns("cost")] = False
    for block in program.blocks:
        movable[block.entry_column[block.varying("entries")]] = False
    guess = np.concatenate([block.guess for block in program.blocks])
    origin = np.where(movable & np.isfinite(guess), np.clip(guess, lower, upper), 0.0)

    free = movable & np.isinf(lower) & np.isinf(upper) & (cost > 0) & np.isnan(guess)
    row_lower, row_upper = program.stacked("row_lower"), program.stacked("row_upper")
    activity = sum_at(row, entries * origin[column], len(row_lower))
    at = free[column] & (entries != 0)
    side = np.where(entries[at] > 0, row_lower[row[at]], row_upper[row[at]])
    least = np.full(len(cost), -np.inf)
    np.maximum.at(least, column[at], (side - activity[row[at]]) / entries[at])
    return np.where(np.isfinite(least), least, origin)
