"""Infinite random data may lift a limit, and nothing else."""

import numpy as np

from sddp.arrays import Floats
from sddp.errors import InputError
from sddp.model.block import Field, name_in
from sddp.model.program import Program

_OPEN: dict[Field, float] = {"lower": -np.inf, "upper": np.inf, "row_lower": -np.inf, "row_upper": np.inf}
_ROLES: dict[Field, str] = {"cost": "the cost of", "entries": "a coefficient in", "lower": "the lower bound of"}
_ROLES |= {"upper": "the upper bound of", "row_lower": "a side of", "row_upper": "a side of"}


def check_infinities(program: Program, paths: Floats | None = None) -> None:
    """Refuse infinite data that no LP can hold, in the outcomes or else in `paths` over (scenario, period, value)."""
    lattice = program.lattice
    if not np.isinf(lattice.values if paths is None else paths).any():
        return
    for t in range(program.periods):
        data = lattice.values[lattice.value_rows(t + 1)] if paths is None else paths[:, t]
        if fault := infinite_fault(program, t + 1, data):
            raise InputError(f"{'' if paths is None else 'in the paths, '}period {t + 1}: {fault}")


def infinite_fault(program: Program, period: int, data: Floats) -> str | None:
    """What is wrong with these rows of a period's random data, if anything."""
    block, random = program.blocks[period - 1], tuple(program.lattice.variables.values())
    for field, terms in block.random.items():
        index = block.varying(field)
        values = block.realise(field, data, index)
        for row, at in np.argwhere(~np.isfinite(values) & (values != _OPEN.get(field, np.nan)))[:1]:
            element = int(index[at])
            used = terms.random[terms.element == element]
            source = int(used[np.argmax(np.abs(data[row, used]))])
            groups = block.variables if field in ("cost", "lower", "upper") else block.constraints
            name = name_in(groups, int(block.entry_row[element]) if field == "entries" else element)
            return (
                f"{name_in(random, source)} is infinite, which makes {_ROLES[field]} {name} "
                f"{'undefined' if np.isnan(values[row, at]) else values[row, at]}; such data can only lift a limit"
            )
    return None
