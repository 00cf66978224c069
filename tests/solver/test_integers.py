"""Integer variables, against separately written MIPs and dynamic programming."""

from dataclasses import replace
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import sddp
from sddp.lp.backend import AT_LOWER, AT_UPPER, BASIC
from sddp.lp.highs import HighsLp
from sddp.lp.integer.search import Search
from sddp.solver.multilevel.to_stages import at_point
from sddp.tuning import Tuning
from tests.random_lp import RandomLp
from tests.solver.tunings import GROWING, IMPATIENT

seeds = st.integers(0, 10**6)
risks = st.sampled_from([None, sddp.MeanCVaR(0.5, 0.3), sddp.MeanCVaR(1, 0.5)])
DEMAND = np.array([[5, 5], [2, 9], [7, 3], [4, 8]])
ROOM, BATCH, SETUP = 12, 14, 30


def batches(m):
    stock, made = m.variable("stock", upper=ROOM, initial=0), m.variable("made")
    running = m.variable("running", upper=1, integer=True)
    m.constraint("balance", stock == stock.lag(1) + made - m.random("demand"))
    m.constraint("batch", made <= BATCH * running)
    m.objective(SETUP * running + made + 2 * stock)


def lot_sizing():
    return sddp.Problem(batches, uncertainty=xr.Dataset({"demand": (("period", "opening"), DEMAND)}))


def values_by_stock():
    """The exact cost from each whole stock, before each period. Whole demands keep the stocks whole."""
    stocks, values = np.arange(ROOM + 1), [np.zeros(ROOM + 1)]
    for demands in DEMAND[::-1]:
        costs = np.full((ROOM + 1, len(demands)), np.inf)
        for (i, demand), before, after in product(enumerate(demands), stocks, stocks):
            if 0 <= (made := after - before + demand) <= BATCH:
                costs[before, i] = min(costs[before, i], SETUP * (made > 0) + made + 2 * after + values[0][after])
        values.insert(0, costs.mean(axis=1))
    return values


OPTIMUM = values_by_stock()[0][0]


def check(lp, must_close, sense="min", **options):
    risk, sign = options.get("risk"), 1 if sense == "min" else -1
    expected = lp.reference(risk=risk and (risk.weight, risk.tail))
    try:
        result = sddp.solve(lp.problem(sense), gap=1e-8, simulate=0, **({"method": "tree"} | options))
    except (sddp.InfeasibleError, sddp.UnboundedError) as error:
        assert expected == (np.inf if isinstance(error, sddp.InfeasibleError) else -np.inf)
        return
    lower, upper = (result.lower_bound, result.upper_bound)[::sign]
    assert lower is None or sign * lower <= expected + 1e-6
    assert upper is None or sign * upper >= expected - 1e-6
    if must_close or result.status != "duality_gap":
        assert result.status in ("optimal", "converged")
        assert sign * lower == pytest.approx(expected, abs=1e-6)
    if upper is not None:
        chosen = result.trajectories.x.values[:, lp.integer]
        assert (chosen == chosen.round()).all()


@settings(max_examples=25)
@given(seeds, st.integers(1, 3), st.booleans(), risks, st.sampled_from([0, 2, 40]), st.sampled_from(["min", "max"]))
def test_binary_states_leave_no_gap(seed, periods, multicut, risk, branches, sense):
    lp = RandomLp(seed, periods, branching=2, integer="binary")
    check(lp, True, sense, k=1, multicut=multicut, risk=risk, _tuning=Tuning(branches=branches))


@settings(max_examples=25)
@given(seeds, st.integers(1, 6), st.sampled_from([Tuning(), GROWING, IMPATIENT]), st.booleans(), st.booleans())
def test_automatic_stages_reach_the_optimum(seed, periods, tuning, unbounded, small):
    lp = RandomLp(seed, periods, integer="some", unbounded=unbounded)
    check(lp, True, _tuning=replace(tuning, single_integers=400 * small, integer_patience=3))


@settings(max_examples=12)
@given(seeds, risks, st.sampled_from([None, sddp.BendersCuts(), sddp.StrengthenedCuts(), sddp.LagrangianCuts(5)]))
def test_every_rule_gives_true_bounds(seed, risk, rule):
    check(RandomLp(seed, 2, branching=2, integer="some"), False, k=1, risk=risk, integer_cuts=rule)


@settings(max_examples=15)
@given(seeds, st.integers(2, 4), risks, st.sampled_from(["tree", "sample"]))
def test_integers_in_the_first_stage_need_only_ordinary_cuts(seed, periods, risk, method):
    lp = RandomLp(seed, periods, branching=2, independent=True, integer="some")
    lp.integer[1:] = False
    stall = {"stall": 3} if method == "sample" else {}
    check(lp, True, k=1, risk=risk, method=method, integer_cuts=sddp.BendersCuts(), **stall)


@settings(max_examples=15)
@given(seeds, st.integers(0, 4))
def test_later_integers_can_be_relaxed(seed, after):
    lp = RandomLp(seed, 3, branching=2, integer="some")
    problem = lp.problem()
    lp.integer[after:] = False
    if np.isfinite(expected := lp.reference()):
        result = sddp.solve(problem, relax_after=after, gap=1e-9)
        assert result.upper_bound == pytest.approx(expected, abs=1e-6)
        assert result.integer == lp.integer.any()


def test_dearer_rules_and_longer_stages_raise_the_bound():
    rules = sddp.BendersCuts(), sddp.StrengthenedCuts(), sddp.LagrangianCuts(), None
    results = [sddp.solve(lot_sizing(), k=1, method="tree", integer_cuts=rule) for rule in rules]
    benders, strengthened, lagrangian, default = (result.lower_bound for result in results)
    assert {result.status for result in results} == {"duality_gap"}
    assert benders - 1e-6 <= strengthened < lagrangian - 1 < OPTIMUM - 2
    assert default == pytest.approx(lagrangian, rel=1e-4)
    assert all(result.upper_bound >= OPTIMUM - 1e-9 for result in results)
    assert sddp.solve(lot_sizing(), k=4, method="tree").lower_bound == pytest.approx(OPTIMUM, rel=1e-6)
    for period, exact in enumerate(values_by_stock()[1:-1], 1):
        cuts = results[2].policy.future_cost(period, stock=xr.DataArray(np.arange(ROOM + 1.0), dims="point"))
        assert (cuts.values <= exact + 1e-7).all()


def test_a_lagrangian_cut_is_the_convex_envelope():
    def model(m):
        x = m.variable("x", upper=3, initial=0)
        if m.number == 1:
            m.constraint("fixed", x == 1.5)
        else:  # ceil(x) + ceil(x - 1)₊, whose envelope runs through (0, 0), (1, 1) and (3, 5)
            n = m.variable("n", {"i": [0, 1]}, integer=True)
            m.constraint("cover", n >= x.lag(1) - np.array([0, 1]))
            m.objective(n)

    result = sddp.solve(sddp.Problem(model, 2), k=1)
    assert (result.status, result.lower_bound, result.upper_bound) == ("duality_gap", pytest.approx(2), 3)
    assert "longer stages may" in repr(result)


def test_a_strengthened_cut_rises_by_what_no_state_can_avoid():
    def model(m):
        x, n = m.variable("x", upper=3, initial=0), m.variable("n", integer=True)
        m.constraint("need", x == 1.5 if m.number == 1 else n >= 0.5)
        m.objective(n + 2 * x.lag(1))

    rules = sddp.BendersCuts(), sddp.StrengthenedCuts()
    results = [sddp.solve(sddp.Problem(model, 2), k=1, integer_cuts=rule) for rule in rules]
    assert [(result.status, result.lower_bound) for result in results] == [("duality_gap", 3.5), ("optimal", 4)]


def test_sampling_never_calls_a_duality_gap_converged():
    fixed = sddp.solve(lot_sizing(), k=1, stall=5, simulate=0, _tuning=Tuning(quick_pass=0))
    assert fixed.status == "duality_gap" and fixed.lower_bound < OPTIMUM - 1
    grown = sddp.solve(lot_sizing(), simulate=0, _tuning=Tuning(integer_patience=2, single_integers=0))
    assert (grown.status, grown.stages, grown.upper_bound) == ("optimal", 1, pytest.approx(OPTIMUM))
    assert sorted(set(grown.convergence.stages.values.tolist())) == [1, 2, 4]
    policy = sddp.solve(lot_sizing(), goal="policy", method="tree")
    assert policy.stages > 1 and policy.lower_bound <= OPTIMUM + 1e-9


def test_prices_are_those_of_the_fixed_integers():
    def model(m):
        on = m.variable("on", upper=1, integer=True)
        big, small = m.variable("big"), m.variable("small", upper=20)
        m.constraint("size", big <= 100 * on)
        m.constraint("load", big + small == 50)
        m.objective(1000 * on + 3 * big + 20 * small)

    result = sddp.solve(sddp.Problem(model, 1))
    assert (result.upper_bound, result.trajectories.load_dual.item()) == (1150, 3)
    assert result.summary()["integer"] and "with the integers fixed" in repr(result)
    assert sddp.solve(sddp.Problem(model, 1), relax_after=0).trajectories.load_dual.item() == pytest.approx(13)


@pytest.mark.parametrize("branches", [0, 40])
@pytest.mark.parametrize("size", [1e6, 1e9, 1e12])
def test_a_huge_coefficient_gives_nothing_for_free(size, branches):
    def model(m):
        on, flow = m.variable("on", upper=1, integer=True), m.variable("flow", lower=2)
        m.constraint("open", flow <= size * on)
        m.objective(70 * on + flow)

    result = sddp.solve(sddp.Problem(model, 1), _tuning=Tuning(branches=branches))
    assert (result.status, result.lower_bound, result.upper_bound) == ("optimal", pytest.approx(72), 72)


def test_a_wrong_bound_of_the_mip_solver_is_not_believed(monkeypatch):
    solve = HighsLp.solve_integer
    monkeypatch.setattr(HighsLp, "solve_integer", lambda *given: ((found := solve(*given))[0] + 1e3, found[1]))
    result = sddp.solve(lot_sizing(), k=4, _tuning=Tuning(branches=0))
    assert (result.status, result.lower_bound) == ("optimal", pytest.approx(OPTIMUM, rel=1e-6))


def test_the_best_solution_survives_a_deadline_inside_a_mip(monkeypatch):
    keep = Search._keep

    def last_moment(self, cost):
        keep(self, cost)
        self._live.context.deadline.limit = 0

    monkeypatch.setattr(Search, "_keep", last_moment)
    result = sddp.solve(lot_sizing(), k=4, method="tree", time_limit=100)
    assert result.status == "time_limit" and result.lower_bound <= OPTIMUM <= result.upper_bound + 1e-9
    assert (result.trajectories.cost.sum("period").mean()).item() == pytest.approx(result.upper_bound)


def test_integers_that_fit_nowhere_are_named():
    def model(m):
        m.constraint("odd", 2 * m.variable("crews", integer=True, upper=9) == 7)

    with pytest.raises(sddp.InfeasibleError, match="a whole crews in period 1"):
        sddp.solve(sddp.Problem(model, 1))


def test_cuts_are_refused_once_the_states_have_more_room():
    def problem(room):
        def model(m):
            x, n = m.variable("x", upper=room if m.number == 1 else 9, initial=0), m.variable("n", integer=True)
            m.constraint("cover", n >= x.lag(1) / 2)
            m.objective(n - x)

        return sddp.Problem(model, 2)

    with pytest.raises(sddp.InputError, match="the bounds of period 1"):
        sddp.solve(problem(5), k=1, resume=sddp.solve(problem(1), k=1))


def test_a_rule_of_the_users_own_cannot_spoil_the_bound():
    class Flat:
        def cut(self, stage):
            return max(stage.relaxation, stage.lagrangian(0 * stage.state), key=lambda plane: plane.height)

    class Bold:
        def cut(self, stage):
            return stage.relaxation._replace(intercept=1e6)

    assert sddp.solve(lot_sizing(), k=1, method="tree", integer_cuts=Flat()).lower_bound <= OPTIMUM
    with pytest.raises(sddp.InputError, match=r"Bold\.cut must return a plane that the stage has given"):
        sddp.solve(lot_sizing(), k=1, method="tree", integer_cuts=Bold())


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"prove": True}, "needs convex costs"),
        ({"batch": 2}, "cannot share one LP"),
        ({"relax_after": -1}, "relax_after must be a whole number of 0 or more"),
        ({"integer_cuts": sddp.BendersCuts}, "an object with a method cut"),
    ],
)
def test_what_cannot_work_is_refused_with_the_reason(options, message):
    with pytest.raises(sddp.InputError, match=message):
        sddp.solve(lot_sizing(), **options)


@pytest.mark.parametrize("flag", ["yes", None, 2, [True, 0.5]])
def test_integer_is_true_or_false(flag):
    with pytest.raises(sddp.InputError, match="`integer` of 'x' is True or False"):
        sddp.Problem(lambda m: m.variable("x", {"i": [1, 2]}, integer=flag), 1)


def test_a_basis_puts_each_column_at_the_bound_where_it_is():
    whole = SimpleNamespace(linear=SimpleNamespace(lower=np.array([0, 0, 0, -np.inf]), upper=np.array([1, 1, 1, 2.0])))
    columns = at_point(whole, np.array([AT_UPPER, AT_LOWER, BASIC, AT_LOWER]), np.array([0, 1, 1, 2.0]))
    assert columns.tolist() == [AT_LOWER, AT_UPPER, BASIC, AT_UPPER]
