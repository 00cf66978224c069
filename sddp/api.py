"""`solve`, `simulate` and `estimate`, which join the layers."""

import os
from collections.abc import Callable, Iterable
from typing import Any, Literal

import numpy as np
import xarray as xr

from sddp.errors import InputError
from sddp.lp.cut_selection import CutSelection, RecentlyBinding
from sddp.lp.deadline import Deadline
from sddp.lp.integer.cuts import IntegerCuts
from sddp.model.problem import Problem, hints_of, program_of, relaxed
from sddp.results.checkpoint import Checkpoint
from sddp.results.collect import Collector
from sddp.results.finish import final_trajectories
from sddp.results.following import Follower, Trained, check_periods
from sddp.results.result import Result, open_result, trained
from sddp.risk.nested import Risk
from sddp.running import Callback, check_surroundings, listed, prepared, watched
from sddp.signals import end_if_terminated
from sddp.solver.options import Options, periods_listed
from sddp.solver.plan import StageHints, plan
from sddp.solver.samplers import PathSampler, Sampler
from sddp.solver.simulation.statistics import Estimate
from sddp.solver.train import train
from sddp.tuning import Tuning

_BUILT_IN_SELECTION, _TUNING = RecentlyBinding(), Tuning()


def solve(
    problem: Problem | xr.Dataset,
    k: int | Literal["auto"] | None = "auto",
    *,
    goal: Literal["schedule", "policy"] | None = None,
    stage_ends: int | Iterable[int] | None = None,
    future_cost_at: int | Iterable[int] = (),
    partition: Any = None,
    method: Literal["tree", "sample"] | None = None,
    gap: float = 1e-6,
    prove: bool = False,
    relax_after: int | None = None,
    iterations: int | None = None,
    time_limit: float | None = None,
    multicut: bool = False,
    risk: Risk = None,
    sampler: Sampler | PathSampler | xr.Dataset | xr.DataArray | None = None,
    cut_selection: CutSelection | None = _BUILT_IN_SELECTION,
    integer_cuts: IntegerCuts | None = None,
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
    _tuning: Tuning = _TUNING,
) -> Result:
    """Solve a problem, or a hydrothermal case, by nested Benders decomposition.

    The stages change the time that this takes, and not the optimum.

    Args:
        k: Periods per stage. The whole horizon or more gives the single LP.
        goal: ``"schedule"`` for the best decisions, soonest, or ``"policy"`` for future-cost functions that can be
            followed. It guides ``k="auto"``. By default, it is inferred from the other options.
        stage_ends: In place of `k`, the periods in which stages end.
        future_cost_at: Further periods in which a stage must end, to have a future-cost function there.
        partition: In place of those three, a `trees.Partition` of the problem's scenario tree.
        method: Visit every node, or sample paths. By default, openings and Markov chains are sampled.
        gap: Stop at ``(upper - lower) / |lower| <= gap``. When sampling, the tolerance of the stall test.
        prove: When sampling a problem with few states, keep both bounds, and stop at `gap` and not at a stall.
        relax_after: Let the integer variables of later periods be continuous; with 0, all of them.
        iterations: Stop after this many.
        time_limit: Stop after this many seconds.
        multicut: Give a node a future cost for each child, not one for their mean.
        risk: A measure that takes the place of each period's expectation, or a dict of them by period.
        sampler: Where forward paths come from: a `Sampler`, a `PathSampler`, or a Dataset of paths.
        cut_selection: Which cuts stay in the LPs; None keeps them all.
        integer_cuts: The rule that makes cuts from stages with integers. By default, the cheapest that gives one.
        on_iteration: Functions that are given a `Run` after each iteration, and return True to stop it.
        paths: Forward paths per iteration, when sampling.
        batch: Subproblems per LP (alternative B).
        foresight: Let a stage see all of its periods' outcomes, which relaxes the problem.
        stall: Stop sampling once the bound has hardly risen in this many iterations.
        confidence_test: Stop sampling once this many fresh paths put the gap within 1%, or within a larger `gap`.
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
    deadline, problem = Deadline(), as_problem(problem)
    options = Options(
        method=problem.method if method is None else method,
        goal=goal,
        k=None if isinstance(k, str) and k == "auto" else k,
        stage_ends=periods_listed("stage_ends", stage_ends),
        future_cost_at=periods_listed("future_cost_at", future_cost_at) or (),
        gap=gap,
        prove=prove,
        relax_after=relax_after,
        iterations=iterations,
        time_limit=time_limit,
        multicut=multicut,
        risk=risk,
        sampler=sampler,
        cut_selection=cut_selection,
        integer_cuts=integer_cuts,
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
        tuning=_tuning,
    )
    deadline.limit = np.inf if time_limit is None else time_limit
    problem = relaxed(problem, relax_after)
    check_surroundings(checkpoint, resume, progress)
    callbacks, saver = listed(on_iteration), None if checkpoint is None else Checkpoint(checkpoint)
    saved = resume if resume is None or isinstance(resume, Result) else open_result(resume)
    resumed = [end for end in saved.stage_ends if end < problem.periods] if saved else []

    hints = StageHints(bool(saver or saved), resumed, hints_of(problem).stage_ends)
    planned = plan(program_of(problem, cyclic=True), options, partition, hints)
    collect = Collector(problem, planned, saved)
    with prepared(problem, planned, deadline, cluster, saved, collect.fingerprint, bool(callbacks)) as loop:
        with watched(problem, loop, collect, callbacks, saver, progress):
            status = train(loop)
        solution = final_trajectories(problem, loop)
        result = collect(loop, "interrupted" if deadline.interrupted else status, solution)
        stored = saver is not None and saver.save(lambda: result)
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
    strict: bool = True,
    workers: int | None = None,
    cluster: Any = None,
    _tuning: Tuning = _TUNING,
) -> xr.Dataset:
    """Follow the policy of `result`, and return the trajectories.

    `paths` is a number of fresh samples, or the problem's random variables over ``(scenario, period)``. Give `risk`
    only for a result that was read from a file and trained with a measure of your own. Under a cycle, paths
    have any number of `periods`: by default all that given paths have, or else until costs count less than 1e-4.

    With ``strict=False`` the problem may differ from the trained one in any data, as in a stress test, if it has
    the same states. No bound of `result` then applies. The trajectories say so in their attributes `bound_applies`,
    which is 0, and `differences`. The policy still expects the uncertainty that it was trained on.
    """
    end_if_terminated()
    problem = as_problem(problem)
    advice = "a stress test needs strict=False: "
    follower = Follower(problem, _trained(result), "data" if strict else "states", risk, advice, _tuning)
    check_periods(problem, periods)
    if isinstance(paths, xr.Dataset | xr.DataArray):
        if follower.trained.foresight:
            raise InputError("a policy trained with foresight can follow its own openings only")
        given, scenarios = paths, follower.given(paths, periods)
    else:
        given, scenarios = None, follower.drawn(paths, periods, seed)
    found = follower.simulate(scenarios, given, workers, cluster)
    if follower.differences:
        found = found.assign_attrs(bound_applies=0, differences="; ".join(follower.differences))
    return found


def estimate(
    problem: Problem | xr.Dataset, result: Result, paths: int = 100, seed: int = 0, *, risk: Risk = None
) -> Estimate:
    """The mean objective of the policy of `result`, without bias. Its cuts take most of the noise out of the paths.

    Its distance from the result's bound estimates the gap, unless the policy is risk-averse: the bound is then
    risk-adjusted, and this is still the mean. If the policy meets an infeasible stage, the estimate is infinite, with a
    warning. `risk` is as in `simulate`.
    """
    end_if_terminated()
    return Follower(as_problem(problem), _trained(result), risk=risk).estimate(paths, seed)


def _trained(result: Result) -> Trained:
    if not isinstance(result, Result):
        raise InputError(f"expected the result of sddp.solve or sddp.open_result, not {type(result).__name__}")
    return trained(result)


def as_problem(problem: Problem | xr.Dataset) -> Problem:
    if isinstance(problem, xr.Dataset):
        from sddp.hydro.model.formulation import build_problem

        return build_problem(problem)
    if not isinstance(problem, Problem):
        raise InputError(f"expected a Problem or a hydrothermal case, not {type(problem).__name__}")
    return problem
