"""Fits a Markov chain to simulated paths."""

import warnings
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import xarray as xr

from sampling.arrays import Floats, Ints, Seed, from_one, ratio
from sampling.draws import generator
from sampling.errors import SamplingError, distribution, numbers, whole_number
from sampling.quantisation import levels, openings
from sddp_labels.periods import in_period_order

_DIMS = ("scenario", "period")
_MOMENTS = ("mean", "deviation", "correlation", "autocorrelation")


class _Layer(NamedTuple):
    """One period. Its values are standardised, and the first component is the one that makes the states."""

    paths: Floats  # (scenario, component)
    state: Ints  # of each path
    values: Floats  # (state, opening, component)
    mass: Floats  # (state, opening); it sums to 1

    @property
    def means(self) -> Floats:
        return np.asarray(np.einsum("so,soc->sc", self.mass, self.values) / self.mass.sum(axis=1)[:, None])


def fit_lattice(
    paths: xr.Dataset | xr.DataArray, states: int, by: str = "price", *, count: int = 8, seed: Seed = None
) -> xr.Dataset:
    """A Markov chain that stands for paths over (scenario, period, ...), which may have a `probability(scenario)`.

    Each period has up to `states` values of the variable `by`. The other variables become up to `count` openings
    of each state, so they stay correlated with it. They depend on the past only through the state.

    The attributes tell how well each variable is kept, in the worst period. `<name>_mean_error` and
    `<name>_deviation_error` are shares of the paths' deviation. `<name>_correlation_error` (with any other variable)
    and `<name>_autocorrelation_error` (with the period before) are differences of correlations.

    >>> import sampling
    >>> paths = sampling.PAR([[10]], 0.8, deviation=0.2).paths(6, 1000, seed=1).squeeze("hydro", drop=True)
    >>> chain = fit_lattice(paths.assign(price=2000 / paths.inflow), 15, by="price", seed=1)
    >>> chain.price.shape, chain.inflow.shape, chain.price_deviation_error < 0.01
    ((6, 15), (6, 15, 8), True)
    """
    states, count, rng = whole_number(states, "`states`"), whole_number(count, "`count`"), generator(seed)
    source, weight, arrays = _read(paths, by)
    points = np.concatenate([array.values.reshape(*array.shape[:2], -1) for array in arrays.values()], axis=2)
    # Taken about one path, a constant has exactly its value as its mean.
    mean = points[0] + np.tensordot(weight, points - points[0], 1)
    deviation = np.sqrt(np.tensordot(weight, (points - mean) ** 2, 1))
    layers = []
    for own in ratio(points - mean, deviation).swapaxes(0, 1):
        level, state = levels(own[:, 0], weight, states)
        others, mass = openings(own[:, 1:], weight, state, count, rng)
        layers.append(_Layer(own, state, np.dstack([level[:, None] + 0 * mass, others]), mass))
    joints = [layers[0].mass.sum(axis=1)[None], *(_joint(*pair, weight) for pair in pairwise(layers))]

    size, width = np.max([layer.mass.shape for layer in layers], axis=0)
    transition, chance = np.zeros((len(layers), size, size)), np.zeros((len(layers), size, width))
    values = np.zeros((*chance.shape, points.shape[2]))
    for t, (layer, joint) in enumerate(zip(layers, joints, strict=True)):
        # The states that a period does not need are copies of its last, which nothing leads to.
        rows, own = (np.arange(size).clip(max=used - 1) for used in joint.shape)
        transition[t, :, : joint.shape[1]] = (joint / joint.sum(axis=1, keepdims=True))[rows]
        chance[t, :, : layer.mass.shape[1]] = (layer.mass / layer.mass.sum(axis=1, keepdims=True))[own]
        values[t, :, : layer.mass.shape[1]] = layer.values[own]
        # Rounding must not turn a flow of 0 into a negative one.
        values[t] = (mean[t] + deviation[t] * values[t]).clip(points[:, t].min(axis=0), points[:, t].max(axis=0))
    values[chance == 0] = np.nan

    chain = source.drop_dims("scenario").drop_vars(["state", "probability"], errors="ignore").drop_attrs(deep=False)
    dims, errors, start = ("period", "state", "opening"), _errors(layers, joints, weight), 0
    for name, array in arrays.items():
        part = slice(start, start := start + array[0, 0].size)
        data = xr.Variable((*dims, *array.dims[2:]), values[..., part].reshape(*chance.shape, *array.shape[2:]))
        chain[name] = (data.isel(opening=0) if name == by else data).copy()
        chain[name].attrs = array.attrs
        chain.attrs |= {f"{name}_{key}_error": float(e[part].max()) for key, e in zip(_MOMENTS, errors, strict=True)}
    if "state" in source.variables and np.isin(source["state"].astype(str), from_one(size).astype(str)).any():
        warnings.warn("the paths' `state` is another chain's; drop it before you simulate on them", stacklevel=2)
    chain = chain.assign(probability=(dims, chance), transition=(("period", "from_state", "state"), transition))
    periods = chain.coords.get("period", from_one(len(layers)))
    return chain.assign_coords(period=periods, state=from_one(size), from_state=from_one(size), opening=from_one(width))


def _read(paths: xr.Dataset | xr.DataArray, by: str) -> tuple[xr.Dataset, Floats, dict[str, xr.Variable]]:
    """The paths, the probabilities that are not 0, and those paths' random variables, with `by` first."""
    if isinstance(paths, xr.DataArray):
        paths = paths.to_dataset(name=paths.name or by)
    if not isinstance(paths, xr.Dataset) or not all(paths.sizes.get(dim) for dim in _DIMS):
        raise SamplingError("the paths must be a Dataset with the dimensions `scenario` and `period`")
    for name in {"state", "from_state", "opening"} & set(paths.dims) | {"transition"} & set(paths):
        raise SamplingError(f"a Markov chain keeps the name `{name}` for itself; rename it in the paths")
    paths, total = in_period_order(paths, "the paths"), paths.sizes["scenario"]
    weight = np.full(total, 1 / total)
    if "probability" in paths.variables:
        if paths["probability"].dims != ("scenario",):
            raise SamplingError(f"`probability` must lie over `scenario`, not over {paths['probability'].dims}")
        weight = distribution(paths["probability"], "the probabilities of the paths")
    paths = paths.assign_coords(scenario=paths["scenario"]).isel(scenario=weight > 0)
    names = [str(name) for name in paths if "scenario" in paths[name].dims and name not in ("probability", "state")]
    if by not in names:
        raise SamplingError(f"`by` must name one of the paths' random variables, {names}, not {by!r}")
    arrays = {}
    for name in dict.fromkeys([by, *names]):
        array = paths[name].variable.set_dims({**{dim: paths.sizes[dim] for dim in _DIMS}, **paths[name].sizes})
        arrays[name] = array.copy(data=numbers(array, f"`{name}`", missing=True, infinite=True))
        for scenario, t, *_ in np.argwhere(~np.isfinite(arrays[name].values)):
            label = paths["scenario"].values.tolist()[scenario]
            raise SamplingError(f"scenario {label!r}, period {t + 1}: `{name}` is not a finite number")
    if arrays[by][0, 0].size != 1:
        raise SamplingError(
            f"`{by}` lies over `{arrays[by].dims[2]}` too, but the states need one number in each period: "
            "add its mean or its sum to the paths, and name that in `by`"
        )
    return paths, weight[weight > 0], arrays


def _joint(before: _Layer, after: _Layer, weight: Floats) -> Floats:
    """The probability of each pair of consecutive states.

    Rounding to states weakens the correlation in time, and the loss would compound from period to period. So the
    paths' frequencies are mixed with the moves that keep every rank, or reverse it, until the correlation is theirs.
    """
    seen = np.zeros((len(before.mass), len(after.mass)))
    np.add.at(seen, (before.state, after.state), weight)
    left, right = seen.sum(axis=1), seen.sum(axis=0)
    x, y = before.values[:, 0, 0], after.values[:, 0, 0]
    lost = weight @ (before.paths[:, 0] * after.paths[:, 0]) * np.sqrt((left @ x**2) * (right @ y**2)) - x @ seen @ y
    way = 1 if lost > 0 else -1
    tops, others = left.cumsum(), right[::way].cumsum()[::way]
    ranked = np.minimum.outer(tops, others) - np.maximum.outer(tops - left, others - right)
    ranked[ranked < 1e-12] = 0
    # Some of the paths' own moves always stay, or the chain would know its future.
    share = min(float(ratio(abs(lost) * (abs(lost) > 1e-12), way * x @ (ranked - seen) @ y)), 0.9)
    return np.asarray((1 - share) * seen + share * ranked)


def _errors(layers: list[_Layer], joints: list[Floats], weight: Floats) -> Floats:
    """The largest error in any period, over (moment, component)."""
    errors, spreads = [], []
    for t, layer in enumerate(layers):
        values, mass = layer.values.reshape(layer.mass.size, -1), layer.mass.ravel()
        kept, wanted = values.T * mass @ values, layer.paths.T * weight @ layer.paths
        spreads.append(spread := np.sqrt(kept.diagonal()))
        together = abs(ratio(kept, np.outer(spread, spread)) - wanted) * (1 - np.eye(len(kept)))
        in_time = 0 * spread
        if t:
            lagged = (layers[t - 1].means * (joints[t] @ layer.means)).sum(axis=0)
            in_time = ratio(lagged, spreads[-2] * spread) - weight @ (layers[t - 1].paths * layer.paths)
        errors.append([mass @ values, spread - np.sqrt(wanted.diagonal()), together.max(axis=0), in_time])
    return np.asarray(np.abs(errors).max(axis=0))
