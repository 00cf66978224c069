"""Horizons without end, against value iteration."""

import json

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

import sampling
import sddp
from sddp.cli import main
from tests.solver.test_sampled import monthly_lake
from tests.stopping import reaching

ROOM, TURBINE, START = 6, 3, 2
PRICES, INFLOWS = [4.0, 9.0, 1.0], np.array([[0, 3], [0, 1], [1, 4]])
MOVES = np.array([[0.7, 0.3], [0.4, 0.6]])


def seller(sign=1):
    """Whole numbers throughout, so that value iteration on whole storages is exact."""

    def model(m):
        storage = m.variable("storage", upper=ROOM, initial=START)
        sold, spill = m.variable("sold"), m.variable("spill")
        m.constraint("water", storage == storage.lag(1) + m.random("inflow") - sold - spill)
        m.constraint("turbine", sold <= TURBINE)
        m.objective(sign * (5 - PRICES[m.number - 1] * sold))

    return model


def value_iteration(cycle, moves=None, worst_in=()):
    """The cost after each period over (last outcome, storage), and the optimum."""
    moves = np.full((2, 2), 0.5) if moves is None else moves
    after = np.zeros((4, 2, ROOM + 1))
    for _ in range(int(np.log(1e-12) / np.log(cycle.discount))):
        after[3] = cycle.discount * after[cycle.to - 1]
        for t in (2, 1, 0):
            costs = [
                [
                    min(
                        5 - PRICES[t] * min(s + q - left, TURBINE) + after[t + 1, i, left]
                        for left in range(min(s + q, ROOM) + 1)
                    )
                    for s in range(ROOM + 1)
                ]
                for i, q in enumerate(INFLOWS[t])
            ]
            after[t] = np.max(costs, axis=0) if t + 1 in worst_in else moves @ costs
    return after, after[0, 0, START]


OPENINGS = xr.Dataset({"inflow": (("period", "opening"), INFLOWS)})
CYCLE = sddp.Cycle(to=2, discount=0.7)


@pytest.fixture(scope="module")
def problem():
    return sddp.Problem(seller(), uncertainty=OPENINGS, cycle=CYCLE)


@pytest.fixture(scope="module")
def trained(problem):
    return sddp.solve(problem, 1, iterations=40, simulate=0)


@pytest.mark.parametrize(("to", "k", "options"), [(1, 1, {}), (1, 2, {"multicut": True}), (2, 3, {}), (3, "auto", {})])
def test_the_bound_rises_to_the_optimum_although_costs_are_negative(to, k, options):
    cycle = sddp.Cycle(to, 0.6)
    optimum = value_iteration(cycle)[1]
    problem, stop = sddp.Problem(seller(), uncertainty=OPENINGS, cycle=cycle), reaching(optimum, rel=1e-4)
    result = sddp.solve(problem, k, iterations=40, simulate=0, on_iteration=stop, **options)
    assert optimum < 0 or to == 3
    assert (result.convergence.lower_bound <= optimum + 1e-9).all()
    assert result.lower_bound == pytest.approx(optimum, rel=1e-4)
    assert result.stage_ends[-1] == 3


def test_the_policy_is_that_of_the_steady_state(trained):
    after = value_iteration(CYCLE)[0]
    assert trained.policy.periods == [1, 2, 3]
    for period, storage in ((1, 2), (2, 0), (3, 4)):
        assert trained.policy.future_cost(period)(storage=storage) == pytest.approx(after[period, 0, storage], rel=1e-4)


def test_a_markov_chain_goes_on_from_its_last_state():
    chain = xr.Dataset(
        {"inflow": (("period", "state"), INFLOWS), "transition": (("period", "from_state", "state"), [MOVES] * 3)},
        {"state": ["dry", "wet"]},
    )
    chain["transition"][0] = MOVES[[0, 0]]
    problem = sddp.Problem(seller(-1), uncertainty=chain, sense="max", cycle=CYCLE)
    best = -value_iteration(CYCLE, MOVES)[1]
    result = sddp.solve(problem, 2, iterations=50, simulate=0, on_iteration=reaching(best, rel=1e-5))
    assert result.upper_bound == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("k", [1, 3])
def test_a_risk_measure_of_one_period_holds_in_every_lap(problem, k):
    best, risk = value_iteration(CYCLE, worst_in=[3])[1], {3: sddp.WorstCase()}
    result = sddp.solve(problem, k, risk=risk, iterations=40, simulate=0, on_iteration=reaching(best, rel=1e-5))
    assert result.lower_bound == pytest.approx(best, rel=1e-5)


def test_lags_may_be_longer_than_a_lap():
    def model(m):
        """What is ordered arrives three periods later, for a third of the price."""
        order, rush = m.variable("order", upper=5, initial=0), m.variable("rush")
        m.constraint("need", order.lag(3) + rush >= 1)
        m.objective(order + 3 * rush)

    result = sddp.solve(sddp.Problem(model, 1, cycle=sddp.Cycle(1, 0.8)), stall=10, simulate=1)
    assert result.status == "converged"
    assert result.lower_bound == pytest.approx(3 * (1 + 0.8 + 0.64) + 1 / 0.2, rel=1e-5)
    assert result.trajectories.cost.sum().item() == pytest.approx(result.lower_bound, rel=2e-4)


def test_a_simulation_runs_for_as_many_periods_as_asked(problem, trained):
    paths = sddp.simulate(problem, trained, 100, periods=40)
    assert paths.cycle_period.values[:7].tolist() == [1, 2, 3, 2, 3, 2, 3]
    np.testing.assert_allclose(paths.cycle_discount[:6], [1, 1, 1, 0.7, 0.7, 0.49])
    np.testing.assert_allclose(
        paths.cost, (5 - paths.sold * np.take(PRICES, paths.cycle_period.values - 1)) * paths.cycle_discount, atol=1e-9
    )
    assert paths.attrs["estimate_low"] < trained.lower_bound < paths.attrs["estimate_high"]
    assert paths.turbine_dual.sel(period=38).min() < -4


def test_own_paths_go_round_the_cycle(problem, trained):
    inflow = xr.DataArray(np.random.default_rng(0).uniform(0, 3, (2, 11)), dims=("scenario", "period"), name="inflow")
    paths = sddp.simulate(problem, trained, inflow)
    np.testing.assert_allclose(paths.storage, START + (inflow - paths.sold - paths.spill).cumsum("period"), atol=1e-7)
    assert sddp.solve(problem, 2, sampler=inflow, iterations=5, simulate=0).lower_bound <= value_iteration(CYCLE)[1]


def test_a_saved_run_resumes_at_another_k_but_not_with_another_cycle(problem, trained, tmp_path):
    trained.to_netcdf(path := tmp_path / "cycle.nc")
    assert sddp.solve(problem, 3, resume=path, iterations=1, simulate=0).lower_bound >= trained.lower_bound
    with pytest.raises(sddp.InputError, match="differs in the cycle"):
        sddp.solve(sddp.Problem(seller(), uncertainty=OPENINGS, cycle=sddp.Cycle(2, 0.8)), resume=path)


def test_par_inflows_remember_the_lap_before():
    def model(m):
        m.objective(bought := m.variable("bought"))
        m.constraint("need", bought >= m.random("inflow"))

    openings = sampling.PAR([[10], [30]], 0.5, deviation=0.3).openings(2, count=5, past=[[100]], seed=1)
    inflow, expected = 100.0, 0.0
    for t in range(200):
        inflow = openings.intercept.values[t % 2, 0] + 0.5 * inflow
        expected += 0.5 ** (t // 2) * inflow
    result = sddp.solve(sddp.Problem(model, uncertainty=openings, cycle=sddp.Cycle(1, 0.5)), iterations=40, simulate=0)
    assert result.lower_bound == pytest.approx(expected, rel=1e-6)


def test_what_a_cycle_cannot_do_is_refused(problem, tmp_path):
    for call, cause in (
        (lambda: sddp.Cycle(1, 1.0), "below 1"),
        (lambda: sddp.Problem(seller(), uncertainty=OPENINGS, cycle=sddp.Cycle(4, 0.5)), "the last is 3"),
        (lambda: sddp.solve(problem, sampler=xr.Dataset({"inflow": ("period", [1, 2, 3])})), "need 5 periods or more"),
        (lambda: sddp.solve(problem, method="tree"), "only be sampled"),
        (lambda: sddp.formats.write_mps(problem, tmp_path / "a.mps"), "has a cycle"),
        (lambda: sddp.solve(sddp.Problem(lambda m: m.objective(-m.variable("x")), 2, cycle=CYCLE)), "needs a limit"),
    ):
        with pytest.raises(sddp.InputError, match=cause):
            call()


def test_the_command_line_gives_water_a_value_at_the_end_of_the_year(tmp_path):
    sddp.hydro.write_case(monthly_lake(12), tmp_path / "case")
    history = sampling.synthetic_history({"Lake": 60}, 30, seed=1)
    history.to_pandas().to_csv(tmp_path / "history.csv")
    arguments = ["solve", tmp_path / "case", "--history", tmp_path / "history.csv", "--cycle", "1,0.5", "--openings", 5]
    done = CliRunner(catch_exceptions=False).invoke(
        main, [*map(str, arguments), "--iterations", "5", "--json", "--out", f"{tmp_path}/r.nc"]
    )
    assert json.loads(done.stdout)["stages"] == 12
    result = sddp.open_result(tmp_path / "r.nc")
    assert result.policy.water_values(12, storage=0).item() > 0
    assert result.trajectories.inflow.sel(period=13).std() > 0
    assert (result.trajectories.hours == 730).all()
