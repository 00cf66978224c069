"""Several policies along the same paths."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr

from sddp.api import as_problem
from sddp.errors import InputError, did_you_mean, warn
from sddp.model.problem import Problem, program_of
from sddp.results.following import Follower
from sddp.results.result import Result, open_result, trained
from sddp.results.transfer import Mismatch
from sddp.signals import end_if_terminated
from sddp.studies.benchmarks import PerfectForesight, Planner, RollingMean
from sddp.studies.common_paths import CommonPaths
from sddp.studies.cost_statistics import checked_shares, cost_statistics
from sddp.studies.labels import labels_of


def compare_policies(
    problem: Problem | xr.Dataset,
    policies: Mapping[Any, Any],
    paths: int | xr.Dataset | xr.DataArray = 100,
    *,
    tail: float = 0.1,
    quantiles: Iterable[float] = (0.05, 0.25, 0.5, 0.75, 0.95),
    keep: str | Iterable[str] = (),
    periods: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    cluster: Any = None,
) -> xr.Dataset:
    """Follow several policies along the same paths, and compare their costs.

    Args:
        problem: The system that the policies operate. They may have been trained on other data, or with other K.
        policies: For each name a result, its file, `RollingMean` or `PerfectForesight`. A policy that needs states
            which `problem` lacks, such as the past inflows of a PAR model, is given with its own problem as a pair
            ``(problem, result)``.
        paths: A number of fresh samples of the uncertainty of `problem`, or your own paths, as for `sddp.simulate`.
        tail: The share of the worst paths whose mean is the CVaR.
        quantiles: Those of the cost to report.
        keep: Variables of the trajectories to include, such as ``"storage"``.
        periods: The length of the paths, under a cycle.
        seed: Of the fresh samples.
        workers: Threads; by default, one per core.
        cluster: In place of threads, a Dask scheduler's address or a `distributed.Client`.

    Returns:
        Each path's `cost` over (policy, scenario). Over `policy`, its `mean_cost`, `cvar` and `cost_quantile`. Over
        (policy, baseline), the `difference` of the means and the `cvar_difference`. The means, the CVaRs and their
        differences each have a 95% interval, such as `difference_low` to `difference_high`.

    >>> import sampling, sddp
    >>> def shop(m):
    ...     stock, bought = m.variable("stock", initial=0), m.variable("bought")
    ...     m.constraint("balance", stock == stock.lag(1) + bought - m.random("demand"))
    ...     m.objective([2, 3][m.number - 1] * bought)
    >>> problem = sddp.Problem(shop, uncertainty=sampling.independent(2, first=0, demand=[0, 10]))
    >>> policies = {"bold": sddp.solve(problem), "careful": sddp.solve(problem, risk=sddp.WorstCase())}
    >>> compare_policies(problem, policies, 50).cvar.round(6).values.tolist()
    [30.0, 20.0]
    """
    end_if_terminated()
    if not isinstance(policies, Mapping) or isinstance(policies, xr.Dataset) or not policies:
        raise InputError("policies is a dict of one or more results by name, such as {'neutral': result}")
    problem, shares = as_problem(problem), checked_shares(tail, quantiles)
    common, names = CommonPaths(problem, paths, periods, seed), labels_of(list(policies))
    kept = [keep] if isinstance(keep, str) else list(keep)
    # Any policy that is to be refused is refused before the work begins.
    work = []
    for name, policy in zip(names.tolist(), policies.values(), strict=True):
        with _naming(name):
            follower = _follower(problem, policy, kept)
            if follower.world.last_integer < program_of(follower.problem, cyclic=True).last_integer:
                warn(f"policy {name!r} was trained with relax_after, so its fractional decisions may cost too little")
            work.append((name, follower, common.scenarios(follower)))
    followed = []
    for name, follower, scenarios in work:
        with _naming(name):
            followed.append(follower.simulate(scenarios, common.given, workers, cluster, only=kept))

    costs = np.array([each.cost.values.sum(axis=1) for each in followed])
    cost = xr.DataArray(costs, {"policy": names, "scenario": followed[0].scenario.values}, ("policy", "scenario"))
    table = cost_statistics(cost, followed[0].probability.values, problem.sense, problem.units, tail, shares)
    table["trained_on_other"] = "policy", np.array(["; ".join(each.differences) for _, each, _ in work], dtype=str)
    starts = [f"{name}_initial" for name in kept if all(f"{name}_initial" in each for each in followed)]
    for name in dict.fromkeys(kept + starts):
        arrays = [each[name] for each in followed if name in each]
        if len(arrays) == len(followed):  # else it was too large, and there was a warning
            joined = xr.concat(arrays, "policy", coords="minimal", compat="override", join="outer")
            table[f"period_{name}" if name in table.variables else name] = joined
    return table.assign_attrs(name=problem.name)


def _follower(problem: Problem, policy: Any, kept: list[str]) -> Follower | Planner:
    paired = isinstance(policy, tuple) and len(policy) == 2
    own, result = (as_problem(policy[0]), policy[1]) if paired else (problem, policy)
    result = open_result(result) if isinstance(result, str | PathLike) else result
    if not isinstance(result, Result | RollingMean | PerfectForesight):
        raise InputError(
            "expected a result, its file, RollingMean(), PerfectForesight() or a pair (problem, result), "
            f"not {type(result).__name__}"
        )
    if isinstance(result, Result) and result.relaxation:
        raise InputError("it was trained with foresight, so it can follow its own openings only")
    if (own.sense, own.periods, own.cycle) != (problem.sense, problem.periods, problem.cycle):
        raise InputError("its problem has another sense, horizon or cycle, so the costs cannot be compared")
    try:
        follower = Follower(own, trained(result), "memory") if isinstance(result, Result) else Planner(own, result)
    except Mismatch as error:
        advice = "" if paired else ". Give it with the problem that it was trained on, as a pair (problem, result)"
        raise InputError(f"{error}{advice}") from None
    reports = {report.name for block in follower.world.blocks for report in block.reports} | {"cost"}
    for name in (name for name in kept if name not in reports):
        raise InputError(f"the trajectories have no variable {name!r} to keep{did_you_mean(name, reports)}")
    return follower


@contextmanager
def _naming(name: Any) -> Iterator[None]:
    """Let refusals say which policy they are about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"policy {name!r}: {error}") from None
