"""The decision rule: one period's decisions, from any state and outcome."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from sddp.arrays import Floats, Ints
from sddp.errors import InputError, check_size, warn
from sddp.model.problem import hints_of
from sddp.model.program import Program
from sddp.model.terms import NONE
from sddp.results.following import Follower
from sddp.results.frame import Frame
from sddp.results.outcome import Given, outcome_data, outcomes_of
from sddp.results.states import NEXT_STATE, STATE_NAME, State, read_states
from sddp.results.trajectories import one_period
from sddp.solver.simulation.following import Simulation
from sddp.solver.simulation.paths import Paths, PeriodValues, blank

_SLACK = 1e-6
"""A state from a solution may lie so far, relatively, beyond its bounds."""
_MOST_POINTS = 1_000_000
_HELD = 50_000
"""Columns, summed over the solutions that are held at once. Each solution reaches to the end of its stage."""


def decision(follower: Follower, time: Any, state: State, outcome: Mapping[Any, Any], node: Any) -> xr.Dataset:
    problem, program, scaled = follower.problem, follower.plan.program, follower.scaled
    lattice = program.lattice
    if not isinstance(time, Integral) or not 1 <= int(time) <= (np.inf if problem.cycle else problem.periods):
        raise InputError(f"the periods are 1 {'and up' if problem.cycle else f'to {problem.periods}'}, not {time!r}")
    period = lattice.own(time := int(time))
    options, possible = outcomes_of(follower.world.lattice, lattice, period, node)
    given = Given.read(lattice, outcome, time)
    frame, states = _states(program, time, state, given.frame)
    if not frame.size:
        raise InputError("an array of states or outcomes is empty, so there is nothing to decide")
    data = outcome_data(problem, follower.world, period, possible, given, frame, states)

    before, after = program.states[period - 1], program.states[period]
    incoming = (states - scaled.shift[before]) / scaled.column_scale[before]
    values = _solved(follower, options[:1], incoming, data)
    if failed := int(np.isnan(values.cost).sum()):
        warn(f"in {failed} of {frame.size} cases no decision is feasible; the cost is infinite there, and all else NaN")

    rows = np.arange(frame.size)[:, None]
    paths = Paths([values], rows, np.full_like(rows, lattice.target[options[0]]), np.ones(frame.size), after=time - 1)
    found = one_period(problem, scaled, paths)
    found = found.assign(_carried(follower, time, incoming, data, found))
    own = np.arange(*program.first_column[period - 1 : period + 1])
    known = np.hstack([states, scaled.shift[own] + scaled.column_scale[own] * values.x])
    onward = np.where(np.isnan(values.cost)[:, None], np.nan, known[:, np.isin(np.append(before, own), after)])
    names = np.array(program.state_names(period), dtype=str)
    found[NEXT_STATE] = xr.DataArray(onward, {STATE_NAME: names}, ("scenario", STATE_NAME))
    if node is None:
        found = found.drop_vars("node", errors="ignore")
    marks = {"bound_applies": 0, "differences": "; ".join(follower.differences)} if follower.differences else {}
    _warn_if_ignored(program, period, given, decided := _over(frame, found))
    return decided.assign_attrs(marks)


def _solved(follower: Follower, outcome: Ints, states: Floats, data: Floats) -> PeriodValues:
    graph, program = follower.plan.graph, follower.plan.program
    periods = graph.super_node(outcome).body.shape.period
    columns = np.diff(program.first_column)[periods - 1].sum()
    step = max(_HELD // max(int(columns), 1), 1)
    # Only this stage's cuts are needed, but those of a cycle may be kept under another lap.
    with follower.engine(periods=None if program.lattice.loop else set(periods.tolist())) as engine:
        simulation = Simulation(graph, engine)
        rows = (slice(start, start + step) for start in range(0, len(data), step))
        parts = [simulation.step(int(outcome[0]), states[some], data[some]) for some in rows]
    return PeriodValues(*map(np.concatenate, zip(*parts, strict=True)))


def _states(program: Program, time: int, state: State, others: Frame) -> tuple[Frame, Floats]:
    """Those at the end of the period before, with a row for each point."""
    period = program.lattice.own(time) - 1
    names, columns = program.state_names(period), program.states[period]
    if time == 1 and state is not None and not (isinstance(state, Mapping) and not len(state)):
        raise InputError("period 1 starts from the problem's initial values; give no state, or change those")
    dims = dict(zip(names, program.state_dims(period), strict=True))
    ages = (period - program.period_of(columns)).tolist()
    if isinstance(state, xr.Dataset) and "period" in state.dims:
        # A variable may be a state only with its earlier values.
        dims |= {name.removesuffix(f"(t-{age})"): dims[name] for name, age in zip(names, ages, strict=True)}
    read = read_states(dims, state, {}, f"after period {time - 1}")
    given = read.at(time - 1)
    values, frame = dict(given.values), given.frame | others
    check_size("the points of a decision", frame.size, _MOST_POINTS, "decide at fewer points at a time")
    frame.check_room(program.blocks[period].columns + len(names))
    if "period" in read.frame.sizes:
        # Trajectories also hold the values from earlier periods that the model looks back to.
        for name, age in zip(names, ages, strict=True):
            present = read.values.get(name.removesuffix(f"(t-{age})"))
            if name not in values and present is not None and "period" in present.dims:
                values[name] = read.at(time - 1 - age).values[name.removesuffix(f"(t-{age})")]
    if missing := [name for name in names if name not in values]:
        more = f" and {len(missing) - 5} more" if len(missing) > 5 else ""
        raise InputError(
            f"a decision needs the whole state after period {time - 1}; give {', '.join(missing[:5])}{more}"
        )
    points = np.reshape([frame.flat(values[name]) for name in names], (len(names), frame.size)).T
    lower, upper = (bound[columns] for bound in program.bounds)
    for row, at in np.argwhere(~(np.abs(points - np.clip(points, lower, upper)) <= _SLACK * (1 + np.abs(points))))[:1]:
        raise InputError(f"the state {names[at]} is {points[row, at]:g}, but lies from {lower[at]:g} to {upper[at]:g}")
    return frame, np.clip(points, lower, upper)


def _carried(
    follower: Follower, time: int, incoming: Floats, data: Floats, found: xr.Dataset
) -> dict[str, xr.Variable]:
    """Reports that an earlier period made for this one too, such as an inflow that they share, from the state."""
    program, carried = follower.plan.program, {}
    period, rows = program.lattice.own(time), np.arange(len(data))[:, None]
    for name in (name for name in hints_of(follower.problem).carried if name not in found):
        made = [t for t in range(1, period) if any(report.name == name for report in program.blocks[t - 1].reports)]
        for t in made[-1:]:
            values, columns = blank(program, t, data), program.states[period - 1]
            born = program.period_of(columns) == t
            values.x[:, columns[born] - program.first_column[t - 1]], values.cost[:] = incoming[:, born], 0.0
            paths = Paths([values], rows, 0 * rows, np.ones(len(data)), after=t - 1)
            carried[name] = one_period(follower.problem, follower.scaled, paths)[name].variable
    return carried


def _warn_if_ignored(program: Program, period: int, given: Given, decided: xr.Dataset) -> None:
    """Where periods share their random data, the later ones have it from the state."""
    if any((terms.random != NONE).any() for terms in program.blocks[period - 1].random.values()):
        return
    for name in (name for name in given.arrays if name in decided):
        if (abs(decided[name] - given.arrays[name]) > _SLACK * (1 + abs(given.arrays[name]))).any():
            warn(f"period {program.lattice.number(period)} takes {name!r} from the state, and not the value given")


def _over(frame: Frame, found: xr.Dataset) -> xr.Dataset:
    """With the frame's dimensions in place of `scenario`."""
    variables = {
        name: frame.labelled(array.values, str(name), array.attrs, Frame.of(array, without=["scenario"]))
        for name, array in found.items()
    }
    for name in frame.sizes.keys() & variables.keys():
        raise InputError(f"the decision has a variable {name!r}, so give that dimension of your array another name")
    coords = {name: coord for name, coord in found.coords.items() if not coord.dims}
    own = {name: array.drop_vars(variables.keys() & array.coords.keys()) for name, array in variables.items()}
    return xr.Dataset(own, coords)
