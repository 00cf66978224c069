"""`solve` and `simulate`, which join the layers."""

import os
from collections.abc import Callable, Iterable
from typing import Any, Literal

import numpy as np
import xarray as xr

from sddp.errors import InputError
from sddp.lp.context import Care
from sddp.lp.cut_selection import CutSelection, RecentlyBinding
from sddp.lp.watch import Watch
from sddp.model.problem import Problem, hints_of, program_of
from sddp.model.scaling import scale
from sddp.results.checkpoint import Checkpoint
from sddp.results.collect import Collector, proven_bound
from sddp.results.finish import final_trajectories
from sddp.results.restore import check_cuts_hold, load_cuts
from sddp.results.result import Result, open_result
from sddp.results.trajectories import simulated
from sddp.risk.nested import Risk
from sddp.running import Callback, given_scenarios, listed, prepared, watched
from sddp.signals import end_if_terminated
from sddp.solver.limits import check_scenarios
from sddp.solver.options import Options, require_count
from sddp.solver.planning import Wishes, plan
from sddp.solver.precision import final_accuracy
from sddp.solver.samplers import PathSampler, Sampler
from sddp.solver.scenarios import drawn
from sddp.solver.simulation import Simulation
from sddp.solver.train import train
from sddp.workers.started import started

_BUILT_IN_SELECTION = RecentlyBinding()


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
    risk: Risk = None,
    sampler: Sampler | PathSampler | xr.Dataset | xr.DataArray | None = None,
    cut_selection: CutSelection | None = _BUILT_IN_SELECTION,
    on_iteration: Callback | Iterable[Callback] | None = None,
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
        risk: A measure that takes the place of each period's expectation, or a dict of them by period.
        sampler: Where forward paths come from: a `Sampler`, a `PathSampler`, or a Dataset of paths.
        cut_selection: Which cuts stay in the LPs; None keeps them all.
        on_iteration: Functions that are given a `Run` after each iteration, and return True to stop it.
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
    end_if_terminated()
    watch, problem = Watch(), as_problem(problem)
    options = Options(
        method=method or problem.method,
        k=None if k == "auto" else k,
        stage_ends=None if stage_ends is None else tuple(stage_ends),
        future_cost_at=tuple(future_cost_at),
        gap=gap,
        iterations=iterations,
        time_limit=time_limit,
        multicut=multicut,
        risk=risk,
        sampler=sampler,
        cut_selection=cut_selection,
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
    callbacks, saver = listed(on_iteration), None if checkpoint is None else Checkpoint(checkpoint)
    saved = resume if resume is None or isinstance(resume, Result) else open_result(resume)
    resumed = [end for end in saved.stage_ends if end < problem.periods] if saved else []

    wishes = Wishes(bool(saver or saved), resumed, hints_of(problem).stage_ends)
    planned = plan(program_of(problem, cyclic=True), options, partition, wishes)
    collect = Collector(problem, planned, saved)
    with prepared(problem, planned, watch, cluster, saved, collect.fingerprint, bool(callbacks)) as training:
        with watched(problem, training, collect, callbacks, saver, progress):
            status = train(training)
        solution = final_trajectories(problem, training)
        result = collect(training, "interrupted" if watch.interrupted else status, solution)
        stored = saver is not None and saver.save(result)
    if stored:
        end_if_terminated()
    return result


def simulate(
    problem: Problem | xr.Dataset,
    result: Result,
    paths: int | xr.Dataset | xr.DataArray = 100,
    *,
    periods: int | None = None,
    seed: int = 0,
    risk: Risk = None,
    workers: int | None = None,
    cluster: Any = None,
) -> xr.Dataset:
    """Follow the policy of `result`, and return the trajectories.

    `paths` is a number of fresh samples, or the problem's random variables over ``(scenario, period)``. Give `risk`
    only for a result that was read from a file and trained with a measure of your own. Under a cycle, paths
    have any number of `periods`: by default all that given paths have, or else until costs count less than 1e-4.
    """
    end_if_terminated()
    problem, saved = as_problem(problem), result.options
    if not result.stage_ends:
        raise InputError("only a policy whose stages end in whole periods can be simulated, not one from a partition")
    options = Options(
        method="sample",
        stage_ends=tuple(result.stage_ends),
        multicut=saved["multicut"],
        foresight=saved["foresight"],
        risk=result.risk if risk is None else risk,
        seed=seed,
        workers=workers,
        max_tree_nodes=saved["max_tree_nodes"],
        max_lp_columns=saved["max_lp_columns"],
    )
    planned = plan(program_of(problem, cyclic=True), options)
    check_cuts_hold(result.cuts, planned.program, problem, None if risk is None else planned.risk)
    given, loop = None, planned.program.lattice.loop
    require_count("periods", periods)
    if periods not in (None, problem.periods) and not loop:
        raise InputError(f"without a cycle, a simulation runs for the problem's {problem.periods} periods")
    if isinstance(paths, xr.Dataset | xr.DataArray):
        if options.foresight:
            raise InputError("a policy trained with foresight can follow its own openings only")
        given, scenarios = paths, given_scenarios(problem, planned, paths, periods)
    else:
        require_count("paths", paths)
        check_scenarios("paths", paths, periods or (loop.long_horizon if loop else problem.periods))
        scenarios = drawn(planned.program.lattice, paths, np.random.default_rng([seed, 1]), periods)
    scaled = scale(planned.program)
    with started(planned.setup(scaled), Watch(), workers, cluster) as engine:
        load_cuts(result.cuts, scaled, engine.context.store, planned.graph)
        engine.context.care = Care(accuracy=final_accuracy(scaled, proven_bound(result), planned.graph.stages))
        parts = Simulation(planned.graph, engine).parts(scenarios)
        return simulated(problem, scaled, parts, scenarios.outcome.shape, saved["max_values"], given)


def as_problem(problem: Problem | xr.Dataset) -> Problem:
    if isinstance(problem, xr.Dataset):
        from sddp.hydro.model.formulation import build_problem

        return build_problem(problem)
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem or a hydrothermal case, not {type(problem).__name__}")
    return problem
