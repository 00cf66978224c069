"""Production planes, fitted to a plant's physical curves."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from numbers import Integral
from typing import TypeAlias

import numpy as np
import xarray as xr
from numpy.polynomial.polynomial import polyval
from numpy.typing import NDArray

from sddp.errors import InputError, check_size, did_you_mean
from sddp.hydro.case.dataset import check_case
from sddp.hydro.case.schema import FIT_ERRORS, LAYOUTS

Floats: TypeAlias = NDArray[np.float64]

FLAT = 1e-7  # as a share of a plant's largest output: a smaller difference is round-off
REFINEMENT = 4  # the error is measured with each step of the fitted grid cut into this many
FLOOD_MARGIN = 2.0  # no plane may shut a plant down at less than this times its largest plausible spill


@dataclass(frozen=True)
class _Plant:
    """One plant's values of the case's variables of the same names."""

    storage_min: float
    storage_max: float
    turbine_max: float
    spill_max: float
    generation_max: float
    specific_productivity: float
    head_loss: float
    spill_raises_tailrace: float
    level: Floats
    tailrace: Floats

    def output(self, storage: Floats | float, turbine: Floats | float, spill: float = 0.0) -> Floats:
        tailrace = polyval(turbine + self.spill_raises_tailrace * spill, self.tailrace)
        head = polyval(storage, self.level) - tailrace - self.head_loss
        return np.asarray(self.specific_productivity * turbine * np.maximum(head, 0))

    def grid(self, points: int) -> tuple[Floats, Floats]:
        storage = np.unique(np.linspace(self.storage_min, self.storage_max, points))
        storage, turbine = np.meshgrid(storage, np.linspace(0, self.turbine_max, points))
        return storage.ravel(), turbine.ravel()


def with_planes(case: xr.Dataset) -> xr.Dataset:
    """A checked case with planes for the plants that have curves and no planes; itself if there are none."""
    with_curves = case["hydro"].values[case["specific_productivity"].notnull().values]
    given = set(case["plane_hydro"].values)
    lacking = [name for name in with_curves if name not in given]
    return fit_planes(case, hydros=lacking) if lacking else case


def fit_planes(case: xr.Dataset, breakpoints: int = 5, hydros: Iterable[str] | None = None) -> xr.Dataset:
    """The case with new planes for every plant that has curves, or for the plants named in `hydros`.

    The planes are the concave hull of the plant's output over `breakpoints` storages by `breakpoints`
    turbined flows. `fit_error_max` and `fit_error_rms` give their error as a share of its capacity.
    """
    if not isinstance(breakpoints, Integral) or breakpoints < 2:
        raise InputError(f"breakpoints must be a whole number, 2 or more, not {breakpoints!r}")
    check_size("breakpoints", breakpoints, 1000, "a plant gets planes for each pair of them")
    case = check_case(case)
    names = case["hydro"].values
    data = [case[field.name].values for field in fields(_Plant)]
    floods = _floods(case)
    errors = np.array([case[e].values if e in case else np.full(len(names), np.nan) for e in FIT_ERRORS])
    fitted = {}
    for i in _chosen(case, hydros):
        plant = _Plant(*(values[i] for values in data))
        if not np.isfinite([plant.storage_max, plant.turbine_max]).all():
            raise InputError(f"cannot fit planes to {names[i]!r}: storage_max and turbine_max must be finite")
        fitted[names[i]] = _fit(plant, breakpoints, floods[i])
        errors[:, i] = _errors(plant, fitted[names[i]], breakpoints)
    report = {name: ("hydro", values, {"units": "1"}) for name, values in zip(FIT_ERRORS, errors, strict=True)}
    return _replace_planes(case, fitted).assign(report)


def _chosen(case: xr.Dataset, hydros: Iterable[str] | None) -> list[int]:
    index = {name: i for i, name in enumerate(case["hydro"].values)}
    has_curves = case["specific_productivity"].notnull().values
    if hydros is None:
        return [i for i in index.values() if has_curves[i]]
    names = [hydros] if isinstance(hydros, str) else list(hydros)
    for name in names:
        if name not in index:
            raise InputError(f"unknown hydro plant {name!r}{did_you_mean(name, index)}")
        if not has_curves[index[name]]:
            raise InputError(f"cannot fit planes to {name!r}: it has no curves")
    return sorted({index[name] for name in names})


def _replace_planes(case: xr.Dataset, fitted: dict[str, Floats]) -> xr.Dataset:
    owner, *coefficients = (column.variable for column in LAYOUTS["planes"].columns)
    kept = np.array([name not in fitted for name in case[owner].values], bool)
    owners = [*case[owner].values[kept], *(name for name, planes in fitted.items() for _ in planes)]
    planes = np.vstack([np.column_stack([case[name].values[kept] for name in coefficients]), *fitted.values()])
    columns = {owner: np.array(owners, object)} | dict(zip(coefficients, planes.T, strict=True))
    return case.drop_dims("plane").assign({name: ("plane", v, case[name].attrs) for name, v in columns.items()})


def _floods(case: xr.Dataset) -> Floats:
    """The most that each plant may plausibly have to spill, in m³/s.

    That is its peak inflow, plus all that pumps bring and the plants above can turbine or be forced to pass, or
    else what a lower limit on its own release asks for.
    """
    index = {name: i for i, name in enumerate(case["hydro"].values)}
    inflow = case["inflow"].fillna(0).values
    own = inflow.max(axis=tuple(range(inflow.ndim - 1)), initial=0)
    for name, flow in zip(case.pump_to.values, case.pump_flow_max.values, strict=True) if "pump" in case.dims else ():
        if name and np.isfinite(flow):
            own[index[name]] += flow
    least = np.zeros(len(index))
    for quantity, name, low in zip(*(case[f"limit_{v}"].values for v in ("quantity", "name", "min")), strict=True):
        if quantity in ("spill", "outflow"):
            least[index[name]] = max(least[index[name]], low)
    turbine = np.nan_to_num(case["turbine_max"].values, posinf=0)
    usual = np.maximum(turbine, case["outflow_before"].values)
    below = np.array([index.get(name, -1) for name in case["downstream"].values], int)
    flows_on = below >= 0

    floods = np.maximum(own, least)
    while True:  # each pass settles one more step of the cascades, which have no cycles
        arriving = np.bincount(below[flows_on], np.maximum(floods, usual)[flows_on], len(index))
        floods, before = np.maximum(own + arriving, least), floods
        if (floods == before).all():
            return np.asarray(floods)


def _fit(plant: _Plant, breakpoints: int, flood: float) -> Floats:
    """One row per plane: the constant and the slopes in storage, turbined flow and spill."""
    storage, turbine = plant.grid(breakpoints)
    output = plant.output(storage, turbine)
    if output.max() <= 0:
        return np.zeros((1, 4))
    planes = _hull(storage, turbine, output)
    return _with_spill(plant, np.column_stack([planes, np.zeros(len(planes))]), flood)


def _hull(storage: Floats, turbine: Floats, output: Floats) -> Floats:
    """The planes of the least concave function that is nowhere below the points."""
    from scipy.spatial import ConvexHull  # slow to import, and most cases bring their planes

    # Qhull's tolerances suit the unit cube. A fixed storage is stretched into a prism, whose top is flat
    # along it, and a floor gives volume to the hull of a plant whose head never changes.
    low, span = storage.min(), np.ptp(storage)
    x, y, z = (storage - low) / (span or 1), turbine / turbine.max(), output / output.max()
    if not span:
        x, y, z = np.repeat([0.0, 1.0], len(x)), np.tile(y, 2), np.tile(z, 2)
    floor = [[0, 0, -1], [0, 1, -1], [1, 0, -1], [1, 1, -1]]
    facets = ConvexHull(np.vstack([np.column_stack([x, y, z]), floor])).equations
    facets = facets[facets[:, 2] > FLAT]
    planes = -facets[:, [3, 0, 1]] / facets[:, [2]]
    planes[np.abs(planes) < FLAT] = 0

    # Qhull cuts a flat face into triangles: keep the first of each set.
    same = np.abs(planes[:, None] - planes).max(axis=2) < FLAT
    planes = planes[~np.tril(same, -1).any(axis=1)]
    planes = planes[np.argsort(-planes[:, 2], kind="stable")]
    planes *= output.max() / np.array([1, span or 1, turbine.max()])
    planes[:, 0] -= planes[:, 1] * low
    return np.asarray(planes)


def _with_spill(plant: _Plant, planes: Floats, flood: float) -> Floats:
    """The planes, and one more for the output that is lost as spill raises the tailrace.

    A plane that spill pushes below zero forbids that spill, and most of the hull's are at zero already
    when the turbines stop. So they stay as they are. The one at full storage and full flow, where a plant
    spills, is copied with the secant as its slope, and tilted about full flow until a flood can pass.
    """
    storage, turbine = plant.storage_max, plant.turbine_max
    # Tailrace polynomials go wild far from the flows they were made for, so the secant stays near.
    reach = min(turbine, plant.spill_max)
    output = plant.output(storage, turbine)
    loss = float(output - plant.output(storage, turbine, reach))
    if loss <= FLAT * output:
        return planes

    # Of the planes that meet at that corner, the steepest in storage stays closest at lower storages.
    heights = planes @ [1, storage, turbine, 0]
    corner = np.flatnonzero(heights <= heights.min() + FLAT * output)
    chosen = corner[planes[corner, 1].argmax()]
    constant, per_storage, per_turbine, _ = planes[chosen]
    at_rest = constant + min(per_storage * plant.storage_min, per_storage * storage)
    largest = min(FLOOD_MARGIN * max(flood, turbine), plant.spill_max)
    secant = min(loss / reach, (at_rest + max(per_turbine, 0) * turbine) / largest)
    lift = max(secant * largest - at_rest, 0)
    tilted = [constant + lift, per_storage, per_turbine - lift / turbine, -secant]
    return np.vstack([planes if lift else np.delete(planes, chosen, axis=0), tilted])


def _errors(plant: _Plant, planes: Floats, breakpoints: int) -> tuple[float, float]:
    """The largest and the RMS gap between planes and curves, without spill, as shares of capacity."""
    storage, turbine = plant.grid(REFINEMENT * (breakpoints - 1) + 1)
    exact = np.minimum(plant.output(storage, turbine), plant.generation_max)
    fitted = (planes[:, :3] @ [np.ones_like(storage), storage, turbine]).min(axis=0)
    if exact.max() <= 0:
        return 0.0, 0.0
    gap = (np.minimum(fitted, plant.generation_max) - exact) / exact.max()
    return float(np.abs(gap).max()), float(np.sqrt(np.mean(gap**2)))
