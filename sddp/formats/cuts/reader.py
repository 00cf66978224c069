"""`read_cuts`, from a file to a result."""

import sys
import warnings
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from math import isfinite
from numbers import Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from sddp.api import as_problem, solve
from sddp.errors import InputError, counted
from sddp.formats.cuts.entries import KEYS, Entry
from sddp.formats.cuts.naming import Naming, NodeNames
from sddp.formats.cuts.planes import Planes, joined
from sddp.formats.sof.document import Item, hint, load
from sddp.model.problem import Problem
from sddp.results.result import Result
from sddp.results.unproven import unproven
from sddp.solver.options import Options

_DEPTH = 20


def read_cuts(
    path: str | PathLike[str],
    problem: Problem | xr.Dataset,
    *,
    risk: Any = None,
    bound: float | None = None,
    nodes: NodeNames | None = None,
    states: Mapping[str, str] | None = None,
    max_bytes: int = 500_000_000,
) -> Result:
    """Read a file of SDDP.jl's ``write_cuts_to_file`` as a result without bounds, to simulate or to resume.

    The file lacks two things that you may need to give: the `risk` measure that it was trained under, and the
    `bound` on every future cost that SDDP.jl was given. `nodes` and `states` are as in `write_cuts`.

    Nothing proves that the cuts are valid for `problem`, so a run that resumes from them is marked as unproven.
    """
    if not isinstance(path, str | PathLike):
        raise InputError(f"read_cuts takes a path, and then the problem; {type(path).__name__} is no path")
    if bound is not None and not (isinstance(bound, Real) and isfinite(bound)):
        raise InputError(f"bound must be a finite number, not {bound!r}")
    problem, path = as_problem(problem), Path(path)
    naming = Naming(problem, nodes, states)
    found = _planes(load(path, max_bytes, _DEPTH), naming, bound)
    lattice = naming.lattice
    ends = sorted({int(lattice.period[situations[0]]) for situations in found})
    served = {lattice.representative[situations[0]] for situations in found}
    due = (s for period in ends for s in lattice.situations(period) if lattice.representative[s] not in served)
    if lacking := [place.node for s in due if (place := naming.places.get(s)) and not place.final]:
        warnings.warn(
            f"{path}: {counted(len(set(lacking)), 'node')} without cuts, first {lacking[0]!r}, where others of the "
            "period have some. The policy ignores the future there until it is trained further",
            stacklevel=2,
        )

    # A run without time is a result with all that describes the problem, and nothing else.
    blank = solve(problem, 1, method="sample", risk=risk, time_limit=0, simulate=0, max_lp_columns=sys.maxsize)
    options = {"method": problem.method, "k": None, "time_limit": None, "max_lp_columns": Options.max_lp_columns}
    result = replace(
        blank,
        status="imported",
        method=problem.method,
        lower_bound=None,
        upper_bound=None,
        gap=None,
        stages=len(ends) + 1,
        stage_ends=[*ends, problem.periods],
        states=sum(len(naming.program.states[period]) for period in ends),
        options=blank.options | options,
        cuts=_dataset(blank.cuts, found, naming),
        trajectories=xr.Dataset(),
    )
    return unproven(result, path.name)


def _planes(document: Item, naming: Naming, bound: float | None) -> dict[tuple[int, ...], Planes]:
    """The planes of each node that has cuts. The key is the node's situations."""
    entries = document.elements()
    known = naming.others([entry["node"].name() for entry in entries]) | naming.situations
    parts = defaultdict(list)
    for entry in entries:
        lists, name = [entry[key].elements() for key in KEYS[1:]], entry["node"].name()
        if not (lists[0] or lists[1]):
            continue
        if name not in known:
            example = hint(name, naming.situations) or f", whose first is {next(iter(naming.situations))!r}"
            raise entry["node"].error(f"{name!r} is not a node of the problem{example}; to pair them, give `nodes`")
        if situations := tuple(known[name]):
            if naming.places[situations[0]].final:
                raise entry.error(f"nothing follows node {name!r}, so it cannot have cuts; put them in the model")
            parts[situations].append(Entry(entry, naming, situations[0], bound).planes())
    if not parts:
        raise document.error("there is no cut for any node that the problem reaches")
    return {situations: joined(parts[situations]) for situations in sorted(parts)}


def _dataset(blank: xr.Dataset, found: dict[tuple[int, ...], Planes], naming: Naming) -> xr.Dataset:
    program, lattice, sign = naming.program, naming.lattice, 1.0 if naming.problem.sense == "min" else -1.0
    owners = np.array([situations[0] for situations in found])
    names = {period: program.state_names(period) for period in dict.fromkeys(lattice.period[owners].tolist())}
    dims = {name: dim for t in names for name, dim in zip(names[t], program.state_dims(t), strict=True)}
    position = {name: i for i, name in enumerate(dims)}
    owner = np.repeat(np.arange(len(found)), [len(planes.intercept) for planes in found.values()])
    intercept, slope = np.empty(len(owner)), np.zeros((len(owner), len(dims)))
    reference, start = np.full((len(found), len(dims)), np.nan), 0
    for i, (situation, planes) in enumerate(zip(owners.tolist(), found.values(), strict=True)):
        period, factor = int(lattice.period[situation]), sign * naming.places[situation].discount
        rows, columns = slice(start, start := start + len(planes.intercept)), [position[n] for n in names[period]]
        intercept[rows], slope[rows, columns] = factor * planes.intercept, factor * planes.slope
        tried = planes.state[~np.isnan(planes.state).any(axis=1)]
        reference[i, columns] = np.clip(tried[-1] if len(tried) else 0.0, *naming.bounds(period))

    # The copies of a node come after all the nodes, and have their cuts.
    copies = [(situation, i) for i, situations in enumerate(found) for situation in situations[1:]]
    situations, source = np.array([*zip(owners, range(len(found)), strict=True), *copies]).T
    period_of, labels = lattice.period[situations], np.array(lattice.labels, dtype=str)[situations]
    values = {
        "intercept": intercept + 0.0,
        "slope": slope + 0.0,
        "period": period_of[owner],
        "node": labels[owner],
        "kind": np.full(len(owner), "optimality"),
        "owner": owner,
        "function_period": period_of,
        "function_position": situations - np.searchsorted(lattice.period, period_of),
        "function_node": labels,
        "function_branches": np.full(len(source), ""),
        "function_probability": np.ones(len(source)),
        "function_owner": source,
        "function_state": reference[source],
    }
    return (
        blank.drop_dims(["cut", "state", "function"])
        .assign({name: (blank[name].dims, own, blank[name].attrs) for name, own in values.items()})
        .assign_coords(state=np.array(list(dims), dtype=str), state_dims=("state", np.array([*dims.values()], str)))
    )
