"""`write_cuts`, from a result to a file."""

import warnings
from collections import defaultdict
from collections.abc import Mapping
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr

from sddp.api import as_problem
from sddp.arrays import Floats
from sddp.errors import InputError, counted
from sddp.formats.cuts.naming import Naming, NodeNames
from sddp.formats.cuts.planes import Planes, probes
from sddp.formats.sof.places import Place
from sddp.formats.sof.writer import write_json
from sddp.model.problem import Problem
from sddp.results.restore import check_cuts_hold
from sddp.results.result import Result
from sddp.risk.nested import Nested

_REMEDY = "solve(problem, k=1, resume=result) gives cuts in every period"


def write_cuts(
    problem: Problem | xr.Dataset,
    result: Result,
    path: str | PathLike[str],
    *,
    nodes: NodeNames | None = None,
    states: Mapping[str, str] | None = None,
) -> None:
    """Write the cuts of `result` for SDDP.jl's ``read_cuts_from_file``; with gzip if `path` ends in ``.gz``.

    Nodes and states are named as in the problem's StochOptFormat file. For other names, `nodes` takes a period and
    a label and gives the node's name, and `states` maps a state's name to a new one.
    """
    if not isinstance(result, Result):
        raise InputError(f"write_cuts takes the problem, its result and a path; {type(result).__name__} is no result")
    if result.relaxation:
        raise InputError("cuts that were trained with foresight belong to another problem than the one without")
    naming = Naming(as_problem(problem), nodes, states)
    check_cuts_hold(result.cuts, naming.program, naming.problem)
    functions = _Functions(result.cuts, naming, Nested(result.risk, naming.lattice))
    entries = {node: functions.entry(situations[0]) for node, situations in naming.situations.items()}
    empty = {node for node, entry in entries.items() if not (entry["single_cuts"] or entry["multi_cuts"])}
    if len(empty) == len(entries):
        raise InputError(f"the result has no cuts to write; {_REMEDY}")
    write_json(list(entries.values()), path)
    if lacking := list(dict.fromkeys(p.node for p in naming.places.values() if p.node in empty and not p.final)):
        warnings.warn(
            f"{path}: {counted(len(lacking), 'node')} without cuts, first {lacking[0]!r}. SDDP.jl solves each node "
            f"apart, and would ignore the future there; {_REMEDY}",
            stacklevel=2,
        )
    if count := int((result.cuts.kind == "feasibility").sum()):
        warnings.warn(
            f"{path}: the format has no place for the {counted(count, 'feasibility cut')}, so the policy may reach "
            "infeasible states; add slacks with a cost to the model",
            stacklevel=2,
        )


class _Functions:
    """The optimality cuts of each situation."""

    def __init__(self, cuts: xr.Dataset, naming: Naming, risk: Nested) -> None:
        self._risk = risk
        self._cuts, self._naming, self._sign = cuts, naming, 1.0 if naming.problem.sense == "min" else -1.0
        self._intercept, self._slope = cuts.intercept.values, cuts.slope.values
        self._reference, self._probability = cuts.function_state.values, cuts.function_probability.values
        owned = defaultdict(list)
        for row, (owner, kind) in enumerate(zip(cuts.owner.values.tolist(), cuts.kind.values.tolist(), strict=True)):
            if kind == "optimality":
                owned[owner].append(row)
        self._rows = [owned[owner] for owner in cuts.function_owner.values.tolist()]
        self._at: dict[int, dict[tuple[int, ...], int]] = defaultdict(dict)
        """For each situation, the function that covers some of its outcomes, or with () all."""
        fields = (cuts[f"function_{name}"].values.tolist() for name in ("period", "position", "branches"))
        for function, (period, position, branches) in enumerate(zip(*fields, strict=True)):
            if self._rows[function]:
                covered = tuple(map(int, branches.split(","))) if branches else ()
                self._at[naming.lattice.situations(period)[position]][covered] = function
        self._columns: dict[int, dict[str, int]] = {}

    def entry(self, situation: int) -> dict[str, Any]:
        naming, place = self._naming, self._naming.places[situation]
        entry: dict[str, Any] = {"node": place.node, "single_cuts": [], "multi_cuts": [], "risk_set_cuts": []}
        if place.final:
            return entry
        period, functions = int(naming.lattice.period[situation]), self._at[situation]
        if () in functions:
            entry["single_cuts"] = self._listed(functions[()], place, period)
        outcomes = sorted(branch for branches in functions for branch in branches)
        if outcomes == list(range(naming.lattice.degree[situation])):
            parts = [function for branches, function in sorted(functions.items()) if branches]
            for number, function in enumerate(parts, 1):
                entry["multi_cuts"] += [{"realization": number} | cut for cut in self._listed(function, place, period)]
            entry["risk_set_cuts"] = self._weights(parts, period, situation).tolist()
        return entry

    def _states(self, period: int) -> dict[str, int]:
        """The column of the slopes for each of the file's names."""
        if period not in self._columns:
            columns = self._cuts.get_index("state").get_indexer(names := self._naming.program.state_names(period))
            if (columns < 0).any():
                raise InputError(f"the cuts after period {period} have no slope for {names[int(columns.argmin())]}")
            self._columns[period] = dict(zip(self._naming.states(period), columns.tolist(), strict=True))
        return self._columns[period]

    def _listed(self, function: int, place: Place, period: int) -> list[dict[str, Any]]:
        """Without a `state`, which would let SDDP.jl's cut selection drop those that are not highest there."""
        rows, zeros = self._rows[function], dict.fromkeys(place.states, 0.0)
        kept = {name: column for name, column in self._states(period).items() if name in zeros}
        # Only other nodes of the period hand these on, so any value of theirs will do.
        rest = [column for name, column in self._states(period).items() if name not in zeros]
        intercepts = self._intercept[rows] + self._slope[np.ix_(rows, rest)] @ self._reference[function, rest]
        slopes = self._slope[np.ix_(rows, list(kept.values()))] / place.discount + 0.0
        return [
            {"intercept": intercept, "coefficients": zeros | dict(zip(kept, slope, strict=True))}
            for intercept, slope in zip((intercepts / place.discount).tolist(), slopes.tolist(), strict=True)
        ]

    def _weights(self, parts: list[int], period: int, situation: int) -> Floats:
        """Those that the risk measure gives the parts at a spread of states: under the mean, their probabilities."""
        columns = list(self._states(period).values())
        points = probes(*self._naming.bounds(period), self._reference[parts[0], columns])
        heights = []
        for rows in (self._rows[function] for function in parts):
            slope = self._sign * self._slope[np.ix_(rows, columns)]
            heights.append(Planes(self._sign * self._intercept[rows], slope, np.nan * slope).height(points))
        weights = np.array(
            [self._risk.weights(situation, self._probability[parts], costs) for costs in np.transpose(heights)]
        )
        distinct: Floats = weights[np.unique(weights.round(12), axis=0, return_index=True)[1]]
        return distinct
