from itertools import product

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import trees


def fan_of(values, weight=None):
    values = np.asarray(values, float)
    fan = xr.Dataset({"inflow": (("scenario", "period", "hydro")[: values.ndim], values)})
    return fan if weight is None else fan.assign(probability=("scenario", np.divide(weight, np.sum(weight))))


def moments(paths):
    flows = paths.inflow.transpose("scenario", ...).values
    mean = np.average(flows, axis=0, weights=paths.probability)
    return mean, np.sqrt(np.average((flows - mean) ** 2, axis=0, weights=paths.probability))


def test_a_split_looks_as_far_as_the_next_split_and_no_further():
    # Period 2 alone would pair the first path with the third, and so would period 4.
    paths = [[5, 1, 0, 0], [5, 2, 0, 900], [5, 1, 10, 0], [9, 2, 10, 900]]
    reduction = trees.nested_clustering(fan_of(paths, [1, 3, 2, 2]), [1, 2, 1, 2])
    found = reduction.tree.scenarios()
    assert found.inflow.values.tolist() == [[6, 1.75, 0, 0], [6, 1.75, 0, 900], [6, 1.5, 10, 0], [6, 1.5, 10, 900]]
    assert found.probability.values.tolist() == [1 / 8, 3 / 8, 1 / 4, 1 / 4]
    assert reduction.distance**2 == pytest.approx(3 + (0.75**2 + 3 * 0.25**2 + 4 * 0.5**2) / 8)


def test_a_node_has_no_more_children_than_distinct_paths():
    tree = trees.nested_clustering(fan_of([[1, 2, 3], [1, 2, 3], [1, 7, 3]]), [2, 5, 5]).tree
    assert tree.scenarios().inflow.values.tolist() == [[1, 2, 3], [1, 7, 3]] and len(tree) == 5


@pytest.mark.parametrize("seed", range(3))
def test_a_split_in_two_is_nearly_the_best_of_all(seed):
    values = np.random.default_rng(seed).normal(size=(9, 1, 2)) * [3, 1]
    sides = (np.array([False, *side]) for side in product([False, True], repeat=8) if any(side))
    best = min(sum(part.sum() * values[part].var(axis=0).sum() for part in (side, ~side)) for side in sides) / 9
    assert best * (1 - 1e-9) <= trees.nested_clustering(fan_of(values), [2]).distance ** 2 <= 1.1 * best


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(1, 12), st.lists(st.integers(1, 4), min_size=1, max_size=4))
def test_the_mean_is_kept_the_rest_of_the_variance_is_the_distance_and_matching_restores_it(seed, count, branching):
    rng = np.random.default_rng(seed)
    fan = fan_of(rng.lognormal(0, 1.5, (count, len(branching), 3)).round(1), rng.integers(1, 5, count))
    reduction = trees.nested_clustering(fan, branching)
    tree, (mean, deviation) = reduction.tree, moments(fan)
    kept_mean, kept = moments(tree.scenarios())
    np.testing.assert_allclose(kept_mean, mean)
    assert (deviation**2 - kept**2).sum() == pytest.approx(reduction.distance**2, abs=1e-9)
    shuffled = trees.nested_clustering(fan.isel(scenario=rng.permutation(count)), branching).tree
    xr.testing.assert_allclose(shuffled.to_xarray(), tree.to_xarray())

    free, floored = (trees.match_moments(tree, fan, floor=floor).scenarios() for floor in (None, 0))
    np.testing.assert_allclose(moments(free), [mean, np.where(kept > 1e-8, deviation, 0)], atol=1e-9)
    assert floored.inflow.min() >= 0
    np.testing.assert_allclose(moments(floored)[0], mean, atol=1e-9)
    # The deviation falls short only where one value holds all the water.
    short = ~np.isclose(moments(floored)[1], moments(free)[1])
    top = floored.inflow.max("scenario")
    assert (np.isclose(floored.inflow, 0) | (floored.inflow == top).values).all(axis=0)[short].all()


def test_a_floor_moves_the_other_nodes_further():
    tree = trees.from_branching([3], {"inflow": [1.0, 2.0, 3.0]})
    fan = fan_of([[0], [0], [1], [7]])  # mean 2, variance 8.5
    assert trees.match_moments(tree, fan).data.inflow.min() < 0
    # 0, x and 6 - x have that variance if x² + (6 - x)² = 37.5, which no x from 0 to 6 gives.
    assert trees.match_moments(tree, fan, floor=0).data.inflow.values == pytest.approx([0, 0, 6])
    fan = fan_of([[0], [0], [2], [6]])  # mean 2, variance 6: x² + (6 - x)² = 30
    assert trees.match_moments(tree, fan, floor=0).data.inflow.values == pytest.approx([0, 3 - 6**0.5, 3 + 6**0.5])
    assert trees.match_moments(tree, fan - 1, floor=0).data.inflow.min() == -1


def test_matching_lines_up_by_label_and_refuses_what_does_not_fit():
    fan = fan_of(np.random.default_rng(0).normal(size=(6, 2, 2)) + np.array([0, 50])).assign_coords(hydro=["a", "b"])
    tree = trees.nested_clustering(fan, [1, 2]).tree
    assert trees.match_moments(tree, fan.isel(hydro=[1, 0])) == trees.match_moments(tree, fan)
    for other, words in [
        (fan.isel(period=[0]), "has 1 periods"),
        (fan.rename(inflow="rain"), "tree lacks"),
        (fan.assign_coords(hydro=["a", "c"]), "same dimensions and labels"),
    ]:
        with pytest.raises(trees.TreeError, match=words):
            trees.match_moments(tree, other)
    with pytest.raises(trees.TreeError, match="each of the 2 periods"):
        trees.nested_clustering(fan, [2])
