"""Carries cuts over to a problem for which they were not made. They then make a policy, but prove no bound."""

from typing import NamedTuple

import numpy as np
import xarray as xr

from sddp.errors import InputError
from sddp.model.problem import Problem
from sddp.model.program import Program
from sddp.results.memory import inflow_columns
from sddp.results.restore import Place, form_differences
from sddp.solver.plan import Plan


class Transfer(NamedTuple):
    cuts: xr.Dataset
    places: list[Place]


class Mismatch(InputError):
    """The policy has no meaning for this problem."""


def check_form(cuts: xr.Dataset, program: Program, problem: Problem) -> None:
    if differences := form_differences(cuts, program, problem):
        raise _refusal(f"it differs in {'; '.join(differences)}")


def transferred(cuts: xr.Dataset, plan: Plan, forgetful: bool = False) -> Transfer:
    """States and nodes are matched by name. A `forgetful` policy may lack the past inflows of a PAR model."""
    program, period_at = plan.program.declared or plan.program, plan.graph.lattice.period_at
    names, places = cuts.get_index("state"), []
    for period in sorted({period_at(future.period) for future in plan.graph.futures if future.period}):
        if not len(functions := np.flatnonzero(cuts.function_period.values == period)):
            continue
        then = names[~np.isnan(cuts.function_state.values[functions]).all(axis=0)].tolist()
        _check_states(then, program, period, forgetful)
        places += _places(cuts.isel(function=functions), plan, period)
    now = [name for period in dict.fromkeys(place.period for place in places) for name in program.state_names(period)]
    widened = cuts.drop_vars("state_dims").reindex(state=list(dict.fromkeys([*names, *now])), fill_value=0.0)
    widened["function_state"] = widened.function_state.fillna(0.0)
    return Transfer(widened, places)


def _check_states(then: list[str], program: Program, period: int, forgetful: bool) -> None:
    now, where = program.state_names(period), f"after period {program.lattice.number(period)}"
    if gone := [name for name in then if name not in set(now)]:
        raise _refusal(f"the policy needs the state {_some(gone)} {where}, which the problem lacks")
    memory = set(inflow_columns(program).flat) if forgetful and program.lattice.autoregression else set()
    columns = program.states[period].tolist()
    if new := [name for name, column in zip(now, columns, strict=True) if name not in then and column not in memory]:
        raise _refusal(f"the problem has the state {_some(new)} {where}, on which the policy puts no value")


def _places(functions: xr.Dataset, plan: Plan, period: int) -> list[Place]:
    lattice, graph = plan.program.lattice, plan.graph
    by_node: dict[str, dict[str, int]] = {}
    fields = (functions[f"function_{name}"].values.tolist() for name in ("node", "branches", "owner"))
    for node, branches, owner in zip(*fields, strict=True):
        by_node.setdefault(node, {})[branches] = owner
    first = next(iter(by_node.values()))
    alike, step = all(own == first for own in by_node.values()), lattice.end_of(period)
    where = f"after period {lattice.number(step)}"
    places: list[Place] = []
    taken: dict[int, dict[str, int]] = {}
    for position, situation in enumerate(lattice.situations(step)):
        node, degree = lattice.labels[situation], int(lattice.degree[situation])
        if (own := by_node.get(node, first if alike else None)) is None:
            lacking = f"none for {node!r}" if node else "the problem has no such nodes"
            raise _refusal(f"{where}, the policy has cuts for the nodes {_some(list(by_node))}, and {lacking}")
        if graph.multicut and set(own) - {""} != {str(branch) for branch in range(degree) if degree > 1}:
            raise _refusal(f"{where}, the policy has cuts for each outcome (multicut), and their number differs")
        if taken.setdefault(int(graph.representative[situation]), own) != own:
            raise _refusal(f"{where}, the policy tells {node!r} from a node that now has the same future")
        places += [Place(period, position, branches, owner) for branches, owner in own.items()]
    return places


def _some(names: list[str]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")


def _refusal(reason: str) -> Mismatch:
    return Mismatch(f"the policy cannot be followed in this problem: {reason}")
