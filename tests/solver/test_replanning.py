"""Own paths through a long stage: one live LP must decide as a fresh LP of the rest would, in every period."""

from itertools import count

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import sampling
import sddp
from sddp.lp.backend import Status
from sddp.solver.simulation import replanning
from sddp.tuning import Tuning

PERIODS = 10
ALWAYS, NEVER = (Tuning(replan_columns=size, long_columns=size) for size in (0, np.inf))


def store(m):
    """The random data is a right-hand side, a cost, a bound and a coefficient."""
    stock, bought = m.variable("stock", upper=30, initial=5), m.variable("bought", upper=m.random("most"))
    m.constraint("balance", stock == m.random("kept") * stock.lag(1) + bought - m.random("demand"))
    m.objective(m.random("price") * bought)


def data(rng, shape):
    ranges = {"most": (12, 25), "kept": (0.8, 0.99), "demand": (2, 11), "price": (1, 9)}
    dims = ("scenario", "period")[-len(shape) :]
    return xr.Dataset({name: (dims, rng.uniform(*ends, shape)) for name, ends in ranges.items()})


def rolling_horizon(expected, path):
    stock, bought = 5.0, []
    for t in range(PERIODS):
        seen = {name: np.append(path[name].values[t], expected[name].values[t + 1 :]) for name in expected}
        count = PERIODS - t
        matrix = np.hstack([np.eye(count) - np.diag(seen["kept"][1:], -1), -np.eye(count)])
        rhs = -seen["demand"] + np.eye(count)[0] * seen["kept"][0] * stock
        bounds = [(0, 30)] * count + [(0, most) for most in seen["most"]]
        x = linprog(np.append(np.zeros(count), seen["price"]), A_eq=matrix, b_eq=rhs, bounds=bounds).x
        stock, bought = x[0], [*bought, x[count]]
    return bought


@settings(max_examples=3)
@given(st.integers(0, 1000))
def test_the_single_lp_plans_again_as_a_rolling_horizon_does(seed):
    rng = np.random.default_rng(seed)
    expected = data(rng, (PERIODS,))
    # Some periods come as expected, and need no solve.
    paths = data(rng, (2, PERIODS)).where(xr.DataArray(rng.random(PERIODS) < 0.7, dims="period"), expected)
    problem = sddp.Problem(store, uncertainty=expected)
    result = sddp.solve(problem, k=PERIODS)
    found = sddp.simulate(problem, result, paths, _tuning=ALWAYS)
    for scenario in (0, 1):
        wanted = rolling_horizon(expected, paths.isel(scenario=scenario))
        np.testing.assert_allclose(found.bought.isel(scenario=scenario), wanted, atol=1e-6)
    assert sddp.simulate(problem, result, 1, _tuning=ALWAYS).cost.sum() == pytest.approx(result.upper_bound)


@pytest.mark.parametrize(("k", "risk"), [(5, None), (PERIODS, None), (PERIODS, sddp.MeanCVaR(1, 0.5))])
def test_cuts_branches_and_infeasible_paths_are_as_with_fresh_lps(k, risk, monkeypatch):
    rng = np.random.default_rng(1)
    known = data(rng, (PERIODS,))
    demand = [[value, value + 3] if t in (2, 6) else value for t, value in enumerate(known.demand.values.tolist())]
    openings = sampling.combine(known.drop_vars("demand"), sampling.independent(PERIODS, demand=demand))
    problem, paths = sddp.Problem(store, uncertainty=openings), data(rng, (4, PERIODS))
    paths.demand[3, 3] = 100
    result, built = sddp.solve(problem, k, method="tree", risk=risk), []
    live = replanning.LiveLp
    monkeypatch.setattr(replanning, "LiveLp", lambda *given: built.append(1) or live(*given))
    with pytest.warns(UserWarning, match="1 of 4 paths met an infeasible stage"):
        kept_alive = sddp.simulate(problem, result, paths, _tuning=ALWAYS)
        fresh = sddp.simulate(problem, result, paths, _tuning=NEVER)
    xr.testing.assert_allclose(kept_alive, fresh, atol=1e-6)
    assert 0 < len(built) < 4 * PERIODS and "balance_dual" in fresh


@pytest.mark.parametrize("status", [Status.FAILED, Status.INFEASIBLE])
def test_a_live_lp_that_fails_changes_no_decision(status, monkeypatch):
    rng, calls, optimise = np.random.default_rng(2), count(), replanning.optimise
    expected, path = data(rng, (PERIODS,)), data(rng, (1, PERIODS))
    problem = sddp.Problem(store, uncertainty=expected)
    monkeypatch.setattr(replanning, "optimise", lambda *given: status if next(calls) % 3 else optimise(*given))
    found = sddp.simulate(problem, sddp.solve(problem, k=PERIODS), path, _tuning=ALWAYS)
    np.testing.assert_allclose(found.bought[0], rolling_horizon(expected, path.isel(scenario=0)), atol=1e-6)
