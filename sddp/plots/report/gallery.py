"""Which figures a result's report has, and each of them as SVG."""

import io
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import trees
from sddp.plots.canvas import COLOURS, Size
from sddp.plots.cascade import cascade, cascade_size
from sddp.plots.convergence import convergence
from sddp.plots.dispatch import dispatch
from sddp.plots.generation import generation
from sddp.plots.marginal_costs import marginal_costs
from sddp.plots.paths import numeric
from sddp.plots.scenario_tree import scenario_tree, tree_size
from sddp.plots.storage import storage
from sddp.plots.trajectory import trajectory
from sddp.plots.water_values import water_values
from sddp.results.result import Result

MOST_FIGURES = 12
"""Of one kind: areas, or a model's variables."""
_MOST_SCENARIOS = 256
# Text stays text, which is smaller and lets the browser find a font for any script.
_STYLE = {"svg.fonttype": "none", "svg.hashsalt": "sddp", "font.size": 9.5}


@dataclass(frozen=True)
class Picture:
    caption: str
    draw: Callable[..., Axes]
    size: Size = (10.0, 3.4)

    def svg(self) -> bytes:
        with style.context(["default", _STYLE]), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
            figure = Figure(self.size, layout="constrained")
            self.draw(ax=figure.add_subplot())
            figure.savefig(buffer := io.BytesIO(), format="svg", metadata={"Date": None})
        return buffer.getvalue()


def of_the_run(result: Result) -> Iterator[Picture]:
    if result.method == "sample":
        caption = "The bound after each iteration. Sampled and simulated values are estimates, not bounds."
    else:
        caption = "The bounds after each iteration."
    yield Picture(caption, partial(convergence, result))
    if result.iterations > 1 and result.convergence.gap.notnull().any():
        yield Picture("The relative gap between the bounds.", partial(convergence, result, gap=True))


def of_the_tree(result: Result) -> Iterator[Picture]:
    paths = result.trajectories
    whole = result.method == "tree" and not result.options.get("simulate") and not result.relaxation
    if whole and "node" in paths and 1 < paths.sizes["scenario"] <= _MOST_SCENARIOS and paths.probability.all():
        tree = _tree(paths)
        if len(tree.leaves) < paths.sizes["scenario"]:
            return  # The openings within a Markov state have no labels, so the tree cannot be told.
        if result.stage_ends:
            drawn = partial(scenario_tree, trees.partition(tree, stage_ends=result.stage_ends))
            yield Picture("The scenario tree, with the sub-trees of each stage outlined.", drawn, tree_size(tree))
        else:
            yield Picture("The scenario tree.", partial(scenario_tree, tree), tree_size(tree))


def of_the_system(paths: xr.Dataset) -> Iterator[Picture]:
    yield Picture("Supply and demand of the whole system.", partial(dispatch, paths))
    yield Picture("The marginal cost of each area.", partial(marginal_costs, paths))


def of_the_areas(paths: xr.Dataset) -> Iterator[Picture]:
    if "demand" in paths and paths.sizes["area"] > 1:
        load = abs(paths.demand).max(["scenario", "period"]).to_series()
        for area in load[load > 0].nlargest(MOST_FIGURES).index:
            yield Picture(f"Supply and demand of {area}.", partial(dispatch, paths, area), (10.0, 2.6))


def of_the_water(result: Result) -> Iterator[Picture]:
    paths = result.trajectories
    if not paths.sizes.get("hydro"):
        return
    yield Picture("The storage of all plants together.", partial(storage, paths))
    useful = (paths.storage_max - paths.storage_min).to_series()
    if reservoirs := list(useful[(useful > 0) & np.isfinite(useful)].index):
        caption = "The storage of each reservoir." + (" The largest are named." * (len(reservoirs) > len(COLOURS)))
        yield Picture(caption, partial(storage, paths, reservoirs, percent=True))
    if result.stages > 1 and (useful > 0).any():
        caption = "Water values of the largest reservoirs, each with the others held. They are accurate near the dots."
        yield Picture(caption, partial(water_values, result))
    largest = list(paths.generation_max.to_series().nlargest(5).index)
    yield Picture("The generation of the largest hydro plants.", partial(generation, paths, largest))
    yield Picture("The cascade. Water flows to the right.", partial(cascade, paths), cascade_size(paths))


def of_any_model(paths: xr.Dataset) -> Iterator[Picture]:
    names = [name for name in numeric(paths) if paths[name].notnull().any()]
    for name in sorted(names, key=lambda name: name != "cost")[:MOST_FIGURES]:
        yield Picture(f"{name}, by period.", partial(trajectory, paths, name), (10.0, 2.6))


def _tree(paths: xr.Dataset) -> trees.ScenarioTree:
    """The tree that the scenarios went through."""
    labels = paths.node.transpose("scenario", "period").values
    place = np.zeros(len(labels), dtype=np.int64)
    steps = []
    for period, column in enumerate(labels.T):
        place, _ = pd.MultiIndex.from_arrays([place, column]).factorize()
        steps.append([f"{period + 1}.{at + 1}" for at in place])
    # A Markov chain's labels repeat, so its nodes go by their period and place.
    nodes = labels if len(np.unique(labels)) == len(np.unique(steps)) else np.transpose(steps)
    chance = pd.Series(np.repeat(paths.probability.values, nodes.shape[1])).groupby(nodes.ravel()).sum().to_dict()
    parents = {node: above for path in nodes.tolist() for node, above in zip(path, [None, *path], strict=False)}
    return trees.ScenarioTree(parents, {node: chance[node] / chance.get(above, 1) for node, above in parents.items()})
