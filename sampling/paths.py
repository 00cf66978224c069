"""Paths through openings and Markov chains, and windows of a history."""

from typing import Any

import numpy as np
import xarray as xr

from sampling.arrays import Floats, Ints, Seed, from_one
from sampling.draws import Method, choose, generator, uniforms
from sampling.errors import SamplingError, distribution, whole_number
from sampling.labels import conform
from sampling.seasons import period_coords, period_seasons, to_record
from sddp_labels.periods import in_period_order
from sddp_labels.transitions import CYCLE, transition_matrices


def sample_paths(uncertainty: xr.Dataset, scenarios: int, *, method: Method = "plain", seed: Seed = None) -> xr.Dataset:
    """Draw `scenarios` equally likely paths through openings or a Markov chain, with data over (scenario, period, ...).

    Those of a chain also have `state(scenario, period)`, which holds the states' names.

    >>> import sampling
    >>> paths = sample_paths(sampling.independent(2, inflow=[0, 50, 100]), 30, method="lhs", seed=1)
    >>> paths.inflow.mean("scenario").values
    array([50., 50.])
    """
    if not isinstance(uncertainty, xr.Dataset) or not uncertainty.sizes.get("period"):
        raise SamplingError(
            "paths are drawn from a Dataset of openings or of a Markov chain, with a dimension `period`"
        )
    count = whole_number(scenarios, "`scenarios`")
    source = in_period_order(uncertainty, "the uncertainty")
    source = source.assign_coords(period=from_one(source.sizes["period"]))
    markov = "transition" in source
    if markov and not {"from_state", "state"} <= set(source["transition"].dims):
        raise SamplingError("`transition` must lie over (period, from_state, state)")
    dims = ("period", "state", "opening") if markov else ("period", "opening")
    labels = {dim: source.get_index(dim) if dim in source.dims else [1] for dim in dims}
    periods, openings = len(labels["period"]), len(labels["opening"])
    chance = conform(source.get("probability", 1 / openings), "`probability`", labels).reshape(periods, -1, openings)
    data = source.drop_vars(["probability", "transition", "from_state", CYCLE], errors="ignore")
    ranking = _ranking(data, {dim: len(labels[dim]) for dim in dims}).reshape(chance.shape)

    points = uniforms(count, periods * (1 + markov), method, generator(seed)).reshape(count, periods, -1)
    state = _walk(source, points[..., 0]) if markov else np.zeros((count, periods), dtype=np.int64)
    opening = np.empty_like(state)
    for t in range(periods):
        for s in np.unique(state[:, t]):
            here, order = state[:, t] == s, ranking[t, s]
            shares = distribution(chance[t, s, order], f"period {t + 1}: the probabilities")
            opening[here, t] = order[choose(shares, points[here, t, -1])]

    picks = {"period": np.broadcast_to(np.arange(periods), state.shape), "state": state, "opening": opening}
    indexers = {dim: xr.Variable(("scenario", "period"), picks[dim]) for dim in dims}

    def along_paths(array: xr.DataArray) -> Any:
        spread = array.variable.set_dims({"period": periods, **array.sizes})
        return spread.isel(indexers, missing_dims="ignore").transpose("scenario", "period", ...)

    coords = {
        name: along_paths(coord) if set(coord.dims) & set(dims[1:]) else coord.variable
        for name, coord in data.coords.items()
        if name not in dims[1:]
    }
    paths = xr.Dataset({name: along_paths(array) for name, array in data.items()}, coords)
    if markov:
        paths["state"] = (("scenario", "period"), np.array(list(labels["state"]))[state])
    return paths.assign_coords(scenario=from_one(count), period=from_one(periods))


def historical_paths(history: xr.DataArray, periods: int, first_season: int = 1) -> xr.Dataset:
    """Windows of a history over (scenario, period, hydro), one for each starting year, which is its label.

    A window with a missing value is left out. Windows longer than a year overlap.

    >>> import sampling
    >>> historical_paths(sampling.synthetic_history(["lake"], years=4, seed=1), 12, first_season=7).scenario.values
    array([1951, 1952, 1953])
    """
    record = to_record(history)
    seasons = period_seasons(periods, first_season, record.seasons)
    starts = np.arange(seasons[0], len(record.series) - periods + 1, record.seasons)
    windows = record.series[starts[:, None] + np.arange(periods)]
    if not (complete := np.isfinite(windows).all(axis=(1, 2))).any():
        raise SamplingError(f"the history has no {periods} periods without a gap that start in season {first_season}")
    years = record.years[: len(starts)][complete]
    return xr.Dataset(
        {record.name: (("scenario", "period", record.plants.name), windows[complete])},
        {"scenario": years, **period_coords(seasons, record.seasons), record.plants.name: record.plants},
    )


def _ranking(data: xr.Dataset, sizes: dict[str, int]) -> Ints:
    """The openings in order of their totals: strata and antithetic pairs help only if outcomes rise with the draw."""
    total = xr.Variable(tuple(sizes), np.zeros(tuple(sizes.values())))
    for array in data.values():
        if "opening" in array.dims and array.dtype.kind in "fiub":
            total = total + array.variable.sum([dim for dim in array.dims if dim not in sizes])
    return np.argsort(total.values, axis=-1, kind="stable")


def _walk(chain: xr.Dataset, points: Floats) -> Ints:
    """The position of each path's state, over (scenario, period)."""
    transition = transition_matrices(chain, SamplingError)
    state = np.zeros((len(points), len(transition) + 1), dtype=np.int64)
    for t, matrix in enumerate(transition):
        for s in np.unique(state[:, t]):
            here = state[:, t] == s
            state[here, t + 1] = choose(distribution(matrix[s], f"period {t + 1}: the transitions"), points[here, t])
    return state[:, 1:]
