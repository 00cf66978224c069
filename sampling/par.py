"""The periodic autoregressive model, PAR(p): its paths and its openings."""

from collections.abc import Iterable, Mapping
from functools import cached_property
from typing import Any, Literal, Self, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from sampling.arrays import Floats, Ints, Seed, equal_shares, from_one, padded, ratio
from sampling.draws import Method, generator, normals, opening_counts
from sampling.errors import SamplingError, numbers, whole_number
from sampling.labels import conform, from_pandas
from sampling.memory import Memory
from sampling.parameters import VERSION, parameters
from sampling.seasons import period_coords, period_seasons, to_record

Noise: TypeAlias = Literal["multiplicative", "additive"]
_YEARS_REMEMBERED = 10
"""Older inflows together weigh less than 1e-8 in an annual mean."""


class PAR:
    """A periodic autoregressive model of the inflows of several plants, in their own units::

        inflow[t] = factor * (intercept + sum of coefficient[lag] * inflow[t - lag]) + shift

    `fit_par` makes one from a history; the constructor takes known parameters. Labelled data is matched by its
    labels, and other arrays are broadcast as by numpy.

    Args:
        intercept: Over (season, hydro). It sets the numbers of seasons and plants.
        coefficient: Over (season, lag, hydro), with lags from 1.
        deviation: The standard deviation of the factor or of the shift, whichever is random, over (season, hydro).
        correlation: Of the normal variables behind the noise, over (season, hydro, other_hydro). It may be singular. By
            default the plants are independent.
        noise: "multiplicative": a lognormal factor of mean 1 and no shift. No intercept or coefficient may be negative,
            so no inflow is. "additive": a shift of mean 0 and no factor. Its openings can give negative inflows.
        plants: The plants' names, if `intercept` has no labels.
        seasonal_mean: Over (season, hydro). By default the model's long-run means, which only a stationary model has.
        annual: Over (season, hydro): the coefficient of one more term in the sum, the annual mean before the period.
            Each inflow enters that mean with the weight 2 / (seasons + 1), and the mean so far with the rest.

    >>> model = PAR(intercept=[[60], [10]], coefficient=0.5, deviation=0.2, plants=["lake"])
    >>> model
    <PAR: 1 plant, 2 seasons, order 1, multiplicative noise>
    >>> model.seasonal_mean.values.round(1).ravel()
    array([86.7, 53.3])
    """

    def __init__(
        self,
        intercept: Any,
        coefficient: Any,
        deviation: Any,
        correlation: Any = None,
        *,
        noise: Noise = "multiplicative",
        plants: Iterable[Any] | None = None,
        seasonal_mean: Any = None,
        annual: Any = None,
    ) -> None:
        self._data = parameters(intercept, coefficient, deviation, correlation, seasonal_mean, plants, noise, annual)
        self._noise = noise
        self._seasons, self._lags, self._size = self._data["coefficient"].shape
        self._dim = str(self._data["intercept"].dims[1])
        self._plants = self._data.get_index(self._dim)
        self._memory = Memory(self._seasons, "annual" in self._data)

    def __repr__(self) -> str:
        low, high = int(self.order.min()), int(self.order.max())
        plants, seasons = (
            f"{n} {noun}{'s' * (n > 1)}" for n, noun in [(self._size, "plant"), (self._seasons, "season")]
        )
        orders = f"order {low}" if low == high else f"orders {low} to {high}"
        return f"<PAR: {plants}, {seasons}, {orders}{', annual term' * self._memory.annual}, {self._noise} noise>"

    @property
    def noise(self) -> Noise:
        """Which of the factor and the shift is random."""
        return self._noise

    @property
    def intercept(self) -> xr.DataArray:
        """The constant term, over (season, hydro). Seasons count from 1."""
        return self._data["intercept"].copy()

    @property
    def coefficient(self) -> xr.DataArray:
        """The weight of each past inflow, over (season, lag, hydro). Lags count from 1; beyond the order it is 0."""
        return self._data["coefficient"].copy()

    @property
    def order(self) -> xr.DataArray:
        """The last lag whose coefficient is not 0, over (season, hydro)."""
        return ((self._data["coefficient"] != 0) * self._data["lag"]).max("lag").rename("order")

    @property
    def deviation(self) -> xr.DataArray:
        """The standard deviation of the factor, or of the shift, over (season, hydro)."""
        return self._data["deviation"].copy()

    @property
    def correlation(self) -> xr.DataArray:
        """The correlation of the normal variables behind the noise, over (season, hydro, other_hydro)."""
        return self._data["correlation"].copy()

    @property
    def seasonal_mean(self) -> xr.DataArray:
        """The mean inflow, over (season, hydro)."""
        return self._data["seasonal_mean"].copy()

    def to_xarray(self) -> xr.Dataset:
        """The parameters, in a Dataset that can be written to netCDF."""
        return self._data.copy(deep=True)

    @classmethod
    def from_xarray(cls, dataset: xr.Dataset) -> Self:
        """The model in a Dataset like that of `to_xarray`. After editing its coefficients, drop `seasonal_mean`.

        >>> PAR.from_xarray(PAR([[50]], 0.5, 10, noise="additive").to_xarray())
        <PAR: 1 plant, 1 season, order 1, additive noise>
        """
        required = ("intercept", "coefficient", "deviation")
        if not (isinstance(dataset, xr.Dataset) and set(required) <= set(dataset) and "noise" in dataset.attrs):
            raise SamplingError(f"a PAR model is a Dataset with {', '.join(required)} and the attribute `noise`")
        if (version := dataset.attrs.get("format_version", 1)) not in range(1, VERSION + 1):
            raise SamplingError(f"the PAR model has format version {version}, so it needs a later sddp-trees")
        given = {name: dataset.get(name) for name in (*required, "correlation", "seasonal_mean", "annual")}
        return cls(**given, noise=dataset.attrs["noise"])

    def paths(
        self,
        periods: int,
        scenarios: int,
        *,
        first_season: int | None = None,
        past: Any = None,
        method: Method = "plain",
        seed: Seed = None,
    ) -> xr.Dataset:
        """Synthetic series, never negative: `inflow(scenario, period, hydro)`.

        `past` gives the inflows before period 1: a history that ends there, or values over (lag, hydro), the
        latest first. The seasonal means stand in for whatever it lacks. `first_season` is the season of period 1:
        by default the one after that history's end, or else 1.

        >>> PAR([[10]], 0.5, deviation=0).paths(3, 1, past=[[100]]).inflow.values.ravel()
        array([60., 40., 30.])
        """
        seasons, before, annual = self._start(periods, first_season, past)
        count, lags = whole_number(scenarios, "`scenarios`"), self._lags
        draws = normals(count, periods * self._size, method, generator(seed)).reshape(count, periods, -1)
        intercept, coefficient, deviation = (self._data[v].values for v in ("intercept", "coefficient", "deviation"))
        inflow = np.empty((lags + periods, count, self._size))
        inflow[:lags] = before[::-1, None]
        for t, season in enumerate(seasons):
            expected = intercept[season] + np.einsum("lp,lsp->sp", coefficient[season, ::-1], inflow[t : t + lags])
            if self._memory.annual:
                expected += self._data["annual"].values[season] * annual
            expected = expected.clip(min=0)
            # An additive shift is a three-parameter lognormal whose lower bound leaves an inflow of 0.
            spread = deviation[season] if self._noise == "multiplicative" else ratio(deviation[season], expected)
            inflow[lags + t] = expected * _lognormal(draws[:, t] @ self._roots[season], spread)
            annual = annual + self._memory.weight * (inflow[lags + t] - annual)
        return xr.Dataset(
            {"inflow": (("scenario", "period", self._dim), inflow[lags:].swapaxes(0, 1))},
            {"scenario": from_one(count), **period_coords(seasons, self._seasons), self._dim: self._plants},
        )

    def openings(
        self,
        periods: int,
        count: int | Iterable[int],
        *,
        first_season: int | None = None,
        past: Any = None,
        method: Method = "lhs",
        seed: Seed = None,
    ) -> xr.Dataset:
        """Draw values of the noise for each period, to give to `sddp.Problem` as its uncertainty.

        The result has `factor` and `shift` over (period, opening, hydro), `probability(period, opening)`,
        `intercept(period, hydro)`, `coefficient(period, lag, hydro)` and `past(lag, hydro)`. In each period the
        factors average exactly 1 and the shifts 0. `count` is the number of openings, or a list with one number
        per period. `first_season` and `past` are those of `paths`. An annual term adds
        `annual_coefficient(period, hydro)`, `annual_weight` and `annual_past(hydro)`.

        >>> openings = PAR([[10]], 0.5, deviation=0.3).openings(3, count=5, seed=1)
        >>> openings.factor.mean("opening").values.round(12).ravel(), openings.past.values
        (array([1., 1., 1.]), array([[20.]]))
        """
        seasons, before, annual = self._start(periods, first_season, past)
        counts, rng = opening_counts(count, periods), generator(seed)
        mean, deviation = self._data["seasonal_mean"].values, self._data["deviation"].values
        additive = self._noise == "additive"
        # An opening cannot depend on past inflows, so an additive shift is bounded by the seasonal mean instead.
        spread = ratio(deviation, mean) if additive else deviation
        draws = [
            _lognormal(normals(size, self._size, method, rng) @ self._roots[season], spread[season])
            for season, size in zip(seasons, counts, strict=True)
        ]
        relative = padded([draw / draw.mean(axis=0) for draw in draws])
        dims = ("period", "opening", self._dim)
        variables: dict[str, Any] = {
            "factor": (dims, np.ones_like(relative) if additive else relative),
            "shift": (dims, mean[seasons, None] * (relative - 1) if additive else np.zeros_like(relative)),
            "probability": (dims[:2], equal_shares(counts)),
            "intercept": (("period", self._dim), self._data["intercept"].values[seasons]),
            "coefficient": (("period", "lag", self._dim), self._data["coefficient"].values[seasons]),
            "past": (("lag", self._dim), before),
        }
        if self._memory.annual:
            variables["annual_coefficient"] = ("period", self._dim), self._data["annual"].values[seasons]
            variables |= {"annual_weight": self._memory.weight, "annual_past": (self._dim, annual)}
        labels = {"opening": from_one(max(counts)), "lag": from_one(self._lags), self._dim: self._plants}
        return xr.Dataset(variables, {**period_coords(seasons, self._seasons), **labels})

    @cached_property
    def _roots(self) -> Floats:
        """Symmetric square roots of the correlations: unlike Cholesky factors, singular matrices have them."""
        values, vectors = np.linalg.eigh(self._data["correlation"].values)
        return np.asarray(vectors * np.sqrt(np.where(values > 1e-10, values, 0))[:, None] @ vectors.mT)

    def _start(self, periods: int, first_season: int | None, past: Any) -> tuple[Ints, Floats, Floats]:
        """The season of each period, the inflows before the first over (lag, plant), and their annual mean."""
        if isinstance(past, pd.DataFrame) and isinstance(past.index, pd.DatetimeIndex):
            past = xr.DataArray(past.to_numpy(), {"date": past.index.to_numpy(), self._dim: past.columns.to_numpy()})
        if isinstance(past, Mapping | pd.Series | pd.DataFrame):
            past = from_pandas(past, {"lag": from_one(len(past)), self._dim: self._plants})
        if isinstance(past, xr.DataArray) and "date" in past.dims:
            first_season, past = self._after_history(past, first_season)
        seasons = period_seasons(periods, 1 if first_season is None else first_season, self._seasons)
        if not isinstance(past, xr.DataArray):
            past = np.atleast_2d(numbers(np.nan if past is None else past, "`past`", missing=True))
            lags = len(past)
        else:
            past = past if "lag" in past.dims else past.expand_dims(lag=[1])
            lags = past.sizes["lag"]
        given = conform(past, "`past`", {"lag": from_one(lags), self._dim: self._plants}, missing=True)
        given = given[: self._lags + _YEARS_REMEMBERED * self._seasons * self._memory.annual]
        if self._noise == "multiplicative" and (given < 0).any():
            plant = self._plants.tolist()[np.argwhere(given < 0)[0, 1]]
            raise SamplingError(f"plant {plant!r}: a negative `past` could make inflows negative; use .clip(min=0)")
        mean = self._data["seasonal_mean"].values
        usual = mean[(seasons[0] - from_one(max(self._lags, len(given)))) % self._seasons]
        before = usual.copy()
        np.copyto(before[: len(given)], given, where=np.isfinite(given))
        annual = self._memory.annual_means(mean)[seasons[0]] + self._memory.annual_anomalies((before - usual)[::-1])[-1]
        return seasons, before[: self._lags], annual

    def _after_history(self, history: xr.DataArray, first_season: int | None) -> tuple[int, xr.DataArray]:
        """The season that follows a history, and its rows by lag."""
        record = to_record(history)
        if record.seasons != self._seasons:
            raise SamplingError(f"`past` has {record.seasons} seasons in a year, but the model has {self._seasons}")
        following = record.end % self._seasons + 1
        if first_season not in (None, following):
            raise SamplingError(f"`past` is followed by season {following}, but `first_season` is {first_season!r}")
        latest = record.series[: record.end][::-1]
        return following, xr.DataArray(latest, {self._dim: record.plants.rename(self._dim)}, ("lag", self._dim))


def _lognormal(normal: Floats, deviation: Floats) -> Floats:
    """Variables of mean 1 and the given standard deviation, from standard normal ones."""
    variance = 2 * np.log(np.hypot(1, deviation))
    return np.asarray(np.exp(np.sqrt(variance) * normal - variance / 2))
