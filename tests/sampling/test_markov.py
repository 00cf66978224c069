import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import sampling
from sampling import SamplingError, markov_chain
from tests.sampling.helpers import METHODS, history_of

MOVES = [[0.8, 0.2], [0.3, 0.7]]


@pytest.mark.parametrize("method", METHODS)
def test_paths_follow_the_chain(method):
    chain = markov_chain(3, MOVES, states=["dry", "wet"], initial="wet", inflow=[0, [60, 100]])
    paths = sampling.sample_paths(chain, 8000, method=method, seed=1)
    assert set(paths) == {"inflow", "state"}
    assert_array_equal(paths.inflow > 0, paths.state == "wet")
    assert_allclose((paths.state == "wet").mean("scenario"), [1, 0.7, 0.55], atol=0.02)
    assert_allclose(paths.inflow.mean("scenario"), [80, 56, 44], atol=1.5)


def test_a_matrix_for_each_period_and_probabilities_for_each_state():
    chain = markov_chain(3, [MOVES, np.eye(2)], initial=[0.1, 0.9], probability=[1, [0.4, 0.6]], x=[1, [2, 3]])
    assert_allclose(chain.transition, [[[0.1, 0.9]] * 2, MOVES, np.eye(2)])
    assert_allclose(chain.probability.sel(period=3), [[1, 0], [0.4, 0.6]])


def test_a_fit_by_hand():
    # By half-year: dry dry, dry wet, wet dry, wet wet.
    history = history_of([1, 10, 2, 30, 3, 20, 4, 40], months=6)
    chain = sampling.fit_markov(history, 3)
    assert_array_equal(chain.inflow.squeeze()[:2], [[[1, 2], [3, 4]], [[10, 20], [30, 40]]])
    assert_array_equal(chain.year.sel(period=2), [[2001, 2003], [2002, 2004]])
    assert_allclose(chain.transition, [[[0.5, 0.5]] * 2, [[0.5, 0.5]] * 2, [[0.5, 0.5], [0, 1]]])
    drawn = sampling.fit_markov(history, 1, ["low", "high"], count=4, first_season=2, initial="high", seed=1)
    assert_array_equal(drawn.inflow.squeeze(), [[10, 10, 20, 20], [30, 30, 40, 40]])
    assert_array_equal(drawn.transition, [[[0, 1], [0, 1]]])


def test_ties_and_unseen_moves_leave_a_valid_chain():
    chain = sampling.fit_markov(history_of(np.zeros(6), months=6), 3, states=3)
    assert_allclose(chain.probability, 1)
    assert_allclose(chain.transition.sel(period=3), [[0, 1, 0], [0, 0, 1], [1 / 3] * 3])


def test_a_chain_fitted_across_a_missing_year_keeps_the_means(shared):
    history = sampling.read_history(shared / "cases" / "history" / "areas.csv")
    paths = sampling.sample_paths(sampling.fit_markov(history, 12, states=3), 4000, method="lhs", seed=1)
    assert_allclose(paths.inflow.mean("scenario"), history.dropna("date").groupby("date.month").mean(), rtol=0.04)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: markov_chain(2, [0.5, 0.5], x=[1, 2]), "square matrix"),
        (lambda: markov_chain(2, [[1, 0], [0.5, 0.4]], x=[1, 2]), "period 2: the transitions from 2 sum to 0.9"),
        (lambda: markov_chain(2, MOVES, x=[1, 2, 3]), "3 entries for 2 states"),
        (lambda: markov_chain(2, MOVES, x=1), "one entry per state"),
        (lambda: markov_chain(2, MOVES, states=["a"], x=[1, 2]), "1 `states`"),
        (lambda: markov_chain(2, MOVES, states=["a", "a"], x=[1, 2]), "distinct names"),
        (lambda: markov_chain(2, MOVES, initial="wet", x=[1, 2]), r"one of \[1, 2\]"),
        (lambda: sampling.fit_markov(history_of(np.ones(24)), 2, states=3), "too few for 3 states"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(SamplingError, match=message):
        call()
