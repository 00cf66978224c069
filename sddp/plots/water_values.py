"""Water-value curves, read from the policy's future-cost function."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from sddp.arrays import Floats
from sddp.errors import InputError
from sddp.plots import reservoirs
from sddp.plots.canvas import COLOURS, axes, caption, finish, plain, with_units
from sddp.plots.legends import key
from sddp.plots.paths import Names, paths_of, positions
from sddp.plots.runs import Colours, OneOrMany, runs_of, shared
from sddp.plots.styles import palette, styles, subject
from sddp.plots.ticks import short_ticks
from sddp.results.result import Result
from sddp.results.states import elements

_STEPS = 256
_MOST_IN_ONE_COLOUR = 3


class _Curves(NamedTuple):
    names: list[str]
    sizes: Floats
    levels: Floats
    """Over (reservoir, point), as is `values`. The last point is the dot."""
    values: Floats
    where: str
    dot: str
    labels: tuple[str, str]


def water_values(
    result: OneOrMany[Result],
    plants: Names = None,
    *,
    period: int | None = None,
    node: str | None = None,
    variable: str = "storage",
    label: str | None = None,
    color: Colours = None,
    ax: Axes | None = None,
) -> Axes:
    """What one more unit of water is worth against a reservoir's storage, with all other states held.

    By default: the nine largest reservoirs (three, for a labelled run), at the end of the first stage, in the
    likeliest node. For a dict, the period is the first in which a stage of every run ends.
    A dot marks the state that the solution reaches. The cuts are accurate near it, and may be coarse elsewhere.
    """
    ends = runs_of(result, label, color, reservoirs.periods_with_values)
    if period is None and not (common := set.intersection(*(set(run.data) for run in ends))):
        raise InputError("the runs have no period in which all end a stage; solve them with the same future_cost_at")
    at = min(common) if period is None else period
    most = _MOST_IN_ONE_COLOUR if ends[0].has_one_colour else len(COLOURS)
    runs = runs_of(result, label, color, lambda each: _curves(each, plants, at, node, variable, most))
    xlabel, ylabel = shared([run.data.labels for run in runs], "axes")
    palette(runs[0], runs[0].data.names)

    ax = axes(ax)
    told = {": ".join(filter(None, (subject(run, run.data.names), run.data.where))) for run in runs}
    caption(ax, told.pop() if len(told) == 1 else f"end of period {at}")
    for run in runs:
        own, rest = styles(ax, run, run.data.names, run.data.sizes)
        for levels, values, style in zip(run.data.levels, run.data.values, own, strict=True):
            (line,) = ax.plot(levels[:-1], values[:-1], **style or rest)
            if style:
                ax.plot(levels[-1], values[-1], "o", color=line.get_color(), markersize=5)
            else:
                rest.pop("label", None)
        key(ax, run.data.dot, marker="o", markersize=5, linestyle="")
    ax.update_datalim([(0, 0)], updatex=False)
    ax.autoscale_view()
    short_ticks(ax.xaxis)
    return finish(ax, xlabel, ylabel, runs[0].title)


def _curves(result: Result, plants: Names, period: int, node: str | None, variable: str, most: int) -> _Curves:
    paths, periods = paths_of(result), reservoirs.periods_with_values(result)
    if period == result.policy.periods[-1] and period not in periods:
        raise InputError(f"the policy has no future cost after the last period; its functions are after {periods}")
    [(function, node)] = reservoirs.functions_at(result, paths, [period], node)
    states = elements(function.state.get_index("state"), variable)
    names = list(states)
    ranges = reservoirs.ranges(paths, variable, names)
    sizes = np.ptp(ranges, axis=1)
    # In their own order, the largest have the colours that `storage` gives them.
    largest = sorted(np.argsort(-sizes, kind="stable")[:most].tolist())
    chosen = largest if plants is None else positions(names, plants, "reservoir")

    own = [states[names[at]] for at in chosen]
    grid = np.linspace(ranges[chosen, 0], ranges[chosen, 1], _STEPS + 1, axis=1)
    levels = np.column_stack([grid, function.state.sel(state=own).values])
    values = np.array([reservoirs.worth(result, function, *curve) for curve in zip(own, levels, strict=True)])
    units = along = reservoirs.units_of(paths, variable)
    if len(own) > 1:
        levels = 100 * (levels - ranges[chosen, :1]) / sizes[chosen, None]
        along = "% of useful volume" if reservoirs.has_limits(paths, variable) else "% of the range visited"
    return _Curves(
        [names[at] for at in chosen],
        sizes[chosen],
        levels,
        values,
        where=f"end of period {function.period}" + (f", node {plain(node)}" if node else ""),
        dot="solution" if result.method == "tree" else f"mean {plain(variable)}",
        labels=(with_units(variable, along), reservoirs.value_label(result, units)),
    )
