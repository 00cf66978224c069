"""The cuts at the end of a day, rewritten in the quantities of that day which a case can bound.

The states are storages, but also past releases that are still travelling, their running total, and the running
totals of targets. Each is linear in three kinds of lever: a final storage, one period's outflow, or a day's MWh.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import xarray as xr

from sddp.arrays import Bools, Floats
from sddp.errors import InputError
from sddp.hydro.case.bounds import bounds_of
from sddp.hydro.model.inflows import HELD
from sddp.results.policy import FutureCost
from sddp.studies.horizon import clock_of, generated, releases, shares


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

    cuts, labels = function.cuts, function.cuts.state.values.tolist()
    # A day may end inside an inflow period, whose random data is then a state that nothing can move.
    for state, value in zip(labels, function.state.values, strict=True):
        if state.partition("[")[0] in HELD:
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
