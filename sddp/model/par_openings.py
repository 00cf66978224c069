"""Reads PAR(p) openings, and takes from the lattice what their rows hold."""

from dataclasses import replace

import numpy as np
import xarray as xr

from sddp.arrays import Bools, Floats, Ints
from sddp.errors import InputError
from sddp.model.autoregression import Annual, Autoregression, by_element
from sddp.model.axes import Axes, element_name, size_of
from sddp.model.block import Block, Report
from sddp.model.lattice import Lattice
from sddp.model.terms import NONE, Terms
from sddp_labels.par import ANNUAL, LAGGED, NOISE, PARAMETERS

_TIMELESS = ("past", "annual_weight", "annual_past")


def axes_with_memory(lattice: Lattice) -> Axes:
    return max((lattice.variables[name].axes for name in ("intercept", *NOISE)), key=len)


def read_autoregression(data: xr.Dataset, lattice: Lattice, variable: str) -> Autoregression:
    """The model in PAR openings whose periods are in order."""
    axes = axes_with_memory(lattice)
    has_annual = any(name in data for name in ANNUAL)
    for name in (*(PARAMETERS if has_annual else LAGGED), *NOISE):
        if name not in data:
            raise InputError(f"the PAR openings have a part of an annual term, but lack `{name}`")
        allowed = {axis.name for axis in axes} | ({"lag"} if name in ("coefficient", "past") else set())
        allowed |= {"period", "opening", "state"} if name in NOISE else set() if name in _TIMELESS else {"period"}
        for dim in set(data[name].dims) - allowed:
            raise InputError(f"in PAR openings, `{name}` cannot lie over `{dim}`")

    def over(name: str, *leading: str) -> Floats:
        sizes = {dim: data.sizes.get(dim, 1) for dim in leading} | {str(axis.name): len(axis) for axis in axes}
        values: Floats = data[name].variable.set_dims(sizes).values.astype(float)
        return values.reshape(*values.shape[: len(leading)], size_of(axes))

    rows = _lag_rows(data)
    coefficient = np.zeros((lattice.periods, rows.max(initial=0) + 1, size_of(axes)))
    past = np.full(coefficient.shape[1:], np.nan)
    coefficient[:, rows], past[rows] = over("coefficient", "period", "lag"), over("past", "lag")
    factor, shift, certain = _noise(lattice, axes)
    units = data["past"].attrs.get("units") or data["shift"].attrs.get("units")
    model = Autoregression(
        variable, axes, _groups(data), over("intercept", "period"), coefficient, past, factor, shift, certain, units
    )
    if has_annual:
        parts = over("annual_coefficient", "period"), over("annual_weight"), over("annual_past")
        model = replace(model, annual=Annual(f"annual_{variable}", *parts))
    for t, plant in np.argwhere(~np.isfinite(model.mean.inflow))[:1]:
        raise InputError(
            f"period {t + 1}: {element_name(variable, axes, int(plant))} is not finite; "
            "the PAR openings must be finite, and `past` must have every lag up to the last"
        )
    return model


def with_autoregression(blocks: list[Block], lattice: Lattice, model: Autoregression) -> tuple[list[Block], Lattice]:
    """The rows hold the model's parameters, so the outcomes need only those that the user's function reads too."""
    terms = [part for b in blocks for part in (*b.random.values(), *(report.terms for report in b.reports))]
    read = np.unique(Terms.joined(terms).random)
    kept = [g for g in lattice.variables.values() if g.name not in PARAMETERS or np.isin(g.indices, read).any()]
    columns = np.concatenate([group.indices for group in kept])

    def moved(terms: Terms) -> Terms:
        return terms._replace(random=np.where(terms.random == NONE, NONE, np.searchsorted(columns, terms.random)))

    blocks = [
        replace(
            block,
            random={name: moved(terms) for name, terms in block.random.items()},
            reports=tuple(report._replace(terms=moved(report.terms)) for report in block.reports),
        )
        for block in blocks
    ]
    groups = {group.name: group._replace(start=int(np.searchsorted(columns, group.start))) for group in kept}
    values = np.ascontiguousarray(lattice.values[:, columns])
    return _with_plants_renamed(blocks, model), replace(lattice, values=values, variables=groups, autoregression=model)


def _with_plants_renamed(blocks: list[Block], model: Autoregression) -> list[Block]:
    """PAR openings lie over `hydro`, which is also a natural name for a variable. The trajectories then use `plant`."""
    reports = [report for block in blocks for report in block.reports]
    names = {report.name for report in reports}
    taken = names | {axis.name for report in reports for axis in report.axes}
    renamed: dict[str | None, str] = {}
    for axis in (axis for axis in model.axes if axis.name in names):
        name = "plant"
        while name in taken:
            name += "_"
        taken.add(renamed.setdefault(axis.name, name))

    def moved(report: Report) -> Report:
        return report._replace(axes=tuple(replace(a, name=renamed.get(a.name, a.name)) for a in report.axes))

    return [replace(block, reports=tuple(map(moved, block.reports))) for block in blocks] if renamed else blocks


def _lag_rows(data: xr.Dataset) -> Ints:
    """Each lag, counted from 0."""
    if "lag" not in data.coords:
        return np.arange(data.sizes.get("lag", 1))
    lags = np.atleast_1d(data["lag"].values)
    if lags.dtype.kind not in "iuf" or (lags % 1).any() or (lags < 0).any() or len(set(lags)) < len(lags):
        raise InputError(f"the lags of PAR openings must be distinct whole numbers from 1, not {lags.tolist()}")
    # Labels from 0 can only be positions, since no value depends on itself.
    return lags.astype(np.int64) - int(lags.all())


def _groups(data: xr.Dataset) -> Ints:
    if "inflow_period" not in data.coords:
        return np.arange(data.sizes["period"])
    labels = data["inflow_period"].values
    if data["inflow_period"].dims == ("period",):
        group = np.cumsum(np.append(False, labels[1:] != labels[:-1]))
        if group[-1] + 1 == len(set(labels.tolist())):
            return group
    raise InputError("`inflow_period` must lie over `period`, and give one label to each run of consecutive periods")


def _noise(lattice: Lattice, axes: Axes) -> tuple[Floats, Floats, Bools]:
    """The mean factor and shift over (period, plant), and where the factor is certain."""
    columns = [by_element(lattice.variables[name], axes) for name in NOISE]
    reach, rows = np.zeros(len(lattice.period)), []
    reach[0] = 1.0
    for period in range(1, lattice.periods + 1):
        before = np.array(lattice.situations(period - 1))
        out = lattice.outcomes(before)
        weight = np.repeat(reach[before], lattice.degree[before]) * lattice.probability[out]
        np.add.at(reach, lattice.target[out], weight)
        factor, shift = (lattice.values[np.ix_(lattice.value[out], index)] for index in columns)
        certain = (factor == factor[0]).all(axis=0)
        with np.errstate(invalid="ignore"):  # infinite noise is refused by name
            rows.append((np.where(certain, factor[0], weight @ factor), weight @ shift, certain))
    factors, shifts, certainties = map(np.array, zip(*rows, strict=True))
    return factors, shifts, certainties
