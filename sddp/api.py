"""`solve` and `simulate`, which join the layers."""

import os
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from typing import Any, Literal

import numpy as np
import xarray as xr

from sddp.errors import InputError, UnboundedError
from sddp.lp.watch import Watch
from sddp.model.paths import path_data
from sddp.model.problem import Problem, hints_of, program_of
from sddp.model.scaling import scale
from sddp.progress import progress_display
from sddp.results.checkpoint import Checkpoint
from sddp.results.collect import Collector, oriented, proven_bound
from sddp.results.restore import check_cuts_hold, load_cuts, saved_risk
from sddp.results.result import Result, open_result
from sddp.results.trajectories import simulated
from sddp.results.unproven import with_doubts_of
from sddp.running import confirm_feasible, final_trajectories, started
from sddp.solver.options import Options, require_count
from sddp.solver.passes import Passes
from sddp.solver.planning import plan
from sddp.solver.simulation import Simulation, drawn, matched
from sddp.solver.training import Training
from sddp.stages.risk import EXPECTATION, MeanCVaR
from sddp_labels.periods import in_period_order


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
    batch: int | None = None,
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
    """Solve a problem, or a hydrothermal case, by nested Benders decomposition.

    The stages change the time that this takes, and not the optimum.

    Args:
        k: Periods per stage. The whole horizon or more gives the single LP.
        stage_ends: In place of `k`, the periods in which stages end.
        future_cost_at: Further periods in which a stage must end, to have a future-cost function there.
        partition: In place of those three, a `trees.Partition` of the problem's scenario tree.
        method: Visit every node, or sample paths. By default, openings and Markov chains are sampled.
        gap: Stop at ``(upper - lower) / |lower| <= gap``. When sampling, the tolerance of the stall test.
        iterations: Stop after this many.
        time_limit: Stop after this many seconds.
        multicut: Give a node a future cost for each child, not one for their mean.
        risk: Takes the place of each period's expectation.
        paths: Forward paths per iteration, when sampling.
        batch: Subproblems per LP (alternative B).
        foresight: Let a stage see all of its periods' outcomes, which relaxes the problem.
        stall: Stop sampling once the bound has hardly risen in this many iterations.
        confidence_test: Stop sampling once the bound lies in the interval of this many fresh paths.
        simulate: Paths on which to simulate the trained policy.
        seed: Of all sampling.
        plain: Use the paper's algorithm, without the accelerations.
        workers: Threads; by default, one per core.
        cluster: In place of threads, a Dask scheduler's address or a `distributed.Client`.
        checkpoint: A file in which to save the cuts every few seconds, and the result at the end.
        resume: A result, or its file, whose cuts to start from.
        max_tree_nodes: The largest tree to visit.
        max_lp_columns: The most columns in the stages' LPs together.
        max_values: The most numbers to keep in the trajectories.
        progress: True to show it, or a function that is given each iteration's figures.

    >>> def model(m):
    ...     stock, bought = m.variable("stock", initial=0), m.variable("bought", upper=15)
    ...     m.constraint("balance", stock == stock.lag(1) + bought - 10)
    ...     m.objective(m.number * bought)
    >>> result = solve(Problem(model, periods=3), k=1)
    >>> result.status, result.upper_bound
    ('optimal', 45.0)
    """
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
    resumed = [end for end in saved.stage_ends if end < problem.periods] if saved else []
    program, graph, options, merge_after = plan(
        program_of(problem), options, partition, bool(saver or saved), resumed, hints_of(problem).stage_ends
    )
    scaled, collect = scale(program), Collector(problem, program)
    display = progress_display(problem.name) if progress is True else nullcontext(progress or None)
    advice = hints_of(problem).advising()
    with advice, started(scaled, options, watch, cluster) as engine, watch.catching_signals(), display as show:
        if saved:
            check_cuts_hold(saved.cuts, program, problem, options.risk)
            load_cuts(saved.cuts, scaled, engine.context.store, graph)
        training = Training(scaled, Passes(graph, engine), options, merge_after)
        if saved and saved.fingerprint == collect.fingerprint:
            training.lower = proven_bound(saved)

        def on_iteration() -> None:
            if saver:
                saver.offer(lambda: with_doubts_of(saved, collect(training, "running", xr.Dataset())))
            if show:
                show({"iteration": len(training.history)} | oriented(training.history[-1], problem.sense))

        try:
            status = training.run(on_iteration)
        except UnboundedError:
            confirm_feasible(program, options, watch)
            raise
        solution = final_trajectories(problem, training)
        result = with_doubts_of(saved, collect(training, "interrupted" if watch.interrupted else status, solution))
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
    program, graph, options, _ = plan(program_of(problem), options)
    check_cuts_hold(result.cuts, program, problem, options.risk)
    given = None
    if isinstance(paths, xr.Dataset | xr.DataArray):
        if options.foresight:
            raise InputError("a policy trained with foresight can follow its own openings only")
        given = paths.to_dataset(name=paths.name or "") if isinstance(paths, xr.DataArray) else paths
        data = problem.translate_paths(in_period_order(given, "the paths")) if problem.translate_paths else given
        scenarios = matched(program.lattice, *path_data(program, data))
    else:
        require_count("paths", paths)
        scenarios = drawn(program.lattice, paths, np.random.default_rng([seed, 1]))
    scaled = scale(program)
    with started(scaled, options, Watch(), cluster) as engine:
        load_cuts(result.cuts, scaled, engine.context.store, graph)
        Passes(graph, engine)
        return simulated(problem, scaled, Simulation(graph, engine, scenarios).run(), saved["max_values"], given)


def as_problem(problem: Problem | xr.Dataset) -> Problem:
    if isinstance(problem, xr.Dataset):
        from sddp.hydro.model.formulation import build_problem

        return build_problem(problem)
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem or a hydrothermal case, not {type(problem).__name__}")
    return problem
