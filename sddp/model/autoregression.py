"""PAR(p) openings as rows of the model, so that past inflows become states.

In each period the inflow is a free column, held by one row for each plant::

    inflow == factor * (intercept + sum of coefficient[lag] * earlier inflow) + shift

Random data multiplies only columns of earlier periods. With a coordinate ``inflow_period(period)``, consecutive
periods share one inflow: the first of them draws it, the others copy it if they read it, and lags count
inflow periods.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import xarray as xr

from sddp.arrays import Bools, Floats, Ints
from sddp.errors import InputError
from sddp.model.axes import Axes, element_name, positions, size_of
from sddp.model.block import Block, Group, Report
from sddp.model.lattice import Lattice
from sddp.model.terms import NONE, Terms

INFLOW = "inflow"
PARAMETERS = ("intercept", "coefficient", "past")
NOISE = ("factor", "shift")


@dataclass(frozen=True)
class Autoregression:
    """The parameters, with the plants along the last axis. Periods and lags count from 0 here."""

    axes: Axes
    group: Ints
    """The inflow period of each period."""
    intercept: Floats
    coefficient: Floats
    """Over (period, lag, plant)."""
    past: Floats
    """Over (lag, plant), the latest first."""
    factor: Floats
    shift: Floats
    """The means of the noise, over (period, plant)."""
    certain: Bools
    """Where the factor is the same in all of a period's outcomes."""
    units: str | None

    @cached_property
    def draws(self) -> Bools:
        """Whether each period is the first of its inflow period."""
        return np.diff(self.group, prepend=-1) > 0

    @cached_property
    def _ends(self) -> Ints:
        """The last period of each inflow period."""
        return np.flatnonzero(np.append(self.draws[1:], True))

    @cached_property
    def mean(self) -> Floats:
        """The inflows if the noise always takes its mean, over (period, plant)."""
        return self._path(self.factor, self.shift)

    @cached_property
    def depth(self) -> int:
        """No inflow depends on one that lies more periods back."""
        longest = int(np.bincount(self.group).max())
        return len(self.past) * longest + longest - 1

    def until(self, period: int) -> "Autoregression":
        names = "group", "intercept", "coefficient", "factor", "shift", "certain"
        return replace(self, **{name: getattr(self, name)[:period] for name in names})

    def earlier(self, t: int, lag: int) -> int:
        """The period that holds the inflow of `lag` inflow periods before period `t`; row ``-1 - result`` of `past`."""
        group = int(self.group[t]) - lag
        return int(self._ends[group]) if group >= 0 else group

    def definition(self, t: int, columns: list[Ints], random: dict[str, Group]) -> Terms:
        """The right side of period `t`'s rows, given the inflow's `columns` in the periods before."""
        if not self.draws[t]:
            return Terms.columns(columns[t - 1])
        constant, parts = self.intercept[t].copy(), []
        for lag, coefficient in enumerate(self.coefficient[t], 1):
            if (source := self.earlier(t, lag)) >= 0:
                parts.append(Terms.columns(columns[source]).times(coefficient))
            else:
                constant += np.where(coefficient != 0, coefficient * self.past[-1 - source], 0.0)
        forecast = Terms.joined([*parts, Terms.constants(constant)])
        factor, shift = self._indices(random)
        product = forecast.times(np.where(self.certain[t], self.factor[t], 1.0)[forecast.element])
        product = product._replace(random=np.where(self.certain[t], NONE, factor)[forecast.element])
        # The shift stays random even where it is 0 in all outcomes: it carries a simulation's own inflows.
        return Terms.joined([product.where(product.value != 0), Terms.randoms(shift)])

    def follow(self, values: Floats, random: dict[str, Group], inflow: Floats | None) -> None:
        """Change the noise in `values`, over (scenario, period, random value), so that the rows give `inflow`.

        Without one, they are to give the inflow of the noise as it is, whose factor may not be the rows' constant.
        """
        at_factor, at_shift = self._indices(random)
        factor, shift = values[..., at_factor], values[..., at_shift]
        if inflow is None:
            inflow = self._path(factor, shift)
            changed = self.certain & (factor != self.factor)
        else:
            changed = np.ones(inflow.shape, dtype=bool)
            for _, t, plant in np.argwhere((inflow != np.roll(inflow, 1, axis=1)) & ~self.draws[:, None])[:1]:
                name = element_name(INFLOW, self.axes, int(plant))
                raise InputError(f"in the paths, {name} differs in periods {t} and {t + 1}, which share one inflow")
        changed &= self.draws[:, None]
        wanted = np.where(self.certain, self.factor, 0.0)
        forecast = np.stack([self._forecast(t, inflow) for t in range(len(self.group))], axis=-2)
        values[..., at_factor] = np.where(changed, wanted, factor)
        values[..., at_shift] = np.where(changed, inflow - wanted * forecast, shift)

    def _indices(self, random: dict[str, Group]) -> tuple[Ints, Ints]:
        return _by_plant(random["factor"], self.axes), _by_plant(random["shift"], self.axes)

    def forecast(self, t: int, value_in: Callable[[int], Floats]) -> Floats:
        """Period `t`'s value before the noise, given a function that tells the value in an earlier period."""
        total: Floats = self.intercept[t]
        for lag, coefficient in enumerate(self.coefficient[t], 1):
            source = self.earlier(t, lag)
            before = value_in(source) if source >= 0 else self.past[-1 - source]
            total = total + np.where(coefficient != 0, coefficient * before, 0.0)
        return total

    def _forecast(self, t: int, inflow: Floats) -> Floats:
        return np.broadcast_to(self.forecast(t, lambda source: inflow[..., source, :]), inflow[..., t, :].shape)

    def _path(self, factor: Floats, shift: Floats) -> Floats:
        inflow = np.zeros(factor.shape)
        for t, draws in enumerate(self.draws):
            drawn = factor[..., t, :] * self._forecast(t, inflow) + shift[..., t, :]
            inflow[..., t, :] = drawn if draws else inflow[..., t - 1, :]
        return inflow


def offers_inflow(lattice: Lattice) -> bool:
    """Whether the uncertainty is PAR openings, perhaps combined with other forms."""
    return (
        lattice.kind != "tree" and INFLOW not in lattice.variables and {*PARAMETERS, *NOISE} <= set(lattice.variables)
    )


def read_autoregression(data: xr.Dataset, lattice: Lattice) -> Autoregression:
    """The model in PAR openings whose periods are in order."""
    random = lattice.variables
    axes = max((random[name].axes for name in ("intercept", *NOISE)), key=len)
    for name in (*PARAMETERS, *NOISE):
        allowed = {axis.name for axis in axes} | ({"lag"} if name in ("coefficient", "past") else set())
        allowed |= {"period", "opening", "state"} if name in NOISE else set() if name == "past" else {"period"}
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
        axes, _groups(data), over("intercept", "period"), coefficient, past, factor, shift, certain, units
    )
    for t, plant in np.argwhere(~np.isfinite(model.mean))[:1]:
        raise InputError(
            f"period {t + 1}: {element_name(INFLOW, axes, int(plant))} is not finite; "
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


def _by_plant(group: Group, axes: Axes) -> Ints:
    index = positions(group.axes, axes)
    return group.indices if index is None else group.indices[index]


def _lag_rows(data: xr.Dataset) -> Ints:
    """Each lag, counted from 0."""
    if "lag" not in data.coords:
        return np.arange(data.sizes.get("lag", 1))
    lags = np.atleast_1d(data["lag"].values)
    if lags.dtype.kind not in "iuf" or (lags % 1).any() or (lags < 0).any() or len(set(lags)) < len(lags):
        raise InputError(f"the lags of PAR openings must be distinct whole numbers from 1, not {lags.tolist()}")
    # Labels from 0 can only be positions, since no inflow depends on itself.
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
    columns = [_by_plant(lattice.variables[name], axes) for name in NOISE]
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
