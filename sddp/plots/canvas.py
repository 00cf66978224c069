"""What the figures share: axes, plain text, number formats and legends."""

from collections.abc import Collection
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter, NullLocator

from sddp.arrays import Floats
from sddp.errors import InputError, did_you_mean

Size = tuple[float, float]
SIZE: Size = (9.0, 4.0)
INK, GREY = "#222222", "#bfbfbf"
# Matplotlib's own ten without its grey, which here means "all the others".
COLOURS = ("#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#bcbd22", "#17becf")
_LONGEST_NAME = 40


def axes(ax: Axes | None, size: Size = SIZE) -> Axes:
    if ax is not None:
        return ax
    # pyplot chooses a backend, which a report on a machine without a screen does not need.
    from matplotlib import pyplot

    return pyplot.figure(figsize=size, layout="constrained").add_subplot()


def points(ax: Axes) -> Size:
    """The width and height that the axes has, in points."""
    return ax.bbox.width * 72 / ax.figure.dpi, ax.bbox.height * 72 / ax.figure.dpi


def plain(name: object, longest: int = _LONGEST_NAME) -> str:
    """A user's name, such that matplotlib shows it as it is written."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    if len(text) > longest:  # Names in a family tend to differ at their end.
        text = f"{text[: longest - 6]}…{text[-5:]}"
    if mpl.rcParams["text.parse_math"]:
        text = text.replace("$", r"\$")
    # A legend leaves out any label that starts with an underscore.
    return f"\N{ZERO WIDTH SPACE}{text}" if text.startswith("_") else text


def with_units(quantity: object, units: object) -> str:
    text = plain(quantity)
    return text if units in (None, "", "1") else f"{text} ({plain(pretty_units(units))})"


def pretty_units(units: object) -> str:
    return str(units).replace("m3", "m³")


def line_styles(weights: Floats) -> list[dict[str, Any]]:
    """A colour for each of the weightiest series, and thin grey for those that no colour is left for."""
    styles: list[dict[str, Any]] = [{"color": GREY, "linewidth": 0.5, "zorder": 1.5} for _ in weights]
    weightiest = np.sort(np.argsort(-weights, kind="stable")[: len(COLOURS)])
    for at, colour in zip(weightiest, COLOURS, strict=False):
        styles[at] = {"color": colour, "linewidth": 1.5}
    return styles


def finish(ax: Axes, xlabel: str, ylabel: str) -> Axes:
    """Label the axes, write its numbers in full, and put the legend where it hides nothing."""
    ax.set(xlabel=xlabel, ylabel=ylabel, axisbelow=True)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color="#e8e8e8", linewidth=0.7)
    if ax.get_yscale() == "linear":
        _hide_noise(ax)
        ax.yaxis.set_major_formatter(FuncFormatter(_in_full))
    legend(ax)
    return ax


def legend(ax: Axes) -> None:
    if ax.get_legend_handles_labels()[0]:
        ax.legend(loc="upper left", bbox_to_anchor=(1.01, 1), borderaxespad=0, frameon=False, fontsize="small")


def whole_ticks(axis: Axis) -> None:
    axis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1, steps=[1, 2, 5, 10]))


def full_ticks(axis: Axis) -> None:
    axis.set_major_formatter(FuncFormatter(_in_full))
    axis.set_minor_formatter(NullFormatter())


def log_scale(ax: Axes, whole: bool = False) -> None:
    """A logarithmic y axis that has enough labels even where the data span less than a decade."""
    ax.set_yscale("log")
    low, high = ax.get_ylim()
    if high < 8 * low:
        ax.yaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10], integer=whole))
        ax.yaxis.set_minor_locator(NullLocator())
    elif high < 1000 * low:
        ax.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    full_ticks(ax.yaxis)


def require_choice(argument: str, value: object, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"{argument} is one of {list(choices)}, not {value!r}{did_you_mean(value, choices)}")


def require_study(study: object, names: tuple[str, ...], function: str) -> None:
    for name in names:
        if not isinstance(study, xr.Dataset) or name not in study.variables:
            raise InputError(f"expected the dataset from sddp.studies.{function}, which has {name!r}")


def _in_full(value: float, _position: int | None) -> str:
    return f"{round(value, 12) + 0.0:,.12g}".replace("-", "−")


def _hide_noise(ax: Axes) -> None:
    """Left to itself, the axis would magnify the solver's rounding in a constant series."""
    low, high = ax.dataLim.intervaly
    if 0 <= high - low < 1e-9 * max(abs(high), 100):
        margin = max(0.05 * abs(high), 0.5)
        ax.update_datalim([(0, low - margin), (0, high + margin)], updatex=False)
        ax.autoscale_view()
