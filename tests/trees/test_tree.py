import pickle
import subprocess
import sys

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings

from tests.trees.strategies import random_trees
from trees import ScenarioTree, TreeError

PARENTS = {"r": None, "a": "r", "a1": "a", "a2": "a", "b": "r", "b1": "b"}
CHANCE = {"a": 0.4, "b": 0.6, "a1": 0.25, "a2": 0.75}


@pytest.fixture
def tree():
    return ScenarioTree(PARENTS, CHANCE, {"inflow": [10, 20, 40, 80, 30, 50]})


def test_a_small_tree(tree):
    assert list(tree.nodes) == ["r", "a", "b", "a1", "a2", "b1"]
    assert list(tree.leaves) == ["a1", "a2", "b1"]
    assert tree.parent.values.tolist() == ["", "r", "r", "a", "a", "b"]
    assert tree.period.values.tolist() == [1, 2, 2, 3, 3, 3]
    assert tree.absolute_probability.values == pytest.approx([1, 0.4, 0.6, 0.1, 0.3, 0.6])
    assert (tree.children("a"), tree.children("b1"), tree.path("a2")) == (["a1", "a2"], [], ["r", "a", "a2"])
    assert tree.scenarios().inflow.values.tolist() == [[10, 20, 40], [10, 20, 80], [10, 30, 50]]
    assert tree.scenarios().node.sel(scenario="b1").values.tolist() == ["r", "b", "b1"]
    assert tree.mean_path().inflow.values == pytest.approx([10, 26, 58])
    with pytest.raises(TreeError, match="'z' is not in the tree"):
        tree.path("z")


def test_a_tree_without_data():
    tree = ScenarioTree({1: None, 2: None, 3: 1, 4: 2})
    assert tree.scenarios().probability.values.tolist() == [0.5, 0.5]
    assert tree.mean_path().sizes == {"period": 2}
    assert ScenarioTree.from_networkx(tree.to_networkx()) == tree


def test_nothing_that_goes_in_or_comes_out_changes_the_tree(tree):
    source = tree.to_xarray()
    copy = ScenarioTree.from_xarray(source)
    for array in (source.inflow, source.probability, copy.data.inflow, copy.period, copy.to_xarray().inflow):
        array.values[:] = 0
    with pytest.raises(AttributeError):
        copy.periods = 2
    assert copy == tree
    assert hash(copy) == hash(tree)
    assert copy != ScenarioTree(PARENTS, CHANCE)


@pytest.mark.parametrize(
    ("parents", "probability", "node", "cause"),
    [
        ({"r": None, "a": "q"}, None, "a", "unknown parent 'q'"),
        ({"r": None, "c": "a", "a": "a"}, None, "a", "its own ancestor"),
        ({1: None, "1": None}, None, "1", "appears twice"),
        ({"r": None, "a": "r", "b": "r", "c": "a"}, None, "b", "has no children, but the last period is 3"),
        (PARENTS, CHANCE | {"a2": 0.7}, "a", "sum to 0.95"),
        (PARENTS, CHANCE | {"a1": -0.25, "a2": 1.25}, "a1", "not between 0 and 1"),
        (PARENTS, CHANCE | {"b1": np.nan}, "b1", "probability nan"),
        (PARENTS, CHANCE | {"z": 1}, "z", "not in the tree"),
        (PARENTS, {"a": 0.5, "b": 0.5}, "a1", "no probability"),
        ({"r": None, "s": None}, [1, 1], "r", "period 1, whose probabilities sum to 2"),
    ],
)
def test_checks_name_the_node(parents, probability, node, cause):
    with pytest.raises(TreeError, match=f"node '{node}' .*{cause}") as caught:
        ScenarioTree(parents, probability)
    assert pickle.loads(pickle.dumps(caught.value)).node == node


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda ds: ds.drop_vars("parent"), "needs the variable `parent`"),
        (lambda ds: ds.isel(node=[]), "no nodes"),
        (lambda ds: ds.assign(node_period=("node", [1, 2, 3, 3, 3, 3])), "'b' is in period 3, but its parent"),
        (lambda ds: ds.rename(node_period="period"), "`node_period`"),
        (lambda ds: ds.assign(probability=1.0), "must lie over `node`"),
        (lambda ds: ds.assign(probability=ds.parent), "must hold numbers"),
        (lambda ds: ds.inflow, "not DataArray"),
    ],
)
def test_bad_datasets(tree, edit, cause):
    with pytest.raises(TreeError, match=cause):
        ScenarioTree.from_xarray(edit(tree.to_xarray()))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ({"x": [1, 2, 3]}, "3 entries over `node`, not 2"),
        ({"x": [[1], [2]]}, "name every dimension"),
        ({"parent": [1, 2]}, "cannot use the name"),
        ({"x": xr.DataArray([1, 2], {"node": ["a", "c"]})}, "'b' has no `x`"),
    ],
)
def test_bad_data(data, cause):
    with pytest.raises(TreeError, match=cause):
        ScenarioTree({"a": None, "b": "a"}, data=data)


def test_variables_without_nodes_are_ignored(tree):
    case = tree.to_xarray().drop_vars("node_period").assign(hours=("period", [1, 1, 2]), rate=0.1)
    assert ScenarioTree.from_xarray(case.assign_coords(period=[1, 2, 3])) == tree


def test_numbered_nodes_from_pandas():
    frame = pd.DataFrame({"parent": [None, 1, 1]}, pd.Index([1, 2, 3], name="node"))
    assert ScenarioTree.from_xarray(frame.to_xarray()).children("1") == ["2", "3"]


def test_the_mean_leaves_out_text_and_impossible_nodes():
    tree = ScenarioTree({"a": None, "b": None}, [1, 0], {"x": [3, np.nan], "kind": ["wet", "dry"]})
    assert tree.mean_path().equals(xr.Dataset({"x": ("period", [3.0])}, {"period": [1]}))


def test_rounded_probabilities_do_not_drift():
    tree = ScenarioTree({i: i - 1 if i else None for i in range(5000)}, [0.999999] * 5000)
    assert tree.scenarios().probability.item() == 1
    assert len(tree.path("4999")) == 5000


def test_probabilities_on_edges():
    graph = nx.DiGraph([("r", "a", {"probability": 0.2}), ("r", "b", {"probability": 0.8})])
    assert ScenarioTree.from_networkx(graph).probability.values.tolist() == [1, 0.2, 0.8]
    graph.nodes["r"]["inflow"] = 5
    with pytest.raises(TreeError, match="'a' has no `inflow`"):
        ScenarioTree.from_networkx(graph)


@pytest.mark.parametrize(
    ("graph", "cause"),
    [(nx.DiGraph(["ac", "bc"]), "'c' has two parents"), (nx.Graph(["ab"]), "DiGraph"), (nx.DiGraph(), "no nodes")],
)
def test_bad_graphs(graph, cause):
    with pytest.raises(TreeError, match=cause):
        ScenarioTree.from_networkx(graph)


def test_netcdf_round_trip(tree, tmp_path):
    tree.to_xarray().to_netcdf(tmp_path / "tree.nc")
    with xr.open_dataset(tmp_path / "tree.nc") as dataset:
        assert ScenarioTree.from_xarray(dataset) == tree


@settings(max_examples=20)
@given(random_trees())
def test_round_trips(tree):
    for copy in (
        ScenarioTree.from_xarray(tree.to_xarray()),
        ScenarioTree.from_networkx(tree.to_networkx()),
        pickle.loads(pickle.dumps(tree)),
    ):
        xr.testing.assert_identical(copy.to_xarray(), tree.to_xarray())


@settings(max_examples=20)
@given(random_trees())
def test_scenarios_agree_with_the_graph(tree):
    graph, scenarios = tree.to_networkx(), tree.scenarios()
    for leaf, probability in zip(tree.leaves, scenarios.probability.values, strict=True):
        path = nx.ancestors(graph, leaf) | {leaf}
        assert set(tree.path(leaf)) == path
        assert probability == pytest.approx(np.prod([graph.nodes[node]["probability"] for node in path]))
    mean = (scenarios.inflow * scenarios.probability).sum("scenario")
    xr.testing.assert_allclose(tree.mean_path().inflow, mean)


@pytest.mark.slow
def test_importing_loads_no_solver_and_no_networkx():
    code = "import sys, trees; print(*{'sddp', 'sampling', 'networkx', 'highspy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == ""
