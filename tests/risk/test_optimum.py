"""The nested optimum is that of an LP written apart, whatever the measure, the stages and the method."""

from functools import cache
from itertools import cycle

import numpy as np
import pytest
import xarray as xr

import sddp
import trees
from tests.risk import nested_lp
from tests.risk.forms import FORMS, PERIODS, TREE, earning, problem
from tests.risk.nested_lp import Semideviation

MEASURES = {
    "worst": sddp.WorstCase(),
    "chi": sddp.ChiSquared(0.35),
    "wasserstein": sddp.Wasserstein(12),
    "mixture": sddp.Mixture([(0.5, sddp.MeanCVaR(1, 0.6)), (0.3, sddp.Wasserstein(5)), (0.2, sddp.WorstCase())]),
    "by period": {1: sddp.Wasserstein(9), 2: sddp.MeanCVaR(0.5, 0.3), 4: sddp.WorstCase()},
    "own": Semideviation(0.8),
}
pytestmark = pytest.mark.filterwarnings("error::UserWarning")
each_measure = pytest.mark.parametrize("name", MEASURES)
CASES = [(form, name) for form in FORMS for name in MEASURES if form != "openings" or name in ("wasserstein", "own")]


@cache
def optimum(form, name):
    return nested_lp.optimum(FORMS[form][1], PERIODS, MEASURES.get(name))


@pytest.mark.parametrize(("form", "name"), CASES)
def test_every_k_gives_the_nested_optimum(form, name):
    assert optimum(form, name) > 1.02 * optimum(form, "mean")
    split = [(1, True), (2, True)] if form != "openings" else []  # with openings, multicut is tested by sampling
    for k, multicut in [(1, False), (2, False), (3, False), (PERIODS, False), *split]:
        result = sddp.solve(problem(form), k, method="tree", multicut=multicut, risk=MEASURES[name], workers=1)
        assert result.status == "optimal"
        assert [result.lower_bound, result.upper_bound] == pytest.approx([optimum(form, name)] * 2, rel=2e-6)


@pytest.mark.parametrize(
    ("case", "stages"), list(zip(CASES, cycle([(1, False), (2, True), (3, False), (2, False), (1, True)])))
)
def test_sampling_reaches_it_from_below(case, stages):
    (form, name), (k, multicut) = case, stages
    options = {"method": "sample", "multicut": multicut, "stall": 5, "simulate": 0, "workers": 1}
    result = sddp.solve(problem(form), k, risk=MEASURES[name], **options)
    assert result.convergence.lower_bound.max() <= optimum(form, name) * (1 + 2e-7)
    assert result.lower_bound == pytest.approx(optimum(form, name), rel=2e-6)


@pytest.mark.slow
@each_measure
def test_a_maximisation_fears_low_values(name):
    for k, options in [(2, {"method": "tree"}), (1, {"multicut": True, "stall": 5, "simulate": 0})]:
        result = sddp.solve(earning("chain"), k, risk=MEASURES[name], workers=1, **options)
        assert result.upper_bound == pytest.approx(1000 * PERIODS - optimum("chain", name), abs=0.02)


@pytest.mark.parametrize("name", ["mixture", "own"])
def test_so_do_the_default_stages_a_partition_batches_and_the_plain_algorithm(name):
    partition = trees.partition(trees.ScenarioTree.from_xarray(TREE), max_nodes=3)
    for options in [{}, {"partition": partition}, {"k": 2, "batch": 3, "plain": True}]:
        result = sddp.solve(problem("tree"), risk=MEASURES[name], **options)
        assert result.lower_bound == pytest.approx(optimum("tree", name), rel=2e-6)


@pytest.mark.parametrize("name", ["worst", "own"])
def test_k_does_not_matter_with_random_prices_and_losses(name):
    def shop(m):
        stock, bought = m.variable("stock", upper=60, initial=20), m.variable("bought", upper=30)
        m.constraint("balance", stock == m.random("kept") * stock.lag(1) + bought - m.random("demand"))
        m.objective(m.random("price") * bought + 1000)

    rng, ranges = np.random.default_rng(0), {"kept": (0.8, 1), "demand": (5, 38), "price": (5, 50)}
    data = xr.Dataset({key: (("period", "opening"), rng.uniform(*span, (4, 3))) for key, span in ranges.items()})
    options = {"method": "tree", "risk": MEASURES[name], "gap": 1e-8, "workers": 1}
    results = [sddp.solve(sddp.Problem(shop, uncertainty=data), k, **options) for k in (1, 2, 3, 4)]
    assert [result.upper_bound for result in results] == pytest.approx([results[0].lower_bound] * 4, rel=1e-7)


def test_a_measure_may_spoil_its_arguments_and_name_the_data_as_it_likes():
    class Careless:
        def weights(self, p, costs, inflows):
            weights = sddp.Wasserstein(12).weights(p, costs, inflows)
            p[:], costs[:], inflows[:] = 0, 0, 0
            return weights.tolist()

    class ByKeyword:
        def weights(self, p, costs, radius=12, *, outcomes):
            return sddp.Wasserstein(radius).weights(p, costs, outcomes)

    for measure in (Careless(), ByKeyword(), sddp.Mixture([(0.5, Careless()), (0.5, Careless())])):
        result = sddp.solve(problem("chain"), 2, method="tree", risk=measure)
        assert result.lower_bound == pytest.approx(optimum("chain", "wasserstein"), rel=2e-6)


@pytest.mark.parametrize(
    ("weights", "fault"),
    [
        (lambda p: 2 * p, "sum to 2"),
        (lambda p: [1.5, -0.5], "include -0.5"),
        (lambda p: p * np.nan, "include nan"),
        (lambda p: [1.0], r"shape \(1,\), for 2 outcomes"),
        (lambda p: None, "None"),
        (lambda p: "even", "not numbers"),
    ],
)
@pytest.mark.parametrize("k", [1, PERIODS])
def test_weights_that_are_no_distribution_are_refused(weights, fault, k):
    class Faulty:
        def weights(self, probabilities, costs):
            return weights(probabilities)

    with pytest.raises(sddp.InputError, match=f"period 3: .*Faulty .*{fault}.*must be a distribution"):
        sddp.solve(problem("chain"), k, risk={3: Faulty()})


class OneArgument:
    def weights(self, costs):
        return costs


@pytest.mark.parametrize(
    ("risk", "message"),
    [
        (sddp.WorstCase, "an object with a method weights"),
        (0.5, "an object with a method weights"),
        ([sddp.WorstCase()] * PERIODS, "an object with a method weights"),
        ({2: "worst"}, "an object with a method weights"),
        (OneArgument(), r"weights\(probabilities, costs\)"),
        ({0: sddp.WorstCase()}, "periods from 1 to 4, not 0"),
        ({5: sddp.WorstCase()}, "periods from 1 to 4, not 5"),
        ({"2": sddp.WorstCase()}, "periods from 1 to 4, not '2'"),
    ],
)
def test_what_is_no_measure_is_refused(risk, message):
    with pytest.raises(sddp.InputError, match=message):
        sddp.solve(problem(), risk=risk)


class Entropic:
    """Convex, but it depends on the unit of money."""

    def weights(self, probabilities, costs):
        tilted = probabilities * np.exp(costs - costs.max())
        return tilted / tilted.sum()


class Median:
    def weights(self, probabilities, costs):
        order = np.argsort(costs)
        return np.eye(len(costs))[order[np.searchsorted(probabilities[order].cumsum(), 0.5)]]


class BestCase:
    def weights(self, probabilities, costs):
        return sddp.WorstCase().weights(probabilities, -costs)


@pytest.mark.parametrize("kind", [Entropic, Median, BestCase])
def test_a_measure_that_is_not_coherent_gets_a_warning(kind):
    with pytest.warns(UserWarning, match=f"{kind.__name__} of period 2 is not coherent"):
        sddp.solve(problem(), 1, risk={2: kind()}, time_limit=0)
