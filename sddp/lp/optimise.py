"""Solves a loaded LP until no cut is violated and the answer passes its checks."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from math import isfinite

import numpy as np

from sddp.arrays import Floats
from sddp.lp.backend import Algorithm, Status
from sddp.lp.checked import Answer
from sddp.lp.checks import DIGITS, Verdict
from sddp.lp.live import LiveLp
from sddp.lp.solution import Job, Solution

_REFINEMENTS = 5


def optimise(
    live: LiveLp, jobs: list[Job], work: Counter[str], retry: Algorithm | None = None, feasibility: float | None = None
) -> list[Solution] | Status:
    """Solve from the last basis or, in a `retry`, from cold and perhaps with a looser tolerance of `feasibility`."""
    if retry is None and (tolerance := live.context.tolerances.tolerance):
        live.lp.lp.set_tolerance(tolerance)
    solve = (
        live.lp.solve_finely if retry is None and live.is_often_rough else partial(live.lp.solve, retry, feasibility)
    )
    if retry is not None:  # otherwise each round of rows would start from cold
        live.lp.complete(None)
    if isinstance(point := _point_with_all_cuts(live, solve), Status):
        return point
    verdict = live.lp.check(answer := live.lp.answer(*point))
    live.checked += 1
    if (least := _excess(live, verdict, len(jobs))) <= 1:
        return live.read(answer, verdict, jobs, careful=False)
    best, live.rough = live.read(answer, verdict, jobs, careful=True), live.rough + 1
    for better in _more_carefully(live, work):
        verdict = live.lp.check(better)
        if (excess := _excess(live, verdict, len(jobs))) < least:
            best, least = live.read(better, verdict, jobs, careful=True), excess
        if least <= 1:
            break
    return best if isfinite(least) else Status.FAILED


def refined_from_nothing(live: LiveLp, jobs: list[Job]) -> list[Solution] | Status:
    """Refine without a starting solution. This is the last resort, for data so badly scaled that HiGHS finds none."""
    live.cut_rows.take_all(live.groups)
    while (answer := live.lp.refine(None)) is not None:
        if live.complete_risk(answer.x, _risk_tolerance(live)):
            verdict = live.lp.check(answer)
            return Status.FAILED if verdict.violated else live.read(answer, verdict, jobs, careful=True)
    return Status.FAILED


def make_consistent(live: LiveLp, solution: Solution, solve: Callable[[], Answer | None] | None = None) -> None:
    """Give the nodes that the risk measure ignores, such as those outside a CVaR tail, their best decisions too.

    Period by period, the decisions before are fixed and the values of the period's nodes are minimised. No
    node's value rises, so the solution stays optimal. With integers, `solve` takes the place of the LP's own solve.
    """
    lp, template = live.lp, live.template
    assert solution.detail is not None
    own = np.arange(template.states, template.first_column[-1])
    bounds, values, decisions = (lp.lower[own], lp.upper[own]), template.values, solution.detail.x
    costs = lp.cost[values]
    try:
        for _, nodes in template.shape.layers[1:]:
            fixed = own[: template.first_column[nodes.start] - template.states]
            lp.set_bounds(fixed, decisions[: len(fixed)], decisions[: len(fixed)])
            lp.set_costs(values, np.isin(values, values[nodes]).astype(float))
            answer = solve() if solve else _with_all_cuts(live, lp.solve)
            if not isinstance(answer, Answer) or (check := lp.check(answer)).violated:
                break
            solution.detail, solution.infeasibility_cost = (
                live.detail(answer.x, 0),
                max(solution.infeasibility_cost, check.infeasibility_cost[0]),
            )
            solution.states, solution.theta = answer.x[template.outgoing], answer.x[template.theta]
            decisions = solution.detail.x
            if live.node_weights(answer.duals, 0)[nodes.start :].all():
                break
    finally:
        lp.set_bounds(own, *bounds)
        lp.set_costs(values, costs)
    solution.consistent, solution.cost = True, float(template.shape.weight @ solution.detail.costs)


def _more_carefully(live: LiveLp, work: Counter[str]) -> Iterator[Answer]:
    work["retry_finer"] += 1
    if isinstance(found := _with_all_cuts(live, live.lp.lp.solve_finely), Answer):
        yield found
    # A refined solution may violate cuts that the rough one did not.
    for _ in range(_REFINEMENTS):
        if isinstance(found, Status) and isinstance(found := _with_all_cuts(live, live.lp.solve), Status):
            return
        work["retry_refined"] += 1
        if (better := live.lp.refine(found)) is None:
            return
        if live.complete(better.x, _risk_tolerance(live)):
            yield better
            return
        found = Status.FAILED


def _with_all_cuts(live: LiveLp, solve: Callable[[], Status]) -> Answer | Status:
    return point if isinstance(point := _point_with_all_cuts(live, solve), Status) else live.lp.answer(*point)


def _point_with_all_cuts(live: LiveLp, solve: Callable[[], Status]) -> tuple[Floats, Floats] | Status:
    lp = live.lp
    while True:
        if (status := solve()) is Status.OPTIMAL:
            x, duals = lp.primal()
            live.cut_rows.note(x, duals)
            if lp.complete(x) & live.complete(x, _risk_tolerance(live)):
                return x, duals
        elif status is not Status.UNBOUNDED or (lp.complete(None) and not live.cut_rows.take_all(live.groups)):
            return status


def _risk_tolerance(live: LiveLp) -> float:
    accuracy = live.context.tolerances.accuracy
    return 0.5 * accuracy / len(live.template.shape.layers) if isfinite(accuracy) else 0.0


def _excess(live: LiveLp, verdict: Verdict, count: int) -> float:
    """The uncertainty of the first copies' values, in multiples of what is tolerated."""
    if verdict.violated:
        return np.inf
    tolerated: Floats = np.maximum(
        live.context.tolerances.accuracy * live.template.magnify, DIGITS * np.abs(verdict.value)
    )
    return float(((np.abs(verdict.error) + verdict.infeasibility_cost) / tolerated)[:count].max())
