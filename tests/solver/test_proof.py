"""With `prove`, a sampled run's bounds hold an optimum that was found apart, at every iteration, and close on it."""

import json
from itertools import cycle

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import sampling
import sddp
from sddp.cli import main
from sddp.solver.inner.hulls import heights
from sddp.tuning import Tuning
from tests import reservoir
from tests.model.test_autoregression import branches_of, openings
from tests.random_lp import RandomLp
from tests.risk import forms
from tests.risk.test_optimum import MEASURES, optimum
from tests.solver.test_cycle import CYCLE, INFLOWS, MOVES, OPENINGS, seller, value_iteration
from tests.solver.test_sampled import monthly_lake


def proven(problem, exact, k=1, gap=1e-4, **options):
    options = {"method": "sample", "simulate": 0, "workers": 1, "iterations": 300} | options
    result = sddp.solve(problem, k, prove=True, gap=gap, **options)
    history, slack = result.convergence, 1e-7 * (1 + abs(exact))
    assert history.lower_bound.max() - slack <= exact <= history.upper_bound.min() + slack
    assert result.status == "optimal"
    assert result.upper_bound - result.lower_bound <= 1.1 * gap * abs(exact) + slack
    return result


@settings(max_examples=8, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 10**6),
    k=st.integers(1, 3),
    independent=st.booleans(),
    multicut=st.booleans(),
    sense=st.sampled_from(["min", "max"]),
    risk=st.sampled_from([None, (0.5, 0.4), (1.0, 0.3)]),
)
def test_random_problems(seed, k, independent, multicut, sense, risk):
    lp = RandomLp(seed, 4, branching=3, independent=independent)
    # The last column becomes a dear slack, so that every corner is feasible.
    lp.equality[:], lp.matrix[:, 3], lp.matrix[..., 2], lp.matrix[:, 0, :, 2], lp.cost[:, 2] = False, 0, 0, -40, 60
    exact = lp.reference(risk=risk) * (1 if sense == "min" else -1)
    proven(lp.problem(sense), exact, k, 1e-2, multicut=multicut, risk=risk and sddp.MeanCVaR(*risk))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "form", "k", "multicut"),
    list(zip(MEASURES, cycle(["chain", "tree"]), cycle([1, 2, 3]), cycle([False, False, True, True]))),
)
def test_every_risk_measure(name, form, k, multicut):
    proven(forms.problem(form), optimum(form, name), k, 2e-3, risk=MEASURES[name], multicut=multicut)


@pytest.mark.parametrize(("noise", "k", "plain"), [("multiplicative", 1, False), ("additive", 2, True)])
def test_par_inflows_need_no_bounds(noise, k, plain):
    data = openings(noise=noise)
    exact = reservoir.optimum(branches_of(data), 4)
    proven(sddp.Problem(reservoir.reservoir, uncertainty=data), exact, k, plain=plain)


@pytest.mark.parametrize(("to", "discount", "k", "worst_in"), [(1, 0.8, 1, []), (2, 0.7, 3, [3]), (3, 0.5, 2, [1])])
def test_cycles(to, discount, k, worst_in):
    loop, risk = sddp.Cycle(to, discount), dict.fromkeys(worst_in, sddp.WorstCase())
    exact = value_iteration(loop, worst_in=worst_in)[1]
    proven(sddp.Problem(seller(), uncertainty=OPENINGS, cycle=loop), exact, k, 5e-3, risk=risk)


def test_a_markov_chain_that_earns_in_a_cycle():
    chain = sampling.markov_chain(3, MOVES, initial=MOVES[0], inflow=xr.DataArray(INFLOWS, dims=("period", "state")))
    problem = sddp.Problem(seller(-1), uncertainty=chain, sense="max", cycle=CYCLE)
    proven(problem, -value_iteration(CYCLE, MOVES)[1])


def test_par_inflows_in_a_cycle():
    def model(m):
        m.objective(bought := m.variable("bought"))
        m.constraint("need", bought >= m.random("inflow"))

    data = sampling.PAR([[10], [30]], 0.5, deviation=0.3).openings(2, count=5, past=[[100]], seed=1)
    inflow, exact = 100.0, 0.0
    for t in range(200):
        inflow = data.intercept.values[t % 2, 0] + 0.5 * inflow
        exact += 0.5 ** (t // 2) * inflow
    proven(sddp.Problem(model, uncertainty=data, cycle=sddp.Cycle(1, 0.5)), exact)


def test_a_huge_penalty_counts_in_full():
    def model(m):
        stock, short = m.variable("stock", upper=9, initial=0), m.variable("short")
        m.constraint("balance", stock == stock.lag(1) + m.variable("bought", upper=1) + short - m.random("inflow"))
        m.objective(stock + 1e12 * short)

    problem = sddp.Problem(model, uncertainty=OPENINGS)
    proven(problem, sddp.solve(problem, 3, method="tree").upper_bound)


def test_a_bound_far_beyond_the_states_does_not_lower_the_upper_bound():
    def model(m):
        held, bought = m.variable("held", upper=1e9, initial=3), m.variable("bought")
        m.constraint("balance", held == held.lag(1) + bought - m.random("demand"))
        m.objective(m.number * bought + 0.3 * held)

    demand = xr.Dataset({"demand": (("period", "opening"), np.random.default_rng(0).uniform(0, 9, (5, 4)))})
    problem = sddp.Problem(model, uncertainty=demand)
    proven(problem, sddp.solve(problem, 5, method="tree").upper_bound, gap=0.005)


def stock(count=1, most=np.inf, bought=np.inf):
    def model(m):
        held = m.variable("held", {"good": range(count)}, upper=most, initial=3)
        extra = m.variable("bought", {"good": range(count)}, upper=bought)
        m.constraint("balance", held == held.lag(1) + extra - m.random("inflow"))
        m.objective(m.number * extra)

    return sddp.Problem(model, uncertainty=OPENINGS)


@pytest.mark.parametrize(
    ("problem", "reason"),
    [
        (stock(), r"no limit was found to the state held\[0\] after period 1"),
        (stock(11, most=9), "there are 11 states after period 1"),
        (stock(most=9, bought=2), r"from period 3 is infeasible in some outcome from held\[0\] = 0"),
    ],
)
def test_where_there_is_no_proof_it_says_why_at_once(problem, reason):
    with pytest.raises(sddp.InputError, match=rf"{reason}.*sddp\.estimate"):
        sddp.solve(problem, 1, prove=True, on_iteration=lambda run: pytest.fail("it went on"))


def test_cuts_that_are_too_high_cross_the_upper_bound():
    result = sddp.solve(forms.problem(), 1, iterations=5, simulate=0)
    result.cuts["intercept"] += 0.1 * result.lower_bound
    with pytest.warns(UserWarning, match="the bounds cross"):
        again = sddp.solve(forms.problem(), 1, prove=True, resume=result, simulate=0)
    assert again.status == "inaccurate"
    assert again.lower_bound > again.upper_bound


def test_a_resumed_run_goes_on_from_its_points(tmp_path):
    problem, exact = forms.problem(), reservoir.optimum(forms.opening_branches, forms.PERIODS)
    first = sddp.solve(problem, 1, prove=True, iterations=2, checkpoint=tmp_path / "run.nc")
    assert first.upper_bound < first.convergence.upper_bound[0]
    assert 0 <= first.cuts.point_state.min() <= first.cuts.point_state.max() <= 100
    again = proven(problem, exact, resume=tmp_path / "run.nc")
    assert again.convergence.upper_bound[0] == pytest.approx(first.upper_bound)
    proven(problem, exact, 2, resume=again)


def test_the_workers_do_not_change_the_bounds():
    options = {"prove": True, "iterations": 3, "simulate": 0, "_tuning": Tuning(proof_columns=30)}
    one, two = (sddp.solve(forms.problem(), 1, workers=count, **options).convergence for count in (1, 2))
    assert one.drop_vars("seconds").equals(two.drop_vars("seconds"))


def test_the_command_proves_a_case(tmp_path):
    sddp.hydro.write_case(monthly_lake(4), tmp_path / "case")
    options = ["-k", "1", "--method", "sample", "--prove", "--gap", "0.01", "--json"]
    ran = CliRunner().invoke(main, ["solve", str(tmp_path / "case"), *options])
    summary = json.loads(ran.stdout)
    assert summary["status"] == "optimal"
    assert 0 <= summary["gap"] <= 0.01


def test_the_heights_of_a_hull_are_those_of_an_lp():
    rng = np.random.default_rng(0)
    points = np.vstack([np.arange(8)[:, None] >> np.arange(3) & 1, rng.random((30, 3))])
    values, at = rng.random((5, 38)), rng.random((5, 3))
    rows = np.vstack([points.T, np.ones(38)])
    expected = [linprog(own, A_eq=rows, b_eq=[*x, 1]).fun for own, x in zip(values, at, strict=True)]
    assert heights(points, values, at) == pytest.approx(expected)
