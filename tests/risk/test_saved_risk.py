"""A result knows its measure, and its cuts are used under no other."""

from functools import cache

import numpy as np
import pytest
import xarray as xr

import sddp
from tests.reservoir import reservoir
from tests.risk import nested_lp
from tests.risk.forms import PERIODS, chain_branches, earning, problem
from tests.risk.nested_lp import Semideviation
from tests.risk.test_optimum import MEASURES, each_measure, optimum


@cache
def solved(name, k=2, multicut=False):
    return sddp.solve(problem("chain"), k, method="tree", multicut=multicut, risk=MEASURES.get(name), gap=1e-8)


def reopened(result, folder):
    result.to_netcdf(folder / "result.nc")
    return sddp.open_result(folder / "result.nc")


@each_measure
def test_a_file_keeps_the_measure_and_resumes_under_it_alone(name, tmp_path):
    result, risk = solved(name), MEASURES[name]
    again = reopened(result, tmp_path)
    assert result.risk == risk and (again.risk == risk or name == "own")
    assert again.summary()["risk"] == result.summary()["risk"] and again.options == result.options
    resumed = sddp.solve(problem("chain"), method="tree", risk=risk, resume=again)
    assert resumed.iterations <= 2 and resumed.lower_bound == pytest.approx(optimum("chain", name), rel=2e-6)
    for other in (None, Semideviation(0.7), sddp.ChiSquared(0.34), {3: sddp.WorstCase()}):
        with pytest.raises(sddp.InputError, match=r"differs in the risk measure \(.* then, .* now\)"):
            sddp.solve(problem("chain"), risk=other, resume=again)


def test_cuts_of_the_mean_are_refused_too():
    with pytest.raises(sddp.InputError, match=r"the mean then, WorstCase\(\) in period 3 now"):
        sddp.solve(problem("chain"), risk={3: sddp.WorstCase()}, resume=solved("mean"))


@pytest.mark.parametrize("multicut", [False, True])
@pytest.mark.parametrize("name", ["worst", "own"])
def test_the_measure_may_change_up_to_the_first_cut(name, multicut, tmp_path):
    risk, saved = dict.fromkeys([3, 4], MEASURES[name]), reopened(solved(name, 2, multicut), tmp_path)
    resumed = sddp.solve(problem("chain"), method="tree", multicut=multicut, risk=risk, resume=saved)
    assert resumed.status == "optimal"
    assert resumed.lower_bound == pytest.approx(nested_lp.optimum(chain_branches, PERIODS, risk), rel=2e-6)
    assert resumed.lower_bound < 0.99 * saved.lower_bound


class Wrapped:
    def __init__(self, measure):
        self.weights = measure.weights


def test_the_same_measure_in_other_words_is_accepted():
    for risk in (dict.fromkeys(range(1, 5), sddp.WorstCase()), sddp.MeanCVaR(1, 0.1), Wrapped(sddp.WorstCase())):
        resumed = sddp.solve(problem("chain"), method="tree", risk=risk, resume=solved("worst"))
        assert resumed.lower_bound == pytest.approx(optimum("chain", "worst"))


@pytest.mark.parametrize("wrap", [lambda measure: measure, Wrapped])
def test_measures_that_differ_in_one_rare_outcome_are_told_apart(wrap):
    for rare in (0, 7, 22):
        chances = np.where(np.arange(30) == rare, 0.001, 0.999 / 29)
        data = xr.Dataset({"inflow": ("opening", np.arange(30.0)), "probability": ("opening", chances)})
        own = sddp.Problem(reservoir, uncertainty=data, periods=2)
        saved = sddp.solve(own, 1, iterations=1, simulate=0, risk=wrap(sddp.WorstCase()))
        with pytest.raises(sddp.InputError, match="the risk measure"):
            sddp.solve(own, resume=saved, risk=wrap(sddp.MeanCVaR(1, 0.01)))


@pytest.mark.parametrize("odd", [1, 18, 39])
def test_measures_that_differ_at_one_node_are_told_apart(odd):
    rows = [(f"n{i}", "", 1 / 40, 30.0) for i in range(40)]
    for i, chance in enumerate(np.where(np.arange(40) == odd, 0.1, 0.5)):
        rows += [(f"n{i}a", f"n{i}", chance, 0.0), (f"n{i}b", f"n{i}", 1 - chance, 50.0)]
    nodes, *columns = map(list, zip(*rows, strict=True))
    tree = {name: ("node", column) for name, column in zip(("parent", "probability", "inflow"), columns, strict=True)}
    own = sddp.Problem(reservoir, uncertainty=xr.Dataset(tree, {"node": nodes}))
    saved = sddp.solve(own, 1, iterations=1, risk=sddp.WorstCase())
    with pytest.raises(sddp.InputError, match="the risk measure"):
        sddp.solve(own, resume=saved, risk=sddp.MeanCVaR(1, 0.5))


def test_a_result_keeps_its_measure_when_the_dict_is_used_again():
    risk = {3: sddp.WorstCase()}
    result = sddp.solve(problem("chain"), 2, iterations=1, simulate=0, risk=risk)
    risk[4] = sddp.WorstCase()
    assert result.risk == {3: sddp.WorstCase()}


def test_a_file_is_simulated_under_its_measure_which_the_user_gives_if_it_is_theirs(tmp_path):
    chain = problem("chain")
    for name, given in [("wasserstein", None), ("own", Semideviation(0.8))]:
        again = reopened(solved(name), tmp_path)
        xr.testing.assert_allclose(sddp.simulate(chain, again, 8, risk=given), sddp.simulate(chain, solved(name), 8))
    with pytest.raises(sddp.InputError, match=r"Semideviation\(share=0.8\), which a file cannot hold"):
        sddp.simulate(chain, again, 8)
    with pytest.raises(sddp.InputError, match="differs in the risk measure"):
        sddp.simulate(chain, again, 8, risk=Semideviation(0.1))


@each_measure
def test_a_multicut_policy_weighs_its_parts_by_the_measure(name, tmp_path):
    """In the last period all water is used, so each outcome's cost is known by hand."""
    risk = MEASURES[name]
    costing = solved(name, 1, True)
    policies = {1: costing.policy, -1: sddp.solve(earning("chain"), 1, method="tree", multicut=True, risk=risk).policy}
    again = reopened(costing, tmp_path)
    stored = sddp.Policy(again.cuts, risk) if name == "own" else again.policy
    for sign, policy in [*policies.items(), (1, stored)]:
        function = policy.future_cost(3, "dry")
        storage = function.state.item()
        short = np.maximum(70 - storage - np.array([15, 75]), 0)
        costs = 80 * short + 120 * np.maximum(short - 40, 0)
        expected = nested_lp.value(risk[4] if name == "by period" else risk, [0.7, 0.3], costs, [15, 75])
        assert expected > 0 and function() == pytest.approx(expected if sign > 0 else 1000 - expected, rel=1e-6)
    if name == "own":
        with pytest.raises(sddp.InputError, match=r"sddp\.Policy"):
            again.policy.future_cost(3, "dry")()
