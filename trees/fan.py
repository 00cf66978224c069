"""A fan of paths, and the distances between them."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import xarray as xr

from trees.arrays import Floats, Ints
from trees.data import as_dataset, variables_over
from trees.errors import TreeError, positive_integer
from trees.structure import SUM_TOLERANCE, as_numbers

Scale = Mapping[Any, float | xr.DataArray] | xr.DataArray | None


class Fan:
    """The paths of positive probability, as `points` over (scenario, period, component)."""

    def __init__(self, paths: xr.Dataset | xr.DataArray, order: float, scale: Scale) -> None:
        if not isinstance(order, int | float | np.number) or not 1 <= order < np.inf:
            raise TreeError(f"`order` must be a finite number of 1 or more, not {order!r}")
        dataset = as_dataset(paths, "the fan", "scenario", "period")
        weight = _probabilities(dataset)
        dataset = dataset.assign_coords(scenario=dataset["scenario"]).isel(scenario=weight > 0)
        self.order = float(order)
        self.weight = weight[weight > 0] / weight.sum()
        self.scenarios = dataset["scenario"].values
        self.periods: int = dataset.sizes["period"]
        self.data = variables_over(dataset, "scenario", "period").transpose("scenario", "period", ...)
        if not self.data:
            raise TreeError("the fan has no variable over both `scenario` and `period`")
        scales = dict.fromkeys(self.data, scale) if isinstance(scale, xr.DataArray) else scale
        if scales is not None and not isinstance(scales, Mapping):
            raise TreeError("`scale` must be a DataArray, or map the names of variables to their scales")
        for name in scales or ():
            if name not in dataset.variables:
                raise TreeError(f"`scale` names {name!r}, which is not in the fan")
        parts = [self._components(dataset[name], (scales or {}).get(name, 1.0)) for name in self.data]
        self.points: Floats = np.concatenate(parts, axis=2)

    def _components(self, array: xr.DataArray, scale: float | xr.DataArray) -> Floats:
        array = array.transpose("scenario", "period", ...)
        shape = (len(self.weight), self.periods, -1)
        values = as_numbers(array).reshape(shape)
        for scenario, t, _ in np.argwhere(~np.isfinite(values)):
            where = f"scenario {self.scenarios.tolist()[scenario]!r}, period {t + 1}"
            raise TreeError(f"{where}: `{array.name}` is not a finite number")
        return values / _divisor(scale, array).reshape(shape)

    def one_per_period(self, given: object, name: str, what: str) -> list[int]:
        counts = [positive_integer(count, what) for count in given] if isinstance(given, Iterable) else []
        if len(counts) != self.periods:
            raise TreeError(f"`{name}` must be a list with one number for each of the {self.periods} periods")
        return counts

    def cost(self, difference: Floats) -> Floats:
        """The Euclidean length of each difference between points, to the power `order`."""
        with np.errstate(over="ignore"):
            cost: Floats = np.einsum("...i,...i", difference, difference) ** (self.order / 2)
        if np.isinf(cost).any():
            raise TreeError(f"distances to the power {self.order:g} overflow: lower `order` or set `scale`")
        return cost

    def pairwise_costs(self, scenarios: Ints, periods: slice) -> Floats:
        """The cost of replacing one of `scenarios` with another, summed over `periods`."""
        points = self.points[scenarios, periods]
        costs = np.zeros((len(points), len(points)))
        # Differences, not the faster expansion of the square, so that equal paths cost exactly 0.
        for i in range(1, len(points)):
            costs[i, :i] = costs[:i, i] = self.cost(points[:i] - points[i]).sum(axis=1)
        return costs


def _probabilities(dataset: xr.Dataset) -> Floats:
    if "probability" not in dataset.variables:
        return np.ones(dataset.sizes["scenario"])
    if dataset["probability"].dims != ("scenario",):
        raise TreeError(f"`probability` must lie over `scenario`, not over {dataset['probability'].dims}")
    weight = as_numbers(dataset["probability"])
    for at in np.flatnonzero(~(weight >= 0)):
        raise TreeError(f"scenario {dataset['scenario'].values.tolist()[at]!r} has probability {weight[at]:g}")
    if abs(weight.sum() - 1) > SUM_TOLERANCE:
        raise TreeError(f"the probabilities of the scenarios sum to {weight.sum():.9g}, not 1")
    return weight


def _divisor(scale: float | xr.DataArray, array: xr.DataArray) -> Floats:
    """`scale` in the shape of `array`, matched by label."""
    fault = f"the scale of `{array.name}` must be finite, not negative, and given for all its labels"
    try:
        matched = xr.DataArray(scale).reindex_like(array).variable.set_dims(dict(array.sizes))
        divisor = matched.values.astype(float)
    except (TypeError, ValueError):
        raise TreeError(fault) from None
    if "scenario" in getattr(scale, "dims", ()):
        raise TreeError(f"the scale of `{array.name}` must be the same in all scenarios")
    if not (np.isfinite(divisor) & (divisor >= 0)).all():
        raise TreeError(fault)
    # A standard deviation is 0 where all paths agree, and there any divisor will do.
    return np.where(divisor, divisor, 1.0)
