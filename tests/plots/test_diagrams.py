"""The cascade and the scenario tree."""

from itertools import combinations

import numpy as np
import pytest

import sddp
import trees
from sddp import InputError, plots
from sddp.plots.basins import arrange
from tests.plots.helpers import NAMES, legend, shown


@pytest.mark.parametrize("spread", [1, 3, 20, 150])
def test_no_plants_share_a_cell_and_no_rivers_cross(spread):
    rng = np.random.default_rng(spread)
    downstream = np.maximum(np.arange(150) - rng.integers(1, spread + 1, 150), -1)
    grid = arrange(downstream)
    assert len(set(zip(grid.column, grid.row, strict=True))) == 150
    assert grid.shape[0] <= 16
    joined = np.flatnonzero(grid.link >= 0)
    assert (grid.link[joined] == downstream[joined]).all()
    assert (grid.column[grid.link[joined]] == grid.column[joined] + 1).all()
    for plant in joined:
        passed = (grid.column == grid.column[plant]) & (grid.row >= grid.row[grid.link[plant]])
        assert (grid.link[passed & (grid.row <= grid.row[plant])] == grid.link[plant]).all()


def test_a_loop_is_refused():
    with pytest.raises(InputError, match="loop"):
        arrange(np.array([1, 0, -1]))


def test_every_name_of_a_national_system_can_be_read():
    case = sddp.hydro.example(days=1)
    ax = plots.cascade(case)
    ax.figure.draw_without_rendering()
    assert [text.get_text() for text in ax.texts] == case.hydro.values.tolist()
    assert min(text.get_fontsize() for text in ax.texts) >= 7
    assert not any(a.overlaps(b) for a, b in combinations([text.get_window_extent() for text in ax.texts], 2))
    assert [len(marks.get_offsets()) for marks in ax.collections[1:]] == [49, 62]


def test_a_part_of_a_cascade_says_where_its_water_goes(day):
    ax = plots.cascade(day.trajectories.sel(hydro=["Summit", "Gorge"]))
    assert {text.get_text(): text.xy for text in ax.texts} == {"Summit": (0, 0), "Gorge": (1, 0), "to Mill": (1, 0)}
    assert legend(ax) == ["reservoir", "Hills"]


def test_names_in_diagrams_stay_plain_text(odd):
    assert set(NAMES) <= shown(plots.cascade(odd))
    assert set(NAMES) <= shown(plots.scenario_tree(trees.ScenarioTree(dict(zip(NAMES, [None, *NAMES], strict=False)))))


def test_a_tree_has_its_edges_and_probabilities():
    ax = plots.scenario_tree(trees.ScenarioTree({"now": None, "dry": "now", "wet": "now"}, {"dry": 0.25, "wet": 0.75}))
    edges, nodes = ax.collections
    assert nodes.get_offsets().tolist() == [[1, 0.5], [2, 0], [2, 1]]
    assert [edge.tolist() for edge in edges.get_segments()] == [[[1, 0.5], [2, 0]], [[1, 0.5], [2, 1]]]
    assert edges.get_linewidths()[0] < edges.get_linewidths()[1]
    assert [label.get_text() for label in ax.get_yticklabels()] == ["0.25", "0.75"]


TREE = trees.from_branching([2, [3, 1], 2, 2])
# The root's super-node holds two cousins, and not the nodes that lie between them.
RAGGED = dict(zip(TREE.nodes, TREE.nodes, strict=True)) | dict.fromkeys(["n1", "n3", "n4", "n7", "n9"], "top")


@pytest.mark.parametrize(
    "partition",
    [trees.partition(TREE, k=2), trees.partition(TREE, k=1).merge_siblings(2), trees.Partition(TREE, RAGGED)],
)
def test_an_outline_holds_the_nodes_of_one_super_node(partition):
    _, fills, _, nodes = plots.scenario_tree(partition).collections
    inside = np.array([patch.contains_points(nodes.get_offsets()) for patch in fills.get_paths()])
    together = inside.T @ inside
    for _ in range(TREE.periods):
        together = together @ together
    np.testing.assert_array_equal(together, np.equal.outer(*[partition.super_node.values] * 2))


def test_diagrams_refuse_other_things(sampled):
    with pytest.raises(InputError, match="hydrothermal"):
        plots.cascade(sampled)
    with pytest.raises(InputError, match="not Result"):
        plots.scenario_tree(sampled)
