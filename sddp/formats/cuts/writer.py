"""`write_cuts`, from a result to a file."""

import warnings
from collections import defaultdict
from collections.abc import Mapping
from itertools import compress
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr

from sddp.api import as_problem
from sddp.arrays import Floats
from sddp.errors import InputError, counted
from sddp.formats.cuts.naming import Naming, NodeNames
from sddp.formats.cuts.planes import Planes, joined, placed, probes, traced
from sddp.formats.sof.writer import write_json
from sddp.model.problem import Problem
from sddp.results.restore import check_cuts_hold
from sddp.results.result import Result
from sddp.risk.nested import Nested

_REMEDY = "solve(problem, k=1, resume=result) gives cuts in every period"
_FARTHEST = 1e6
_WORK, _LP_OVERHEAD = 10_000_000, 3_000
"""The search for the cuts' states may solve LPs of so many matrix entries in all, and each LP counts so many more."""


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
    if functions.unplaced:
        warnings.warn(
            f"{path}: SDDP.jl's cut selection may set aside {counted(functions.unplaced, 'cut')} that the policy "
            "needs; call SDDP.add_all_cuts(model) after reading them",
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
        self._risk, self._work, self.unplaced = risk, _WORK, 0
        self._cuts, self._naming, self._sign = cuts, naming, 1.0 if naming.problem.sense == "min" else -1.0
        self._intercept, self._slope = cuts.intercept.values, cuts.slope.values
        self._reference, self._probability = cuts.function_state.values, cuts.function_probability.values
        owned = defaultdict(list)
        for row, (owner, kind) in enumerate(zip(cuts.owner.values.tolist(), cuts.kind.values.tolist(), strict=True)):
            if kind == "optimality":
                owned[owner].append(row)
        self._rows = [owned[owner] for owner in cuts.function_owner.values.tolist()]
        self._at: dict[int, dict[tuple[int, ...], int]] = defaultdict(dict)
        """For each situation, the function that covers each group of its outcomes. The group () stands for all."""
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
        if not functions:
            return entry
        names, (lower, upper) = list(self._states(period)), naming.bounds(period)
        centre = self._reference[next(iter(functions.values())), list(self._states(period).values())]
        # An intercept is written as the value at its state, so a state that is far out would cost it digits.
        reach = _FARTHEST * (1 + abs(centre))
        box = np.maximum(lower, centre - reach), np.minimum(upper, centre + reach)
        points = probes(np.where(np.isinf(lower), lower, box[0]), np.where(np.isinf(upper), upper, box[1]), centre)
        # Only other nodes of the period hand the rest on, so any value of theirs will do.
        kept = np.array([name in place.states for name in names], bool)
        points, box = np.where(kept, points, centre), tuple(np.where(kept, side, centre) for side in box)

        def listed(planes: Planes) -> list[dict[str, Any]]:
            """SDDP.jl drops a cut without a `state`, and one that is the highest at no cut's state."""
            size = (planes.slope.size + _LP_OVERHEAD) * (1 + len(names) // 20)
            planes, count = placed(planes, points, *box, solves := self._work // size)
            self._work, self.unplaced = self._work - size * min(count, solves), self.unplaced + max(count - solves, 0)
            factor, zeros = self._sign / place.discount, dict.fromkeys(place.states, 0.0)
            values = factor * (planes.intercept + (planes.slope * planes.state).sum(axis=1)) + 0.0

            def named(row: Floats) -> dict[str, float]:
                return zeros | dict(compress(zip(names, (row + 0.0).tolist(), strict=True), kept))

            return [
                {"intercept": value, "coefficients": named(factor * slope), "state": named(state)}
                for value, slope, state in zip(values.tolist(), planes.slope, planes.state, strict=True)
            ]

        single = [self._planes(functions[()], period)] if () in functions else []
        degree, first = naming.lattice.degree[situation], naming.lattice.first[situation]
        if sorted(branch for branches in functions for branch in branches) == list(range(degree)):
            own = [function for branches, function in sorted(functions.items()) if branches]
            parts = [self._planes(function, period) for function in own]
            weights = self._weights(parts, self._probability[own], points, situation)
            # SDDP.jl numbers the realizations of one node as its file does, but takes several nodes in any order.
            following = {naming.places.get(int(to)) for to in naming.lattice.target[first : first + degree]}
            if len(own) == degree and len(following) == 1 and None not in following:
                for number, part in enumerate(parts, 1):
                    entry["multi_cuts"] += [{"realization": number} | cut for cut in listed(part)]
                entry["risk_set_cuts"] = weights.tolist()
            else:
                single.append(traced(parts, weights, points))
        entry["single_cuts"] = listed(joined(single)) if single else []
        return entry

    def _states(self, period: int) -> dict[str, int]:
        """The column of the slopes for each of the file's names."""
        if period not in self._columns:
            columns = self._cuts.get_index("state").get_indexer(names := self._naming.program.state_names(period))
            if (columns < 0).any():
                raise InputError(f"the cuts after period {period} have no slope for {names[int(columns.argmin())]}")
            self._columns[period] = dict(zip(self._naming.states(period), columns.tolist(), strict=True))
        return self._columns[period]

    def _planes(self, function: int, period: int) -> Planes:
        """A function's cuts, signed as for a minimisation."""
        rows = self._rows[function]
        slope = self._sign * self._slope[np.ix_(rows, list(self._states(period).values()))]
        return Planes(self._sign * self._intercept[rows], slope, np.nan * slope)

    def _weights(self, parts: list[Planes], probability: Floats, points: Floats, situation: int) -> Floats:
        """The weights that the risk measure gives the parts at `points`. Under the mean, they are probabilities."""
        heights = np.column_stack([part.height(points) for part in parts])
        weights = np.array([self._risk.weights(situation, probability, costs) for costs in heights])
        distinct: Floats = weights[np.unique(weights.round(12), axis=0, return_index=True)[1]]
        return distinct
