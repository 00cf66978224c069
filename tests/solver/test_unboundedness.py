"""`UnboundedError` needs a direction that gains over all outcomes, and a solution to start from."""

import pytest

import sampling
import sddp
from sddp.solver.checks import unboundedness
from sddp.tuning import Tuning

RUNS = pytest.mark.parametrize(("k", "method"), [(1, "tree"), (3, "tree"), (1, "sample"), (2, "sample")])


def trader(price, chances, limit=float("inf"), periods=3, need=0):
    """Buys at 10, and sells in the last period at a random price."""

    def model(m):
        held = m.variable("held", initial=0)
        if m.number == 1:
            m.constraint("start", held >= 2)
            m.objective(10 * held)
        else:
            m.constraint("keep", held == held.lag(1))
        if m.number == periods:
            sold = m.variable("sold")
            m.constraint("stock", sold <= held)
            m.constraint("market", sold <= m.random("limit"))
            m.constraint("need", m.variable("spare", upper=1) >= m.random("need"))
            m.objective(-m.random("price") * sold)

    limit, need = ([each] * len(price) if not isinstance(each, list) else each for each in (limit, need))
    return sddp.Problem(model, uncertainty=sampling.independent(periods, chances, price=price, limit=limit, need=need))


@RUNS
def test_a_gain_in_the_mean_is_unbounded(k, method):
    with pytest.raises(sddp.UnboundedError, match=r"(held|sold) in period \d"):
        sddp.solve(trader([9, 2000], [0.999, 0.001]), k, method=method)


@RUNS
def test_a_gain_in_all_but_a_rare_outcome_is_not(k, method):
    result = sddp.solve(trader([10.005, 0], [0.999, 0.001]), k, method=method)
    assert result.lower_bound == pytest.approx(2 * (10 - 0.999 * 10.005), rel=1e-6)


@RUNS
def test_a_market_that_is_endless_in_some_outcomes_only(k, method):
    """Each of the first 7 units gains 5, and any further one loses 1."""
    result = sddp.solve(trader([15, 15], [0.6, 0.4], limit=[float("inf"), 7]), k, method=method)
    assert result.lower_bound == pytest.approx(-35)
    with pytest.raises(sddp.UnboundedError):
        sddp.solve(trader([15, 15], [0.7, 0.3], limit=[float("inf"), 7]), k, method=method)


@RUNS
def test_a_rare_limit_on_the_state_bounds_the_problem(k, method):
    def model(m):
        held = m.variable("held", initial=0)
        if m.number == 1:
            m.objective(-3 * held)
        else:
            m.constraint("keep", held == held.lag(1))
        if m.number == 3:
            m.constraint("room", m.random("checked") * held <= 11)

    problem = sddp.Problem(model, uncertainty=sampling.independent(3, [0.5, 0.4999, 0.0001], checked=[0, 0, 1]))
    assert sddp.solve(problem, k, method=method).lower_bound == pytest.approx(-33)


@RUNS
def test_the_risk_measure_decides(k, method):
    """The mean price is 17. With a weight w on the worse half, it counts as 17 − 13 w."""
    problem = trader([4, 30], [0.5, 0.5])
    assert sddp.solve(problem, k, method=method, risk=sddp.MeanCVaR(0.6, 0.5)).lower_bound == pytest.approx(1.6)
    with pytest.raises(sddp.UnboundedError):
        sddp.solve(problem, k, method=method, risk=sddp.MeanCVaR(0.5, 0.5))


@RUNS
def test_a_ray_without_a_solution_is_infeasible(k, method):
    with pytest.raises(sddp.InfeasibleError, match="need"):
        sddp.solve(trader([20, 20], [0.999, 0.001], need=[0, 2]), k, method=method)


def windfall(m):
    stock = m.variable("stock", upper=5, initial=0)
    m.constraint("balance", stock <= stock.lag(1) + m.random("supply"))
    m.objective(-stock - (m.variable("gift") if m.number == 2 else 0))


def test_a_tree_too_wide_to_visit_says_what_is_not_proved():
    with pytest.raises(sddp.UnboundedError, match=r"gift in period 2.*too large to rule out"):
        sddp.solve(
            sddp.Problem(windfall, uncertainty=sampling.independent(4, supply=[1, 2])),
            1,
            _tuning=Tuning(widest_proof=1),
        )


@pytest.mark.slow
def test_a_ray_that_cannot_be_proved_is_a_warning():
    with pytest.warns(UserWarning, match="may be unbounded"):
        result = sddp.solve(trader([9, 30], [0.5, 0.5]), 1, iterations=40, simulate=0, _tuning=Tuning(widest_proof=1))
    assert (result.status, result.lower_bound) == ("iteration_limit", None)


def test_the_time_limit_holds_while_feasibility_is_confirmed(monkeypatch):
    confirm, entered = unboundedness.confirm_feasible, []

    def late(training, graph):
        entered.append(training)
        training.context.deadline.limit = training.context.deadline.seconds
        return confirm(training, graph)

    monkeypatch.setattr("sddp.solver.recovery.confirm_feasible", late)
    problem = sddp.Problem(windfall, uncertainty=sampling.independent(4, supply=[1, 2]))
    with pytest.warns(UserWarning, match="gift in period 2"):
        result = sddp.solve(problem, 1, time_limit=1000)
    assert entered and (result.status, result.lower_bound) == ("time_limit", None)


def lottery(m):
    """Only the lucky outcome of period 2 has no limit to its prize."""
    stock = m.variable("stock", upper=5, initial=0)
    m.constraint("balance", stock <= stock.lag(1) + 1)
    m.objective(-stock - (m.variable("prize", upper=m.random("most")) if m.number == 2 else 0))


LOTTERY = sddp.Problem(lottery, uncertainty=sampling.independent(3, most=[4, float("inf")]))


@RUNS
def test_a_ray_in_an_outcome_that_the_measure_ignores_is_no_proof(k, method):
    assert sddp.solve(LOTTERY, k, method=method, risk=sddp.WorstCase(), simulate=0).lower_bound == pytest.approx(-10)
    with pytest.raises(sddp.UnboundedError, match="prize in period 2"):
        sddp.solve(LOTTERY, k, method=method, risk=sddp.MeanCVaR(0.9, 0.5))


def test_the_single_lp_gives_the_proof_that_stages_are_too_wide_for():
    with pytest.raises(sddp.UnboundedError, match="prize in period 2"):
        sddp.solve(LOTTERY, 1, risk=sddp.MeanCVaR(0.9, 0.5), _tuning=Tuning(widest_proof=2))
