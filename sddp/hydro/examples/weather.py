"""Invented uncertainty about the inflows of the built-in cases."""

import numpy as np
import xarray as xr

import trees
from sddp.arrays import Floats, Ints
from sddp.hydro.ensembles.with_tree import with_tree

WEEK_BRANCHING = (1, 2, 1, 2, 1, 1, 1)  # children at the start of each day; later days have one
# The parts of a shock's variance that the whole system shares, that a river shares, and that is a plant's own.
_SHARES = (0.2, 0.45, 0.35)


def rivers_of(case: xr.Dataset) -> Ints:
    """For each plant, the position of the last plant on its river."""
    below = case.get_index("hydro").get_indexer(case.downstream.values)
    mouth = np.arange(len(below))
    while (below[mouth] >= 0).any():
        mouth = np.where(below[mouth] >= 0, below[mouth], mouth)
    return mouth


def shocks(rng: np.random.Generator, rivers: Ints, *shape: int) -> Floats:
    """Standard normal numbers over (*shape, plant), alike along a river."""
    everywhere, by_river, own = (rng.normal(size=(*shape, count)) for count in (1, len(rivers), len(rivers)))
    parts = everywhere, by_river[..., rivers], own
    return np.asarray(sum(np.sqrt(share) * part for share, part in zip(_SHARES, parts, strict=True)))


def on_a_tree(case: xr.Dataset, rng: np.random.Generator) -> xr.Dataset:
    """An hourly case whose inflows, at each branch point, move by about 35% and stay there."""
    factors = np.ones(case.sizes["period"], dtype=int)
    factors[::24][: len(WEEK_BRANCHING)] = WEEK_BRANCHING[: len(factors[::24])]
    rivers = rivers_of(case)

    def anomaly(period: int, parent: Floats | None, rng: np.random.Generator) -> Floats:
        level = np.zeros(len(rivers)) if parent is None else parent
        return 0.7 * level + 0.35 * shocks(rng, rivers) if factors[period - 1] > 1 else level

    data = {"anomaly": (("node", "hydro"), anomaly)}
    nodes = trees.from_branching(factors.tolist(), data, coords={"hydro": case.hydro.values}, seed=rng).to_xarray()
    flows = case.inflow.values[nodes.node_period.values - 1] * np.exp(nodes.anomaly.values)
    return with_tree(case, trees.ScenarioTree.from_xarray(nodes.assign(inflow=(("node", "hydro"), flows.round(1)))))
