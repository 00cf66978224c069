"""The runs that one call draws: one source with its `label` and `color`, or a dict of them."""

import re
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeAlias, TypeVar

import matplotlib as mpl
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like
from matplotlib.mathtext import MathTextParser
from matplotlib.typing import ColorType

from sddp.errors import InputError, counted, did_you_mean
from sddp.plots.canvas import listed
from sddp.plots.paths import is_comparison

T = TypeVar("T")
OneOrMany: TypeAlias = T | Mapping[Any, T]
Colours: TypeAlias = ColorType | Sequence[ColorType] | Mapping[Any, ColorType] | None
# "$K = 2$" and "hm$^3$" are formulas, but "R$/MWh or R$/kWh" and "$5 to $10" are not.
_FORMULA = re.compile(r"(?:(?<!\w)\$|\$(?=[\\_^]))[^$]*[^$\s]\$(?!\d)")


@dataclass(frozen=True)
class Run(Generic[T]):
    data: T
    label: str | None = None
    colour: ColorType | None = None
    palette: Colours = None
    """Colours for the series of a run that is drawn alone."""
    title: str | None = None
    """Of the legend."""
    position: int = 0
    among: int = 1

    @property
    def has_one_colour(self) -> bool:
        """Whether colour tells this run from others, and so cannot tell its series apart."""
        return self.label is not None or self.colour is not None

    @property
    def heading(self) -> str:
        """For a run that has a panel to itself."""
        return ": ".join(part for part in (self.title, self.label) if part)

    @property
    def width(self) -> float:
        """Runs often agree. Ever thinner lines keep the earlier ones in sight."""
        return thinning(self.among)[self.position]

    def colour_on(self, ax: Axes, chosen: ColorType | None = None) -> ColorType:
        """For a run that is one series: its own colour, else the one `chosen` for the series, else the next."""
        colour = self.on(ax).colour
        return colour if colour is not None else chosen if chosen is not None else next_colour(ax)

    def on(self, ax: Axes) -> "Run[T]":
        """With the next colour of the axes, if it needs one."""
        if self.colour is not None or self.label is None:
            return self
        if self.among > len(mpl.rcParams["axes.prop_cycle"]):
            return replace(self, colour=mpl.colormaps["viridis"](0.9 * self.position / (self.among - 1)))
        return replace(self, colour=next_colour(ax))


def runs_of(source: Any, label: object, color: Colours, read: Callable[[Any], T]) -> list[Run[T]]:
    """Every source is `read` before anything is drawn, so that a mistake leaves no half-drawn figure."""
    if is_comparison(source):
        source = {name: source.isel(policy=at) for at, name in enumerate(source.policy.values.tolist())}
    if not is_many(source):
        if isinstance(source, list | tuple):
            raise InputError('to draw several, give them names in a dict, such as {"base": one, "dry": other}')
        if label is None and color is not None and not is_color_like(color):
            return [Run(read(source), palette=color)]
        return [Run(read(source), _text(label), colours_for([label], color)[0])]
    if not source:
        raise InputError("the dict is empty, so there is nothing to draw")
    if len(source) > 1 and is_color_like(color):
        raise InputError(f"color must tell {len(source)} runs apart: give a list or a dict of colours, not {color!r}")
    runs = []
    for at, (name, colour) in enumerate(zip(source, colours_for(list(source), color), strict=True)):
        try:
            runs.append(Run(read(source[name]), _text(name), colour, None, _text(label), at, len(source)))
        except InputError as error:
            raise InputError(f"{name!r}: {error}") from None
    return runs


def is_many(source: object) -> bool:
    return isinstance(source, Mapping) and not isinstance(source, xr.Dataset)


def colours_for(names: Sequence[Hashable], color: Colours) -> list[ColorType | None]:
    """The colour that the user chose for each name, or None."""
    found: list[Any]
    if color is None or is_color_like(color):
        return [color] * len(names)  # type: ignore[list-item]
    if isinstance(color, Mapping):
        known, given = [str(name) for name in names], {str(name): value for name, value in color.items()}
        found = [given.get(name) for name in known]
        # One palette may serve all the figures of a paper, so spare names are a mistake only where one is missing.
        if (spare := [name for name in given if name not in known]) and any(each is None for each in found):
            raise InputError(f"color names {spare[0]!r}, which is not drawn{did_you_mean(spare[0], known)}")
    elif isinstance(color, list | tuple | np.ndarray):
        if len(color) < len(names):
            raise InputError(f"color has {counted(len(color), 'colour')}, but {len(names)} are needed")
        found = list(color[: len(names)])
    else:
        found = [color]
    for colour in found:
        if colour is not None and not is_color_like(colour):
            raise InputError(f"{colour!r} is no colour that matplotlib knows")
    return found


def shared(values: Sequence[T], what: str) -> T:
    """What all runs must agree on to share an axis."""
    if len(distinct := list(dict.fromkeys(values))) > 1:
        raise InputError(f"the runs cannot share {what}: one has {distinct[0]!r}, and another {distinct[1]!r}")
    return values[0]


def next_colour(ax: Axes) -> ColorType:
    (probe,) = ax.plot([], [])
    probe.remove()
    return probe.get_color()


def thinning(count: int) -> list[float]:
    return np.linspace(1.3 + 0.35 * count, 1.3, count).tolist() if 1 < count <= 5 else [1.5] * count


def _text(label: object) -> str | None:
    """A label is written for the figure, so it may hold mathematics. Other dollar signs are plain text."""
    if label is None:
        return None
    text = ", ".join(map(str, label)) if isinstance(label, tuple) else str(label)
    text = "".join(letter if letter.isprintable() or letter == "\n" else " " for letter in text)
    if text.count("$") > 1 and mpl.rcParams["text.parse_math"] and not mpl.rcParams["text.usetex"]:
        text = text if _is_mathematics(text) else re.sub(r"(?<!\\)\$", r"\\$", text)
    return listed(text)


def _is_mathematics(text: str) -> bool:
    try:
        MathTextParser("path").parse(text)
    except ValueError:
        return False
    return "$" not in _FORMULA.sub("", text.replace(r"\$", ""))
