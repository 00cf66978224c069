"""Which figures the report of one result has."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import trees
from sddp.plots.canvas import COLOURS
from sddp.plots.cascade import cascade, cascade_size
from sddp.plots.convergence import convergence
from sddp.plots.cost_distribution import cost_distribution
from sddp.plots.dispatch import dispatch, strip_height
from sddp.plots.generation import generation
from sddp.plots.marginal_costs import marginal_costs
from sddp.plots.paths import numeric, objective_of
from sddp.plots.report.facts import is_hydrothermal
from sddp.plots.report.picture import LOW, WIDE, Picture
from sddp.plots.scenario_tree import scenario_tree, tree_size
from sddp.plots.storage import storage
from sddp.plots.stored_energy import stored_energy
from sddp.plots.trajectory import trajectory
from sddp.plots.water_value_map import water_value_map
from sddp.plots.water_values import water_values
from sddp.results.result import Result

MOST_FIGURES = 12
"""Of one kind: areas, or a model's variables."""
_MOST_SCENARIOS = 256


def areas_with_load(paths: xr.Dataset) -> list[Any]:
    if "demand" not in paths:
        return []
    load = abs(paths.demand).max(["scenario", "period"]).to_series()
    return _largest(load[load > 0])


def areas_with_reservoirs(paths: xr.Dataset) -> list[Any]:
    """None for a result that was saved without its stored energy."""
    if not (is_hydrothermal(paths) and {"stored_energy", "stored_energy_percent"} <= set(paths)):
        return []
    most = paths.stored_energy.where(paths.stored_energy_percent.notnull()).max(["scenario", "period"])
    return _largest(most.to_series().dropna())


def of_the_stored_energy(paths: xr.Dataset) -> Iterator[Picture]:
    if not (areas := areas_with_reservoirs(paths)):
        return
    yield Picture("The stored energy of the whole system.", partial(stored_energy, paths), one_series=True)
    if len(areas) > 1:
        yield Picture("The stored energy of each area.", partial(stored_energy, paths, areas))
    if paths.sizes["scenario"] == 1:
        yield Picture("How full each area's reservoirs are.", partial(stored_energy, paths, areas, percent=True))
    else:
        for area in areas:
            drawn = partial(stored_energy, paths, area, percent=True)
            yield Picture(fullness_caption(paths, area), drawn, LOW, one_series=True)


def fullness_caption(paths: xr.Dataset, area: Any) -> str:
    energy, percent = (float(paths[name].sel(area=area).max()) for name in ("stored_energy", "stored_energy_percent"))
    scale = f" 100% is {100 * energy / percent:,.{0 if energy > percent else 2}f} MW-months." if percent > 1e-6 else ""
    return f"The stored energy of {area}.{scale}"


def of_the_run(result: Result) -> Iterator[Picture]:
    if result.iterations == 1 and result.status == "optimal":
        return
    if result.risk is not None:
        caption = "The risk-adjusted bounds after each iteration. No mean cost is drawn, as it need not meet them."
    elif result.method == "sample":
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
            yield Picture(
                "The scenario tree, with the sub-trees of each stage outlined.", drawn, tree_size(tree), diagram=True
            )
        else:
            yield Picture("The scenario tree.", partial(scenario_tree, tree), tree_size(tree), diagram=True)


def of_the_costs(result: Result) -> Iterator[Picture]:
    if result.trajectories.sizes.get("scenario", 0) > 1:
        caption = f"The total {objective_of(result)} of a scenario."
        yield Picture(caption, partial(cost_distribution, result), one_series=True)


def of_the_system(paths: xr.Dataset) -> Iterator[Picture]:
    if "commitment" in paths:
        caption = "When each committed plant is on, and the supply and demand of the whole system."
        size = WIDE[0], WIDE[1] + strip_height(paths.sizes["unit"])
        yield Picture(caption, partial(dispatch, paths, commitment=True), size, diagram=True)
    else:
        yield Picture("Supply and demand of the whole system.", partial(dispatch, paths))
    yield Picture("The marginal cost of each area.", partial(marginal_costs, paths))


def of_the_areas(paths: xr.Dataset) -> Iterator[Picture]:
    if paths.sizes.get("area", 0) > 1:
        for area in areas_with_load(paths):
            yield Picture(f"Supply and demand of {area}.", partial(dispatch, paths, area), LOW)


def of_the_water(result: Result) -> Iterator[Picture]:
    paths = result.trajectories
    if not paths.sizes.get("hydro"):
        return
    yield Picture("The storage of all plants together.", partial(storage, paths), one_series=True)
    useful = (paths.storage_max - paths.storage_min).to_series()
    if reservoirs := list(useful[(useful > 0) & np.isfinite(useful)].index):
        caption = "The storage of each reservoir." + (" The largest are named." * (len(reservoirs) > len(COLOURS)))
        yield Picture(caption, partial(storage, paths, reservoirs, percent=True))
    if (functions := len(result.policy.periods) - ("cycle_to" not in result.cuts.attrs)) and (useful > 0).any():
        caption = "Water values of the largest reservoirs, each with the others held. They are accurate near the dots."
        yield Picture(caption, partial(water_values, result))
        if functions > 2:
            caption = "The water value of the largest reservoir. It is accurate near the lines."
            yield Picture(caption, partial(water_value_map, result), (10.0, 4.0))
    largest = list(paths.generation_max.to_series().nlargest(5).index)
    yield Picture("The generation of the largest hydro plants.", partial(generation, paths, largest))
    yield Picture("The cascade. Water flows to the right.", partial(cascade, paths), cascade_size(paths), diagram=True)


def of_any_model(paths: xr.Dataset) -> Iterator[Picture]:
    names = [name for name in numeric(paths) if paths[name].notnull().any()]
    for name in sorted(names, key=lambda name: name != "cost")[:MOST_FIGURES]:
        yield Picture(f"{name}, by period.", partial(trajectory, paths, name), LOW, one_series=paths[name].ndim == 2)


def _largest(sizes: pd.Series) -> list[Any]:
    """In their own order, so that an area keeps its colour from figure to figure."""
    return list(sizes.index[sizes.index.isin(sizes.nlargest(MOST_FIGURES).index)])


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
