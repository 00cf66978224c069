"""The decision rule, against a hand-solved shop and against simulations."""

import pickle

import numpy as np
import pytest
import xarray as xr

import sampling
import sddp
from tests.hydro.test_groups import river
from tests.reservoir import reservoir
from tests.studies.helpers import forked_lake


def shop(m, price=1):
    stock, bought = m.variable("stock", upper=30, initial=0), m.variable("bought", upper=20)
    m.constraint("balance", stock == stock.lag(1) + bought - m.random("demand"))
    m.objective(price * m.number * bought)


DEMAND = sampling.independent(3, first=5, demand=[5, 10])
SHOP = sddp.Problem(shop, uncertainty=DEMAND)


@pytest.fixture(scope="module")
def policy():
    return sddp.solve(SHOP, k=1, method="tree").policy


@pytest.mark.parametrize("options", [{"k": 1}, {"k": 3}, {"k": 1, "multicut": True}])
def test_the_shop_keeps_what_it_is_sure_to_sell(options):
    """A unit for period 3 costs 2 now. It saves 3 if it is one of the first five, and else 1.5 on average."""
    result = sddp.solve(SHOP, method="tree", gap=0, **options)
    stock, demand = xr.DataArray([0, 4, 9], dims="before"), xr.DataArray([6, 12.5], dims="sold")
    for policy in (result.policy, sddp.Policy(result.cuts)):
        found = policy.decide(SHOP, 2, {"stock": stock}, demand=demand)
        assert found.bought.dims == ("before", "sold") and found.period == 2
        np.testing.assert_allclose(found.bought, 5 - stock + demand)
        np.testing.assert_allclose(found.cost, 2 * found.bought)
        np.testing.assert_allclose(found.next_state.sel(state_name="stock"), 5)


def test_a_case_with_no_feasible_decision_is_not_hidden(policy):
    with pytest.warns(UserWarning, match="in 1 of 2 cases no decision is feasible"):
        found = policy.decide(SHOP, 3, {"stock": 2}, {"demand": xr.DataArray([10, 25], dims="sold")})
    np.testing.assert_allclose([found.cost, found.bought], [[24, np.inf], [8, np.nan]])
    assert pickle.loads(pickle.dumps(policy)).periods == [1, 2, 3]


def test_other_data_need_asking_for(policy):
    dearer = sddp.Problem(lambda m: shop(m, price=2), uncertainty=DEMAND)
    with pytest.raises(sddp.InputError, match="strict=False"):
        policy.decide(dearer, 3, {"stock": 2}, demand=10)
    found = policy.decide(dearer, 3, {"stock": 2}, demand=10, strict=False)
    assert found.cost == pytest.approx(48) and found.attrs["bound_applies"] == 0


def lake(m):
    storage, hydro = m.variable("storage", upper=100, initial=40), m.variable("used", upper=70)
    thermal = m.variable("thermal", {"plant": ["a", "b", "c"]}, upper=[15, 20, np.inf])
    m.constraint("water", storage <= storage.lag(1) + m.random("inflow").sum() - hydro)
    m.constraint("load", hydro + thermal.sum() == 70)
    m.objective((np.array([10, 31, 97]) * thermal).sum() * (1 + 0.13 * m.number) - 0.01 * storage)


@pytest.mark.parametrize(("noise", "cycle"), [("multiplicative", None), ("additive", sddp.Cycle(2, 0.5))])
def test_decisions_in_turn_are_a_simulation(noise, cycle):
    model = sampling.PAR(intercept=[[20]], coefficient=[[[0.3], [0.2]]], deviation=0.3, plants=["lake"], noise=noise)
    problem = sddp.Problem(lake, uncertainty=model.openings(periods=4, count=2, seed=1), cycle=cycle)
    result = sddp.solve(problem, k=2, iterations=3, simulate=0)
    inflow = xr.DataArray(np.random.default_rng(1).uniform(5, 80, (2, 9 if cycle else 4, 1)), {"hydro": ["lake"]},
                          ("scenario", "period", "hydro"), "inflow")  # fmt: skip
    paths, decision = sddp.simulate(problem, result, inflow), None
    for period in paths.period.values:
        decision = result.policy.decide(problem, period, decision, inflow=inflow)
        for name in ("storage", "thermal", "inflow", "cost"):
            np.testing.assert_allclose(decision[name], paths[name].sel(period=period), atol=1e-6)
    again = result.policy.decide(problem, period, paths, inflow=inflow)
    np.testing.assert_allclose(again.cost, decision.cost, atol=1e-6)


def test_a_node_brings_its_own_data():
    problem = sddp.hydro.build_problem(forked_lake())
    result = sddp.solve(problem, k=1)
    paths = result.trajectories.isel(scenario=result.trajectories.node.sel(period=3).values.tolist().index("dry"))
    found = result.policy.decide(problem, 3, paths, node="dry")
    assert found.cost == pytest.approx(paths.cost.sel(period=3)) and found.demand.item() == 140
    wetter = result.policy.decide(problem, 3, paths, node="dry", inflow={"Lake": 30})
    assert wetter.inflow.item() == 30 and wetter.cost < found.cost


def test_periods_that_share_an_inflow_have_it_from_the_state():
    problem = sddp.hydro.build_problem(river(1, sizes=(2, 1)))
    policy = sddp.solve(problem, k=1, iterations=1, simulate=0).policy
    first = policy.decide(problem, 1, inflow=[11, 12])
    assert policy.decide(problem, 2, first).inflow.values == pytest.approx([11, 12])
    with pytest.warns(UserWarning, match="period 2 takes 'inflow' from the state"):
        policy.decide(problem, 2, first, inflow=[11, 13])


def test_the_state_of_a_chain_must_be_named():
    chain = sampling.markov_chain(2, [[1, 0], [0, 1]], states=["dry", "wet"], initial=[0.5, 0.5], inflow=[0, 90])
    problem = sddp.Problem(reservoir, uncertainty=chain)
    policy = sddp.solve(problem, k=1, method="tree").policy
    with pytest.raises(sddp.InputError, match=r"name one of \['dry', 'wet'\]"):
        policy.decide(problem, 1, inflow=30)
    # Before a dry period, 30 are kept to spare a deficit.
    kept = [policy.decide(problem, 1, node=node, inflow=30).storage.item() for node in ("dry", "wet")]
    assert kept == pytest.approx([30, 0])


@pytest.mark.parametrize(
    ("arguments", "options", "words"),
    [
        ((4, {"stock": 1}), {"demand": 5}, "the periods are 1 to 3"),
        ((1, {"stock": 1}), {}, "initial values"),
        ((2,), {"demand": 5}, "whole state after period 1; give stock"),
        ((2, {"stock": 31}), {"demand": 5}, "stock is 31, but lies from 0 to 30"),
        ((2, {"stock": np.nan}), {"demand": 5}, "stock is nan"),
        ((2, {"stock": 1}), {}, "'demand' is random in period 2"),
        ((2, {"stock": 1}), {"demnd": 5}, "did you mean 'demand'"),
        ((2, {"stock": 1}), {"demand": [5, 6]}, "a DataArray for many"),
        ((2, {"stock": 1}, 5), {}, "by name"),
        ((2, {"stock": 1}), {"demand": 5, "node": "dry"}, "leave out `node`"),
    ],
)
def test_bad_questions_are_refused(policy, arguments, options, words):
    with pytest.raises(sddp.InputError, match=words):
        policy.decide(SHOP, *arguments, **options)
