"""The short account of a result that ``sddp solve`` prints."""

import pandas as pd
import xarray as xr
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table

from sddp.cli.gap import estimated_gap
from sddp.model.problem import Problem
from sddp.results.result import Result, integer_notes, work_done
from sddp.risk.record import described

_NO_FLOW = 1e-6  # m³/s
_NAMED = 3


def print_summary(result: Result, problem: Problem | None = None) -> None:
    """Print the bounds and the main tables. Given the `problem`, also estimate the gap of a sampled run."""
    console = Console(markup=False, highlight=False, emoji=False)
    console.print(f"{result.name}: {result.status.replace('_', ' ')}", style="bold")
    facts = Table.grid(padding=(0, 2))
    facts.add_column()
    facts.add_column(justify="right")
    facts.add_row("lower bound", _money(result.lower_bound))
    facts.add_row("upper bound", _money(result.upper_bound))
    if result.gap is not None:
        facts.add_row("gap", f"{result.gap:.1e}")
    paths = result.trajectories
    is_hydro = {"running_cost", "terminal_cost", "marginal_cost", "hours"} <= set(paths.variables)
    if is_hydro:
        facts.add_row("running cost", _money(float(_mean(paths, paths.running_cost).sum())))
        facts.add_row("future cost", _money(float(_mean(paths, paths.terminal_cost).sum())))
    console.print(facts)
    if result.risk:
        console.print(f"The bounds are risk-adjusted, by {described(result.risk)}; they are not mean costs.")
    if result.estimate:
        console.print(f"simulated mean {result.estimate}")
    sharp, line = estimated_gap(problem, result) if problem else (None, "")
    if line:
        console.print(line)
    if result.relaxation:
        console.print("This is a relaxation: each stage saw all of its periods' outcomes at its start.")
    if remarks := integer_notes(result):
        console.print(f"Integers: {'; '.join(remarks)}.")
    console.print(work_done(result))
    if is_hydro:
        from sddp.hydro.yearly_tables import notes, tables

        for note in notes(result, sharp):
            console.print(note)
        for caption, frame in tables(paths, brief=True):
            console.print(f"\n{caption}", _table(frame), crop=False)
        if "shortfall" in paths and (text := _shortfall(paths)):
            console.print(f"\n{text}")


def _shortfall(paths: xr.Dataset) -> str:
    """The water that plants added to their inflow at their `shortfall_cost`, if any."""
    from sddp.hydro.case.energy import HM3_PER_M3S_HOUR

    used = paths.shortfall.where(paths.shortfall > _NO_FLOW, 0)
    volumes = (HM3_PER_M3S_HOUR * _mean(paths, used) * paths.hours).sum("period").to_series()
    if (volumes := volumes[volumes > 0].sort_values(ascending=False, kind="stable")).empty:
        return ""
    named = ", ".join(f"{name} {volume:,.6g}" for name, volume in volumes.iloc[:_NAMED].items())
    more = f" and {len(volumes) - _NAMED} more" if len(volumes) > _NAMED else ""
    count, mean = paths.sizes["scenario"], ""
    if count > 1:
        mean = f" on average, in {int((used > 0).any(['period', 'hydro']).sum())} of {count} scenarios"
    return f"Shortfall: {volumes.sum():,.6g} hm3 of missing water was added{mean} ({named}{more})."


def _money(value: float | None) -> str:
    return "none" if value is None else f"{value:,.2f}" if abs(value) >= 1e6 else f"{value:,.9g}"


def _mean(paths: xr.Dataset, values: xr.DataArray) -> xr.DataArray:
    return values.weighted(paths.probability).mean("scenario")


def _table(frame: pd.DataFrame) -> Table:
    """Headings wrap, but no cell is cut or folded, even if the table is then too wide."""
    table = Table(box=None, pad_edge=False)
    cells = frame.map(lambda cell: f"{round(cell, 2) + 0.0:,.2f}" if isinstance(cell, float) else str(cell))
    for heading, kind in frame.dtypes.items():
        least = max(map(cell_len, [*str(heading).split(), *cells[heading]]))
        table.add_column(str(heading), justify="right" if kind.kind == "f" else "left", min_width=least)
    for row in cells.values:
        table.add_row(*row)
    return table
