"""Rolling planning and perfect foresight, against loops around scipy's linprog."""

from itertools import product

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import linprog

import sampling
import sddp
import trees
from sddp.studies import PerfectForesight, RollingMean, benchmarks, compare_policies
from tests.studies.helpers import assert_saves

TARIFF = np.array([31.0, 17.3, 52.9, 44.1, 23.7])
MOVES = np.array([[0.8, 0.2], [0.35, 0.65]])
INFLOW, PRICE = np.array([[2.0, 21.0], [38.0, 77.0]]), np.array([1.31, 0.73])
CHAIN = sampling.markov_chain(
    5, MOVES, states=["dry", "wet"], initial="dry", inflow=INFLOW.tolist(), price=PRICE[:, None].repeat(2, 1).tolist()
)
OPENINGS = sampling.independent(5, [0.5, 0.3, 0.2], inflow=[3, 29, 83], price=[1.4, 0.9, 0.6])
SEEN = ["rain", "rate"]


def producer(m, priced=True):
    """The water that is sold earns again two periods later, downstream."""
    inflow, price = m.random("inflow").sum(), m.random("price") if priced else 1.0
    storage, sold = m.variable("storage", upper=90, initial=40), m.variable("sold", upper=45, initial=5)
    again = m.variable("again", upper=30)
    m.constraint("water", storage <= storage.lag(1) + inflow - sold)
    m.constraint("river", again <= sold.lag(2))
    m.report("rain", inflow)
    m.report("rate", price + 0 * sold)
    m.objective(TARIFF[m.number - 1] * price * (sold + 0.37 * again) + 0.01 * storage + 7)


def best_plan(storage, sold, inflow, price, weight):
    """The sales, storages and earnings of each period."""
    n, eye = len(inflow), np.eye(len(inflow))
    gain = np.concatenate([0.01 * weight, price * weight, 0.37 * price * weight])
    rows = np.block([[eye - np.eye(n, k=-1), eye, 0 * eye], [0 * eye, -np.eye(n, k=-2), eye]])
    sides = np.concatenate([inflow + storage * eye[0], np.append(sold[-2:], np.zeros(n))[:n]])
    x = linprog(-gain, rows, sides, bounds=[(0, 90)] * n + [(0, 45)] * n + [(0, 30)] * n).x
    return x[n : 2 * n], x[:n], (gain * x).reshape(3, n).sum(axis=0) + 7 * weight


def by_hand(table, expect, horizon=None, periods=5, discount=1.0):
    """The earnings of rolling planning and of foresight. `expect(path, t, k)` gives the data k periods after t."""
    tariff, weight = np.tile(TARIFF, 4), discount ** (np.arange(20) // 5)
    found = []
    for path in np.stack([table.rain.values[0], table.rate.values[0]], axis=-1):
        storage, sold, earned, count = 40, [5, 5], 0, len(path)
        for t in range(count):
            end = min(t + (horizon or periods), periods)
            inflow, price = np.array([path[t], *(expect(path, t, k) for k in range(1, end - t))]).T
            sales, storages, earnings = best_plan(storage, sold, inflow, price * tariff[t:end], weight[t:end])
            storage, sold, earned = storages[0], [*sold, sales[0]], earned + earnings[0]
        found.append([earned, best_plan(40, [5, 5], path[:, 0], path[:, 1] * tariff[:count], weight[:count])[2].sum()])
    return np.transpose(found)


def compared(problem, paths=4, horizon=None, **more):
    policies = {"rolling": RollingMean(horizon), "foresight": PerfectForesight()}
    return compare_policies(problem, policies, paths, **{"keep": SEEN} | more)


def of_openings(path, t, k):
    return 0.5 * 3 + 0.3 * 29 + 0.2 * 83, 0.5 * 1.4 + 0.3 * 0.9 + 0.2 * 0.6


def of_chain(path, t, k):
    chance = np.linalg.matrix_power(MOVES, k)[int(path[t, 1] < 1)]
    return chance @ INFLOW.mean(axis=1), chance @ PRICE


def given(**rows):
    return xr.Dataset({name: (("scenario", "period"), np.array(each, dtype=float)) for name, each in rows.items()})


@pytest.mark.parametrize("horizon", [None, 1, 3])
@pytest.mark.parametrize(("uncertainty", "expect"), [(OPENINGS, of_openings), (CHAIN, of_chain)])
def test_openings_and_chains(uncertainty, expect, horizon):
    problem = sddp.Problem(producer, uncertainty=uncertainty, sense="max")
    own = given(inflow=[[9, 50, 1, 120, 4], [9, 0, 66, 12, 30]], price=[[1.31, 0.73, 0.73, 1.31, 1.31]] * 2)
    for paths in (3, own):
        table = compared(problem, paths, horizon)
        assert table.cost.values == pytest.approx(by_hand(table, expect, horizon))


def test_a_tree_gives_the_mean_of_the_subtree(tmp_path, monkeypatch):
    monkeypatch.setattr(benchmarks, "_HELD", 60)
    scenarios = np.array(
        [[20, 5 + 60 * a, 1 + 40 * a + 30 * b, 11 + 50 * b, 3 + 9 * a] for a, b in product([0, 1], repeat=2)]
    )
    chances = np.array([0.1, 0.3, 0.45, 0.15])
    fan = given(inflow=scenarios).assign(probability=("scenario", chances))
    problem = sddp.Problem(
        lambda m: producer(m, False), uncertainty=trees.forward_construction(fan, tolerance=0).tree, sense="max"
    )

    def expect(path, t, k):
        alike = (scenarios[:, : t + 1] == path[: t + 1, 0]).all(axis=1)
        return np.average(scenarios[alike, t + k], weights=chances[alike]), 1

    table = compared(problem, fan)
    assert table.cost.values == pytest.approx(by_hand(table, expect))
    assert table.mean_cost.sel(policy="foresight") == pytest.approx(sddp.studies.stochastic_value(problem).wait_and_see)
    assert_saves(table, tmp_path)


def par(factor):
    return xr.Dataset({
        "intercept": ("period", [9.0, 4, 12, 6, 8]),
        "coefficient": (("period", "lag"), [[0.6, 0.2]] * 5),
        "past": ("lag", [30.0, 10]),
        "factor": factor,
        "shift": ("opening", [0.0, 3.0]),
    })  # fmt: skip


def test_a_par_model_gives_the_mean_after_the_inflows_so_far():
    def expect(path, t, k):
        flows = [10, 30, *path[: t + 1, 0]]
        for intercept in [9, 4, 12, 6, 8][t + 1 : t + k + 1]:
            flows.append(1.05 * (intercept + 0.6 * flows[-1] + 0.2 * flows[-2]) + 1.5)
        return flows[-1], 1

    problem = sddp.Problem(lambda m: producer(m, False), uncertainty=par(("opening", [0.4, 1.7])), sense="max")
    for paths in (4, given(inflow=[[70, 3, 0, 55, 20], [1, 2, 90, 4, 4]])):
        table = compared(problem, paths)
        assert table.cost.values == pytest.approx(by_hand(table, expect))
    # As a pair, it forecasts by PAR along the paths of another problem.
    other = sddp.Problem(lambda m: producer(m, False), uncertainty=OPENINGS[["inflow", "probability"]], sense="max")
    table = compare_policies(other, {"par": (problem, RollingMean())}, 3, keep=SEEN)
    assert set(table.rain.values.round(6).flat) == {3, 29, 83}
    assert table.cost.values[0] == pytest.approx(by_hand(table, expect)[0])


def test_a_factor_that_depends_on_a_markov_state_is_refused():
    both = CHAIN[["transition"]].merge(par((("state", "opening"), [[0.4, 0.9], [1.0, 1.7]])))
    with pytest.raises(sddp.InputError, match=r"policy 'rolling': .* mean `factor` is the same in all states"):
        compared(sddp.Problem(lambda m: producer(m, False), uncertainty=both, sense="max"))


def test_a_cycle_needs_a_horizon():
    problem = sddp.Problem(producer, uncertainty=OPENINGS, sense="max", cycle=sddp.Cycle(1, 0.8))
    table = compared(problem, 2, horizon=4, periods=13)
    assert table.cost.values == pytest.approx(by_hand(table, of_openings, 4, periods=20, discount=0.8))
    with pytest.raises(sddp.InputError, match=r"policy 'rolling': under a cycle .* give RollingMean a horizon"):
        compared(problem)


def test_later_data_change_no_earlier_decision():
    paths = given(inflow=[[9, 50, 1, 120, 4], [9, 50, 1, 0, 0]], price=[[1, 1, 1, 0.1, 0.1], [1, 1, 1, 9, 9]])
    sold = compared(sddp.Problem(producer, uncertainty=OPENINGS, sense="max"), paths, keep="sold").sold.values[..., :3]
    assert (sold[0, 0] == sold[0, 1]).all() and (sold[1, 0] != sold[1, 1]).any()


def test_infeasible_plans_cost_infinity():
    def shop(m):
        stock = m.variable("stock", upper=m.random("room"), initial=0)
        bought = m.variable("bought", upper=6)
        m.constraint("balance", stock == stock.lag(1) + bought - m.random("demand"))
        m.objective([3, 2][m.number - 1] * bought)

    problem = sddp.Problem(shop, uncertainty=sampling.independent(2, demand=[[0], [0, 10]], room=[[9], [9, 9]]))
    with pytest.warns(UserWarning, match="paths met an infeasible stage"):
        table = compared(
            problem, given(demand=[[0, 10], [0, 13], [0, 1], [0, 1]], room=[[9, 9]] * 2 + [[9, -1], [9, 9]]), keep=()
        )
    assert table.cost.values.tolist() == [[np.inf, np.inf, np.inf, 2], [24, np.inf, np.inf, 2]]


def test_known_data_give_the_optimum_and_its_prices():
    case = sddp.hydro.example("small")
    policies = {"solved": sddp.solve(case), "rolling": RollingMean(), "foresight": PerfectForesight()}
    table = compare_policies(case, policies, 1, keep="marginal_cost")
    assert table.cost.values == pytest.approx(policies["solved"].upper_bound)
    assert table.marginal_cost.values[1:] == pytest.approx(table.marginal_cost.values[[0, 0]])


def test_a_long_plan_starts_from_the_multilevel_method(monkeypatch):
    problem = sddp.Problem(producer, uncertainty=OPENINGS, sense="max")
    monkeypatch.setattr(benchmarks, "suits_look_ahead", lambda *_: True)
    table = compared(problem, 2)
    assert table.cost.values == pytest.approx(by_hand(table, of_openings))


def test_bad_horizons_and_unbounded_plans():
    with pytest.raises(sddp.InputError, match="horizon must be a whole number of 1 or more, not 0"):
        RollingMean(0)

    def borrower(m):
        loan = m.variable("loan", initial=0)
        m.objective(2 * m.variable("repaid", lower=0) - loan * (m.number == 1))
        m.constraint("debt", m.past("repaid", lag=0) >= loan.lag(1))

    assert compared(sddp.Problem(borrower, 2), 1, keep=()).cost.values.tolist() == [[0], [0]]
    with pytest.raises(sddp.UnboundedError, match="in period 1 can improve without end"):
        compared(sddp.Problem(borrower, 2), 1, horizon=1, keep=())
