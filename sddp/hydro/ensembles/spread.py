"""How much of an ensemble's spread its tree keeps."""

import numpy as np
import xarray as xr

import trees
from sddp.arrays import Floats, Ints

_MEANINGS = {
    "nodes": ("1", "the tree's branches"),
    "hours": ("h", "the length of the day"),
    "mean_inflow": ("MW", "the ensemble's mean inflow to all plants, as the power that it yields"),
    "deviation": ("MW", "the ensemble's standard deviation of that power"),
    "kept_total": ("1", "the tree's standard deviation of that power, as a share of the ensemble's"),
    "kept_plants": ("1", "the same share for each plant's own inflow, pooled over the plants"),
}


def spread_of(
    fan: xr.Dataset, tree: trees.ScenarioTree, power: Floats, hours: Floats, starts: Ints
) -> tuple[xr.Dataset, float, float]:
    """The figures of each day, and the shares `kept_total` and `kept_plants` over all the days after the first."""
    mean, total, plants = (np.add.reduceat(hours * values, starts) for values in _moments(fan, power))
    _, tree_total, tree_plants = (
        np.add.reduceat(hours * values, starts) for values in _moments(tree.scenarios(), power)
    )
    length = np.add.reduceat(hours, starts)
    columns = (
        np.bincount(tree.period.values)[starts + 1],
        length,
        mean / length,
        np.sqrt(total / length),
        _share(tree_total, total),
        _share(tree_plants, plants),
    )
    table = xr.Dataset(coords={"day": np.arange(len(starts)) + 1})
    for (name, (units, meaning)), values in zip(_MEANINGS.items(), columns, strict=True):
        table[name] = "day", values, {"units": units, "long_name": meaning}
    later_total = _share(tree_total[1:].sum(), total[1:].sum())
    return table, float(later_total), float(_share(tree_plants[1:].sum(), plants[1:].sum()))


def _moments(paths: xr.Dataset, power: Floats) -> tuple[Floats, Floats, Floats]:
    """In each period: the mean of the plants' total power, its variance, and the sum of the plants' variances."""
    weight, values = paths.probability.values, paths.inflow.values * power
    offset = values - values[0]  # so that equal members have a variance of exactly 0
    offset -= np.average(offset, axis=0, weights=weight)
    return weight @ values.sum(axis=2), weight @ offset.sum(axis=2) ** 2, weight @ (offset**2).sum(axis=2)


def _share(kept: Floats, whole: Floats) -> Floats:
    """Of standard deviations, from variances. It is NaN where there is no spread to keep."""
    return np.asarray(np.sqrt(np.divide(kept, whole, out=np.full(np.shape(whole), np.nan), where=whole > 0)))
