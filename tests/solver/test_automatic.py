"""The choices that `k="auto"` makes."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import sampling
import sddp
from tests.hydro.cases import tight_day
from tests.reservoir import optimum, reservoir
from tests.solver.tunings import GROWING

solve = partial(sddp.solve, _tuning=GROWING)


def test_the_look_ahead_saves_iterations_and_keeps_the_duals():
    case = sddp.hydro.example("small")
    guided, plain, exact = (solve(case, k, gap=1e-10, plain=p) for k, p in ((2, False), (2, True), (24, True)))
    assert guided.iterations < plain.iterations
    assert guided.trajectories.marginal_cost.values == pytest.approx(exact.trajectories.marginal_cost.values, rel=1e-3)


def test_the_stages_used_are_recorded(shared):
    result = solve(sddp.hydro.read_case(shared / "cases/river-chain"), gap=1e-12)
    stages = result.convergence.stages.values.tolist()
    assert stages[0] > stages[-1] == 1 and stages == sorted(stages, reverse=True)
    assert result.lower_bound == pytest.approx(22123916.2339, rel=1e-10)


def test_the_single_lp_leaves_a_tangent_at_each_of_its_first_stages():
    result = solve(tight_day(), gap=1e-12)
    later = result.trajectories.cost.sel(period=slice(11, None)).sum().item()
    assert result.stages == 1 and result.policy.future_cost(10)() == pytest.approx(later, rel=1e-9)


def test_a_run_that_wants_cuts_merges_its_stages_once_they_prove_slow():
    result = solve(tight_day(), future_cost_at=[7], gap=1e-10, _tuning=replace(GROWING, merge_patience=1))
    assert result.status == "optimal" and result.convergence.stages[0] > result.convergence.stages[-1] == 1
    assert result.upper_bound == pytest.approx(solve(tight_day(), k=24).lower_bound, rel=1e-10)
    later = result.trajectories.cost.sel(period=slice(8, None)).sum().item()
    assert result.policy.future_cost(7)() == pytest.approx(later, rel=1e-9)
    assert solve(tight_day(), resume=result).cuts.sizes["cut"] >= result.cuts.sizes["cut"]


def test_a_function_that_is_asked_for_keeps_its_stage():
    assert 7 in solve(tight_day(), future_cost_at=[7]).policy.periods


def test_sampled_stages_end_where_the_tree_branches():
    openings = sampling.independent(6, inflow=[10, 90])
    openings["probability"][[1, 2, 4, 5]] = [1, 0]
    assert solve(sddp.Problem(reservoir, uncertainty=openings), iterations=2).stage_ends == [3, 6]


@pytest.mark.parametrize("risk", [None, sddp.MeanCVaR(0.5, 0.2)])
def test_shared_duals_save_solves_and_keep_the_bound(risk):
    inflows = np.linspace(0, 120, 9)
    problem = sddp.Problem(reservoir, uncertainty=sampling.independent(3, inflow=inflows))
    best = solve(problem, 3, risk=risk).lower_bound if risk else optimum(lambda _: [(1 / 9, i) for i in inflows], 3)
    options = {"risk": risk, "paths": 2, "_tuning": replace(GROWING, shared_columns=0, spread_states=0)}
    assert solve(problem, 1, iterations=100, **options).lower_bound == pytest.approx(best, rel=1e-9)
    fast, plain = (solve(problem, 1, iterations=3, plain=plain, simulate=0, **options) for plain in (False, True))
    assert fast.lp_solves < plain.lp_solves


@pytest.mark.parametrize(("room", "ends"), [(0, [1, 2, 3, 4]), (1000, [2, 4])])
def test_stages_stay_short_only_where_paths_meet(room, ends):
    """Windfalls of 0, 1 or 10 are stored as far as there is room, and sold in the end."""

    def model(m):
        stock, lost = m.variable("stock", upper=room, initial=0), m.variable("lost")
        m.constraint("balance", stock == stock.lag(1) + m.random("windfall") - lost)
        m.objective(-(m.number == 4) * stock)

    problem = sddp.Problem(model, uncertainty=sampling.independent(4, windfall=[0, 1, 10]))
    result = solve(problem, method="tree", _tuning=replace(GROWING, stage_columns=8))
    assert result.stage_ends == ends
    assert result.upper_bound == pytest.approx(-(room > 0) * 4 * 11 / 3)
