"""The modelling API."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import sddp

PLANTS = {"plant": ["a", "b", "c"]}


def value_of(expression):
    """What an expression is when x = (1, 2, 3) over a, b, c and y is a 3 × 2 grid of 0..5."""

    def model(m):
        x = m.variable("x", PLANTS, lower=[1, 2, 3], upper=[1, 2, 3])
        grid = np.arange(6).reshape(3, 2)
        m.report("it", expression(x, m.variable("y", PLANTS | {"hour": [0, 1]}, lower=grid, upper=grid)))

    return sddp.solve(sddp.Problem(model, 1)).trajectories["it"].values[0, 0].tolist()


@pytest.mark.parametrize(
    ("expression", "expected"),
    [
        (lambda x, y: 2 * x - 1, [1, 3, 5]),
        (lambda x, y: np.array([1, 0, 2]) * x / 2, [0.5, 0, 3]),
        (lambda x, y: 10 - x.sum(), 4),
        (lambda x, y: x * {"c": 1, "a": 10, "b": 100}, [10, 200, 3]),
        (lambda x, y: pd.Series({"c": 1, "a": 10, "b": 100}) + x, [11, 102, 4]),
        (lambda x, y: x * xr.DataArray([1, 10], {"hour": [0, 1]}), [[1, 10], [2, 20], [3, 30]]),
        (lambda x, y: x + x.sel(plant=["c", "b", "a"]), [2, 4, 6]),
        (lambda x, y: y - x, [[-1, 0], [0, 1], [1, 2]]),
        (lambda x, y: y.sum("plant"), [6, 9]),
        (lambda x, y: y.sel(plant="b", hour=1), 3),
        (lambda x, y: x[[2, 2, 0]], [3, 3, 1]),
        (lambda x, y: x.sum_by(["N", "S", "N"], {"area": ["S", "N", "E"]}), [2, 4, 0]),
        (lambda x, y: x.sum_by({"c": "S", "a": "N", "b": "N"}, {"area": ["S", "N"]}), [3, 3]),
        (lambda x, y: np.array([[1, 1, 0], [0, 2, 1]]) @ x, [3, 7]),
        (lambda x, y: sparse.csr_array([[1, 1, 0], [0, 2, 1]]) @ x, [3, 7]),
        (lambda x, y: [1, 1, 2] @ x, 9),
        (lambda x, y: x @ pd.Series({"c": 1, "a": 10, "b": 100}), 213),
        (lambda x, y: y + pd.DataFrame([[9, 9], [0, 0], [0, 0]], ["c", "b", "a"], [0, 1]), [[0, 1], [2, 3], [13, 14]]),
    ],
)
def test_expressions(expression, expected):
    assert value_of(expression) == expected


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda m, x: x * x, "must be linear"),
        (lambda m, x: xr.DataArray(2) * x, "put the expression on the left"),
        (lambda m, x: x.between(0, x), "expected numbers"),
        (lambda m, x: x.lag(1), "give it an `initial`"),
        (lambda m, x: x.lag(-1), "does not lead to a period"),
        (lambda m, x: x.sum().lag(1), "only a variable has a lag"),
        (lambda m, x: x.sel(plants="a"), "did you mean 'plant'"),
        (lambda m, x: x.sel(plant="A"), "did you mean 'a'"),
        (lambda m, x: x + np.ones(2), r"shape \(2,\) does not fit \(plant: 3\)"),
        (lambda m, x: 0 <= x <= 1, "between"),
        (lambda m, x: m.constraint("c", True), "needs ==, <= or >="),
        (lambda m, x: m.variable("x"), "declared twice"),
        (lambda m, x: m.variable("cost"), "keep the name 'cost'"),
        (lambda m, x: m.variable("plant"), "both a variable and a dimension"),
        (lambda m, x: m.variable("y", upper=x.sum()), "write it as a constraint"),
        (lambda m, x: m.variable("y", {"i": [1, 1]}), "repeats the label"),
        (lambda m, x: m.random("rain"), "no variable 'rain'"),
        (lambda m, x: m.constraint("c", x <= [1, np.nan, 1]), r"period 1: c\[b\]: a constant is NaN"),
        (lambda m, x: m.constraint("c", x * np.inf <= 1), r"c\[a\]: a coefficient is NaN or infinite"),
        (lambda m, x: m.objective(x * [0, 0, np.nan]), r"x\[c\]: its objective coefficient"),
        (lambda m, x: m.objective(m.constraint("c", x <= 1).dual), "can only be reported"),
    ],
)
def test_mistakes_are_named(mistake, message):
    with pytest.raises(sddp.InputError, match=message):
        sddp.Problem(lambda m: mistake(m, m.variable("x", PLANTS)), 2)


def test_states_are_found_at_any_lag_and_constants_are_not_states():
    def model(m):
        order = m.variable("order", initial=0)
        fixed = m.variable("fixed", lower=2, upper=2, initial=2)
        m.constraint("delivery", order.lag(3) + fixed.lag(1) >= 1)

    problem = sddp.Problem(model, 6)
    assert problem.states(3) == ["order(t-2)", "order(t-1)", "order"]
    assert problem.states(5) == ["order(t-2)"]
    assert "states       1 to 3" in repr(problem)


@pytest.mark.parametrize("k", [1, 2, 3])
def test_variables_may_differ_by_period_and_costs_may_lag(k):
    def model(m):
        if m.number == 1:
            m.variable("build", upper=10)
        if m.number == 3:
            sold = m.variable("sold", upper=4)
            m.constraint("capacity", sold <= m.past("build", 2))
            m.objective(5 * sold - 2 * m.past("build", 2) + 1)

    result = sddp.solve(sddp.Problem(model, 3, sense="max"), k=k)
    assert (result.lower_bound, result.upper_bound) == pytest.approx((13, 13))
    np.testing.assert_allclose(result.trajectories.build[0], [4, np.nan, np.nan])
    assert result.trajectories.capacity_dual.sel(period=3).item() == pytest.approx(2)


@pytest.mark.parametrize(
    ("uncertainty", "message"),
    [
        (xr.Dataset({"d": ("period", [1, np.nan])}), "period 2: d is NaN"),
        (xr.Dataset({"d": ("period", [1, 2, 3])}), "covers 3 periods, not 2"),
        (xr.Dataset({"d": ("opening", [1, 2]), "probability": ("opening", [0.5, 0.4])}), "sum to 0.9"),
        ([1, 2], "must be an xarray.Dataset"),
    ],
)
def test_faulty_uncertainty(uncertainty, message):
    with pytest.raises(sddp.InputError, match=message):
        sddp.Problem(lambda m: None, 2, uncertainty)


def test_a_fault_is_named_in_its_own_period_of_a_long_horizon():
    def model(m):
        x = m.variable("x", {"unit": ["a", "b"]}, upper={"b": np.nan if m.number == 400 else 1, "a": 1})
        m.constraint("floor", x * (np.inf if m.number == 500 else 1) >= 0)

    with pytest.raises(sddp.InputError, match=r"period 400: x\[b\]: a bound is NaN"):
        sddp.Problem(model, 600)


def test_periods_that_are_compiled_together_keep_their_own_data():
    rng = np.random.default_rng(0)
    price, need = rng.uniform(1, 9, (2, 300))

    def model(m):
        units = [1, 2][: 1 + m.number % 2] if m.number % 3 else [1.5]
        bought = m.variable("bought", {"unit": units}, lower=m.number % 5)
        m.constraint("need", bought.sum() >= m.random("need"))
        m.objective(m.random("price") * bought.sum() + m.number)

    problem = sddp.Problem(model, uncertainty=xr.Dataset({"price": ("period", price), "need": ("period", need)}))
    t = np.arange(1, 301)
    least = np.where(t % 3, 1 + t % 2, 1) * (t % 5)
    assert sddp.solve(problem, k=300).upper_bound == pytest.approx(price @ np.maximum(least, need) + t.sum())
