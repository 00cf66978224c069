"""What follows the training: the trajectories, and the states at which the policy is read by default."""

from collections.abc import Iterator
from math import inf

import numpy as np
import xarray as xr

from sddp.errors import warn
from sddp.lp.cuts import CutStore
from sddp.lp.deadline import Halt
from sddp.model.problem import Problem
from sddp.results.trajectories import simulated, trajectories
from sddp.solver.decisions import chances
from sddp.solver.loop import Loop
from sddp.solver.method import Method
from sddp.solver.simulation.following import Simulation
from sddp.solver.simulation.paths import Paths, states_after
from sddp.solver.simulation.scenarios import drawn
from sddp.solver.simulation.unfold import unfold
from sddp.solver.training import Training
from sddp.stages.graph import StageGraph

_OVERRUN = 1.25


def final_trajectories(problem: Problem, loop: Loop) -> xr.Dataset:
    """Simulated if that is asked for or usual, or else those of the upper bound. No failure here loses the run."""
    for step, name in ((_simulated, "simulation"), (_of_upper_bound, "trajectories")):
        try:
            if (found := step(problem, loop.training, loop.method)) is not None:
                return found
        except Halt:
            if step is _simulated and not loop.training.context.deadline.interrupted:
                warn("the time limit left no time to simulate the policy; call sddp.simulate, or give `simulate`")
        except Exception as error:
            warn(f"the {name} failed, but the result has the bounds and cuts: {error!r}")
    return xr.Dataset()


def _simulated(problem: Problem, training: Training, method: Method) -> xr.Dataset | None:
    plan, graph, engine, best = training.plan, method.graph, training.engine, training.bounds.best
    count = plan.options.simulate
    if count is None and training.history and plan.options.method == "sample" and (plan.sampled or best is None):
        # Enough for a first look, at a small share of the work that training took.
        loop = plan.program.lattice.loop
        periods = loop.long_horizon if loop else plan.program.periods
        stages = graph.stages * periods // plan.program.periods
        count = int(np.clip((500 + engine.work["jobs"] // 40) // stages, 10, 100))
        count *= count * periods <= plan.options.tuning.longest_path or not loop
    if not count:
        return None
    # One MIP may outlast the whole training, so a simulation that nobody asked for must not run on without end.
    deadline, limited = training.context.deadline, plan.program.last_integer and not plan.options.simulate
    deadline.limit = _OVERRUN * max(deadline.limit, deadline.seconds) + 1 if limited else inf
    training.precision.settle()
    engine.release()
    whole = best and graph.stages == 1 and best.levels[0][0].future is graph.root
    known = best.levels[0][0].visits if best and whole and best.scaled is training.context.scaled else []
    simulation = Simulation(graph, engine, {visit.node: visit.solution for visit in known})
    scenarios = drawn(plan.program.lattice, count, np.random.default_rng([plan.options.seed, 1]))
    parts = _visiting(simulation.parts(scenarios), plan.graph, training.context.store)
    return simulated(problem, training.context.scaled, parts, scenarios.outcome.shape, plan.options.max_values)


def _visiting(parts: Iterator[Paths], graph: StageGraph, store: CutStore) -> Iterator[Paths]:
    """Let the mean of the simulated states stand for each future."""
    for pool in store.pools.values():
        pool.forget_visits()
    for paths in parts:
        for end in graph.seams(len(paths.periods)):
            alive = np.flatnonzero(np.isfinite(paths.periods[end - 1].cost))
            states = states_after(store.program, paths, alive, end)
            situations = graph.representative[graph.lattice.same[paths.situation[alive, end - 1]]]
            for situation in np.unique(situations).tolist():
                for future in graph.futures_of[situation]:
                    store[future].visit(states[situations == situation].mean(axis=0), (situations == situation).sum())
        yield paths


def _of_upper_bound(problem: Problem, training: Training, method: Method) -> xr.Dataset | None:
    store, graph, best = training.context.store, method.graph, training.bounds.best
    if best is None:
        return None
    for trial in (probability := chances(best.levels)):
        store[trial.future].forget_visits()
    for trial, chance in probability.items():
        store[trial.future].visit(trial.state, chance)
    root = best.levels[0][0]
    current = best.scaled is training.context.scaled and root.future is graph.root
    # The bound may rest on another choice of the integers, whose duals would not fit these decisions.
    first = [visit.solution for visit in root.visits] if store.program.last_integer else method.first
    paths = unfold(best.scaled.program, root, (store, first) if current else None)
    return trajectories(problem, best.scaled, paths, training.plan.options.max_values)
