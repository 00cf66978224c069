"""The random part of each period's block, worked out once for each outcome."""

from typing import NamedTuple

import numpy as np

from sddp.arrays import Floats, Ints
from sddp.model.block import Block
from sddp.model.program import Program


class Realised(NamedTuple):
    """The random elements of a block, and their values with one row for each outcome."""

    costed: Ints
    cost: Floats
    bounded: Ints
    lower: Floats
    upper: Floats
    rows: Ints
    row_lower: Floats
    row_upper: Floats
    entry_rows: Ints
    entries: Floats


def realise(block: Block, data: Floats) -> Realised:
    costed, entries = block.varying("cost"), block.varying("entries")
    bounded, rows = block.varying("lower", "upper"), block.varying("row_lower", "row_upper")
    return Realised(
        costed,
        block.realise("cost", data, costed),
        bounded,
        block.realise("lower", data, bounded),
        block.realise("upper", data, bounded),
        rows,
        block.realise("row_lower", data, rows),
        block.realise("row_upper", data, rows),
        block.entry_row[entries],
        block.realise("entries", data, entries),
    )


class DataTables:
    """`Realised` for every outcome of a period, computed on first use."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._tables: dict[int, tuple[Realised, int]] = {}

    def lookup(self, period: int, values: Ints) -> tuple[Realised, Ints]:
        """The period's table, and its rows for these value rows of the lattice."""
        if period not in self._tables:
            lattice = self._program.lattice
            rows = lattice.value_rows(period)
            self._tables[period] = realise(self._program.blocks[period - 1], lattice.values[rows]), rows.start
        table, start = self._tables[period]
        return table, np.subtract(values, start)
