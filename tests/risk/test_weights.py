"""Each measure's weights are in its set of distributions, and give the value that its formula does."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import sddp
from tests.risk.nested_lp import Semideviation, value

few = settings(max_examples=20)


@st.composite
def outcomes(draw):
    """Small whole numbers make ties, in the costs and in the data."""
    count = draw(st.integers(1, 6))

    def numbers(values, size=count):
        return np.array(draw(st.lists(values, min_size=size, max_size=size)), dtype=float)

    chances = numbers(st.sampled_from([1, 2, 5, 40, 1000]))
    costs = numbers(st.integers(-3, 3) | st.integers(-1000, 1000))
    return chances / chances.sum(), costs, numbers(st.integers(0, 4), 2 * count).reshape(count, 2)


def checked(measure, p, costs, *data):
    weights = measure.weights(p, costs, *data)
    assert weights.min() >= 0 and weights.sum() == pytest.approx(1, abs=1e-12)
    assert weights @ costs == pytest.approx(value(measure, p, costs, *data), abs=1e-6 * (1 + np.ptp(costs)))
    # Neither the unit of money nor a fixed cost matters.
    for other in (costs * 1e-9, costs * 1e9, costs + 1e9):
        assert measure.weights(p, other, *data) @ costs == pytest.approx(weights @ costs, abs=1e-6)
    return weights


@few
@given(outcomes(), st.sampled_from([0, 0.3, 1]), st.sampled_from([0.001, 0.2, 0.5, 1]))
def test_mean_cvar_and_its_ends(drawn, weight, tail):
    p, costs, _ = drawn
    weights = checked(sddp.MeanCVaR(weight, tail), p, costs)
    assert (weights <= (1 - weight + weight / tail) * p + 1e-12).all()
    assert checked(sddp.WorstCase(), p, costs) @ costs == costs.max()


@few
@given(outcomes(), st.sampled_from([0, 0.01, 0.1, 0.3, 0.7, 1.2, 5]))
def test_chi_squared(drawn, radius):
    p, costs, _ = drawn
    assert np.linalg.norm(checked(sddp.ChiSquared(radius), p, costs) - p) <= radius + 1e-12


@few
@given(outcomes(), st.sampled_from([0, 0.01, 0.3, 1, 2, 50]), st.sampled_from([1, 2, np.inf]))
def test_wasserstein(drawn, radius, norm):
    p, costs, data = drawn
    weights, eye, ones = checked(sddp.Wasserstein(radius, norm), p, costs, data), np.eye(len(p)), np.ones(len(p))
    distances = np.linalg.norm(data[:, None] - data, norm, axis=2).ravel()
    transport = linprog(distances, A_eq=np.vstack([np.kron(eye, ones), np.kron(ones, eye)]), b_eq=[*p, *weights])
    assert transport.fun <= radius + 1e-7


@few
@given(outcomes())
def test_mixtures_nest_and_pass_on_the_data(drawn):
    inner = sddp.Mixture([(0.5, sddp.Wasserstein(0.5)), (0.5, sddp.Expectation())])
    checked(sddp.Mixture([(0.2, sddp.WorstCase()), (0.3, sddp.MeanCVaR(1, 0.4)), (0.5, inner)]), *drawn)


def test_the_formula_written_apart_agrees_with_a_sum_by_hand():
    p, costs = np.array([0.5, 0.25, 0.25]), np.array([0.0, 4, 12])
    assert value(Semideviation(0.5), p, costs) == pytest.approx(4 + 0.5 * np.sqrt(0.25 * 8**2))
    checked(Semideviation(0.5), p, costs)


@pytest.mark.parametrize(
    ("make", "arguments"),
    [
        (sddp.ChiSquared, [-0.1]),
        (sddp.ChiSquared, [np.nan]),
        (sddp.ChiSquared, ["0.1"]),
        (sddp.Wasserstein, [-1]),
        (sddp.Wasserstein, [None]),
        (sddp.Wasserstein, [1, 0.5]),
        (sddp.MeanCVaR, [0.5, 0]),
        (sddp.MeanCVaR, ["0.5", 0.1]),
        (sddp.Mixture, [[]]),
        (sddp.Mixture, [sddp.WorstCase()]),
        (sddp.Mixture, [[sddp.WorstCase()]]),
        (sddp.Mixture, [[(0.5, sddp.WorstCase())]]),
        (sddp.Mixture, [[(1.5, sddp.WorstCase()), (-0.5, sddp.Expectation())]]),
        (sddp.Mixture, [[(1, sddp.WorstCase)]]),
    ],
)
def test_bad_parameters_are_refused(make, arguments):
    with pytest.raises(sddp.InputError):
        make(*arguments)
