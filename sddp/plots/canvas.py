"""What the figures share: axes, colours, plain text and labels."""

from collections.abc import Collection, Iterable
from math import ceil
from typing import Any

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb, to_rgba
from matplotlib.typing import ColorType
from numpy.typing import NDArray

from sddp.errors import InputError, counted, did_you_mean
from sddp.plots.legends import legend, panel_size
from sddp.plots.ticks import short_ticks

Size = tuple[float, float]
Panels = Axes | Iterable[Axes] | None
AxesArray = NDArray[Any]
SIZE: Size = (9.0, 4.0)
INK, GREY = "#222222", "#bfbfbf"
# Matplotlib's own ten without its grey, which here means "all the others".
COLOURS = ("#1f77b4", "#ff7f0e", "#2ca02c", "#d62728", "#9467bd", "#8c564b", "#e377c2", "#bcbd22", "#17becf")
_LONGEST_NAME = 40


def axes(ax: Axes | None, size: Size = SIZE) -> Axes:
    return panels(ax, 1, size)[0]


def panels(ax: Panels, count: int, size: Size, columns: int = 1) -> list[Axes]:
    """The given axes, or those of a new figure, each of `size`."""
    if ax is not None:
        given = list(np.ravel(np.array(ax, dtype=object)))
        if len(given) != count or not all(isinstance(each, Axes) for each in given):
            wanted = "one matplotlib Axes" if count == 1 else f"a list of {count} Axes, one for each panel"
            raise InputError(f"ax must be {wanted}; got {counted(len(given), 'object')}")
        return given
    # pyplot chooses a backend, which a report on a machine without a screen does not need.
    from matplotlib import pyplot

    rows = ceil(count / (columns := min(columns, count)))
    figure = pyplot.figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    return [figure.add_subplot(rows, columns, at + 1) for at in range(count)]


def as_array(drawn: list[Axes]) -> AxesArray:
    return np.array(drawn, dtype=object)


def points(ax: Axes) -> Size:
    """The width and height that the axes has, in points."""
    return ax.bbox.width * 72 / ax.figure.dpi, ax.bbox.height * 72 / ax.figure.dpi


def plain(name: object, longest: int = _LONGEST_NAME) -> str:
    """A name from the user's data, such that matplotlib shows it as it is written."""
    text = "".join(letter if letter.isprintable() else " " for letter in str(name))
    if len(text) > longest:  # Names in a family tend to differ at their end.
        text = f"{text[: longest - 6]}…{text[-5:]}"
    return listed(text.replace("$", r"\$") if mpl.rcParams["text.parse_math"] else text)


def listed(text: str) -> str:
    """A legend leaves out any label that starts with an underscore."""
    return f"\N{ZERO WIDTH SPACE}{text}" if text.startswith("_") else text


def with_units(quantity: object, units: object) -> str:
    text = plain(quantity)
    return text if units in (None, "", "1") else f"{text} ({plain(pretty_units(units))})"


def pretty_units(units: object) -> str:
    return str(units).replace("m3", "m³")


def tint(ax: Axes, colour: ColorType, strength: float) -> tuple[float, float, float]:
    """A pale colour that is opaque: translucent ones mix into brown where they overlap, and EPS has none."""
    ground = to_rgba(ax.get_facecolor())
    red, green, blue = strength * np.array(to_rgb(colour)) + (1 - strength) * np.array(ground[:3] if ground[3] else 1)
    return red, green, blue


def caption(ax: Axes, text: str) -> None:
    """Say above the axes what the coming call draws, unless an earlier call drew something else there."""
    if not (ax.get_ylabel() and ax.lines):
        if text:
            ax.set_title(text, loc="left", fontsize="medium")
    elif ax.get_title("left") != text:
        ax.set_title("", loc="left")


def finish(ax: Axes, xlabel: str, ylabel: str, title: str | None = None, percent: bool = False) -> Axes:
    """Label the axes, and add the legend, with its `title`. With `percent`, y is a share."""
    label_axes(ax, xlabel, ylabel, percent)
    legend(ax, title)
    return ax


def label_axes(ax: Axes, xlabel: str, ylabel: str, percent: bool = False) -> None:
    ax.set(xlabel=xlabel if ax.get_xticklabels() else "", ylabel=ylabel, axisbelow=True)
    if ax.yaxis.label.get_window_extent().height > panel_size(ax)[1] - 0.6 * ax.figure.dpi:
        ax.set_ylabel("\n(".join(ylabel.rsplit(" (", 1)))
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(color=tint(ax, "grey", 0.18), linewidth=0.7)
    if percent:
        ax.yaxis.set_major_formatter("{x:.0%}")
    elif ax.get_yscale() == "linear":
        _hide_noise(ax)
        short_ticks(ax.yaxis)


def require_choice(argument: str, value: object, choices: Collection[str]) -> None:
    if value not in choices:
        raise InputError(f"{argument} is one of {list(choices)}, not {value!r}{did_you_mean(value, choices)}")


def require_study(study: object, names: tuple[str, ...], function: str) -> None:
    for name in names:
        if not isinstance(study, xr.Dataset) or name not in study.variables:
            raise InputError(f"expected the dataset from {function}, which has {name!r}")


def _hide_noise(ax: Axes) -> None:
    """Left to itself, the axis would magnify the solver's rounding in a constant series."""
    low, high = ax.dataLim.intervaly
    if 0 <= high - low < 1e-9 * max(abs(high), 100):
        margin = max(0.05 * abs(high), 0.5)
        ax.update_datalim([(0, low - margin), (0, high + margin)], updatex=False)
        ax.autoscale_view()
