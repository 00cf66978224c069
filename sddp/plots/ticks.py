"""Numbers on the axes: short at any magnitude."""

from collections.abc import Sequence
from math import floor, log10

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import Formatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

from sddp.arrays import Floats

_LARGE, _SMALL = 1e6, 1e-3
_MOST_DIGITS = 7


class Numbers(Formatter):
    """Writes 250,000 in full, and 200,000,000,000 as 200, with ×10⁹ at the end of the axis.

    That note is no part of the axis label, so it stays right when the user sets other limits or another label.
    """

    def __init__(self) -> None:
        self._base, self._power, self._decimals, self._each_its_power = 0.0, 0, -1, False

    def set_locs(self, locs: Sequence[float]) -> None:
        assert isinstance(self.axis, Axis)
        low, high = sorted(self.axis.get_view_interval())
        shown = np.array([at for at in locs if low - 1e-9 * (high - low) <= at <= high + 1e-9 * (high - low)])
        self._base, self._power, self._decimals, self._each_its_power = 0.0, 0, -1, False
        if not shown.any():
            return
        sizes = np.abs(shown[shown != 0])
        if self.axis.get_scale() != "linear" and sizes.max() >= 8 * sizes.min():
            if sizes.max() >= _LARGE or sizes.min() < _SMALL:
                self._each_its_power = sizes.max() > 1000 * sizes.min()
                self._power = 0 if self._each_its_power else _thousands(sizes.min())
            return
        if len(shown) > 1 and sizes.max() > 10**_MOST_DIGITS * np.diff(np.sort(shown)).min() > 0:
            # The ticks share their leading digits, which go in the note too.
            unit = 10.0 ** (floor(log10(np.ptp(shown))) + 1)
            self._base = float(np.trunc(shown[np.abs(shown).argmin()] / unit) * unit)
        rest = shown - self._base
        if not _SMALL <= (largest := np.abs(rest).max()) < _LARGE:
            self._power = _thousands(largest)
        self._decimals = _decimals(rest / 10.0**self._power)

    def __call__(self, x: float, pos: int | None = None) -> str:
        if self._each_its_power and x:
            digits, power = f"{x:.6e}".split("e")
            return _times_ten("" if float(digits) == 1 else rf"{float(digits):g}\times", int(power))
        value = (x - self._base) / 10.0**self._power
        if self._decimals < 0:
            return in_full(value)
        return f"{round(value, self._decimals) + 0.0:,.{self._decimals}f}".replace("-", "−")

    def get_offset(self) -> str:
        factor = _times_ten(r"\times", self._power) if self._power else ""
        base = f"{'+' if self._base > 0 else '−'} {abs(self._base):,.15g}" if self._base else ""
        return f"{factor} {base}".strip()

    def format_data_short(self, value: float) -> str:
        return in_full(value)


def in_full(value: float) -> str:
    return f"{value + 0.0:,.10g}".replace("-", "−")


def short_ticks(axis: Axis) -> None:
    axis.set_major_formatter(Numbers())
    axis.set_minor_formatter(NullFormatter())


def whole_ticks(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator("auto", integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))


def log_scale(ax: Axes, axis: Axis, whole: bool = False) -> None:
    (ax.set_xscale if axis is ax.xaxis else ax.set_yscale)("log")
    log_ticks(axis, whole)


def log_ticks(axis: Axis, whole: bool = False) -> None:
    """Enough labels on a logarithmic axis, even where it spans less than a decade."""
    low, high = axis.get_view_interval()
    if high < 8 * low:
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=whole))
        axis.set_minor_locator(NullLocator())
    elif high < 1000 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    short_ticks(axis)


def _thousands(size: float) -> int:
    return 3 * floor(log10(size) / 3 + 1e-9)


def _decimals(values: Floats) -> int:
    """The fewest that write all of the values."""
    slack = 1e-3 * (np.ptp(values) or np.abs(values).max())
    return next((count for count in range(12) if np.abs(values.round(count) - values).max() <= slack), 12)


def _times_ten(prefix: str, power: int) -> str:
    return rf"$\mathdefault{{{prefix}10^{{{power}}}}}$"
