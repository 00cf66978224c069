"""Saved cuts back into a cut store, if they hold for the problem at hand."""

from collections.abc import Container, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import xarray as xr

from sddp.arrays import Bools
from sddp.errors import InputError
from sddp.lp.cuts import CutStore
from sddp.model.ahead import by_period
from sddp.model.fingerprint import PARTS, digests
from sddp.model.problem import Problem, hints_of
from sddp.model.program import Program
from sddp.model.scaling import Scaled
from sddp.results.saved_risk import other_risk, saved_risk
from sddp.results.steady_state import cycle_attrs
from sddp.risk.nested import Nested
from sddp.risk.record import described
from sddp.stages.graph import StageGraph


class Place(NamedTuple):
    """Where the cuts of one `owner` go."""

    period: int
    position: int
    branches: str
    owner: int


def check_cuts_hold(
    cuts: xr.Dataset, program: Program, problem: Problem, risk: Nested | None = None, advice: str = ""
) -> None:
    """Refuse cuts that were made for another problem, or another `risk`. `program` is the problem's, as planned."""
    # Cuts for a relaxation hold with more integers too.
    program = (program.declared or program).relaxed_after(cuts.attrs.get("relax_after"))
    if differences := form_differences(cuts, program, problem):
        advice = ""
    else:
        # A cut describes the periods after it, so those before the first are free to change.
        first = int(cuts.period.values.min(initial=program.periods))
        differences = data_differences(cuts, program, problem, first, risk)
    if differences:
        if "integer" in cuts.attrs and differences[0].startswith("the variables"):
            differences[0] += " (they hold only if no more integers are relaxed than when they were made)"
        raise InputError(
            f"{advice}the saved cuts may not hold for this problem, which differs in {'; '.join(differences)}"
        )


def form_differences(cuts: xr.Dataset, program: Program, problem: Problem) -> list[str]:
    """Those that leave the cuts without a meaning."""
    differences = ["the sense of the objective"] if cuts.attrs["sense"] != problem.sense else []
    if {name: value for name, value in cuts.attrs.items() if "cycle" in name} != cycle_attrs(program.lattice.loop):
        differences.append("the cycle")
    elif cuts.attrs["periods"] != program.periods:
        differences.append(f"the number of periods ({cuts.attrs['periods']} then, {program.periods} now)")
    return differences


def data_differences(
    cuts: xr.Dataset, program: Program, problem: Problem, after: int, risk: Nested | None = None
) -> list[str]:
    """In the variables of any period, and in all else of the periods `after` that one."""
    differences, changed = [], changed_parts(cuts, program, problem, after)
    if risk and not changed[:, -1].any() and other_risk(cuts, risk)[after:].any():
        differences.append(f"the risk measure ({described(saved_risk(cuts))} then, {described(risk.risk)} now)")
    return differences + described_changes(changed)


def described_changes(changed: Bools) -> list[str]:
    differences = []
    for part, periods in zip(PARTS, changed.T, strict=True):
        if len(found := np.flatnonzero(periods) + 1):
            where = f"period {found[0]}" + (f" and {len(found) - 1} later ones" if len(found) > 1 else "")
            differences.append(f"the {part} of {where}")
    return differences


def changed_parts(cuts: xr.Dataset, program: Program, problem: Problem, after: int = 0) -> Bools:
    """Over periods and `PARTS`, where the program differs from the one that the cuts were made for."""
    changed = _changed(cuts, program, after)
    if changed.any() and (earlier := hints_of(problem).earlier_blocks):
        changed = min(changed, _changed(cuts, replace(program, blocks=earlier()), after), key=np.count_nonzero)
    return changed


def _changed(cuts: xr.Dataset, program: Program, after: int) -> Bools:
    changed: Bools = cuts.digest.values != np.array(digests(program))
    # A cut from a stage with integers holds only within the bounds of the states, which earlier periods set.
    changed[:after, 1:] &= (np.array(PARTS[1:]) == "bounds") & (program.last_integer > after)
    return changed


def load_cuts(
    cuts: xr.Dataset,
    scaled: Scaled,
    store: CutStore,
    graph: StageGraph,
    places: Iterable[Place] | None = None,
    periods: Container[int] | None = None,
) -> None:
    """By default, the cuts of all `periods` are loaded, and each goes where it was made."""
    scaled, steps = by_period(scaled), graph.lattice
    program, sign = scaled.program, 1.0 if cuts.attrs["sense"] == "min" else -1.0
    owner, slopes, intercepts = cuts.owner.values, cuts.slope.values, cuts.intercept.values
    optimality, states_saved = cuts.kind.values == "optimality", cuts.get_index("state")
    order = np.argsort(owner, kind="stable")
    first = np.searchsorted(owner[order], np.arange(cuts.sizes["function"] + 1))
    fields = (cuts[f"function_{name}"].values.tolist() for name in ("period", "position", "branches", "owner"))
    loaded, columns = set(), {}
    for period, position, branches, source in map(Place, *fields) if places is None else places:
        if (periods is not None and period not in periods) or not len(rows := order[first[source] : first[source + 1]]):
            continue
        situation = int(graph.representative[steps.situations(steps.end_of(period))[position]])
        if (key := (situation, branches, source)) in loaded:
            continue
        loaded.add(key)
        if period not in columns:
            columns[period] = states_saved.get_indexer(program.state_names(period))
            if (columns[period] < 0).any():
                name = program.state_names(period)[int(np.argmin(columns[period]))]
                raise InputError(f"the saved cuts after period {period} have no slope for the state {name}")
        slope, kind, states = slopes[np.ix_(rows, columns[period])], optimality[rows], program.states[period]
        shift, scale = scaled.shift[states], scaled.column_scale[states]
        factor = np.where(kind, sign * scaled.cost_scale, 1.0)
        intercept = intercepts[rows] + slope @ shift - kind * sign * scaled.total(0.0, period)
        pool = store.pool(situation, tuple(map(int, branches.split(","))) if branches else ())
        pool.extend(np.column_stack([slope * scale / factor[:, None], intercept / factor, kind]))
        pool.reference = (cuts.function_state.values[source, columns[period]] - shift) / scale
