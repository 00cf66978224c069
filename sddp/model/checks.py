"""Finds the faults of a model that show in its blocks. Each check looks at all periods at once."""

from collections.abc import Sequence

import numpy as np

from sddp.arrays import Floats, Ints, offsets, sum_at
from sddp.errors import InfeasibleError, InputError
from sddp.model.block import Block, Field, name_in
from sddp.model.infinities import check_infinities
from sddp.model.program import Program
from sddp.model.terms import Terms

_OF_COLUMNS = ("cost", "lower", "upper")
_BOUND, _CONSTANT = "a bound is NaN or on the wrong side", "a constant is NaN or infinite"
_CAUSES: dict[Field, str] = {
    "cost": "its objective coefficient is NaN or infinite",
    "lower": _BOUND,
    "upper": _BOUND,
    "row_lower": _CONSTANT,
    "row_upper": _CONSTANT,
    "entries": "a coefficient is NaN or infinite",
}


def check_numbers(blocks: list[Block], numbers: list[int]) -> None:
    """Refuse NaN and misplaced infinities, in the first of these periods that has any."""
    constants = np.flatnonzero(~np.isfinite([block.constant for block in blocks])).tolist()
    faults = [(at, "a constant of the objective is NaN or infinite") for at in constants]
    for field, cause in reversed(_CAUSES.items()):
        values, random, starts = _stacked(blocks, field)
        # An infinite bound is no bound, but only on its own side.
        open_side = -np.inf if field.endswith("lower") else np.inf if field.endswith("upper") else np.nan
        wrong = ~np.isfinite(values) & (values != open_side)
        wrong[random.element[~np.isfinite(random.value)]] = True
        if wrong.any():
            block = blocks[at := int(np.searchsorted(starts, wrong.argmax(), side="right")) - 1]
            index = int(wrong.argmax() - starts[at])
            groups = block.variables if field in _OF_COLUMNS else block.constraints
            name = name_in(groups, int(block.entry_row[index]) if field == "entries" else index)
            faults.insert(0, (at, f"{name}: {cause}"))
    if faults:
        at, fault = min(faults, key=lambda fault: fault[0])
        raise InputError(f"period {numbers[at]}: {fault}")


def check_program(program: Program) -> None:
    _check_bounds(program)
    check_infinities(program)
    _check_reports(program.blocks)


def _check_bounds(program: Program) -> None:
    """Bounds that cross are the one infeasibility that no relaxation of the rows can explain."""
    apart = _extreme(program, "lower", np.maximum) <= _extreme(program, "upper", np.minimum)
    suspects = program.blocks_with(~apart, "lower")
    # Random data moves both sides of a row alike.
    suspects |= program.blocks_with(program.whole.row_lower > program.whole.row_upper, "row_lower")
    sides: tuple[tuple[Field, Field], ...] = (("lower", "upper"), ("row_lower", "row_upper"))
    for at in sorted(suspects):
        block, data = program.blocks[at], program.lattice.values[program.lattice.value_rows(at + 1)]
        for (low, high), groups in zip(sides, (block.variables, block.constraints), strict=True):
            crossed = block.field(low) > block.field(high)
            if len(index := block.varying(low, high)):
                crossed[index] = (block.realise(low, data, index) > block.realise(high, data, index)).any(axis=0)
            if crossed.any():
                name = name_in(groups, int(np.argmax(crossed)))
                raise InfeasibleError(f"infeasible in period {at + 1}: the lower bound of {name} is above its upper")


def _extreme(program: Program, field: Field, pick: np.ufunc) -> Floats:
    """A limit on each element of a field, from the range of the random data over all periods. It may be NaN."""
    values, data = program.whole.field(field), program.lattice.values
    random = program.whole.random.get(field, Terms.joined([]))
    with np.errstate(invalid="ignore"):
        ends = (random.value * end[random.random] for end in (data.min(axis=0), data.max(axis=0)))
        return values + sum_at(random.element, pick(*ends), len(values))


def _stacked(blocks: list[Block], field: Field) -> tuple[Floats, Terms, Ints]:
    """A field's numbers and random terms in all blocks, end to end, and where each block starts."""
    parts = [block.field(field) for block in blocks]
    random = {at: block.random[field] for at, block in enumerate(blocks) if field in block.random}
    terms, starts = Terms.joined(list(random.values())), offsets(list(map(len, parts)))
    first = np.repeat(starts[list(random)], np.array([len(part.value) for part in random.values()], dtype=int))
    return np.concatenate(parts), terms.moved(first + terms.element), starts


def _check_reports(blocks: Sequence[Block]) -> None:
    """Find now what would keep the trajectories from being one dataset."""
    dims: dict[str, tuple[str, ...]] = {}
    for period, block in enumerate(blocks, 1):
        for report in block.reports:
            if dims.setdefault(report.name, report.dims) != report.dims:
                raise InputError(f"period {period}: {report.name!r} has other dimensions than before")
    for name, own in dims.items():
        if others := [dim for dim in own if not isinstance(dim, str)]:
            raise InputError(f"{name!r} lies over {others[0]!r}, but the name of a dimension must be text")
    if clash := set(dims) & {dim for names in dims.values() for dim in names}:
        raise InputError(f"{min(clash)!r} names both a variable and a dimension; rename one of them")
