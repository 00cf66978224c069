"""`write_sof`, from a problem to a file."""

import gzip
import json
from collections import defaultdict
from os import PathLike
from pathlib import Path

import xarray as xr

from sddp.api import as_problem
from sddp.formats.sof.export import Exported, Json
from sddp.formats.sof.places import every_state, node_names
from sddp.model.ahead import in_steps
from sddp.model.lattice import Lattice
from sddp.model.problem import Problem, program_of
from sddp.results.files import replacing


def write_sof(problem: Problem | xr.Dataset, path: str | PathLike[str]) -> None:
    """Write a problem, or a hydrothermal case, as StochOptFormat 1.0; with gzip if `path` ends in ``.gz``.

    Each period becomes a subproblem, and each node of a tree, Markov state or period of openings a node.
    Variables with ``ahead=True`` are chosen in a subproblem of their own, before that of their period.
    """
    write_json(_document(as_problem(problem)), path)


def write_json(document: object, path: str | PathLike[str]) -> None:
    data = json.dumps(document, separators=(",", ":"), allow_nan=False).encode() + b"\n"
    if Path(path).suffix.lower() == ".gz":
        data = gzip.compress(data, compresslevel=6, mtime=0)
    with replacing(path) as scratch:
        scratch.write_bytes(data)


def _document(problem: Problem) -> Json:
    program = in_steps(program_of(problem))
    lattice = program.lattice
    states = [program.state_names(t) for t in range(program.periods + 1)]
    # Other readers expect every state in every subproblem.
    every = every_state(program)
    periods = {t: Exported(program, t, problem.sense, every, states[t - 1], states[t]) for t in range(1, len(states))}

    names = node_names(lattice)
    successors, realizations = _edges(lattice)
    edges = [{names[target]: min(chance, 1.0) for target, chance in own.items()} for own in successors]
    nodes = {}
    for situation, period in enumerate(lattice.period.tolist()[1:], 1):
        node: Json = {"subproblem": _subproblem_name(lattice, period)}
        if periods[period].randoms:
            node["realizations"] = [
                {"probability": min(chance, 1.0), "support": periods[period].support(row)}
                for row, chance in realizations[situation].items()
            ]
        if edges[situation]:
            node["successors"] = edges[situation]
        nodes[names[situation]] = node
    return {
        "version": {"major": 1, "minor": 0},
        "name": problem.name,
        # The values before period 1 are already constants of the rows that use them.
        "root": {"state_variables": dict.fromkeys(every, 0.0), "successors": edges[0]},
        "nodes": nodes,
        "subproblems": {_subproblem_name(lattice, t): exported.subproblem() for t, exported in periods.items()},
    }


def _subproblem_name(lattice: Lattice, step: int) -> str:
    period = lattice.period_at(step)
    return f"period_{period}" if lattice.end_of(period) == step else f"ahead_of_period_{period}"


def _edges(lattice: Lattice) -> tuple[list[dict[int, float]], dict[int, dict[int, float]]]:
    """For each situation, the probability of each successor, and of each row of values on arriving."""
    successors, realizations = [], {}
    for situation in range(len(lattice.period)):
        own = slice(*lattice.first[situation : situation + 2])
        outcomes: dict[int, dict[int, float]] = defaultdict(dict)
        for target, row, chance in zip(
            lattice.target[own].tolist(), lattice.value[own].tolist(), lattice.probability[own].tolist(), strict=True
        ):
            outcomes[target][row] = chance
        totals = {target: sum(rows.values()) for target, rows in outcomes.items()}
        successors.append(totals)
        # The values depend on where a path arrives, not on where it comes from.
        for target, rows in outcomes.items():
            if target not in realizations:
                realizations[target] = {row: chance / totals[target] for row, chance in rows.items()}
    return successors, realizations
