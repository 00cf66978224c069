"""Digests that tell whether two problems are the same, period by period and part by part."""

from hashlib import sha256
from typing import Any

import numpy as np

from sddp.model.block import Field
from sddp.model.program import Program

PARTS = ("variables", "objective", "bounds", "right-hand sides", "coefficients", "uncertainty")


def digests(program: Program) -> list[list[str]]:
    """For each period, a digest of each of `PARTS`."""
    labels: dict[int, bytes] = {}

    def of(period: int) -> list[str]:
        block, lattice = program.blocks[period - 1], program.lattice

        def fields(*names: Field) -> list[Any]:
            return [array for name in names for array in (block.field(name), *block.random.get(name, ()))]

        names = []
        for group in block.variables:
            names.append(group.name.encode(errors="surrogatepass"))
            for axis in group.axes:
                if id(axis.labels) not in labels:
                    labels[id(axis.labels)] = "\0".join(map(str, axis.labels.tolist())).encode(errors="surrogatepass")
                names.append(labels[id(axis.labels)])
        before, rows = lattice.situations(period - 1), lattice.value_rows(period)
        out = slice(lattice.first[before.start], lattice.first[before.stop])
        shape = lattice.degree[before.start : before.stop], lattice.target[out] - before.stop
        parts = (
            names,
            [*fields("cost"), np.array([block.constant])],
            fields("lower", "upper"),
            fields("row_lower", "row_upper"),
            [*fields("entries"), block.entry_row, block.entry_column - program.first_column[period - 1]],
            [*shape, lattice.probability[out], lattice.value[out] - rows.start, lattice.values[rows]],
        )
        return [digest(part) for part in parts]

    return [of(period) for period in range(1, program.periods + 1)]


def digest(items: list[Any]) -> str:
    total = sha256()
    for item in items:
        # Adding 0 turns −0.0 into 0.0.
        data = item if isinstance(item, bytes) else (item + 0).tobytes()
        total.update(len(data).to_bytes(8, "little") + data)
    return total.hexdigest()[:16]
