"""``sddp solve``."""

import os
import sys
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from tempfile import mkdtemp
from typing import TYPE_CHECKING, Any

import click

from sddp.cli.common import exit_code, exit_codes, print_json, whole_numbers
from sddp.cli.inputs import PATH, Command, input_options, read_input, stacked
from sddp.errors import InputError
from sddp.signals import catching_signals, outliving_sigterm

if TYPE_CHECKING:
    import xarray as xr

    from sddp.model.problem import Problem
    from sddp.results.result import Result
    from sddp.risk.mean_cvar import MeanCVaR


def _risk(_context: click.Context, _option: click.Parameter, text: str | None) -> "MeanCVaR | None":
    if text is None:
        return None
    from sddp.risk.mean_cvar import MeanCVaR

    try:
        weight, tail = map(float, text.split(","))
        return MeanCVaR(weight, tail)
    except ValueError:
        raise click.BadParameter("give a weight from 0 to 1 and a tail above 0 up to 1, such as 0.5,0.1") from None


def _periods(_context: click.Context, _option: click.Parameter, text: str | None) -> int | None:
    try:
        return None if text in (None, "auto") else int(str(text))
    except ValueError:
        raise click.BadParameter(f"{text!r} is neither a whole number nor 'auto'") from None


def _count(name: str, text: str) -> Callable[[Command], Command]:
    return click.option(name, type=int, metavar="N", help=text)


solver_options = stacked(
    click.option("--method", type=click.Choice(["tree", "sample"]), help="Visit every node, or sample paths."),
    click.option("--gap", type=float, help="Stop at (upper - lower) / |lower| <= GAP.  [default: 1e-6]"),
    click.option("--prove", is_flag=True, help="Sampling, with few states: keep both bounds, and stop at GAP."),
    _count("--relax-after", "Let the integers after period N be continuous."),
    _count("--iterations", "Stop after N iterations."),
    click.option("--time-limit", type=float, metavar="SECONDS", help="Stop after this long."),
    _count("--stall", "Sampling: stop once the bound has risen less than GAP in N iterations."),
    _count("--confidence-test", "Sampling: stop once N fresh paths put the gap within 1%, or a larger GAP."),
    _count("--paths", "Sampling: forward paths per iteration.  [default: 2; up to 10 for small LPs]"),
    click.option("--multicut", is_flag=True, help="One future cost for each child, not for their mean."),
    click.option("--cvar", "risk", callback=_risk, metavar="WEIGHT,TAIL", help="Nested mean-CVaR, not the mean."),
    click.option("--foresight", is_flag=True, help="A relaxation: a stage sees all of its periods' outcomes."),
    _count("--simulate", "Simulate the policy on N fresh paths."),
    _count("--seed", "Seed of all sampling.  [default: 0]"),
    _count("--workers", "Threads to use.  [default: one per core]"),
    click.option("--cluster", metavar="ADDRESS", help="Work on the Dask cluster of this scheduler."),
    _count("--max-tree-nodes", "Refuse to visit a larger tree.  [default: 1000000]"),
    _count("--max-lp-columns", "Refuse stages with more columns in all.  [default: 3000000]"),
    _count("--max-values", "Omit the largest trajectories beyond N numbers.  [default: 100000000]"),
)


def given(options: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


@click.command()
@click.option(
    "-k",
    callback=_periods,
    metavar="N|auto",
    help="Periods per stage; all of them give the single LP.  [default: auto]",
)
@click.option(
    "--goal", type=click.Choice(["schedule", "policy"]), help="The best decisions, or future costs to follow."
)
@click.option("--stage-ends", callback=whole_numbers, metavar="T1,T2,...", help="The last period of each stage.")
@click.option("--future-cost-at", callback=whole_numbers, metavar="T1,...", help="Also end a stage in these periods.")
@solver_options
@_count("--batch", "Alternative B: solve N subproblems as one LP.")
@click.option("--plain", is_flag=True, help="The paper's algorithm, without accelerations.")
@input_options
@click.option("--out", type=PATH, metavar="FILE.nc", help="Write the result.")
@click.option("--plan", "plan_folder", type=PATH, metavar="DIR", help="Write a case's plan for day 1, as CSV tables.")
@click.option("--checkpoint", type=PATH, metavar="FILE.nc", help="Save the cuts every few seconds.")
@click.option("--resume", type=PATH, metavar="FILE.nc", help="Start from the cuts of a checkpoint or a result.")
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object instead of the summary.")
@click.option("--quiet", "-q", is_flag=True, help="Show no progress.")
def solve(out: Path | None, plan_folder: Path | None, as_json: bool, quiet: bool, **options: Any) -> None:
    """Solve INPUT: a case folder, an SMPS stoch file or a .sof.json file.

    Without INPUT, solve the built-in synthetic week. With --ensemble or --plan, also print the plan for day 1.
    """
    _spare_dask(options)
    with exit_codes(as_json):
        import sddp
        from sddp.cli.plan import plan_as_json, plan_lines
        from sddp.cli.summary import print_summary
        from sddp.results.files import check_writable

        if out:
            check_writable(out)
        periods = options["branch_every"]
        problem, ensemble = read_input(options)
        if plan_folder:
            _prepare(plan_folder, problem)
        if ensemble and not as_json:
            click.echo(f"{ensemble}\n")
        with outliving_sigterm():
            result = sddp.solve(problem, progress=not quiet, **given(options))
            with catching_signals(lambda: None):  # all that is left to do is to save
                saved = not out or _save(result, out)
                plan, written = _plan(result, periods, plan_folder) if ensemble or plan_folder else (None, True)
    if as_json:
        facts = result.summary() | ({"ensemble": ensemble.summary()} if ensemble else {})
        print_json(facts | ({"plan": plan_as_json(plan) if plan else None} if ensemble or plan_folder else {}))
    else:
        print_summary(result, problem)
        if plan:
            click.echo("\n".join(["", *plan_lines(plan)]))
    sys.exit(exit_code([result.status]) or (0 if saved and written else 1))


def _spare_dask(options: dict[str, Any]) -> None:
    """Where Dask is installed, xarray imports it just to look at its types, which takes a tenth of a week's run."""
    source = options["source"]
    if not options["cluster"] and (source is None or source.is_dir()) and "xarray" not in sys.modules:
        sys.modules.setdefault("dask", None)  # type: ignore[arg-type]


def _prepare(folder: Path, problem: "Problem") -> None:
    """Refuses now what would fail after the run."""
    if "storage_max" not in problem.coords:
        raise InputError("--plan goes with a case")
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"cannot write to {folder}: {existing} is not a folder that can be written")


def _plan(result: "Result", periods: int | None, folder: Path | None) -> "tuple[xr.Dataset | None, bool]":
    """The plan for day 1, if there is one, and whether all that was to be written is."""
    from sddp.cli.plan import write_plan
    from sddp.hydro import first_day

    plan = None
    try:
        plan = first_day(result, periods and min(periods, result.trajectories.sizes.get("period", 1)))
        if folder:
            write_plan(plan, folder)
    except InputError as error:
        click.echo(f"{'error' if folder else 'warning'}: {error}", err=True)
        return plan, not folder
    return plan, True


def _save(result: "Result", out: Path) -> bool:
    """Tells whether `out` could be written. If not, the result goes to a temporary file."""
    try:
        result.to_netcdf(out)
    except Exception as error:
        reason = error if isinstance(error, InputError) else f"cannot write {out}: {error!r}"
        click.echo(f"error: {reason}", err=True)
        with suppress(Exception):
            result.to_netcdf(spare := Path(mkdtemp(prefix="sddp-")) / out.name)
            click.echo(f"The result is in {spare} instead.", err=True)
        return False
    return True
