"""What surrounds the iteration in a run: its workers, its trajectories, and the check of a ray."""

import os
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from sddp.errors import InputError
from sddp.lp.cuts import CutStore
from sddp.lp.live import Context
from sddp.lp.watch import Halt, Watch
from sddp.model.problem import Problem
from sddp.model.program import Program
from sddp.model.scaling import Scaled, scale
from sddp.results.trajectories import simulated, trajectories
from sddp.solver.options import Options
from sddp.solver.passes import Passes
from sddp.solver.planning import plan
from sddp.solver.simulation import Simulation, drawn
from sddp.solver.training import Training
from sddp.solver.unfold import unfold
from sddp.workers.cluster import Cluster
from sddp.workers.engine import Engine
from sddp.workers.lanes import Threads


@contextmanager
def started(scaled: Scaled, options: Options, watch: Watch, cluster: Any = None) -> Iterator[Engine]:
    program = scaled.program
    context = Context(program, CutStore(program), watch, not options.plain, options.risk, options.batch or 1)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if cluster is not None and options.workers:
        raise InputError("give workers or a cluster, not both")
    workers = Threads(context, options.workers or cores) if cluster is None else Cluster(context, cluster, cores)
    with closing(workers):
        yield Engine(context, workers)


def final_trajectories(problem: Problem, training: Training) -> xr.Dataset:
    """The trajectories: simulated if that is asked for or all there is, or else those of the upper bound."""
    passes, options, scaled = training.passes, training.options, training.scaled
    count = options.simulate
    if count is None and training.best is None and options.method == "sample" and training.history:
        # Enough for a first look, at a small share of the work that training took.
        count = int(np.clip((500 + passes.engine.work["lp_solves"] // 40) // passes.graph.stages, 10, 100))
    if count:
        training.context.watch.limit = np.inf
        passes.engine.release()
        scenarios = drawn(scaled.program.lattice, count, np.random.default_rng([options.seed, 1]))
        try:
            return simulated(
                problem, scaled, Simulation(passes.graph, passes.engine, scenarios).run(), options.max_values
            )
        except Halt:
            pass
    if training.best is None:
        return xr.Dataset()
    return trajectories(problem, scaled, unfold(passes.store, training.best, passes.first), options.max_values)


def confirm_feasible(program: Program, options: Options, watch: Watch) -> None:
    """A ray proves nothing if there is no solution to start it from, so look for one without the costs."""
    blocks = [
        replace(block, cost=0 * block.cost, random={f: terms for f, terms in block.random.items() if f != "cost"})
        for block in program.blocks
    ]
    options = replace(options, foresight=False, iterations=None if options.method == "tree" else 20)
    program, graph, options, _ = plan(Program(blocks, program.lattice), options)
    scaled = scale(program)
    with started(scaled, options, watch) as engine:
        Training(scaled, Passes(graph, engine), options).run(lambda: None)
