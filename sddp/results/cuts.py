"""The cuts dataset: the cut store in the user's units and names."""

import numpy as np
import xarray as xr

from sddp.lp.cuts import Snapshot
from sddp.model.ahead import by_period
from sddp.model.problem import Problem
from sddp.model.scaling import Scaled
from sddp.results.saved_risk import with_risk
from sddp.results.steady_state import cycle_attrs
from sddp.risk.nested import Nested
from sddp.stages.graph import StageGraph


def cuts_dataset(problem: Problem, scaled: Scaled, store: Snapshot, graph: StageGraph, risk: Nested) -> xr.Dataset:
    own, scaled = graph.lattice.declared_situations, by_period(scaled)
    program, lattice = scaled.program, scaled.program.lattice
    sign = 1.0 if problem.sense == "min" else -1.0
    pools = [((int(own.searchsorted(key[0])), key[1]), store[key]) for key in sorted(store) if key[0]]
    periods = [int(lattice.period[situation]) for (situation, _), _ in pools]
    names = {period: program.state_names(period) for period in dict.fromkeys(periods)}
    dims = {name: dim for t in names for name, dim in zip(names[t], program.state_dims(t), strict=True)}
    position = {name: i for i, name in enumerate(dims)}
    columns = {period: [position[name] for name in names[period]] for period in names}

    owner = np.repeat(np.arange(len(pools)), [len(table) for _, (table, _) in pools])
    slope, intercept = np.zeros((len(owner), len(dims))), np.zeros(len(owner))
    optimality = np.zeros(len(owner), dtype=bool)
    reference = np.full((len(pools), len(dims)), np.nan)
    start = 0
    for i, ((_, (table, typical)), period) in enumerate(zip(pools, periods, strict=True)):
        states, rows = program.states[period], slice(start, start := start + len(table))
        shift, scale = scaled.shift[states], scaled.column_scale[states]
        optimality[rows] = kind = table[:, -1] == 1
        factor = np.where(kind, sign * scaled.cost_scale, 1.0)
        slope[rows, columns[period]] = slopes = factor[:, None] * table[:, :-2] / scale
        intercept[rows] = factor * table[:, -2] - slopes @ shift + kind * sign * scaled.total(0.0, period)
        reference[i, columns[period]] = shift + scale * typical

    # A situation whose future equals another's has that one's cuts.
    by_situation: dict[int, list[int]] = {}
    for i, ((situation, _), _) in enumerate(pools):
        by_situation.setdefault(situation, []).append(i)
    functions = [(situation, i) for i, ((situation, _), _) in enumerate(pools)]
    for situation, same in enumerate(own.searchsorted(graph.representative[own]).tolist()):
        if situation not in by_situation:
            functions += [(situation, i) for i in by_situation.get(same, ())]
    situations, source = np.array(functions, dtype=np.int64).reshape(-1, 2).T
    branches = [list(pools[i][0][1]) for i in source]
    outcomes = (
        lattice.first[situation] + np.array(b, dtype=int) for situation, b in zip(situations, branches, strict=True)
    )
    labels, money = np.array(lattice.labels, dtype=str), problem.units
    cuts = xr.Dataset(
        {
            "intercept": ("cut", intercept, {"units": money}),
            "slope": (("cut", "state"), slope, {"units": f"{money} per unit of the state"}),
            "period": ("cut", lattice.period[situations[owner]], {"units": "1"}),
            "node": ("cut", labels[situations[owner]]),
            "kind": ("cut", np.where(optimality, "optimality", "feasibility")),
            "owner": ("cut", owner, {"units": "1"}),
            "function_period": ("function", lattice.period[situations], {"units": "1"}),
            "function_position": ("function", situations - np.searchsorted(lattice.period, lattice.period[situations])),
            "function_node": ("function", labels[situations]),
            "function_branches": ("function", np.array([",".join(map(str, b)) for b in branches], dtype=str)),
            "function_probability": (
                "function",
                np.array([lattice.probability[out].sum() if len(out) else 1.0 for out in outcomes]),
                {"units": "1"},
            ),
            "function_owner": ("function", source, {"units": "1"}),
            "function_state": (("function", "state"), reference[source], {"units": "those of the state"}),
        },
        {
            "state": np.array(list(dims), dtype=str),
            "state_dims": ("state", np.array(list(dims.values()), dtype=str)),
        },
        {"sense": problem.sense, "periods": program.periods} | cycle_attrs(lattice.loop),
    )
    if any(branches) and not risk.neutral:
        # A measure may need the outcomes' data to weigh the parts of a split future.
        first = lattice.first[situations] + np.array([b[0] if b else 0 for b in branches], dtype=int)
        cuts["function_outcome"] = ("function", "random_value"), lattice.values[lattice.value[first]], {"units": "1"}
    return with_risk(cuts, risk)
