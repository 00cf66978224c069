import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import trees
from tests.trees.strategies import random_fans
from trees import TreeError

ORDERS = st.sampled_from([1, 2, 3])


def fan_of(paths):
    return xr.DataArray(paths, dims=("scenario", "period"), name="inflow")


def cost(path, other, order):
    return sum(np.linalg.norm(x - y) ** order for x, y in zip(path, other, strict=True))


def check_against_the_fan(reduction, fan, order):
    """Recomputes the distance and the probabilities by walking each path through the tree."""
    tree, weight = reduction.tree, fan.probability.values
    inflow = dict(zip(tree.nodes, tree.data.inflow.values, strict=True))
    mass, total = dict.fromkeys(tree.nodes, 0.0), 0.0
    for path, nodes, p in zip(fan.inflow.values, reduction.node.values.tolist(), weight, strict=True):
        assert tree.path(nodes[-1]) == nodes
        total += p * cost(path, [inflow[node] for node in nodes], order)
        for node in nodes:
            mass[node] += p
    assert reduction.distance == pytest.approx(total ** (1 / order))
    assert (reduction.period_distance**order).sum() == pytest.approx(total)
    assert tree.absolute_probability.values == pytest.approx(list(mass.values()))


def test_selection_by_hand():
    # The median 3 comes first. Adding 20 saves 17, more than any other; 1, 2 and 4 then move 2 + 1 + 1.
    reduction = trees.forward_selection(fan_of([[7, 1], [7, 2], [7, 3], [7, 4], [7, 20]]), 2, order=1)
    assert reduction.tree.data.inflow.values.tolist() == [7, 3, 20]
    assert reduction.tree.probability.values == pytest.approx([1, 0.8, 0.2])
    assert reduction.distance == pytest.approx(4 / 5)


def test_construction_by_hand():
    # In period 3 the spare node saves 9 under the low branch, and only 1 under the high one.
    fan = fan_of([[5, 1, 0], [5, 2, 1], [5, 3, 10], [5, 20, 30], [5, 20, 31]])
    reduction = trees.forward_construction(fan, [1, 2, 3], order=1)
    assert reduction.tree.scenarios().inflow.values.tolist() == [[5, 3, 1], [5, 3, 10], [5, 20, 30]]
    assert reduction.tree.scenarios().probability.values == pytest.approx([0.4, 0.2, 0.4])
    assert reduction.period_distance.values == pytest.approx([0, 3 / 5, 2 / 5])


@settings(max_examples=25)
@given(random_fans(), st.integers(1, 9), ORDERS)
def test_the_distance_of_a_selection_is_the_optimal_transport(fan, count, order):
    reduction = trees.forward_selection(fan, count, order=order)
    check_against_the_fan(reduction, fan, order)
    kept = reduction.tree.scenarios()
    n, m = fan.sizes["scenario"], kept.sizes["scenario"]
    assert m == min(count, len(np.unique(fan.inflow.values, axis=0)))
    transport = linprog(
        [cost(path, other, order) for path in fan.inflow.values for other in kept.inflow.values],
        A_eq=np.vstack([np.kron(np.eye(n), np.ones(m)), np.tile(np.eye(m), n)]),
        b_eq=[*fan.probability.values, *kept.probability.values],
    )
    assert reduction.distance**order == pytest.approx(transport.fun, abs=1e-7)


def greedy_error(paths, weight, bundles, count, order):
    """Forward selection by trying every candidate. A path may only move within its bundle."""

    def error(chosen, members):
        return sum(
            weight[i] * min(cost(paths[i], paths[j], order) for j in chosen if bundles[j] == bundles[i])
            for i in members
        )

    groups = [np.flatnonzero(bundles == bundle) for bundle in set(bundles)]
    chosen = [min(group, key=lambda j, group=group: error([j], group)) for group in groups]
    everyone = range(len(paths))
    while len(chosen) < count:
        chosen.append(min(everyone, key=lambda j: error([*chosen, j], everyone)))
    return error(chosen, everyone)


@settings(max_examples=20)
@given(random_fans(ties=False), st.integers(1, 4), ORDERS)
def test_every_step_is_the_best_one(fan, count, order):
    paths, weight = fan.inflow.values, fan.probability.values
    bundles = np.zeros(len(paths))
    selected = trees.forward_selection(fan, count, order=order)
    assert selected.distance**order == pytest.approx(greedy_error(paths, weight, bundles, count, order))

    counts = [count + t for t in range(fan.sizes["period"])]
    built = trees.forward_construction(fan, counts, order=order)
    for t, nodes in enumerate(counts):
        expected = greedy_error(paths[:, t : t + 1], weight, bundles, nodes, order)
        assert built.period_distance.values[t] ** order == pytest.approx(expected)
        bundles = built.node.values[:, t]
        assert len(set(bundles)) == min(nodes, len(paths))


@pytest.mark.parametrize("reduce", [trees.forward_selection, trees.forward_construction])
@settings(max_examples=25)
@given(fan=random_fans(), tolerance=st.sampled_from([0, 0.3, 1, 2, np.inf]), order=ORDERS)
def test_the_tolerance_is_met(reduce, fan, tolerance, order):
    reduction = reduce(fan, tolerance=tolerance, order=order)
    check_against_the_fan(reduction, fan, order)
    assert reduction.distance <= tolerance * (1 + 1e-12)
    assert tolerance < np.inf or len(reduction.tree.leaves) == 1


@pytest.mark.parametrize("reduce", [trees.forward_selection, trees.forward_construction])
def test_a_tree_is_recovered_from_its_scenarios(reduce):
    tree = trees.from_branching([1, 2, [3, 1]], {"x": range(7)}, probability=[None, [0.2, 0.8], None])
    found = reduce(tree.scenarios(), tolerance=0).tree
    assert found.parent.equals(tree.parent)
    xr.testing.assert_allclose(found.scenarios(), tree.scenarios())


def test_scaling_changes_the_choice_but_not_the_data():
    values = [[[0, 0]], [[100, 0]], [[100, 0]], [[100, 1]]]
    fan = xr.DataArray(values, {"hydro": ["big", "small"]}, ("scenario", "period", "hydro"), name="x")
    scale = xr.DataArray([1, 1000], {"hydro": ["small", "big"]})
    assert trees.forward_selection(fan, 2).tree.data.x.values.tolist() == [[0, 0], [100, 0]]
    for given_as in (scale, {"x": scale}):
        reduction = trees.forward_selection(fan, 2, scale=given_as)
        assert reduction.tree.data.x.values.tolist() == [[100, 0], [100, 1]]
        assert reduction.distance == pytest.approx(0.05)


def test_standard_deviations_of_zero_and_impossible_paths():
    fan = fan_of([[5, 1], [5, 3], [np.nan, np.nan]]).to_dataset().assign(probability=("scenario", [0.5, 0.5, 0]))
    reduction = trees.forward_construction(fan, [1, 1], scale=fan.std("scenario"))
    assert reduction.distance == pytest.approx(2**0.5)
    assert reduction.node.scenario.values.tolist() == [0, 1]


FAN = fan_of([[1, 2], [3, 400]]).to_dataset()


@pytest.mark.parametrize(
    ("fan", "options", "cause"),
    [
        (FAN, {}, "either `nodes` or `tolerance`"),
        (FAN, {"nodes": [1, 1], "tolerance": 1}, "either"),
        (FAN, {"nodes": 2}, "each of the 2 periods"),
        (FAN, {"nodes": [2, 1]}, "period 2 cannot have fewer"),
        (FAN, {"tolerance": -1}, "`tolerance` must be"),
        (FAN, {"tolerance": 1, "order": 0.5}, "`order` must be"),
        (FAN, {"nodes": [1, 1], "order": 500}, "overflow"),
        (FAN, {"tolerance": 1, "scale": {"inflw": 1}}, "'inflw', which is not in the fan"),
        (FAN, {"tolerance": 1, "scale": {"inflow": -1}}, "scale of `inflow`"),
        (FAN, {"tolerance": 1, "scale": xr.DataArray([1], dims="area")}, "scale of `inflow`"),
        (FAN.where(FAN != 3), {"tolerance": 1}, "scenario 1, period 1: `inflow` is not a finite"),
        (FAN.assign(probability=("scenario", [1, 1])), {"tolerance": 1}, "sum to 2"),
        (FAN.assign(probability=("scenario", [2, -1])), {"tolerance": 1}, "scenario 1 has probability -1"),
        (FAN.isel(scenario=0), {"tolerance": 1}, "dimension `scenario`"),
    ],
)
def test_bad_input(fan, options, cause):
    with pytest.raises(TreeError, match=cause):
        trees.forward_construction(fan, **options)
