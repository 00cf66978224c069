"""`solve` and `simulate`, which join the layers."""

import os
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing, contextmanager, nullcontext
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import xarray as xr

from sddp.errors import InputError, UnboundedError
from sddp.model.problem import Problem, program_of
from sddp.model.program import Program
from sddp.model.scaling import Scaled, scale
from sddp.model.uncertainty import path_data
from sddp.planning import plan
from sddp.progress import progress_display
from sddp.results.checkpoint import Checkpoint
from sddp.results.collect import Collector, oriented, proven_bound
from sddp.results.restore import check_cuts_hold, load_cuts, saved_risk
from sddp.results.result import Result, open_result
from sddp.results.trajectories import simulated, trajectories
from sddp.solver.cluster import Cluster
from sddp.solver.cuts import CutStore
from sddp.solver.engine import Engine
from sddp.solver.lanes import Threads
from sddp.solver.live import Context
from sddp.solver.options import Options, require_count
from sddp.solver.passes import Passes
from sddp.solver.simulation import Simulation, drawn, matched
from sddp.solver.training import Training
from sddp.solver.unfold import unfold
from sddp.solver.watch import Halt, Watch
from sddp.stages.risk import EXPECTATION, MeanCVaR


def solve(
    problem: Problem | xr.Dataset,
    k: int | Literal["auto"] | None = "auto",
    *,
    stage_ends: Iterable[int] | None = None,
    future_cost_at: Iterable[int] = (),
    partition: Any = None,
    method: Literal["tree", "sample"] | None = None,
    gap: float = 1e-6,
    iterations: int | None = None,
    time_limit: float | None = None,
    multicut: bool = False,
    risk: MeanCVaR | None = None,
    paths: int | None = None,
    batch: int = 1,
    foresight: bool = False,
    stall: int | None = None,
    confidence_test: int | None = None,
    simulate: int | None = None,
    seed: int = 0,
    plain: bool = False,
    workers: int | None = None,
    cluster: Any = None,
    checkpoint: str | os.PathLike[str] | None = None,
    resume: Result | str | os.PathLike[str] | None = None,
    max_tree_nodes: int = Options.max_tree_nodes,
    max_lp_columns: int = Options.max_lp_columns,
    max_values: int = Options.max_values,
    progress: bool | Callable[[dict[str, float]], None] = False,
) -> Result:
    """Solve a problem, or a hydrothermal case, by nested Benders decomposition."""
    watch = Watch()
    problem = as_problem(problem)
    options = Options(
        method=method or problem.method,
        k=None if k == "auto" else k,
        stage_ends=None if stage_ends is None else tuple(stage_ends),
        future_cost_at=tuple(future_cost_at),
        gap=gap,
        iterations=iterations,
        time_limit=time_limit,
        multicut=multicut,
        risk=risk or EXPECTATION,
        paths=paths,
        batch=batch,
        foresight=foresight,
        stall=stall,
        confidence_test=confidence_test,
        simulate=simulate,
        seed=seed,
        plain=plain,
        workers=workers,
        max_tree_nodes=max_tree_nodes,
        max_lp_columns=max_lp_columns,
        max_values=max_values,
    )
    watch.limit = np.inf if time_limit is None else time_limit
    saver = None if checkpoint is None else Checkpoint(checkpoint)
    saved = resume if resume is None or isinstance(resume, Result) else open_result(resume)
    if saved and options.k is None and stage_ends is None and partition is None and len(saved.stage_ends) > 1:
        options = replace(options, stage_ends=tuple(end for end in saved.stage_ends if end < problem.periods))
    program, graph, grow = plan(program_of(problem), options, partition, keeps_cuts=bool(saver or saved))
    scaled, collect = scale(program), Collector(problem, program)
    display = progress_display(problem.name) if progress is True else nullcontext(progress or None)
    with _engine(scaled, options, watch, cluster) as engine, watch.catching_signals(), display as show:
        if saved:
            check_cuts_hold(saved.cuts, program, problem.sense, options.risk)
            load_cuts(saved.cuts, scaled, engine.context.store, graph)
        training = Training(scaled, Passes(graph, engine), options, grow)
        if saved and saved.fingerprint == collect.fingerprint:
            training.lower = proven_bound(saved)

        def on_iteration() -> None:
            if saver:
                saver.offer(lambda: collect(training, "running", xr.Dataset()))
            if show:
                show({"iteration": len(training.history)} | oriented(training.history[-1], problem.sense))

        try:
            status = training.run(on_iteration)
        except UnboundedError:
            _confirm_feasible(program, options, watch)
            raise
        solution = _solution(problem, training)
        result = collect(training, "interrupted" if watch.interrupted else status, solution)
        if saver:
            saver.save(result)
        return result


def simulate(
    problem: Problem | xr.Dataset,
    result: Result,
    paths: int | xr.Dataset | xr.DataArray = 100,
    *,
    seed: int = 0,
    workers: int | None = None,
    cluster: Any = None,
) -> xr.Dataset:
    """Follow the policy of `result`, and return the trajectories.

    `paths` is a number of fresh samples, or the problem's random variables over ``(scenario, period)``.
    """
    problem = as_problem(problem)
    saved = result.options
    if not result.stage_ends:
        raise InputError("only a policy whose stages end in whole periods can be simulated, not one from a partition")
    options = Options(
        method="sample",
        stage_ends=tuple(result.stage_ends),
        multicut=saved["multicut"],
        foresight=saved["foresight"],
        risk=saved_risk(result.cuts),
        seed=seed,
        workers=workers,
        max_tree_nodes=saved["max_tree_nodes"],
        max_lp_columns=saved["max_lp_columns"],
    )
    program, graph, _ = plan(program_of(problem), options)
    check_cuts_hold(result.cuts, program, problem.sense, options.risk)
    given = None
    if isinstance(paths, xr.Dataset | xr.DataArray):
        if options.foresight:
            raise InputError("a policy trained with foresight can follow its own openings only")
        given = paths.to_dataset(name=paths.name or "") if isinstance(paths, xr.DataArray) else paths
        data = problem.translate_paths(given) if problem.translate_paths else given
        scenarios = matched(program.lattice, *path_data(program.lattice, data))
    else:
        require_count("paths", paths)
        scenarios = drawn(program.lattice, paths, np.random.default_rng([seed, 1]))
    scaled = scale(program)
    with _engine(scaled, options, Watch(), cluster) as engine:
        load_cuts(result.cuts, scaled, engine.context.store, graph)
        Passes(graph, engine)
        return simulated(problem, scaled, Simulation(graph, engine, scenarios).run(), saved["max_values"], given)


def as_problem(problem: Problem | xr.Dataset) -> Problem:
    if isinstance(problem, xr.Dataset):
        from sddp.hydro.formulation import build_problem

        return build_problem(problem)
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem or a hydrothermal case, not {type(problem).__name__}")
    return problem


@contextmanager
def _engine(scaled: Scaled, options: Options, watch: Watch, cluster: Any = None) -> Iterator[Engine]:
    program = scaled.program
    context = Context(program, CutStore(program), watch, not options.plain, options.risk, options.batch)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    if cluster is not None and options.workers:
        raise InputError("give workers or a cluster, not both")
    workers = Threads(context, options.workers or cores) if cluster is None else Cluster(context, cluster)
    with closing(workers):
        yield Engine(context, workers)


def _solution(problem: Problem, training: Training) -> xr.Dataset:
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


def _confirm_feasible(program: Program, options: Options, watch: Watch) -> None:
    """A ray proves nothing if there is no solution to start it from, so look for one without the costs."""
    blocks = [
        replace(block, cost=0 * block.cost, random={f: terms for f, terms in block.random.items() if f != "cost"})
        for block in program.blocks
    ]
    options = replace(options, foresight=False, iterations=None if options.method == "tree" else 20)
    program, graph, _ = plan(Program(blocks, program.lattice), options)
    scaled = scale(program)
    with _engine(scaled, options, watch) as engine:
        Training(scaled, Passes(graph, engine), options).run(lambda: None)
