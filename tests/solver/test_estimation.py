"""`sddp.estimate`, against the exact cost of a policy: its mean over every scenario of a small tree."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest
import xarray as xr

import sampling
import sddp
import trees
from sddp.results.following import Follower
from sddp.results.result import trained
from sddp.solver.benders.estimation import estimate
from sddp.solver.simulation.statistics import Estimate, skewed_estimate
from sddp.tuning import Tuning
from tests.reservoir import optimum, without_ties
from tests.risk.forms import OPENINGS, PERIODS, TREE, earning, opening_branches, problem, reporting
from tests.solver import test_cycle
from tests.solver.test_converged import with_openings

SHARING = Tuning(estimated_columns=0, shared_columns=0, fewest_openings=2, leading_jobs=1)
MOVES, INFLOWS = np.array([[0.7, 0.3], [0.4, 0.6]]), np.array([[3.0, 21, 34], [47, 62, 95]])
CHAIN = sampling.markov_chain(3, MOVES, states=["dry", "wet"], initial=MOVES[0], inflow=INFLOWS)


def scenarios(form):
    if form is not CHAIN:
        return (trees.ScenarioTree.from_xarray(form) if form is TREE else trees.from_openings(form)).scenarios()
    state, opening = np.divmod(list(product(range(6), repeat=3)), 3)
    chance = MOVES[np.pad(state, ((0, 0), (1, 0)))[:, :-1], state].prod(axis=1)
    return xr.Dataset(
        {"inflow": (("scenario", "period"), INFLOWS[state, opening]), "probability": ("scenario", chance)}
    )


def exact_cost(problem, result, given):
    paths = sddp.simulate(problem, result, given)
    return float(paths.cost.sum("period") @ paths.probability)


def estimates(problem, result, tuning, paths, seeds):
    follower = Follower(problem, trained(result))
    with follower.engine() as engine:
        engine.context.setup = engine.context.setup._replace(tuning=tuning)
        return [estimate(engine.context, follower.plan.graph, paths, [seed]) for seed in seeds]


def agrees(found, exact):
    """The interval's whole width is four deviations, which only a bias would exceed."""
    width = found.high - found.low
    return abs(found.mean - exact) <= width + 1e-9 * abs(exact) and width < 0.2 * abs(exact)


AVERSE = sddp.MeanCVaR(0.9, 0.2)


@pytest.mark.parametrize(
    ("form", "options"),
    [
        (OPENINGS, {"k": 2, "multicut": True}),
        (OPENINGS, {"k": 1, "risk": AVERSE}),
        (OPENINGS, {"k": 2, "risk": AVERSE}),
        (OPENINGS, {"k": 4}),
        (CHAIN, {"k": 1, "multicut": True}),
        (CHAIN, {"k": 2}),
        (TREE, {"k": 1}),
        (TREE, {"k": 2, "method": "tree", "multicut": True, "risk": AVERSE}),
    ],
)
def test_a_rough_policy_is_estimated_without_bias(form, options):
    stated = sddp.Problem(without_ties, uncertainty=form)
    result = sddp.solve(stated, **{"method": "sample", "iterations": 1, "simulate": 0} | options)
    assert agrees(sddp.estimate(stated, result, 1000), exact_cost(stated, result, scenarios(form)))


@pytest.mark.parametrize(("form", "k"), [(OPENINGS, 1), (OPENINGS, 2), (CHAIN, 1)], ids=["1", "2", "chain"])
@pytest.mark.parametrize("tuning", [Tuning(), SHARING], ids=["all", "shared"])
def test_intervals_cover_the_exact_cost(form, k, tuning):
    stated = sddp.Problem(without_ties, uncertainty=form)
    result = sddp.solve(stated, k, iterations=1, paths=1, simulate=0)
    found = estimates(stated, result, tuning, 50, range(40))
    exact, means = exact_cost(stated, result, scenarios(form)), np.array([each.mean for each in found])
    assert np.mean([each.low <= exact <= each.high for each in found]) >= 0.85
    assert agrees(Estimate.of(means), exact)


@pytest.mark.parametrize("tuning", [Tuning(), SHARING], ids=["all", "shared"])
def test_inflows_with_memory(tuning):
    par = sampling.fit_par(sampling.synthetic_history({"lake": 50}, years=40, seed=1), order=2)
    stated = sddp.Problem(without_ties, uncertainty=par.openings(periods=4, count=3, seed=1))
    found = estimates(stated, sddp.solve(stated, 1, iterations=15, simulate=0), tuning, 500, [0])
    assert agrees(found[0], sddp.solve(stated, 4, method="tree").upper_bound)


@pytest.mark.parametrize("k", [1, 2])
def test_a_cycle_is_followed_for_ever(k):
    cycle = test_cycle.CYCLE
    stated = sddp.Problem(test_cycle.seller(-1), uncertainty=test_cycle.OPENINGS, cycle=cycle, sense="max")
    result = sddp.solve(stated, k, iterations=40, simulate=0)
    best = -test_cycle.value_iteration(cycle)[1]
    assert sddp.estimate(stated, result).mean == pytest.approx(best, rel=1e-4)
    # Cuts that all lie lower by the same amount give the same policy, with a large shortfall in every lap.
    lowered = replace(result, cuts=result.cuts.assign(intercept=result.cuts.intercept + 5))
    found = sddp.estimate(stated, lowered, 2000)
    assert agrees(found, best) and found.high - found.low > 1e-3


def test_a_saved_maximisation_is_estimated_sharply(tmp_path):
    sddp.solve(earning(), 1, iterations=30).to_netcdf(tmp_path / "run.nc")
    result = sddp.open_result(tmp_path / "run.nc")
    found = sddp.estimate(earning(), result)
    assert found == sddp.estimate(earning(), result) and found.samples == 100
    assert [found.low, found.high] == pytest.approx([4000 - optimum(opening_branches, PERIODS)] * 2)
    assert result.estimate.high - result.estimate.low > 100


def test_an_infeasible_outcome_makes_the_cost_infinite():
    def model(m):
        stock, bought = m.variable("stock", initial=0), m.variable("bought", upper=10)
        m.constraint("balance", stock == stock.lag(1) + bought - m.random("demand"))
        m.objective(bought)

    stated = sddp.Problem(
        model, uncertainty=sampling.independent(2, [0.999, 0.001], demand=[1, 12], first={"demand": 1})
    )
    result = sddp.solve(stated, 1, iterations=5, simulate=0)
    assert sddp.estimate(stated, result).mean == pytest.approx(3 + 0.001 * 10)
    careless = replace(result, cuts=result.cuts.isel(cut=result.cuts.kind.values == "optimality"))
    with pytest.warns(UserWarning, match="infeasible"):
        assert sddp.estimate(stated, careless, 2) == Estimate(np.inf, np.inf, np.inf, 2)


def test_other_data_may_come_first_but_not_later():
    result, inflow = sddp.solve(problem(), 2, iterations=10, simulate=0), OPENINGS.inflow
    first, second = (
        sddp.Problem(reporting, uncertainty=OPENINGS.assign(inflow=inflow + 5 * (inflow.period == t))) for t in (0, 1)
    )
    assert sddp.estimate(first, result).mean < result.lower_bound  # it has more water
    with pytest.raises(sddp.InputError, match="other uncertainty"):
        sddp.estimate(second, result)


def test_bad_input_is_refused():
    result = sddp.solve(problem(), 2, iterations=1, simulate=0)
    for arguments, message in [
        ((problem(), result, 1), "paths must be a whole number of 2"),
        ((problem(), result, None), "paths must be a whole number of 2"),
        ((problem(), result, 10**13), "would take"),
        ((problem(), result, 10, -1), "seed must be"),
        ((problem(), "run.nc"), "expected the result"),
        ((problem("chain"), result), "cuts"),
    ]:
        with pytest.raises(sddp.InputError, match=message):
            sddp.estimate(*arguments)


def test_an_interval_allows_for_a_long_tail():
    samples = np.random.default_rng(0).exponential(size=(500, 100)) * (
        np.random.default_rng(1).random((500, 100)) < 0.1
    )
    plain, skewed = (
        np.mean([e.low <= 0.1 <= e.high for e in map(of, samples)]) for of in (Estimate.of, skewed_estimate)
    )
    assert plain < 0.9 < 0.93 < skewed


@pytest.mark.slow
@pytest.mark.parametrize("tuning", [Tuning(), SHARING], ids=["all", "shared"])
def test_the_confidence_test_ends_within_a_hundredth_of_the_optimum(tuning):
    stated, best = with_openings(10, [0.25] * 4, [4, 3, 1, 0])
    slow = replace(tuning, spread_states=0, leading_jobs=16)
    result = sddp.solve(stated, 1, confidence_test=10, paths=1, sampler=sddp.MonteCarlo(), simulate=0, _tuning=slow)
    assert result.status == "converged" and 0.99 * best < result.lower_bound
