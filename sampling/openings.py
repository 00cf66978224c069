"""Openings that are independent from period to period: listed, drawn from distributions, or taken from a history."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sampling.arrays import Ints, Seed, equal_shares, from_one, padded
from sampling.draws import Method, generator, opening_counts, uniforms
from sampling.errors import SamplingError, numbers, period_count
from sampling.labels import conform
from sampling.listing import tabulate
from sampling.seasons import period_coords, period_seasons, to_record


def independent(periods: int, probability: Any = None, first: Any = None, **variables: Any) -> xr.Dataset:
    """Openings from lists: the values that each period's data may take, independently of the other periods.

    The result has each variable over (period, opening, ...), and `probability(period, opening)`.

    Args:
        periods: The number of periods.
        probability: Of the openings, in any form that a variable may take. By default they are equally likely.
        first: Makes period 1 known: a mapping from each variable's name to its value, or the value of the only
            variable.
        **variables: Each is a list of openings for all periods, a list with one such list per period, or a DataArray
            over `opening` and any other dimensions. Variables move together: opening 2 is the second value of each.

    >>> independent(3, inflow=[0, 50, 100], first=40).inflow.values
    array([[ 40.,  nan,  nan],
           [  0.,  50., 100.],
           [  0.,  50., 100.]])
    """
    labels = {"period": from_one(period_count(periods))}
    return _with_first(tabulate(labels, variables, probability), first)


def from_distributions(
    periods: int,
    count: int | Iterable[int],
    *,
    first: Any = None,
    method: Method = "lhs",
    seed: Seed = None,
    **distributions: Any,
) -> xr.Dataset:
    """Equally likely openings, drawn afresh for each period from mutually independent distributions.

    Each variable is a scipy.stats distribution of one number, or a list with one per period. `count` is the number
    of openings, or a list with one number per period. `first` makes period 1 known, as in `independent`.

    >>> from scipy import stats
    >>> openings = from_distributions(12, 4, inflow=stats.uniform(0, 100), seed=1)
    >>> sorted(int(value // 25) for value in openings.inflow.sel(period=1))
    [0, 1, 2, 3]
    """
    counts, rng = opening_counts(count, periods), generator(seed)
    if not distributions:
        raise SamplingError("name at least one random variable, as in inflow=scipy.stats.uniform(0, 100)")
    points = [uniforms(size, len(distributions), method, rng) for size in counts]
    variables = {}
    for column, (name, given) in enumerate(distributions.items()):
        laws = given if isinstance(given, list | tuple) else [given] * periods
        if len(laws) != periods:
            raise SamplingError(f"`{name}` has {len(laws)} distributions for {periods} periods")
        variables[name] = [_quantiles(law, cube[:, column], name) for law, cube in zip(laws, points, strict=True)]
    return _with_first(tabulate({"period": from_one(periods)}, variables, None), first)


def historical_openings(
    history: xr.DataArray,
    periods: int,
    count: int | Iterable[int] | None = None,
    *,
    first_season: int = 1,
    first: Any = None,
    method: Method = "lhs",
    seed: Seed = None,
) -> xr.Dataset:
    """Openings that are years of a history, all plants together, so that their correlation is kept.

    By default a period's openings are all the years in which no plant misses its season. With `count`, that many
    are drawn with replacement; "lhs" then spreads them from dry to wet. The coordinate `year(period, opening)`
    says where each came from. `first` gives known inflows for period 1.

    >>> import sampling
    >>> history = sampling.synthetic_history(["upper", "lower"], years=30, seed=1)
    >>> dict(historical_openings(history, 6, count=10, first_season=11, seed=1).inflow.sizes)
    {'period': 6, 'opening': 10, 'hydro': 2}
    """
    record, rng = to_record(history), generator(seed)
    seasons = period_seasons(periods, first_season, record.seasons)
    counts = [None] * periods if count is None else opening_counts(count, periods)
    years = [pick_years(record.ranked_years(s), size, method, rng) for s, size in zip(seasons, counts, strict=True)]
    values = padded([record.values[rows, season] for rows, season in zip(years, seasons, strict=True)])
    dims = ("period", "opening", record.plants.name)
    openings = xr.Dataset(
        {record.name: (dims, values), "probability": (dims[:2], equal_shares([len(rows) for rows in years]))},
        {
            **period_coords(seasons, record.seasons),
            "opening": from_one(values.shape[1]),
            record.plants.name: record.plants,
            "year": (dims[:2], padded([record.years[rows] for rows in years])),
        },
    )
    if first is not None:
        openings["year"].values[0] = np.nan
    return _with_first(openings, first)


def pick_years(ranked: Ints, count: int | None, method: Method, rng: np.random.Generator) -> Ints:
    """`count` draws from years that are ranked by inflow, or all of them, in order of time."""
    if count is not None:
        ranked = ranked[(uniforms(count, 1, method, rng)[:, 0] * len(ranked)).astype(int)]
    return np.sort(ranked)


def _quantiles(law: Any, points: Any, name: str) -> Any:
    # scipy's classic distributions have `ppf`, and its newer ones `icdf`.
    quantile = getattr(law, "ppf", None) or getattr(law, "icdf", None)
    if quantile is None or np.ndim(quantile(0.5)):
        raise SamplingError(f"`{name}` must be a distribution of one number, such as scipy.stats.uniform(0, 100)")
    return numbers(quantile(points), f"the draws of `{name}`")


def _with_first(openings: xr.Dataset, first: Any) -> xr.Dataset:
    """The openings, changed in place to have one known outcome in period 1."""
    if first is None:
        return openings
    names = [str(name) for name in openings.data_vars if name != "probability"]
    if isinstance(first, pd.Series) and set(first.index) == set(names):
        first = first.to_dict()
    known = first if isinstance(first, Mapping) else {names[0]: first}
    if set(known) != set(names):
        raise SamplingError(f"`first` must map each of {', '.join(names)} to its value in period 1")
    for name in names:
        array = openings[name]
        array.values[0] = np.nan
        labels = {str(dim): array.get_index(dim) for dim in array.dims[2:]}
        array.values[0, 0] = conform(known[name], "`first`", labels, infinite=True)
    openings["probability"].values[0] = np.arange(openings.sizes["opening"]) == 0
    return openings
