"""A scenario tree, with its super-nodes outlined."""

from collections.abc import Mapping
from typing import Any, overload

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgba_array
from matplotlib.typing import ColorType

from sddp.arrays import Floats, Ints
from sddp.errors import InputError
from sddp.plots.canvas import COLOURS, INK, AxesArray, Panels, Size, as_array, panels, plain, points
from sddp.plots.legends import make_room
from sddp.plots.runs import Colours, OneOrMany, colours_for, is_many, runs_of
from sddp.plots.ticks import whole_ticks
from trees import Partition, Reduction, ScenarioTree

Tree = ScenarioTree | Partition | Reduction

# How far an outline reaches from its nodes: in periods, and in the distance between two leaves.
_PAD_X, _PAD_Y = 0.27, 0.4
_MOST_VECTORS = 5_000
_NAME: dict[str, Any] = {"ha": "center", "fontsize": 7, "bbox": {"fc": "white", "alpha": 0.7, "lw": 0, "pad": 0.5}}


@overload
def scenario_tree(tree: Tree, *, label: str | None = None, color: Colours = None, ax: Axes | None = None) -> Axes: ...
@overload
def scenario_tree(
    tree: Mapping[Any, Tree], *, label: str | None = None, color: Colours = None, ax: Panels = None
) -> AxesArray: ...
def scenario_tree(
    tree: OneOrMany[Tree], *, label: str | None = None, color: Colours = None, ax: Panels = None
) -> Axes | AxesArray:
    """The nodes by period, joined by lines that are thicker where they are likelier.

    For a `trees.Partition`, each super-node is outlined. Names and probabilities are written where they fit.
    A dict gets a panel for each entry, and `label` is the title. `color` is that of the nodes and lines, or a list
    for the outlines of the stages in turn.
    """
    runs = runs_of(tree, label, color, lambda each: (tree_of(each), each if isinstance(each, Partition) else None))
    given = runs[0].palette
    if isinstance(given, Mapping):
        raise InputError("the color of a tree is one colour, or a list with one for each stage")
    stages = COLOURS if given is None else colours_for(range(max(len(given), 1)), given)
    width, height = np.max([tree_size(run.data[0]) for run in runs], axis=0)
    drawn = panels(ax, len(runs), (width, height), columns=2 if width <= 6.5 else 1)
    for panel, run in zip(drawn, runs, strict=True):
        panel.set_title(run.heading, loc="left", fontsize="medium")
        _draw(panel, *run.data, run.colour, to_rgba_array(stages))  # type: ignore[arg-type]
    return as_array(drawn) if is_many(tree) else drawn[0]


def tree_of(tree: Tree) -> ScenarioTree:
    tree = tree.tree if isinstance(tree, Partition | Reduction) else tree
    if not isinstance(tree, ScenarioTree):
        raise InputError(f"expected a trees.ScenarioTree, Partition or Reduction, not {type(tree).__name__}")
    return tree


def _draw(ax: Axes, tree: ScenarioTree, partition: Partition | None, colour: ColorType | None, stages: Floats) -> None:
    nodes, period, chance = tree.nodes, tree.period.values, tree.absolute_probability.values
    parent, leaves = nodes.get_indexer(tree.parent.values), period == tree.periods
    group = np.zeros_like(parent) if partition is None else partition.super_node.values
    y = _heights(parent, period, group)

    width, height = points(ax)
    across, down = width / tree.periods, height / leaves.sum()
    room, dense = min(across, down), len(nodes) > _MOST_VECTORS
    if partition is not None:
        _outline(ax, parent, period, group, y, float(np.clip(room / 6, 0.4, 2)), dense, stages)
    at, child = np.column_stack([period, y]), parent >= 0
    widths = np.clip(room / 8, 0.3, 0.7) + np.clip(room / 4, 1, 2) * chance[child]
    edges = np.stack([at[parent[child]], at[child]], axis=1)
    pale, dark = ("#666666", INK) if colour is None else (colour, colour)
    ax.add_collection(LineCollection(list(edges), colors=[pale], linewidths=widths, zorder=2, rasterized=dense))
    ax.scatter(period, y, np.clip(room / 2.2, 1, 6) ** 2, color=dark, linewidths=0, zorder=3, rasterized=dense)
    if down >= 20 and across >= 5.5 * max(map(len, nodes)) + 4:
        for name, (x, level) in zip(nodes, at, strict=True):
            ax.annotate(plain(name), (x, level), (0, 5), textcoords="offset points", **_NAME)

    ax.set(xlim=(0.6, tree.periods + 0.4), ylim=(leaves.sum() - 0.4, -0.7), xlabel="period", yticks=[])
    whole_ticks(ax.xaxis)
    ax.spines[["top", "left", "right"]].set_visible(False)
    ax.yaxis.set_label_position("right")
    ax.tick_params(axis="y", left=False, labelleft=False, labelright=True, labelsize=8)
    if down >= 8:
        ax.set_yticks(y[leaves], [f"{value:.3g}" for value in chance[leaves]])
    ax.set_ylabel("probability" if down >= 8 else f"{leaves.sum():,} scenarios")
    make_room(ax)


def tree_size(tree: ScenarioTree) -> Size:
    return float(np.clip(1.3 * tree.periods + 1, 5, 9)), float(np.clip(0.4 * len(tree.leaves) + 1, 1.8, 8))


def _heights(parent: Ints, period: Ints, group: Ints) -> Floats:
    """Leaves lie one apart, and a node lies midway between its outermost leaves, so that no edges cross."""
    leaves = (period == period[-1]).astype(float)
    for node in reversed(np.flatnonzero(parent >= 0)):
        leaves[parent[node]] += leaves[node]
    # The first free place below each node; the extra, last entry serves the roots.
    free, top = np.zeros(len(parent) + 1), np.zeros(len(parent))
    for node in np.lexsort((group, period)):  # Siblings in one super-node come together.
        top[node] = free[node] = free[parent[node]]
        free[parent[node]] += leaves[node]
    return np.asarray(top + (leaves - 1) / 2)


def _outline(
    ax: Axes, parent: Ints, period: Ints, group: Ints, y: Floats, thickness: float, dense: bool, stages: Floats
) -> None:
    """A super-node need not be convex, so it is the union of one patch for each run of neighbours in a period."""

    def side(node: int, outwards: int, joined: bool) -> list[tuple[float, float]]:
        nodes = [parent[node], node] if joined else [node]
        corners = [(period[at] + dx, y[at] + outwards * _PAD_Y) for at in nodes for dx in (-_PAD_X, _PAD_X)]
        if outwards * (y[node] - y[nodes[0]]) > 0:
            del corners[1]  # Where the tree widens, this corner would cut across the edge.
        return corners

    order = np.lexsort((y, period))
    breaks = np.flatnonzero((np.diff(period[order]) != 0) | (np.diff(group[order]) != 0)) + 1
    firsts, lasts = order[np.append(0, breaks)], order[np.append(breaks, len(order)) - 1]
    patches = []
    for first, last in zip(firsts, lasts, strict=True):
        joined = parent[first] >= 0 and group[parent[first]] == group[first]
        patches.append(side(first, -1, joined) + side(last, 1, joined)[::-1])
    # Super-nodes that start in the same period, which usually means a stage, share a colour.
    starts = period[np.unique(group, return_index=True)[1]]
    stage = np.unique(starts, return_inverse=True)[1][group[firsts]]
    strong = stages[stage % len(stages)]
    pale = 1 - 0.18 * (1 - strong)
    # The fills cover the inner half of every border, and so all borders but the union's.
    border = PolyCollection(patches, facecolors="none", edgecolors=strong, linewidths=thickness, joinstyle="round")
    for layer in (border, PolyCollection(patches, facecolors=pale, linewidths=0)):
        layer.set_rasterized(dense)
        ax.add_collection(layer)
