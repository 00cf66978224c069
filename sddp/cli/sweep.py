"""``sddp sweep``."""

import sys
from math import isnan
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from sddp.cli.common import INTERRUPTED, aligned, exit_code, exit_codes, print_json, whole_numbers
from sddp.cli.inputs import PATH, input_options, read_input
from sddp.cli.solve import given, solver_options
from sddp.signals import outliving_sigterm

if TYPE_CHECKING:
    import xarray as xr

_COLUMNS = {
    "k": ("K", "d"),
    "batch": ("batch", "d"),
    "status": ("status", "s"),
    "lower_bound": ("lower bound", ",.12g"),
    "upper_bound": ("upper bound", ",.12g"),
    "gap": ("gap", ".1e"),
    "iterations": ("iterations", ",.0f"),
    "states": ("states", ",.0f"),
    "lp_solves": ("LPs", ",.0f"),
    "cpu_seconds": ("CPU s", ",.2f"),
    "cpu_seconds_to_target": ("to target", ",.2f"),
}


@click.command()
@click.option("-k", callback=whole_numbers, metavar="K1,K2,...", help="Periods per stage.  [default: every divisor]")
@click.option("--batch", callback=whole_numbers, metavar="N1,N2,...", help="Alternative B: subproblems per LP.")
@click.option("--accelerated", is_flag=True, help="Time the solver's default algorithm, not the paper's.")
@click.option("--target", type=float, metavar="BOUND", help="Sampling: the bound to race to.  [default: the median]")
@solver_options
@input_options
@click.option("--out", type=PATH, metavar="FILE.nc", help="Write the table.")
@click.option("--json", "as_json", is_flag=True, help="Print a list with one JSON object for each run.")
@click.option("--quiet", "-q", is_flag=True, help="Show no progress.")
def sweep(out: Path | None, accelerated: bool, as_json: bool, quiet: bool, **options: Any) -> None:
    """Solve INPUT with each K, and find the one that takes least CPU time.

    Without INPUT, use the built-in synthetic week. Limits apply to each run, which has one worker unless --workers
    is given. Ctrl-C ends the sweep and keeps the runs so far.
    """
    with exit_codes(as_json):
        from sddp.results.files import check_writable, write_table
        from sddp.studies.ranking import tabulate
        from sddp.studies.sweep import run_all

        if out:
            check_writable(out)
        problem, ensemble = read_input(options)
        if ensemble:
            click.echo(f"{ensemble}\n", err=as_json)
        with outliving_sigterm():
            done = run_all(problem, plain=not accelerated, progress=not quiet, **given(options))
        table = tabulate(done)
        if out:
            write_table(out, table)
    if as_json:
        print_json([run.facts() for run in done.runs if run.status != "not_run"])
    else:
        click.echo(f"{table.attrs['name']}: {table.attrs['periods']} periods, {table.attrs['algorithm']} algorithm\n")
        click.echo("\n".join([*_rows(table), "", *_verdict(table)]))
    sys.exit(INTERRUPTED if done.interrupted else exit_code([run.status for run in done.runs]))


def _rows(table: "xr.Dataset") -> list[str]:
    frame = table.to_dataframe([dim for dim in ("k", "batch") if dim in table.dims]).reset_index()
    shown = {name: look for name, look in _COLUMNS.items() if name in frame and frame[name].notna().any()}
    columns = [[heading, *(_cell(value, form) for value in frame[name])] for name, (heading, form) in shown.items()]
    return aligned(columns, left=list(shown).index("status"))


def _cell(value: Any, form: str) -> str:
    return value.replace("_", " ") if isinstance(value, str) else "-" if isnan(value) else format(value, form)


def _verdict(table: "xr.Dataset") -> list[str]:
    if table.attrs["relaxation"]:
        return ["With foresight each K solves another relaxation, so none is best."]
    if isnan(table.best_k):
        return [f"No run {'reached the target' if 'target' in table else 'finished'}, so there is no best K."]
    batch = f", with batch {table.best_batch.item():.0f}" if "best_batch" in table else ""
    race = f", the first to reach the bound {table.target.item():,.12g}" if "target" in table else ""
    lines = [f"best K: {table.best_k.item():.0f}{batch}{race}"]
    for name, rival in (("gain_over_k1", "K = 1"), ("gain_over_single_lp", "the single LP")):
        if not isnan(gain := table[name].item()):
            lines.append(f"gain over {rival}: {'at least ' if table[f'{name}_is_lower_bound'] else ''}{gain:.1f}×")
    return lines
