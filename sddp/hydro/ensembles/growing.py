"""The tree of a fan of inflows."""

from typing import Literal, TypeAlias

import numpy as np
import xarray as xr

import trees
from sddp.arrays import Floats, Ints
from sddp.errors import InputError
from sddp.hydro.case.energy import down_river

Matching: TypeAlias = bool | Literal["plants", "total"]


def check_matching(match_moments: Matching) -> None:
    if match_moments not in (False, True, "plants", "total"):
        raise InputError(f"match_moments must be False, True, 'plants' or 'total', not {match_moments!r}")


def power_per_flow(case: xr.Dataset) -> Floats:
    """The MW that one m³/s of each plant's inflow yields there and at all the plants below."""
    below = case.get_index("hydro").get_indexer(case.downstream.values)
    return np.asarray(down_river(below, case.productivity.values, np.zeros_like(below), 1)[0])


def fan_of(case: xr.Dataset, flows: Floats, weight: Floats) -> xr.Dataset:
    """From flows over (member, period, plant)."""
    return xr.Dataset(
        {"inflow": (("scenario", "period", "hydro"), flows, {"units": "m3/s"}), "probability": ("scenario", weight)},
        {"period": np.arange(flows.shape[1]) + 1, "hydro": case.hydro.values},
    )


def grown(
    case: xr.Dataset, fan: xr.Dataset, hours: Floats, starts: Ints, branching: list[int], match_moments: Matching
) -> tuple[trees.ScenarioTree, xr.DataArray]:
    """The tree that branches in the periods at the positions `starts`, and the nodes of each member."""
    factors = np.ones(len(hours), dtype=np.int64)
    factors[starts] = branching
    power = power_per_flow(case)
    # Members are alike if they bring like energy to each plant and in total. Water that yields none counts a little.
    worth = np.outer(np.sqrt(hours), np.maximum(power, 1e-3 * power.max() or 1))
    scale = {
        "inflow": xr.DataArray(1 / worth, dims=("period", "hydro")),
        "total": xr.DataArray(hours**-0.5, dims="period"),
    }
    compared = fan.assign(total=(("scenario", "period"), (fan.inflow.values * power).sum(axis=2)))
    reduction = trees.nested_clustering(compared, factors.tolist(), scale=scale)
    tree = reduction.tree
    if match_moments == "total":
        tree = _with_total_matched(tree, compared)
    elif match_moments:
        tree = trees.match_moments(tree, fan, floor=0)
    return trees.ScenarioTree.from_xarray(tree.to_xarray().drop_vars("total")), reduction.node


def _with_total_matched(tree: trees.ScenarioTree, fan: xr.Dataset) -> trees.ScenarioTree:
    """Stretches the total to the fan's deviation. Each plant follows as far as it does in the fan, by regression.

    A few branches make the plants move together, so with each plant's own deviation the total would have too much.
    """
    nodes, period, weight = tree.to_xarray(), tree.period.values - 1, fan.probability.values
    rise = trees.match_moments(tree, fan.drop_vars("inflow")).data.total.values - nodes.total.values
    flows, total = fan.inflow.values, fan.total.values - weight @ fan.total.values
    covariance = np.einsum("m,mt,mth->th", weight, total, flows - flows[0])
    variance = (weight @ total**2)[:, None]
    step = rise[:, None] * np.divide(covariance, variance, out=np.zeros_like(covariance), where=variance > 0)[period]
    # Where a node would turn negative, all the nodes of its period take a shorter step, which keeps the mean.
    lowest, share = np.minimum(flows.min(axis=0), 0)[period], np.ones_like(covariance)
    np.minimum.at(share, period, np.divide(lowest - nodes.inflow.values, step, out=np.ones_like(step), where=step < 0))
    nodes.inflow.values = np.maximum(nodes.inflow.values + share[period] * step, lowest)
    return trees.ScenarioTree.from_xarray(nodes)
