"""A policy knows only what it was trained on, whatever problem it operates."""

from dataclasses import replace

import pytest
import xarray as xr

import sampling
import sddp
import trees
from sddp.studies import compare_policies

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def shop(m, prices=(9, 1, 8), name="demand"):
    stock, bought = m.variable("stock", initial=0), m.variable("bought")
    m.constraint("balance", stock == stock.lag(1) + bought - m.random(name))
    m.objective(prices[m.number - 1] * bought)


def expecting(*demand):
    return sddp.Problem(shop, uncertainty=xr.Dataset({"demand": ("period", list(demand))}))


OPENINGS = sampling.independent(3, demand=[0, 0, [0, 20]])
WORLD, NAIVE = sddp.Problem(shop, uncertainty=OPENINGS), expecting(0, 0, 10)
PATHS = xr.Dataset({"demand": (("scenario", "period"), [[0, 0, 0], [0, 0, 20]])})
# The naive plan buys 10 in period 2, and 10 more at 8 if it must. One that knew the world would buy 20 at once.
COSTS = [10, 90]


@pytest.mark.parametrize("ends", [[3], [1, 3], [1, 2, 3]])
@pytest.mark.parametrize("world", [WORLD, sddp.Problem(shop, uncertainty=trees.from_openings(OPENINGS))])
def test_a_naive_plan_stays_naive(ends, world, tmp_path):
    sddp.solve(NAIVE, stage_ends=ends, checkpoint=(file := tmp_path / "naive.nc"))
    result = sddp.open_result(file)
    assert compare_policies(world, {"naive": file}, PATHS).cost.values[0] == pytest.approx(COSTS)
    drawn = sddp.simulate(world, result, 8, strict=False)
    assert set(drawn.cost.sum("period").values.round(6)) == set(COSTS)
    decided = result.policy.decide(world, 2, {"stock": 0}, strict=False)
    assert decided.bought.item() == pytest.approx(10)


def test_so_does_a_single_lp_that_needs_no_stress_test():
    assert sddp.simulate(WORLD, sddp.solve(NAIVE, 3), PATHS).cost.sum("period").values == pytest.approx(COSTS)


def test_a_stochastic_policy_does_not_learn_that_the_future_is_certain():
    found = compare_policies(expecting(0, 0, 0), {"careful": sddp.solve(WORLD, 3)}, 2)
    assert found.mean_cost.item() == pytest.approx(20)


def test_a_plan_for_known_inflows_does_not_learn_a_par_model():
    def model(m):
        shop(m, name="inflow")

    noise = sampling.independent(3, factor=[[0.5, 1.5]] * 3)
    world = sddp.Problem(
        model, uncertainty=noise.assign(shift=0.0, intercept=40.0, coefficient=("lag", [0.5]), past=("lag", [9.0]))
    )
    naive = sddp.solve(sddp.Problem(model, uncertainty=xr.Dataset({"inflow": ("period", [0, 0, 10])})), 3)
    with pytest.warns(UserWarning, match="the variables of period 2"):  # the models cannot be shown to be the same
        found = compare_policies(world, {"naive": naive}, PATHS.rename(demand="inflow"))
    assert found.cost[0].values == pytest.approx(COSTS)


def test_a_cycle_keeps_its_own_expectations():
    def cycle(form):
        return sddp.Problem(shop, uncertainty=form, cycle=sddp.Cycle(1, 0.05))

    result = sddp.solve(cycle(NAIVE.uncertainty), 3, iterations=5, simulate=0)
    assert compare_policies(cycle(OPENINGS), {"naive": result}, PATHS).cost[0].values == pytest.approx(COSTS)


def test_what_cannot_be_kept_from_the_policy_is_reported():
    result = sddp.solve(NAIVE, 3)
    dearer = sddp.Problem(lambda m: shop(m, (9, 9, 1)), uncertainty=NAIVE.uncertainty)
    with pytest.warns(UserWarning, match=r"sees ahead .*the objective of period 2"):
        sddp.simulate(dearer, result, 1, strict=False)
    sddp.simulate(dearer, sddp.solve(NAIVE, 1), 1, strict=False)
    earlier = replace(result, cuts=result.cuts.drop_vars([name for name in result.cuts if "trained" in name]))
    with pytest.warns(UserWarning, match=r"sees ahead .*the uncertainty of period 3"):
        compare_policies(WORLD, {"saved by an earlier release": earlier}, PATHS)


@pytest.mark.parametrize(
    ("own", "words"),
    [
        (sddp.Problem(lambda m: shop(m, (1, 1, 1)), uncertainty=OPENINGS), "the objective of period 1"),
        (sddp.Problem(lambda m: m.objective(m.variable("bought", lower=10)), 3), "no random 'demand'"),
    ],
)
def test_a_policy_whose_own_problem_is_another_system_is_reported(own, words):
    with pytest.warns(UserWarning, match=words):
        compare_policies(WORLD, {"other": (own, sddp.solve(own, 3))}, PATHS)
