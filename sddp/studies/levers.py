"""The cuts at the end of a day, rewritten in the quantities of that day which a case can bound.

The states are storages, but also past releases that are still travelling, their running total, the running totals of
targets, and what ramps start from. Each is linear in levers: a quantity in one period, or a day's MWh. The states of
committed plants are not, so those are held as planned.
"""

from dataclasses import dataclass
from itertools import groupby
from math import inf, nan

import numpy as np
import pandas as pd
import xarray as xr

from sddp.arrays import Bools, Floats
from sddp.errors import InputError
from sddp.hydro.case.bounds import COLUMNS, bounds_of
from sddp.hydro.model.commitment import STATES, MinimumTime
from sddp.hydro.model.inflows import HELD
from sddp.hydro.model.ramps import Ramps
from sddp.results.policy import FutureCost
from sddp.studies.horizon import clock_of, generated, releases, shares

_WHOLE = 1e-6  # how far from 0 or 1 the solver may leave a commitment


@dataclass(frozen=True)
class LeverCuts:
    """Cut c is ``heights[c] + slopes[c] @ (lever - levers.planned)``."""

    levers: pd.DataFrame
    """Kind, quantity, name, first, last and planned value. The plants' storages come first, in their order."""
    heights: Floats
    slopes: Floats
    is_optimality: Bools


def in_levers(function: FutureCost, states: list[str], case: xr.Dataset, plan: xr.Dataset) -> LeverCuts:
    """Rewrite `function`, whose states are `states` in the model's order, around the day's operation `plan`."""
    period, names, clock = function.period, case.hydro.values, clock_of(case)
    released, travelling = releases(case, plan), shares(case, period, clock[period])
    sent = [(t + 1, i) for t, i in np.argwhere(travelling[1:]).tolist()]
    targets = bounds_of(case, "target")
    targets = targets[(targets["first"] <= period) & (period < targets["last"])]
    totals = zip(targets["quantity"], targets["name"], targets["first"], generated(case, plan, targets), strict=True)
    levers = pd.DataFrame(
        [("limit", "storage", name, period, period, plan.storage.values[-1, i]) for i, name in enumerate(names)]
        + [("limit", "outflow", names[i], t, t, released[t, i]) for t, i in sent]
        + [("target", quantity, name, first, period, total) for quantity, name, first, total in totals],
        columns=["kind", "quantity", "name", "first", "last", "planned"],
    )

    # Each state that there may be, as its terms in the levers, and its constant.
    terms = {f"storage[{name}]": {i: 1.0} for i, name in enumerate(names)}
    late = shares(case, period, clock[-1])
    constants = {f"underway[{name}]": late[0, i] * released[0, i] for i, name in enumerate(names)}
    for lever, (t, i) in enumerate(sent, len(names)):
        terms[f"outflow[{names[i]}]" + (f"(t-{period - t})" if t < period else "")] = {lever: 1.0}
        terms.setdefault(f"underway[{names[i]}]", {})[lever] = late[t, i]
    running = [state for state in states if state.startswith("target_total[")]
    terms |= {state: {lever: 1.0} for lever, state in enumerate(running, len(names) + len(sent))}

    for label, quantity, name, offset in _ramps(case, plan):
        same = levers.index[
            (levers[["kind", "quantity", "name", "last"]] == ["limit", quantity, name, period]).all(axis=1)
        ]
        state = f"ramp_level[{label}]"
        terms[state], constants[state] = {same[0] if len(same) else len(levers): 1.0}, offset
        if not len(same):
            parts = ("turbine", "spill") if quantity == "outflow" else (quantity,)
            value = sum(plan[part].to_pandas()[name].iloc[-1] for part in parts)
            levers.loc[len(levers)] = ["limit", quantity, name, period, period, value]

    cuts, labels = function.cuts, function.cuts.state.values.tolist()
    # A day may end inside an inflow period, whose random data is then a state that nothing can move.
    # Nor can the day move the states of its commitment.
    for state, value in zip(labels, function.state.values, strict=True):
        if state.partition("[")[0] in (*HELD, *STATES):
            terms[state], constants[state] = {}, value
    matrix = np.zeros((len(labels), len(levers)))
    for row, state in zip(matrix, labels, strict=True):
        if state not in terms:
            raise InputError(f"the future cost depends on {state}, which a case's tables cannot express")
        row[list(terms[state])] = list(terms[state].values())
    reached = matrix @ levers["planned"].to_numpy() + [constants.get(state, 0.0) for state in labels]
    slopes = cuts.slope.values
    return LeverCuts(
        levers, cuts.intercept.values + slopes @ reached, slopes @ matrix, cuts.kind.values == "optimality"
    )


def _ramps(case: xr.Dataset, plan: xr.Dataset) -> list[tuple[str, str, str, float]]:
    """Each ramp's label, quantity and plant, and by how much its state exceeds that quantity at the end of the plan."""
    if "ramp" not in case.dims:
        return []
    ramps = Ramps(case)
    offsets = np.zeros(len(ramps.labels))
    if ramps.committed.any():
        offsets[ramps.committed] = -ramps.stable_min * plan.commitment.values[-1, ramps.unit]
    return list(zip(ramps.labels, ramps.quantity, ramps.name, offsets, strict=True))


def held_commitment(case: xr.Dataset, plan: xr.Dataset, states: list[str]) -> pd.DataFrame:
    """Hard limits under which each plant leaves the day as in the plan: on or off, and as long bound to stay so."""
    period, rows = plan.sizes["period"], []
    if "unit" in case.dims:
        down, up = MinimumTime(case, "down"), MinimumTime(case, "up")
        ramped = {name for _, quantity, name, _ in _ramps(case, plan) if quantity == "thermal_generation"}
        for i, (name, stable) in enumerate(zip(case.unit_thermal.values, case.unit_stable_min.values, strict=True)):
            is_given = down.held[period - 1, i] or up.held[period - 1, i]
            if is_given or not (f"commitment[{name}]" in states or (name in ramped and stable)):
                continue
            on = plan.commitment.values[:, i]
            # The last switch, if it binds tomorrow, is held with the period before it.
            switches = np.flatnonzero(abs(np.diff(on)) > _WHOLE)
            first = max((up if on[-1] > 0.5 else down).before[period, i] - 1, *switches[-1:], 0)
            if (fractional := (abs(on - on.round())[first:] > _WHOLE).any()) or not stable:
                why = "the plan has it partly on" if fractional else "its stable_min is 0"
                raise InputError(
                    f"the future cost depends on whether {name!r} is on, which a case's limits cannot hold, as {why}. "
                    "Give day_ahead the problem, build_problem(case), to get the day as a problem with the exact cuts"
                )
            for is_on, run in groupby(range(first + 1, period + 1), (np.append(0, on) > 0.5).__getitem__):
                span = list(run)
                rows.append(
                    ("thermal_generation", name, span[0], span[-1], *((stable, inf) if is_on else (-inf, 0)), nan)
                )
    return pd.DataFrame(rows, columns=COLUMNS).assign(kind="limit")
