"""The random part of each period's block, worked out once for each outcome."""

from typing import Any, NamedTuple

import numpy as np

from sddp.arrays import Floats, Ints
from sddp.model.block import Block, Field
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
        self._joined: dict[bytes, Realised] = {}

    def lookup(self, period: int, values: Ints) -> tuple[Realised, Ints]:
        """The period's table, and its rows for these value rows of the lattice."""
        if period not in self._tables:
            lattice = self._program.lattice
            rows = lattice.value_rows(period)
            self._tables[period] = realise(self._program.blocks[period - 1], lattice.values[rows]), rows.start
        table, start = self._tables[period]
        return table, np.subtract(values, start)

    def joined(self, periods: Ints, values: Ints) -> Realised:
        """The table of nodes that follow each other in an LP, as if they were one node with one outcome."""
        if (key := periods.tobytes() + values.tobytes()) not in self._joined:
            program, whole = self._program, self._program.whole

            def part(*fields: Field) -> list[Any]:
                own = index = whole.varying(*fields)
                if (field := fields[0]) == "entries":
                    field, own = "row_lower", whole.entry_row[index]
                return [
                    program.places(field, periods, own),
                    *(program.realised(name, periods, values, index)[None] for name in fields),
                ]

            parts = *part("cost"), *part("lower", "upper"), *part("row_lower", "row_upper"), *part("entries")
            self._joined[key] = Realised(*parts)
        return self._joined[key]
