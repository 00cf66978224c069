"""The periods along the x axis."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.lines import Line2D

from sddp.arrays import Floats
from sddp.errors import InputError
from sddp.plots.ticks import short_ticks, whole_ticks

_DATES, _YEARS, _HOURS, _PERIODS = "time", "time (years)", "time (h)", "period"
_HOURS_PER_YEAR = 8766
# For ticks that are years, months, days, hours, minutes or seconds apart. A day alone would not say its month.
_DATE_FORMATS = {
    "formats": ["%Y", "%b", "%d %b", "%H:%M", "%H:%M", "%H:%M:%S"],
    "zero_formats": ["%Y", "%Y", "%d %b", "%d %b", "%H:%M", "%H:%M"],
    "offset_formats": ["", "%Y", "%Y", "%Y", "%d %b %Y", "%d %b %Y"],
}


def horizons(ax: Axes, runs: Sequence[xr.Dataset]) -> list["Horizon"]:
    """Set up the best time axis that all the runs have: dates, else hours, else the periods' numbers."""
    possible = [label for label in _labels(runs[0]) if all(label in _labels(paths) for paths in runs)]
    if (label := ax.get_xlabel()) not in (_DATES, _YEARS, _HOURS, _PERIODS) or not ax.lines:
        laps = [paths.hours.sum() for paths in runs if "cycle_period" in paths.coords and _YEARS in possible]
        label = _YEARS if max(laps, default=0) > 2 * _HOURS_PER_YEAR and _DATES not in possible else possible[0]
    elif label not in possible:
        raise InputError(f"the axes show {label!r}, which these periods lack; draw the runs together, as a dict")
    if label == _DATES:
        ax.xaxis_date()
        ticks = int(np.clip(1.3 * ax.bbox.width / ax.figure.dpi, 5, 9))
        locator = dates.AutoDateLocator(minticks=ticks // 2, maxticks=ticks)  # type: ignore[no-untyped-call]
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator, **_DATE_FORMATS))  # type: ignore[no-untyped-call]
    else:
        short_ticks(ax.xaxis)
    if label == _PERIODS:
        whole_ticks(ax.xaxis)
    return [Horizon(*_spans(paths, label), label) for paths in runs]


def _labels(paths: xr.Dataset) -> list[str]:
    if "hours" not in paths.coords:
        return [_PERIODS]
    start = np.atleast_1d(paths.coords.get("start", 0))
    dated = start.dtype.kind == "M" and not np.isnat(start).any() and (start[1:] > start[:-1]).all()
    return [_DATES] * bool(dated) + [_HOURS, _YEARS, _PERIODS]


def _spans(paths: xr.Dataset, label: str) -> tuple[Floats, Floats]:
    if label == _PERIODS:
        return paths.period.values - 0.5, paths.period.values + 0.5
    hours = np.atleast_1d(paths.hours.values)
    if label == _DATES:
        days = dates.date2num(np.atleast_1d(paths.start.values))  # type: ignore[no-untyped-call]
        return days, np.append(days[1:], days[-1] + hours[-1] / 24)
    lengths = hours / _HOURS_PER_YEAR if label == _YEARS else hours
    return lengths.cumsum() - lengths, lengths.cumsum()


@dataclass(frozen=True)
class Horizon:
    """A rate holds through its period, and is drawn in steps. A stock is known `at_end` of each period.

    A stock may have one value more than there are periods: the first is then its initial value.
    """

    starts: Floats
    ends: Floats
    label: str

    def line(self, ax: Axes, values: Floats, *, at_end: bool = False, **style: Any) -> Line2D:
        if at_end:
            return ax.plot(self.instants(len(values)), values, marker="." if len(self.ends) <= 3 else "", **style)[0]
        return ax.plot(self._edges, _held(values), drawstyle="steps-post", **style)[0]

    def lines(self, ax: Axes, values: Floats, *, at_end: bool = False, **style: Any) -> Line2D:
        """Many series as one broken line: a model can have thousands, and each artist costs a millisecond."""
        x, y = (self.instants(len(values)), values) if at_end else (self._edges, np.vstack([values, values[-1]]))
        x, y = np.tile(np.append(x, np.nan), y.shape[1]), np.vstack([y, np.full(y.shape[1], np.nan)]).T.ravel()
        return ax.plot(x, y, drawstyle="default" if at_end else "steps-post", **style)[0]

    def band(self, ax: Axes, low: Floats, high: Floats, *, at_end: bool = False, **style: Any) -> PolyCollection:
        if at_end and len(low) > 1:
            return ax.fill_between(self.instants(len(low)), low, high, linewidth=0, **style)
        return ax.fill_between(self._edges, _held(low), _held(high), step="post", linewidth=0, **style)

    def frame(self, ax: Axes) -> None:
        ax.update_datalim([(self.starts[0], 0), (self.ends[-1], 0)], updatey=False)
        ax.margins(x=0.005)

    def instants(self, count: int) -> Floats:
        """The ends of the last `count` periods, of which the first may be period 0."""
        ends = np.append(self.starts[0], self.ends)[-count:]
        return ends - 0.5 if self.label == _PERIODS else ends

    @property
    def _edges(self) -> Floats:
        return np.append(self.starts, self.ends[-1])


def _held(values: Floats) -> Floats:
    return np.append(values, values[-1])
