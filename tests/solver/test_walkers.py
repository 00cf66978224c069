"""What sampling adds to the paper's algorithm, against dynamic programming and LPs that are written apart."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import sampling
import sddp
from benchmarks import models
from sddp.solver.options import Options
from sddp.solver.plan import plan
from sddp.tuning import Tuning
from tests.linked import linked
from tests.random_lp import RandomLp
from tests.reservoir import reservoir
from tests.risk import nested_lp
from tests.solver.far_apart import FarApart

SHARING = Tuning(shared_columns=0, fewest_openings=2, parallel_columns=0, walker_paths=2)
"""Tiny problems share their duals, among two walkers."""


@pytest.mark.parametrize(("name", "iterations"), [("averse", 10), ("bids", 5)])
def test_a_few_iterations_come_within_a_thousandth(name, iterations):
    problem, best, options = models.LINEAR[name](5)
    result = sddp.solve(problem, iterations=iterations, simulate=0, **options)
    short = best - result.lower_bound if problem.sense == "min" else result.upper_bound - best
    assert 0 <= short <= 1e-3 * best
    assert name != "bids" or result.stage_ends == list(range(2, 29, 2))


@settings(max_examples=30)
@given(st.integers(0, 10**6), st.integers(1, 2), st.sampled_from([None, (0.5, 0.3)]), st.booleans(), st.booleans())
def test_walkers_reach_the_optimum_from_below(seed, k, risk, multicut, independent):
    lp = RandomLp(seed, 3, branching=3, independent=independent)
    options = {"method": "sample", "risk": risk and sddp.MeanCVaR(*risk), "multicut": multicut, "_tuning": SHARING}
    if (expected := lp.reference(risk=risk)) == np.inf:
        with pytest.raises(sddp.InfeasibleError):
            sddp.solve(lp.problem(), k, iterations=30, **options)
    else:
        bounds = sddp.solve(lp.problem(), k, iterations=30, simulate=0, **options).convergence.lower_bound
        assert bounds[-1] == pytest.approx(expected, rel=1e-6, abs=1e-6) and not (bounds > expected + 1e-7).any()


@pytest.mark.parametrize("batch", [None, 1])
@pytest.mark.parametrize(("floor", "loose"), [(-1e9, 90), (-1e18, 90), (0, 1e18), (-1e15, 1e30), (-np.inf, np.inf)])
def test_shared_duals_hold_beside_huge_bounds(floor, loose, batch):
    """A pipe carries up to a random amount of 50 for free. The rest costs 7, and the last 10 of the stock 1."""
    sizes = [4.3, 17.9, 33.1, 48.7, loose]

    def model(m):
        stock, piped = (
            m.variable("stock", upper=10, initial=10),
            m.variable("piped", lower=floor, upper=m.random("size")),
        )
        m.constraint("need", piped + m.variable("bought") + stock.lag(1) - stock >= 50)
        m.objective(7 * m.past("bought", 0) + (m.number == 2) * (10 - stock))

    problem = sddp.Problem(model, uncertainty=sampling.independent(2, size=sizes, first={"size": 60}))
    short = np.maximum(50 - np.array(sizes), 0)
    result = sddp.solve(problem, 1, iterations=25, simulate=0, batch=batch, _tuning=SHARING)
    assert result.lower_bound == pytest.approx((np.minimum(short, 10) + 7 * np.maximum(short - 10, 0)).mean(), rel=1e-9)


def test_more_openings_than_kept_duals_still_give_the_optimum():
    demand = np.random.default_rng(0).uniform(0, 50, 12)

    def model(m):
        stock = m.variable("stock", upper=60, initial=0)
        short = m.variable("short", {"tier": range(12)}, upper=5)
        m.constraint("need", stock.lag(1) + short.sum() >= m.random("demand"))
        m.objective(3 * stock + (short * np.arange(1, 13)).sum())

    problem = sddp.Problem(model, uncertainty=sampling.independent(2, demand=demand, first={"demand": 0}))
    fuel = np.append(0, 5 * np.arange(1, 13).cumsum())
    stocks = (demand[:, None] - 5 * np.arange(12)).clip(0).ravel()
    best = min(3 * stock + np.interp(demand - stock, 5 * np.arange(13), fuel).mean() for stock in stocks)
    result = sddp.solve(problem, 1, iterations=30, simulate=0, _tuning=replace(SHARING, kept_duals=3))
    assert result.lower_bound == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("seed", [7, 11, 30, 39, 52])
def test_shared_duals_do_not_outlive_the_unit_of_cost(seed):
    """Huge penalties start lowered, and the unit of cost changes as they rise."""
    lp = FarApart(seed, openings=2, spread=("cost",))
    best, bound = (
        float(lp.optimum()),
        sddp.solve(lp.problem(), 1, iterations=5, simulate=0, _tuning=SHARING).lower_bound,
    )
    assert bound <= best + 1e-8 * abs(best)


@pytest.mark.parametrize("risk", [None, sddp.MeanCVaR(0.5, 0.3)])
def test_every_markov_state_gets_a_cut_from_one_path(risk):
    moves, inflows = np.array([[0.98, 0.02, 0], [0.01, 0.98, 0.01], [0, 0.02, 0.98]]), [[0, 20], [30, 60], [70, 90]]
    chain = sampling.markov_chain(4, moves, states=list("abc"), initial="b", inflow=inflows)
    problem = sddp.Problem(reservoir, uncertainty=chain)
    first = sddp.solve(problem, 1, iterations=1, paths=1, risk=risk, simulate=0)
    assert set(first.cuts.node.values[first.cuts.period == 3]) == set("abc")

    def branches(path):
        chances = moves["abc".index(path[-1][2])] if path else [0, 1, 0]
        return [(p / 2, q, state) for p, state, own in zip(chances, "abc", inflows, strict=True) for q in own if p]

    best = nested_lp.optimum(branches, 4, risk or sddp.Expectation())
    assert sddp.solve(problem, 1, iterations=15, risk=risk, simulate=0).lower_bound == pytest.approx(best, rel=1e-8)


def test_neither_the_workers_nor_shelving_the_cuts_change_the_run():
    case = sddp.hydro.build_problem(sddp.hydro.example("year"))
    runs = [
        sddp.solve(
            case,
            iterations=4,
            paths=6,
            simulate=0,
            workers=workers,
            _tuning=Tuning(walker_paths=2, parallel_columns=0, draft_numbers=room),
        )
        for workers, room in ((1, 10**6), (3, 10**6), (2, 0))
    ]
    for other in runs[1:]:
        xr.testing.assert_identical(runs[0].cuts, other.cuts)


def test_a_cycle_converges_with_pruned_cuts():
    problem, best, _ = models.steady(1, discount=0.5)
    bound = sddp.solve(problem, iterations=14, simulate=0, _tuning=Tuning(pruned_cuts=20)).lower_bound
    assert best * (1 - 1e-4) < bound <= best * (1 + 1e-10)


def draining(m):
    """Five tanks, so that no spread of trial points covers them, last for 40 laps."""
    tanks = m.variable("tanks", {"tank": range(5)}, upper=8, initial=8)
    m.constraint("use", (tanks.lag(1) - tanks).sum() + m.variable("bought") >= 1)
    m.objective(1e4 * m.past("bought", 0))


def test_a_cycle_converges_only_once_a_path_has_met_the_late_costs():
    result = sddp.solve(sddp.Problem(draining, 1, cycle=sddp.Cycle(1, 0.7)), simulate=0)
    assert result.status == "converged" and result.lower_bound == pytest.approx(1e4 * 0.7**40 / 0.3, rel=1e-4)


def test_a_discount_near_one_makes_short_iterations_and_no_default_simulation():
    result = sddp.solve(
        sddp.Problem(draining, 1, cycle=sddp.Cycle(1, 1 - 1e-12)), iterations=1, _tuning=Tuning(path_periods=50)
    )
    assert result.status == "iteration_limit" and result.lp_solves < 2000 and not result.trajectories


def test_an_infeasible_cycle_says_how_many_laps_it_takes():
    def leaking(m):
        tank = m.variable("tank", upper=9, initial=7.5)
        m.constraint("leak", tank <= tank.lag(1) - (m.number == 2))

    with pytest.raises(sddp.InfeasibleError, match=r"by period 16, as a conflict builds up over 8 laps"):
        sddp.solve(sddp.Problem(leaking, 2, cycle=sddp.Cycle(1, 0.8)), 1)


def test_with_many_states_a_mean_trial_point_raises_the_bound():
    """A step of 1 makes that point the path's own."""
    problem, options = linked(0, 40, 1, periods=6), {"paths": 1, "iterations": 10, "simulate": 0}
    mean, own = (sddp.solve(problem, 1, _tuning=tuning, **options) for tuning in (Tuning(), Tuning(centre_step=1)))
    assert own.lower_bound < mean.lower_bound


@pytest.mark.parametrize(("paths", "walkers"), [(None, 2), (1, 1), (2, 2), (16, 8)])
def test_the_paths_of_a_large_stage_keep_two_cores_busy(paths, walkers):
    planned = plan(linked(0, 250, 1)._program, Options(method="sample", k=1, paths=paths))
    assert planned.walkers == walkers
