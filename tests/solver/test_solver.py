"""Stopping, partitions, failures and their messages."""

import os
import signal

import numpy as np
import pytest

import sddp
from sddp.lp import highs
from sddp.lp.backend import Algorithm, Status
from tests.hydro.cases import tight_day


@pytest.fixture(scope="module")
def day():
    return sddp.hydro.build_problem(tight_day())


@pytest.fixture(scope="module")
def optimum(day):
    return sddp.solve(day, k=24).upper_bound


def test_partitions(day):
    assert sddp.solve(day, k=10).stage_ends == [10, 20, 24]
    assert sddp.solve(day, stage_ends=[7, 3]).stage_ends == [3, 7, 24]
    assert sddp.solve(day, k=12, future_cost_at=[5]).policy.periods == [5, 12, 24]
    single = sddp.solve(day, k=100)
    assert (single.stages, single.iterations, single.lp_solves) == (1, 1, 1)


@pytest.mark.parametrize(
    "options",
    [{"k": 0}, {"k": 1.5}, {"k": 2, "stage_ends": [3]}, {"stage_ends": [25]}, {"gap": np.nan}, {"iterations": 0}],
)
def test_bad_options(day, options):
    with pytest.raises(sddp.InputError):
        sddp.solve(day, **options)


def test_an_iteration_limit_leaves_valid_bounds_and_the_trajectory_of_the_upper(day, optimum):
    result = sddp.solve(day, k=1, gap=0, iterations=3, plain=True)
    assert (result.status, result.iterations) == ("iteration_limit", 3)
    assert result.lower_bound < optimum < result.upper_bound
    assert float(result.trajectories.cost.sum()) == pytest.approx(result.upper_bound, rel=1e-12)
    assert (result.convergence.lower_bound.diff("iteration") >= 0).all()


def test_no_time_gives_no_bounds(day):
    result = sddp.solve(day, k=1, time_limit=0)
    assert (result.status, result.lower_bound, result.upper_bound) == ("time_limit", None, None)


def test_ctrl_c_keeps_the_result_so_far(day, optimum):
    before = signal.getsignal(signal.SIGINT)
    result = sddp.solve(day, k=1, plain=True, progress=lambda row: os.kill(os.getpid(), signal.SIGINT))
    assert (result.status, result.iterations) == ("interrupted", 1)
    assert result.lower_bound <= optimum <= result.upper_bound
    assert signal.getsignal(signal.SIGINT) is before


def store(m, target=9):
    level = m.variable("level", upper=20, initial=0)
    m.constraint("balance", level == level.lag(1) + m.variable("fill", upper=2))
    m.constraint("harmless", level <= 15)
    if m.number == 4:
        m.constraint("target", level >= target)


@pytest.mark.parametrize("k", [1, 2, 5])
def test_infeasibility_names_the_period_and_the_conflict(k):
    with pytest.raises(sddp.InfeasibleError) as error:
        sddp.solve(sddp.Problem(store, 5), k=k)
    assert str(error.value).splitlines() == [
        "infeasible in period 4. These cannot all hold:",
        "  target in period 4",
        "  balance in periods 1-4",
        "  upper bound of fill in periods 1-4",
    ]


def test_a_single_feasible_path_is_found():
    result = sddp.solve(sddp.Problem(lambda m: store(m, 8), 5), k=1)
    np.testing.assert_allclose(result.trajectories.level[0, :4], [2, 4, 6, 8])
    assert "feasibility" in result.cuts.kind
    assert result.policy.future_cost(2)(level=3) == np.inf


@pytest.mark.parametrize("k", [1, 3])
@pytest.mark.parametrize("lag", [0, 2])
def test_unboundedness_names_the_variable(k, lag):
    def model(m):
        m.objective(m.variable("bought", upper=1))
        loan = m.variable("loan", {"bank": ["A", "B"]}, upper=[1, np.inf if m.number == 1 else 1])
        if m.number == 1 + lag:
            m.objective(-loan.lag(lag))

    with pytest.raises(sddp.UnboundedError, match=r"loan\[B\] in period 1"):
        sddp.solve(sddp.Problem(model, 3), k=k)


@pytest.mark.parametrize("lie", [Status.FAILED, Status.INFEASIBLE, Status.UNBOUNDED])
@pytest.mark.parametrize("step", Algorithm)
def test_each_step_of_the_ladder_can_save_a_run(day, optimum, monkeypatch, step, lie):
    solve, solve_cold, calls = highs.HighsLp.solve, highs.HighsLp.solve_cold, []

    def failing(lp):
        calls.append(lp)
        return lie if len(calls) == 5 else solve(lp)

    def cold(lp, algorithm, feasibility=None):
        return solve_cold(lp, algorithm, feasibility) if algorithm is step else lie

    monkeypatch.setattr(highs.HighsLp, "solve", failing)
    monkeypatch.setattr(highs.HighsLp, "solve_cold", cold)
    result = sddp.solve(day, k=4, gap=1e-9)
    steps = [algorithm.name.lower() for algorithm in Algorithm]
    assert result.retries == dict.fromkeys(steps[: steps.index(step.name.lower()) + 1], 1)
    assert result.upper_bound == pytest.approx(optimum, rel=1e-8)


def test_the_end_of_the_ladder_is_a_clear_error(day, monkeypatch):
    monkeypatch.setattr(highs.HighsLp, "_run", lambda *_: Status.FAILED)
    with pytest.raises(sddp.SolverError, match="periods 13 to 24 failed with every method"):
        sddp.solve(day, k=12)


@pytest.mark.parametrize("money", [1e-9, 1e9])
@pytest.mark.parametrize("water", [1e-4, 1e6])
def test_units_do_not_matter(money, water):
    def model(m):
        storage = m.variable("storage", upper=100 * water, initial=60 * water)
        hydro, thermal = m.variable("hydro"), m.variable("thermal")
        m.constraint("water", storage == storage.lag(1) - hydro)
        m.constraint("load", hydro / water + thermal == 40)
        m.objective(money * m.number * thermal)

    assert sddp.solve(sddp.Problem(model, 3), k=1).lower_bound == pytest.approx(80 * money, rel=1e-9, abs=0)
