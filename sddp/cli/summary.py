"""The short account of a result that ``sddp solve`` prints."""

import xarray as xr
from rich.console import Console
from rich.table import Table

from sddp.results.result import Result, work_done
from sddp.risk.record import described

_NO_FLOW = 1e-6  # m³/s
_NAMED = 3


def print_summary(result: Result) -> None:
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
    if result.relaxation:
        console.print("This is a relaxation: each stage saw all of its periods' outcomes at its start.")
    console.print(work_done(result))
    if is_hydro:
        console.print()
        console.print(_areas(paths))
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


def _areas(paths: xr.Dataset) -> Table:
    table = Table("area", box=None, pad_edge=False)
    for heading in ("mean marginal cost (per MWh)", "lowest", "highest", "deficit (MWh)"):
        table.add_column(heading, justify="right")
    prices = paths.marginal_cost
    columns = (
        _mean(paths, prices).weighted(paths.hours).mean("period"),
        prices.min(["scenario", "period"]),
        prices.max(["scenario", "period"]),
        (_mean(paths, paths.deficit) * paths.hours).sum("period"),
    )
    for area, *values in zip(paths.area.values, *(column.values for column in columns), strict=True):
        table.add_row(str(area), *(f"{round(value, 2) + 0.0:,.2f}" for value in values))
    return table
