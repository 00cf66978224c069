"""``sddp check``."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from sddp.cli.common import exit_codes
from sddp.cli.inputs import input_options, read_input, size_limit

if TYPE_CHECKING:
    from sddp.model.block import Field
    from sddp.model.program import Program

# What a solver in double precision can still tell apart: the ratio of the largest value to the smallest.
_WIDEST_RANGE = 1e14
_LARGEST = 1e15
_KINDS: dict[str, tuple["Field", ...]] = {
    "coefficients": ("entries",),
    "costs": ("cost",),
    "bounds": ("lower", "upper"),
    "right sides": ("row_lower", "row_upper"),
}


class _Value(NamedTuple):
    size: float
    period: int
    field: "Field"
    element: int


@click.command()
@input_options
def check(**options: Any) -> None:
    """Validate INPUT without solving it, and warn of likely unit mistakes and extreme coefficients."""
    from sddp import hydro
    from sddp.hydro.case.plausibility import likely_mistakes
    from sddp.model.problem import program_of
    from sddp_sheets.files import is_workbook

    warnings, source = [], options["source"]
    with exit_codes():
        if source and (source.is_dir() or (source.exists() and is_workbook(source))):
            warnings += likely_mistakes(hydro.read_case(source, **size_limit(options["max_bytes"])))
            _warn(warnings)  # now, since a wrong unit may be why the problem cannot be built
        problem, ensemble = read_input(options)
    if ensemble:
        click.echo(f"{ensemble}\n")
    program = program_of(problem, cyclic=True)
    click.echo(problem)
    columns, rows = sum(b.columns for b in program.blocks), sum(b.rows for b in program.blocks)
    click.echo(f"  one path     {columns:,} variables, {rows:,} constraints")
    extreme = []
    for kind, fields in _KINDS.items():
        if not (values := sorted(_extremes(program, fields))):
            continue
        low, high = values[0], values[-1]
        click.echo(f"  {kind:12} {low.size:.3g} to {high.size:.3g}")
        # A bound that is nearly zero does no harm, unlike a factor.
        if high.size > _LARGEST or (len(fields) == 1 and high.size > _WIDEST_RANGE * low.size):
            extreme.append(
                f"the {kind} range from {_describe(program, low)} to {_describe(program, high)};"
                " change the units, or leave out what stands for zero or for no bound"
            )
    _warn(extreme)
    count = len(warnings) + len(extreme)
    click.echo(f"The input is valid, with {count or 'no'} warning{'s' * (count != 1)}.")


def _warn(warnings: list[str]) -> None:
    for warning in warnings:
        click.echo(f"warning: {warning}", err=True)


def _extremes(program: "Program", fields: tuple["Field", ...]) -> Iterator[_Value]:
    """The least and the greatest finite magnitude above zero in each period and field, over all outcomes."""
    import numpy as np

    for period, block in enumerate(program.blocks, 1):
        data = program.lattice.values[program.lattice.value_rows(period)]
        for field in fields:
            values, random = block.field(field), block.varying(field)
            fixed = np.delete(np.arange(len(values)), random)
            sizes = np.abs(np.concatenate([values[fixed], block.realise(field, data, random).ravel()]))
            elements = np.concatenate([fixed, np.tile(random, len(data))])
            if len(usable := np.flatnonzero((sizes > 0) & np.isfinite(sizes))):
                for at in usable[[sizes[usable].argmin(), sizes[usable].argmax()]]:
                    yield _Value(float(sizes[at]), period, field, int(elements[at]))


def _describe(program: "Program", value: _Value) -> str:
    from sddp.model.block import name_in

    block = program.blocks[value.period - 1]
    if value.field == "entries":
        _, column = program.column_name(int(block.entry_column[value.element]))
        name = f"{column} in {name_in(block.constraints, int(block.entry_row[value.element]))}"
    else:
        name = name_in(block.constraints if value.field.startswith("row") else block.variables, value.element)
    return f"{value.size:.3g} ({name}, period {value.period})"
