"""The INPUT argument and its options."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from sddp.cli.common import whole_numbers
from sddp.errors import InputError

if TYPE_CHECKING:
    from sddp.hydro import EnsembleTree
    from sddp.model.cycle import Cycle
    from sddp.model.problem import Problem

Command = Callable[..., Any]
PATH = click.Path(path_type=Path)


def stacked(*decorators: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


input_options = stacked(
    click.argument("source", metavar="[INPUT]", required=False, type=PATH),
    click.option("--core", type=PATH, metavar="FILE", help="SMPS: the core file, where its name differs."),
    click.option("--time", type=PATH, metavar="FILE", help="SMPS: the time file, where its name differs."),
    click.option("--history", type=PATH, metavar="FILE", help="Replace a case's inflows by PAR(p) fitted to FILE."),
    click.option(
        "--max-order", type=click.IntRange(0), metavar="P", help="With --history: the highest p.  [default: 2]"
    ),
    click.option(
        "--openings",
        type=click.IntRange(1),
        metavar="N",
        help="Per period: the size of an SMPS file's sample, or of --history's [default: 20].",
    ),
    click.option(
        "--ensemble", type=PATH, metavar="FILE", help="Put a case on a tree made from these inflow forecasts."
    ),
    click.option(
        "--branching",
        callback=whole_numbers,
        metavar="N1,N2,...",
        help="With --ensemble: children at the start of each day.  [default: 1,2,1,2]",
    ),
    click.option(
        "--branch-every", type=click.IntRange(1), metavar="N", help="With --ensemble: every N periods, not every day."
    ),
    click.option(
        "--match-moments",
        type=click.Choice(["plants", "total"]),
        is_flag=False,
        flag_value="plants",
        help="With --ensemble: give the tree the members' deviation, for each plant (if no word follows) or in total.",
    ),
    click.option("--cycle", metavar="TO,DISCOUNT", help="A case goes on from period TO after its last, discounted."),
    click.option("--max-bytes", type=click.IntRange(1), metavar="N", help="Read input files of up to this size."),
)


def size_limit(max_bytes: int | None) -> dict[str, int]:
    """The limit as a reader's keyword, or no keyword, since each reader has a default of its own."""
    return {} if max_bytes is None else {"max_bytes": max_bytes}


class Input(NamedTuple):
    problem: "Problem"
    ensemble: "EnsembleTree | None" = None


def _taken(options: dict[str, Any], *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := options.pop(name)) is not None}


def read_input(options: dict[str, Any]) -> Input:
    """The problem that the input options describe. They are taken out of `options`."""
    import sddp

    source, core, time, history = (options.pop(name) for name in ("source", "core", "time", "history"))
    fit, ensemble = _taken(options, "max_order", "openings"), options.pop("ensemble")
    shape = _taken(options, "branching", "branch_every", "match_moments")
    limit, example = size_limit(options.pop("max_bytes")), None
    if source is not None and not source.exists() and str(source) in sddp.hydro.EXAMPLES:
        source, example = None, str(source)
    if source is not None and not source.exists():
        raise InputError(f"{source}: there is no such file or folder")
    is_case = source is None or source.is_dir() or source.suffix.lower() == ".xlsx"
    is_sof = not is_case and source.name.lower().endswith((".json", ".json.gz", ".sof", ".sof.gz"))
    if (core or time) and (is_case or is_sof):
        raise InputError("--core and --time go with an SMPS stoch file")
    is_smps, seed = not (is_case or is_sof), options.get("seed") or 0
    if (history and not is_case) or (not history and fit.keys() - ({"openings"} if is_smps else set())):
        raise InputError(
            "--history goes with a case, and --max-order and --openings with --history; "
            "--openings also goes with an SMPS stoch file"
        )
    if (ensemble and not is_case) or (shape and not ensemble):
        raise InputError("--ensemble goes with a case, and --branching, --branch-every and --match-moments with it")
    if ensemble and history:
        raise InputError("--ensemble and --history each replace the case's inflows; give one of them")
    if (cycle := _cycle(options.pop("cycle"))) and not is_case:
        raise InputError("--cycle goes with a case")
    if is_smps:
        return Input(sddp.formats.read_smps(source, core, time, seed=seed, **fit, **limit))
    if is_sof:
        return Input(sddp.formats.read_sof(source, **limit))
    case = sddp.hydro.read_case(source, **limit) if source else sddp.hydro.example(example or "week")
    case.attrs["name"] = source.resolve().name if source else f"synthetic {example or 'week'}"
    if ensemble:
        shape |= limit
        made = sddp.hydro.ensemble_tree(case, ensemble, **shape)
        return Input(sddp.hydro.build_problem(made.case, cycle=cycle), made)
    if history is None:
        return Input(sddp.hydro.build_problem(case, cycle=cycle))
    flows = sddp.hydro.read_history(history, **limit)
    inflows = sddp.hydro.fit_inflows(case, flows, seed=seed, first_known=not cycle or cycle.to > 1, **fit)
    return Input(sddp.hydro.build_problem(case, inflows, cycle=cycle))


def _cycle(text: str | None) -> "Cycle | None":
    from sddp.model.cycle import Cycle

    if text is None:
        return None
    try:
        to, discount = text.split(",")
        numbers = int(to), float(discount)
    except ValueError:
        raise InputError(f"--cycle takes a period and a discount, such as 1,0.9, not {text!r}") from None
    return Cycle(*numbers)
