"""Decisions that are made before their period's random data are seen.

The solver takes a period that has any in two *steps*. The first has a single outcome, and holds a copy of each such
variable. The second is the period as it was declared, with rows that tie the variables to their copies. So the solver
meets an ordinary program, whose periods are these steps. No stage ends between the two, so a copy is never a state of a
future cost. All that users give or get counts the declared periods.
"""

from dataclasses import replace

import numpy as np

from sddp.arrays import NO_FLOATS, NO_INTS, Bools, Floats, Ints, offsets, ranges
from sddp.model.block import Block, Group
from sddp.model.lattice import Lattice
from sddp.model.program import Program
from sddp.model.scaling import Scaled


def in_steps(program: Program) -> Program:
    """The program that the solver is to be given."""
    if not program.decides_ahead.any():
        return program
    first, (lower, upper) = program.first_column, program.bounds
    copies = offsets([len(block.ahead) for block in program.blocks])
    moved = np.arange(first[-1]) + copies[1:].repeat(np.diff(first))
    blocks = []
    for at, declared in enumerate(program.blocks):
        block = replace(declared, entry_column=moved[declared.entry_column])
        if program.decides_ahead[at]:
            own = first[at] + declared.ahead
            blocks.append(_copies(block, lower[own], upper[own]))
            block = _tied(block, first[at] + copies[at] + np.arange(len(own)), moved[own])
        blocks.append(block)
    lattice = _with_steps(program.lattice, program.decides_ahead)
    if loop := lattice.loop:
        lattice = replace(lattice, loop=replace(loop, states=moved[loop.states]))
    return Program(blocks, lattice, program)


def without_ahead(block: Block) -> Block:
    """With every decision made once the data are seen."""
    return replace(block, variables=tuple(group._replace(ahead=False) for group in block.variables))


def by_period(scaled: Scaled) -> Scaled:
    """The units of the program as it was declared. This serves to convert numbers, and holds none to solve with."""
    steps, declared = scaled.program, scaled.program.declared
    if declared is None:
        return scaled
    own = np.array(steps.lattice.ends(declared.periods)) - 1
    columns = ranges(steps.first_column[own], np.diff(declared.first_column))
    return replace(
        scaled,
        program=declared,
        original=declared,
        shift=scaled.shift[columns],
        column_scale=scaled.column_scale[columns],
        row_scale=scaled.row_scale[ranges(steps.first_row[own], np.diff(declared.first_row))],
        constants=scaled.constants[own],
        surcharge=None,
    )


def _groups(block: Block, suffix: str, start: int = 0) -> tuple[Group, ...]:
    groups = block.variables_ahead
    starts = (start + offsets([len(group.indices) for group in groups])).tolist()
    return tuple(Group(group.name + suffix, group.axes, at) for group, at in zip(groups, starts, strict=False))


def _copies(block: Block, lower: Floats, upper: Floats) -> Block:
    """Costs and random bounds stay with the variables themselves, and so apply in each outcome."""
    return Block(
        cost=np.zeros(len(lower)),
        lower=lower,
        upper=upper,
        row_lower=NO_FLOATS,
        row_upper=NO_FLOATS,
        entries=NO_FLOATS,
        entry_row=NO_INTS,
        entry_column=NO_INTS,
        random={},
        constant=0.0,
        guess=block.guess[block.ahead],
        integer=block.integer[block.ahead],
        variables=_groups(block, "_ahead"),
        constraints=(),
        reports=(),
    )


def _tied(block: Block, copies: Ints, columns: Ints) -> Block:
    zeros = np.zeros(count := len(copies))
    return replace(
        without_ahead(block),
        row_lower=np.append(block.row_lower, zeros),
        row_upper=np.append(block.row_upper, zeros),
        entries=np.append(block.entries, np.tile([-1.0, 1.0], count)),
        entry_row=np.append(block.entry_row, block.rows + np.arange(count).repeat(2)),
        entry_column=np.append(block.entry_column, np.column_stack([copies, columns])),
        constraints=block.constraints + _groups(block, " decided ahead", block.rows),
    )


def _with_steps(lattice: Lattice, ahead: Bools) -> Lattice:
    """Each situation before such a period leads to a twin, which takes over its outcomes."""
    last, count = offsets(1 + ahead), len(lattice.period)
    twinned = np.flatnonzero(np.append(ahead, False)[lattice.period])
    step = np.append(last[lattice.period], last[lattice.period[twinned]] + 1)
    place = np.argsort(order := np.argsort(step, kind="stable"))
    leaving = place[:count].copy()
    leaving[twinned] = place[count:]
    source = np.append(leaving[lattice.source], place[twinned])
    outcomes = np.argsort(source, kind="stable")
    # No block reads the data of these steps. A row for each keeps a tree's rows in step with its nodes.
    rows = lattice.value_limits[0][lattice.period[twinned]]
    value = np.append(lattice.value + rows.searchsorted(lattice.value, side="right"), rows + np.arange(len(rows)))
    labels = [*lattice.labels, *(f"after {lattice.labels[s]}" if lattice.labels[s] else "start" for s in twinned)]
    if loop := lattice.loop:
        loop = replace(
            loop,
            cycle=replace(loop.cycle, to=int(last[loop.cycle.to - 1]) + 1),
            last=int(last[loop.last]),
            start=int(last[loop.start]),
            situations=place[loop.situations],
        )
    return Lattice(
        kind=lattice.kind,
        period=step[order],
        labels=[labels[s] for s in order.tolist()],
        first=offsets(np.bincount(source, minlength=len(step))),
        probability=np.append(lattice.probability, np.ones(len(twinned)))[outcomes],
        target=np.append(place[lattice.target], place[count:])[outcomes],
        value=value[outcomes],
        values=np.insert(lattice.values, rows, lattice.values[rows], axis=0),
        variables=lattice.variables,
        loop=loop,
        steps=(lattice, last),
    )
