"""Policies on common paths, against `simulate`, scipy and costs worked out by hand."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import sampling
import sddp
from sddp.studies import compare_policies
from sddp.studies.cost_statistics import cost_statistics
from tests.reservoir import reservoir
from tests.studies.helpers import assert_saves

PROBLEM = sddp.Problem(reservoir, uncertainty=sampling.independent(4, inflow=[10, 55, 120]))
HISTORY = sampling.synthetic_history({"lake": 50}, years=25, seed=1)


def lake(m):
    storage, hydro = m.variable("storage", upper=100, initial=40), m.variable("generation", upper=70)
    thermal, deficit = m.variable("thermal", upper=30), m.variable("deficit")
    m.constraint("water", storage <= storage.lag(1) + m.random("inflow").sum() - hydro)
    m.constraint("load", hydro + thermal + deficit == 70)
    m.report("rain", m.random("inflow").sum())
    m.objective((10 + m.number) * thermal + 200 * deficit)


@pytest.fixture(scope="module")
def policies():
    return {
        "neutral": sddp.solve(PROBLEM, 1, method="tree"),
        "averse": sddp.solve(PROBLEM, 2, method="tree", risk=sddp.MeanCVaR(1, 0.3)),
    }


@pytest.fixture(scope="module")
def models():
    """For each inflow model, a problem and its policy."""
    uncertainties = {
        "par": sampling.fit_par(HISTORY, max_order=1).openings(3, 3, first_season=5, seed=1),
        "years": sampling.historical_openings(HISTORY, 3, 4, first_season=5, seed=1),
        "chain": sampling.fit_markov(HISTORY, 3, states=2, first_season=5, seed=1),
    }
    problems = {name: sddp.Problem(lake, uncertainty=each) for name, each in uncertainties.items()}
    return {name: (each, sddp.solve(each, 1, iterations=4, simulate=0)) for name, each in problems.items()}


def statistics(costs, probability=None, sense="min", tail=0.25):
    cost = xr.DataArray(np.array(costs, dtype=float), {"policy": range(len(costs))}, ("policy", "scenario"))
    probability = np.full(cost.shape[1], 1 / cost.shape[1]) if probability is None else np.array(probability)
    return cost_statistics(cost, probability, sense, "money", tail, [0, 0.4, 0.5, 1])


def test_policies_of_any_k_meet_the_same_paths(policies, tmp_path):
    policies["averse"].to_netcdf(tmp_path / "averse.nc")
    table = compare_policies(PROBLEM, policies | {"averse": tmp_path / "averse.nc"}, 20, seed=3, keep="storage")
    assert table.cost.dims == ("policy", "scenario") and table.trained_on_other.values.tolist() == ["", ""]
    for name, result in policies.items():
        paths, row = sddp.simulate(PROBLEM, result, 20, seed=3), table.sel(policy=name)
        np.testing.assert_allclose(row.cost, paths.cost.sum("period"))
        np.testing.assert_allclose(row.storage, paths.storage)
        assert row.mean_cost_low == pytest.approx(paths.estimate_low)
    paired = stats.ttest_rel(*table.cost.values[::-1]).confidence_interval()
    pair = table.sel(policy="averse", baseline="neutral")
    assert (pair.difference_low.item(), pair.difference_high.item()) == pytest.approx(tuple(paired))
    assert_saves(table, tmp_path)


@settings(max_examples=15)
@given(st.lists(st.integers(-50, 50), min_size=2, max_size=12), st.floats(0.01, 1), st.sampled_from([1, -1]))
def test_cvar_and_quantiles_are_those_of_their_definitions(costs, tail, sign):
    table, losses = statistics([costs], sense="min" if sign > 0 else "max", tail=tail), sign * np.array(costs)
    assert table.cvar.item() == pytest.approx(sign * min(v + np.maximum(losses - v, 0).mean() / tail for v in losses))
    assert table.cost_quantile.values[0] == pytest.approx(np.quantile(costs, [0, 0.4, 0.5, 1]))


def test_the_interval_of_the_cvar_is_as_wide_as_its_spread_over_samples():
    samples = np.random.default_rng(1).normal(size=(400, 400))
    spread = np.sort(samples)[:, -100:].mean(axis=1).std()
    table = statistics(samples[:6])
    assert (table.cvar_high - table.cvar).mean() == pytest.approx(1.96 * spread, rel=0.15)
    assert statistics([[1, 2, 3, 4]]).cvar_low.isnull().all()


def test_paths_with_weights_are_no_sample():
    table = statistics([[10, 20, 40, 99]], [0.7, 0.2, 0.1, 0], tail=0.2)
    assert (table.mean_cost.item(), table.cvar.item()) == pytest.approx((15, 30))
    assert table.cost_quantile.values.tolist() == [[10, 10, 10, 40]] and table.mean_cost_low.isnull().all()


def test_an_infeasible_path_is_not_averaged_away():
    table = statistics([[1, 2, np.inf], [1, 2, 3]])
    assert table.infeasible.values.tolist() == [1, 0] and table.mean_cost.values.tolist() == [np.inf, 2]
    assert table.cvar[0] == table.difference[0, 1] == np.inf and np.isnan(table.difference_low[0, 1])
    assert table.cost_quantile.values[0].tolist() == [1, 1.8, 2, np.inf]


def test_policies_of_other_inflow_models_follow_the_historical_years(models):
    years = sampling.historical_paths(HISTORY, 3, first_season=5).isel(scenario=slice(8))
    (par, with_memory), (_, without) = models["par"], models["years"]
    paired = compare_policies(par, models, years)
    assert paired.scenario.values.tolist() == years.scenario.values.tolist()
    for name, (problem, result) in models.items():
        np.testing.assert_allclose(
            paired.cost.sel(policy=name), sddp.simulate(problem, result, years).cost.sum("period")
        )
    bare = compare_policies(par, {"par": with_memory, "years": without}, years)
    np.testing.assert_allclose(bare.cost, paired.cost.sel(policy=bare.policy))
    assert "uncertainty" in bare.trained_on_other.sel(policy="years").item()


@pytest.mark.parametrize("world", ["par", "years", "chain"])
def test_fresh_paths_are_the_same_inflows_for_every_model(models, world):
    table = compare_policies(models[world][0], models, 5, keep=["rain", "cost"])
    assert table.rain.std("scenario").min() > 0
    np.testing.assert_allclose(table.rain, table.rain.sel(policy=world).broadcast_like(table.rain))
    np.testing.assert_allclose(table.period_cost.sum("period"), table.cost)


def test_a_policy_that_needs_more_than_the_problem_has_is_refused(models):
    with pytest.raises(sddp.InputError, match=r"policy 'x': .*needs the state inflow\[lake\].*as a pair"):
        compare_policies(models["years"][0], {"x": models["par"][1]}, 2)


def test_a_policy_brings_its_markov_chain_along(models):
    table = compare_policies(models["years"][0], {"alone": models["chain"][1], "paired": models["chain"]}, 6)
    np.testing.assert_allclose(*table.cost.values)


def test_a_cycle_is_followed_for_so_many_periods():
    def cycle(openings):
        problem = sddp.Problem(lake, uncertainty=openings, cycle=sddp.Cycle(1, 0.5))
        return problem, sddp.solve(problem, iterations=2, simulate=0)

    par = cycle(sampling.fit_par(HISTORY, max_order=1).openings(2, 2, first_season=5, seed=1))
    years = cycle(sampling.historical_openings(HISTORY, 2, 2, first_season=5, seed=1))
    table = compare_policies(par[0], {(1, "par"): par[1], (0, None): years}, 3, periods=7, keep="rain")
    assert table.policy.values.tolist() == ["(1, par)", "(0, None)"] and table.sizes["period"] == 7
    np.testing.assert_allclose(*table.rain.values)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"policies": {}}, "dict of one or more"),
        ({"policies": {"a": 3}}, "policy 'a': expected a result"),
        ({"tail": 10}, "tail is a share"),
        ({"quantiles": [95]}, "quantiles are shares"),
        ({"paths": 0}, "paths must be"),
        ({"keep": ["storge"]}, "did you mean 'storage'"),
        ({"periods": 9}, "without a cycle"),
    ],
)
def test_bad_arguments_are_refused(policies, options, words):
    with pytest.raises(sddp.InputError, match=words):
        compare_policies(PROBLEM, **{"policies": policies} | options)
