"""The decision rule: one period's decisions, from any state and outcome."""

from collections.abc import Mapping
from numbers import Integral
from typing import Any

import numpy as np
import xarray as xr

from sddp.arrays import Floats, Ints
from sddp.errors import InputError, check_size, warn
from sddp.model.ahead import by_period
from sddp.model.axes import shape_of
from sddp.model.problem import hints_of
from sddp.model.program import Program
from sddp.model.terms import NONE
from sddp.results.following import Follower
from sddp.results.frame import Frame
from sddp.results.outcome import Given, outcome_data, outcomes_at, outcomes_of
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
    problem, scaled, time = follower.problem, by_period(follower.scaled), _checked(follower, time)
    program, lattice = scaled.original, scaled.original.lattice
    period = lattice.own(time)
    options, possible = outcomes_of(follower.world.lattice, lattice, period, node)
    ahead = program.blocks[period - 1].variables_ahead
    given = Given.read(lattice, outcome, time, ahead)
    frame, states = _states(program, time, state, given.frame)
    data = outcome_data(problem, follower.world, period, possible, given, frame, states)

    before, after = program.states[period - 1], program.states[period]
    incoming = (states - scaled.shift[before]) / scaled.column_scale[before]
    held = np.hstack([incoming, _held(follower, period, options, given, frame, incoming)]) if ahead else incoming
    values = _solved(follower, follower.plan.graph.lattice.declared_outcomes[options[:1]], held, data)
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
    _warn_if_ignored(program, period, given, decided := _over(frame, found))
    return _marked(follower, decided)


def decision_ahead(follower: Follower, time: Any, state: State, node: Any) -> xr.Dataset:
    """The variables that are chosen before the period's random data are seen. `node` is that of the period before."""
    scaled, time = by_period(follower.scaled), _checked(follower, time)
    program, lattice = scaled.original, scaled.original.lattice
    if not program.decides_ahead[(period := lattice.own(time)) - 1]:
        raise InputError(f"period {lattice.number(period)} has no variable with ahead=True; use `decide`")
    if time == 1 and node is not None:
        raise InputError("`node` is the one reached in the period before, so period 1 takes none")
    situation = lattice.onward[outcomes_at(lattice, lattice.own(time - 1), node)[0]] if time > 1 else 0
    frame, states = _states(program, time, state, Frame())
    before = program.states[period - 1]
    x = _ahead(follower, situation, (states - scaled.shift[before]) / scaled.column_scale[before])
    if failed := int(np.isnan(x).any(axis=1).sum()):
        warn(f"in {failed} of {frame.size} cases no decision is feasible in every outcome, so it is NaN there")
    shift, scale = _units_ahead(follower, period)
    x, found, block = shift + scale * x + 0.0, {}, program.blocks[period - 1]
    units = {report.name: report.units for report in block.reports}
    for group in block.variables_ahead:
        labels = {str(axis.name): axis.labels for axis in group.axes}
        own = x[:, block.ahead.searchsorted(group.indices)].reshape(len(x), *shape_of(group.axes))
        found[group.name] = xr.DataArray(
            own, labels, ("scenario", *labels), attrs={"units": units.get(group.name) or "1"}
        )
    return _marked(follower, _over(frame, xr.Dataset(found, {"period": time})))


def _checked(follower: Follower, time: Any) -> int:
    problem = follower.problem
    if not isinstance(time, Integral) or not 1 <= int(time) <= (np.inf if problem.cycle else problem.periods):
        raise InputError(f"the periods are 1 {'and up' if problem.cycle else f'to {problem.periods}'}, not {time!r}")
    return int(time)


def _marked(follower: Follower, decided: xr.Dataset) -> xr.Dataset:
    marks = {"bound_applies": 0, "differences": "; ".join(follower.differences)} if follower.differences else {}
    return decided.assign_attrs(marks)


def _held(follower: Follower, period: int, options: Ints, given: Given, frame: Frame, incoming: Floats) -> Floats:
    """The decisions that were made ahead of these outcomes, in the solver's units: the user's, or else the policy's."""
    program = follower.plan.program.declared
    assert program is not None
    lattice, groups = program.lattice, program.blocks[period - 1].variables_ahead
    if not (missing := [group.name for group in groups if group.name not in given.chosen]):
        shift, scale = _units_ahead(follower, period)
        return (np.hstack([given.chosen_values(group, frame) for group in groups]) - shift) / scale
    if given.chosen:
        raise InputError(f"give all the decisions that were made ahead, or none; {', '.join(missing)} is missing")
    if np.ptp(lattice.representative[sources := lattice.source[options]]):
        raise InputError(
            f"{', '.join(missing)} depends on the node of the period before; find it with `decide_ahead`, "
            "and give it here by name"
        )
    return _ahead(follower, sources[0], incoming)


def _ahead(follower: Follower, situation: int, incoming: Floats) -> Floats:
    """What the policy chooses after a situation of the declared lattice. Equal states get one decision."""
    steps = follower.plan.graph.lattice
    outcome = steps.first[steps.declared_situations[[situation]]]
    states, same = np.unique(incoming, axis=0, return_inverse=True)
    return _solved(follower, outcome, states, steps.values[steps.value[outcome]].repeat(len(states), 0)).x[same.ravel()]


def _units_ahead(follower: Follower, period: int) -> tuple[Floats, Floats]:
    scaled = follower.scaled
    step = scaled.program.lattice.end_of(period) - 1
    own = slice(*scaled.program.first_column[step - 1 : step + 1])
    return scaled.shift[own], scaled.column_scale[own]


def _solved(follower: Follower, outcome: Ints, states: Floats, data: Floats) -> PeriodValues:
    graph, program = follower.plan.graph, follower.plan.program
    periods = graph.super_node(outcome).body.shape.period
    columns = np.diff(program.first_column)[periods - 1].sum()
    step = max(_HELD // max(int(columns), 1), 1)
    # Only this stage's cuts are needed, but those of a cycle may be kept under another lap.
    own = None if program.lattice.loop else set(map(program.lattice.period_at, set(periods.tolist())))
    with follower.engine(periods=own) as engine:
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
    if not frame.size:
        raise InputError("an array of states or outcomes is empty, so there is nothing to decide")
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
    program, carried = (scaled := by_period(follower.scaled)).original, {}
    period, rows = program.lattice.own(time), np.arange(len(data))[:, None]
    for name in (name for name in hints_of(follower.problem).carried if name not in found):
        made = [t for t in range(1, period) if any(report.name == name for report in program.blocks[t - 1].reports)]
        for t in made[-1:]:
            values, columns = blank(program, t, data), program.states[period - 1]
            born = program.period_of(columns) == t
            values.x[:, columns[born] - program.first_column[t - 1]], values.cost[:] = incoming[:, born], 0.0
            paths = Paths([values], rows, 0 * rows, np.ones(len(data)), after=t - 1)
            carried[name] = one_period(follower.problem, scaled, paths)[name].variable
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
