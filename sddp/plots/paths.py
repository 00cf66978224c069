"""Trajectories as the figures need them: chosen, weighted by probability, and laid along a time axis."""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from sddp.arrays import Floats
from sddp.errors import InputError, did_you_mean
from sddp.plots.canvas import full_ticks, whole_ticks
from sddp.results.result import Result

Source = Result | xr.Dataset
Names = Hashable | Iterable[Hashable] | None

# For ticks that are years, months, days, hours, minutes or seconds apart. A day alone would not say its month.
_DATE_FORMATS = {
    "formats": ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"],
    "zero_formats": ["%Y", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"],
    "offset_formats": ["", "%Y", "%Y", "%Y", "%d %b %Y", "%d %b %Y"],
}


def paths_of(source: Source) -> xr.Dataset:
    """The trajectories, with `scenario` and `period` as dimensions even after one of them was selected."""
    paths = source.trajectories if isinstance(source, Result) else source
    if not isinstance(paths, xr.Dataset):
        raise InputError(f"expected a Result or its trajectories, not {type(source).__name__}")
    if not paths.data_vars:
        raise InputError("there are no trajectories to draw: the run stopped before it had a solution")
    if "period" not in paths.coords:
        raise InputError("expected trajectories, but this dataset has no periods")
    chance = np.atleast_1d(paths.probability.values) if "probability" in paths else 1.0
    paths = paths.drop_vars("probability", errors="ignore")
    paths = paths.expand_dims([dim for dim in ("scenario", "period") if dim not in paths.dims])
    return paths.assign(probability=("scenario", np.broadcast_to(chance, paths.sizes["scenario"])))


def variable(paths: xr.Dataset, name: str) -> xr.DataArray:
    known = numeric(paths)
    if name not in known:
        raise InputError(f"the trajectories have no variable {name!r}; they have {', '.join(known[:20])}")
    return paths[name]


def numeric(paths: xr.Dataset) -> list[str]:
    """The variables that are numbers along the horizon."""
    return [str(name) for name, array in paths.items() if array.dtype.kind in "fiu" and "period" in array.dims]


def positions(labels: Sequence[Any], names: Names, kind: str) -> list[int]:
    """Where one name or several are among `labels`. None means all of them."""
    if names is None:
        return list(range(len(labels)))
    if isinstance(names, xr.DataArray | np.ndarray):
        names = np.ravel(names).tolist()
    wanted = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if not wanted:
        raise InputError(f"name at least one {kind}")
    known = {str(label): at for at, label in enumerate(labels)}
    for name in wanted:
        if str(name) not in known:
            raise InputError(f"there is no {kind} {name!r}{did_you_mean(name, known)}")
    return [known[str(name)] for name in wanted]


def choose(array: xr.DataArray, dim: str, names: Names) -> xr.DataArray:
    if dim not in array.coords:
        raise InputError(f"{array.name!r} has no dimension {dim!r}{did_you_mean(dim, array.dims)}")
    array = array if dim in array.dims else array.expand_dims(dim)
    return array.isel({dim: positions(array[dim].values.tolist(), names, dim)})


def entity_dims(array: xr.DataArray) -> list[Hashable]:
    return [dim for dim in array.dims if dim not in ("scenario", "period")]


def total(array: xr.DataArray) -> xr.DataArray:
    """The sum over plants or areas. A path that met an infeasible stage stays NaN, and does not count as 0."""
    return array.sum(entity_dims(array), skipna=False, keep_attrs=True)


def mean(paths: xr.Dataset, array: xr.DataArray) -> xr.DataArray:
    return array.weighted(paths.probability).mean("scenario")


def quantiles(values: Floats, probability: Floats, levels: Sequence[float]) -> list[Floats]:
    """Along the first axis, the least value whose cumulative probability reaches each level. NaN has none."""
    order = np.argsort(values, axis=0)
    ranked = np.take_along_axis(values, order, axis=0)
    reached = np.where(np.isnan(ranked), 0, probability[order]).cumsum(axis=0)
    ranks = (np.argmax(reached >= (level - 1e-12) * reached[-1], axis=0, keepdims=True) for level in levels)
    return [np.take_along_axis(ranked, rank, axis=0)[0] for rank in ranks]


@dataclass(frozen=True)
class Horizon:
    """The periods along the x axis: as dates, else as hours, else by number."""

    starts: Floats
    ends: Floats
    label: str

    @staticmethod
    def on(ax: Axes, paths: xr.Dataset) -> "Horizon":
        if "hours" not in paths.coords:
            whole_ticks(ax.xaxis)
            return Horizon(paths.period.values - 0.5, paths.period.values + 0.5, "period")
        hours = np.atleast_1d(paths.hours.values)
        start = np.atleast_1d(paths.start.values) if "start" in paths.coords else hours
        if start.dtype.kind == "M" and not np.isnat(start).any() and (start[1:] > start[:-1]).all():
            days = dates.date2num(start)  # type: ignore[no-untyped-call]
            ax.xaxis_date()
            locator = dates.AutoDateLocator(minticks=4, maxticks=9)  # type: ignore[no-untyped-call]
            ax.xaxis.set_major_locator(locator)
            formatter = dates.ConciseDateFormatter(locator, **_DATE_FORMATS)  # type: ignore[no-untyped-call]
            ax.xaxis.set_major_formatter(formatter)
            return Horizon(days, np.append(days[1:], days[-1] + hours[-1] / 24), "time")
        full_ticks(ax.xaxis)
        return Horizon(hours.cumsum() - hours, hours.cumsum(), "time (h)")

    def line(self, ax: Axes, values: Floats, *, at_end: bool = False, **style: Any) -> Line2D:
        """A rate holds through its period, and is drawn in steps. A stock is known `at_end` of each."""
        if at_end:
            return ax.plot(self._instants, values, marker="." if len(values) <= 12 else "", **style)[0]
        return ax.plot(self._edges, _held(values), drawstyle="steps-post", **style)[0]

    def lines(self, ax: Axes, values: Floats, *, at_end: bool = False, **style: Any) -> Line2D:
        """Many series as one broken line: a model can have thousands, and each artist costs a millisecond."""
        x, y = (self._instants, values) if at_end else (self._edges, np.vstack([values, values[-1]]))
        x, y = np.tile(np.append(x, np.nan), y.shape[1]), np.vstack([y, np.full(y.shape[1], np.nan)]).T.ravel()
        return ax.plot(x, y, drawstyle="default" if at_end else "steps-post", **style)[0]

    def band(self, ax: Axes, low: Floats, high: Floats, *, at_end: bool = False, **style: Any) -> None:
        if at_end and len(low) > 1:
            ax.fill_between(self._instants, low, high, linewidth=0, **style)
        else:
            ax.fill_between(self._edges, _held(low), _held(high), step="post", linewidth=0, **style)

    def frame(self, ax: Axes) -> None:
        ax.update_datalim([(self.starts[0], 0), (self.ends[-1], 0)], updatey=False)
        ax.margins(x=0.005)

    @property
    def _edges(self) -> Floats:
        return np.append(self.starts, self.ends[-1])

    @property
    def _instants(self) -> Floats:
        return self.ends - 0.5 if self.label == "period" else self.ends


def _held(values: Floats) -> Floats:
    return np.append(values, values[-1])
