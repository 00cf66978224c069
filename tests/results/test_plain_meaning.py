"""Results that a reader can take at face value."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import sampling
import sddp
from sddp.cli.summary import print_summary
from tests.reservoir import optimum, reservoir


@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize(("sense", "sign"), [("min", 1), ("max", -1)])
def test_a_path_that_meets_an_infeasible_stage_is_the_worst(sense, sign, k):
    def shop(m):
        stock, bought = m.variable("stock", upper=3, initial=0), m.variable("bought", upper=6)
        m.constraint("balance", stock == stock.lag(1) + bought - m.random("demand"))
        m.objective(sign * (7 * bought + stock))

    problem = sddp.Problem(shop, uncertainty=sampling.independent(4, demand=[1, 5]), sense=sense)
    result = sddp.solve(problem, k, method="tree")
    with pytest.warns(UserWarning, match="1 of 2 paths met an infeasible stage"):
        paths = sddp.simulate(
            problem, result, xr.DataArray([[5] * 4, [1, 20, 1, 1]], dims=("scenario", "period"), name="demand")
        )
    assert (sign * paths.cost).values.tolist() == [[35] * 4, [7, np.inf, np.inf, np.inf]]
    assert np.isnan(paths.bought[1, 1:]).all() and "estimate_mean" not in paths.attrs


def warehouse(m):
    stock, bought = m.variable("stock", upper=4, initial=0), m.variable("bought")
    m.constraint("balance", stock == stock.lag(1) + bought - m.random("demand"))
    m.objective([3, 2, 5, 1][m.number - 1] * bought + 0.5 * stock)


@pytest.mark.parametrize("method", ["tree", "sample"])
@pytest.mark.parametrize("k", [1, 2, 3, 4])
def test_decisions_outside_the_tail_are_the_cheapest(k, method):
    """Whatever the demand, it pays to fill the store before the dear period 3, and at no other time."""
    problem = sddp.Problem(warehouse, uncertainty=sampling.independent(4, demand=[5, 9]))
    result = sddp.solve(problem, k, method=method, risk=sddp.MeanCVaR(1, 0.3), stall=2 if method == "sample" else None)
    assert result.lower_bound == pytest.approx(9 * 11 - 4 * 2.5)
    for paths in (result.trajectories, sddp.simulate(problem, result, 12)):
        assert paths.stock.values == pytest.approx(np.tile([0, 4, 0, 0], (paths.sizes["scenario"], 1)), abs=1e-7)


INFLOWS = [10, 55, 120]
PROBLEM = sddp.Problem(reservoir, uncertainty=sampling.independent(4, inflow=INFLOWS))


@pytest.mark.parametrize("options", [{"iterations": 6, "simulate": 30}, {"iterations": 6}, {"method": "tree"}])
def test_the_default_state_is_the_mean_of_the_trajectories(options):
    result = sddp.solve(PROBLEM, 1, **options)
    mean = result.trajectories.storage.weighted(result.trajectories.probability).mean("scenario")
    for period in (1, 2, 3):
        assert result.policy.future_cost(period).state.item() == pytest.approx(mean.sel(period=period).item())


def test_each_markov_state_has_its_own_default_state():
    chain = sampling.markov_chain(3, [[0.6, 0.4], [0.3, 0.7]], states=["dry", "wet"], inflow=[[20, 40], [70, 110]])
    result = sddp.solve(sddp.Problem(reservoir, uncertainty=chain), 1, iterations=6, simulate=40)
    paths = result.trajectories.sel(period=2)
    for state in ("dry", "wet"):
        mean = paths.storage.where(paths.node == state).mean().item()
        assert result.policy.future_cost(2, state).state.item() == pytest.approx(mean)


@pytest.mark.parametrize("risk", [None, sddp.MeanCVaR(0, 0.5), sddp.MeanCVaR(0.4, 0.25), sddp.WorstCase()])
def test_printed_output_says_when_bounds_are_risk_adjusted(risk, capsys, tmp_path):
    sddp.solve(PROBLEM, 2, iterations=2, risk=risk, progress=True).to_netcdf(tmp_path / "run.nc")
    print_summary(result := sddp.open_result(tmp_path / "run.nc"))
    printed, adjusted = capsys.readouterr(), risk not in (None, sddp.MeanCVaR(0, 0.5))
    assert ["risk-adjusted" in text for text in (printed.out, printed.err, repr(result))] == [adjusted] * 3
    assert (result.summary()["risk"] is not None) == adjusted


@pytest.mark.parametrize("options", [{"method": "tree"}, {"stall": 2}])
@pytest.mark.parametrize(("sense", "sign"), [("min", 1), ("max", -1)])
def test_a_resumed_cut_that_is_too_high_makes_the_bounds_cross(sense, sign, options):
    def model(m):
        stock, bought = m.variable("stock", upper=4, initial=0), m.variable("bought")
        m.constraint("balance", stock == stock.lag(1) + bought - m.random("demand"))
        m.objective(sign * m.number * bought)

    problem, best = sddp.Problem(model, uncertainty=sampling.independent(3, demand=[5, 9]), sense=sense), 7 * 6 - 8
    sound = sddp.solve(problem, 1, method="tree")
    assert sound.upper_bound == pytest.approx(sign * best)
    spoiled = replace(sound, cuts=sound.cuts.assign(intercept=sound.cuts.intercept + sign * 0.01))
    with pytest.warns(UserWarning, match="the bounds cross by 0.01"):
        result = sddp.solve(problem, 1, resume=spoiled, **options)
    assert result.status == "inaccurate" and result.gap < 0
    assert result.lower_bound - result.upper_bound == pytest.approx(0.01)


def test_residuals_are_recorded_and_saved(tmp_path):
    result = sddp.solve(PROBLEM, 2, method="tree")
    assert result.upper_bound == pytest.approx(optimum(lambda _: [(1 / 3, inflow, "") for inflow in INFLOWS], 4))
    assert sorted(result.residuals) == ["bound", "dual", "row"] and max(result.residuals.values()) < 1e-9
    result.to_netcdf(tmp_path / "run.nc")
    assert sddp.open_result(tmp_path / "run.nc").residuals == result.residuals
    assert list(sddp.solve(PROBLEM, 1, iterations=2).residuals) == ["dual"]


@pytest.mark.parametrize("error", [2e-7, 0.5])
def test_residuals_are_in_the_units_of_the_user(monkeypatch, error):
    """The decisions are spoiled after the LP's own checks, so that only the audit can tell."""
    take = sddp.solver.checks.bounds.Bounds.take

    def spoil(bounds, candidate, settled):
        x = candidate.levels[0][0].visits[0].solution.detail.x
        x[1] = (6 + error) / candidate.scaled.column_scale[1]
        take(bounds, candidate, settled)

    monkeypatch.setattr(sddp.solver.checks.bounds.Bounds, "take", spoil)
    problem = sddp.Problem(warehouse, uncertainty=xr.Dataset({"demand": ("period", [6, 6])}))
    if error < 1e-6:
        result = sddp.solve(problem, 2)
        assert result.status == "optimal"
    else:
        with pytest.warns(UserWarning, match="balance in period 1 is violated by 0.5"):
            result = sddp.solve(problem, 2)
        assert (result.status, result.upper_bound) == ("inaccurate", None)
    assert result.residuals["row"] == pytest.approx(error, rel=1e-6)
