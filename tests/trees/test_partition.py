import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import trees
from tests.trees.strategies import random_trees
from trees import TreeError

TREE = trees.ScenarioTree(
    {"r": None, "a": "r", "b": "r", "a1": "a", "a2": "a", "a3": "a", "b1": "b"},
    {"a": 0.4, "b": 0.6, "a1": 0.5, "a2": 0.25, "a3": 0.25},
)


def numbers(partition):
    return partition.super_node.values.tolist()


@pytest.mark.parametrize(
    ("rule", "expected"),
    [
        ({"k": 1}, [0, 1, 2, 3, 4, 5, 6]),
        ({"k": 2}, [0, 0, 0, 1, 2, 3, 4]),
        ({"k": 99}, [0] * 7),
        ({"stage_ends": [1]}, [0, 1, 2, 1, 1, 1, 2]),
        ({"stage_ends": np.array([3, 1])}, [0, 1, 2, 1, 1, 1, 2]),
        ({"stage_ends": []}, [0] * 7),
        ({"max_nodes": 2}, [0, 1, 2, 3, 4, 5, 2]),
        ({"max_nodes": 6}, [0, 0, 0, 1, 2, 3, 4]),
        ({"max_nodes": 7}, [0] * 7),
        ({"labels": dict(zip(TREE.nodes, "zzyzxxy", strict=True))}, [0, 0, 1, 0, 2, 2, 1]),
    ],
)
def test_rules(rule, expected):
    partition = trees.partition(TREE, **rule)
    assert numbers(partition) == expected
    assert partition.tree is TREE
    assert list(partition.super_node.node.values) == list(TREE.nodes)


def test_merging_joins_siblings_and_not_cousins():
    partition = trees.partition(TREE, 2)
    assert numbers(partition.merge_siblings()) == [0, 0, 0, 1, 1, 1, 2]
    assert numbers(partition.merge_siblings(2)) == [0, 0, 0, 1, 1, 2, 3]
    assert partition.merge_siblings(1) == partition
    assert len(trees.partition(trees.from_branching([3, 2]), 2).merge_siblings()) == 1


def test_the_outer_tree():
    partition = trees.Partition(TREE, list("zzyzxxy"))
    outer = partition.to_xarray()
    assert outer.parent.values.tolist() == [-1, 0, 0]
    assert outer.parent_node.values.tolist() == ["", "r", "a"]
    assert outer.probability.values == pytest.approx([1, 0.6, 0.2])
    assert outer.first_period.values.tolist() == [1, 2, 3]
    assert outer.last_period.values.tolist() == [3, 3, 3]
    assert outer.node_count.values.tolist() == [3, 2, 2]
    graph = partition.to_networkx()
    assert list(graph.edges) == [(0, 1), (0, 2)]
    assert graph.nodes[2]["members"] == ["a2", "a3"]
    with pytest.raises(TreeError, match="numbered 0 to 2"):
        partition.members(3)


@pytest.mark.parametrize(
    ("rule", "cause"),
    [
        ({}, "give one of"),
        ({"k": 1, "max_nodes": 2}, "not k and max_nodes"),
        ({"k": 0}, "`k` must be a whole number"),
        ({"max_nodes": 1.5}, "`max_nodes` must be a whole number"),
        ({"stage_ends": [4]}, "periods 1 to 3, not in 4"),
        ({"stage_ends": 2}, "list of periods"),
        ({"labels": [0, 1]}, "each of the 7 nodes"),
        ({"labels": {"r": 0}}, "node 'a' is in no super-node"),
        ({"labels": {"q": 0}}, "node 'q' has a label but"),
        ({"labels": list("xyzxyyz")}, "node 'a1' is cut off from the rest of super-node 'x'"),
        ({"labels": list("xxxyyyy")}, "node 'b1' is cut off .* not a sibling of 'a1'"),
    ],
)
def test_bad_rules(rule, cause):
    with pytest.raises(TreeError, match=cause):
        trees.partition(TREE, **rule)


def test_a_deep_chain():
    chain = trees.from_branching([1] * 5000)
    assert numbers(trees.partition(chain, 7)) == [t // 7 for t in range(5000)]
    assert trees.partition(chain, max_nodes=7) == trees.partition(chain, 7)


@settings(max_examples=30)
@given(random_trees(), st.sampled_from(["k", "max_nodes"]), st.integers(1, 6), st.integers(1, 3))
def test_the_outer_tree_is_the_quotient_graph(tree, rule, value, size):
    plain = trees.partition(tree, **{rule: value})
    outer = plain.to_xarray()
    assert (outer.node_count if rule == "max_nodes" else outer.last_period - outer.first_period + 1).max() <= value

    partition = plain.merge_siblings(size)
    outer, number = partition.to_xarray(), partition.super_node.to_series()
    edges = {(number[a], number[b]) for a, b in tree.to_networkx().edges if number[a] != number[b]}
    assert set(partition.to_networkx().edges) == edges
    assert plain.super_node.to_series().groupby(number).nunique().max() <= size
    assert trees.Partition(tree, partition.super_node[::-1]) == partition

    scenarios = tree.scenarios()
    visited = partition.super_node.sel(node=scenarios.node).values
    entered = np.array([(visited == s).any(axis=1) @ scenarios.probability.values for s in range(len(partition))])
    assert outer.absolute_probability.values == pytest.approx(entered)
    assert outer.probability.values == pytest.approx(entered / np.append(entered, 1)[outer.parent.values])


@settings(max_examples=40)
@given(random_trees(), st.randoms(use_true_random=False))
def test_labels_are_accepted_exactly_when_each_group_hangs_from_one_node(tree, random):
    graph, parent = tree.to_networkx(), tree.parent.to_series()
    labels = trees.partition(tree, 2).super_node.to_series().to_dict()
    labels[random.choice(list(labels))] = random.choice(list(labels.values()))

    def anchors(label):
        group = graph.subgraph(node for node in labels if labels[node] == label)
        return {parent[min(part, key=tree.nodes.get_loc)] for part in nx.weakly_connected_components(group)}

    if all(len(anchors(label)) == 1 for label in set(labels.values())):
        assert len(trees.Partition(tree, labels)) == len(set(labels.values()))
    else:
        with pytest.raises(TreeError, match="is cut off"):
            trees.Partition(tree, labels)
