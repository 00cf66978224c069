"""An invented history, for tutorials and tests."""

from collections.abc import Iterable, Mapping

import numpy as np
import xarray as xr

from sampling.arrays import Seed
from sampling.draws import generator
from sampling.errors import SamplingError, numbers, whole_number

_FIRST_YEAR = "1951"
_DEFAULT_MEAN = 100.0
_REGIONAL_SHARE = 0.7


def synthetic_history(plants: Iterable[str] | Mapping[str, float], years: int = 60, seed: Seed = None) -> xr.DataArray:
    """An invented monthly history from January 1951: wet around February, persistent, and alike among plants.

    `plants` holds names, or maps names to mean inflows (100 by default), which the result has exactly.

    >>> history = synthetic_history({"upper": 300, "lower": 40}, years=30, seed=1)
    >>> history.shape, history.mean("date").values.round(9)
    ((360, 2), array([300.,  40.]))
    """
    if not isinstance(plants, Iterable):
        raise SamplingError(f"`plants` must be names, or a mapping from names to mean inflows, not {plants!r}")
    names = [plants] if isinstance(plants, str) else list(plants)
    if not names or len(set(names)) < len(names):
        raise SamplingError("`plants` must be one or more distinct names")
    means = numbers(list(plants.values()) if isinstance(plants, Mapping) else _DEFAULT_MEAN, "the mean inflows")
    if (means < 0).any():
        raise SamplingError("the mean inflows must be 0 or more")
    month, rng = np.arange(12 * whole_number(years, "`years`")), generator(seed)
    # 1 at the height of a plant's rains and −1 in its dry season, when flows vary less and persist more.
    wetness = np.cos(2 * np.pi * (month[:, None] - rng.uniform(0.3, 1.7, len(names))) / 12)
    persistence = 0.72 - 0.15 * wetness
    regional, local = rng.standard_normal((len(month), 1)), rng.standard_normal(wetness.shape)
    anomaly = np.sqrt(_REGIONAL_SHARE) * regional + np.sqrt(1 - _REGIONAL_SHARE) * local
    for t in month[1:]:
        anomaly[t] = persistence[t] * anomaly[t - 1] + np.sqrt(1 - persistence[t] ** 2) * anomaly[t]
    flow = np.exp(rng.uniform(0.5, 0.8, len(names)) * wetness + (0.3 + 0.07 * wetness) * anomaly)
    coords = {"date": (np.datetime64(_FIRST_YEAR, "M") + month).astype("datetime64[s]"), "hydro": names}
    return xr.DataArray(means * flow / flow.mean(axis=0), coords, ("date", "hydro"), "inflow", {"source": "synthetic"})
