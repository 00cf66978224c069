"""The statistics of a history beside those of the paths that a model draws."""

from collections.abc import Hashable, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.typing import ColorType

from sddp.errors import InputError
from sddp.plots.canvas import (
    INK,
    Panels,
    as_array,
    caption,
    label_axes,
    panels,
    plain,
    points,
    require_choice,
    require_study,
)
from sddp.plots.legends import as_key, keys, shared_legend
from sddp.plots.paths import choose
from sddp.plots.runs import Colours, OneOrMany, colours_for, runs_of, shared
from sddp.plots.ticks import short_ticks, whole_ticks

_STATISTICS = {
    "seasonal_mean": "mean inflow",
    "seasonal_deviation": "standard deviation",
    "autocorrelation": "autocorrelation at lag {lag}",
    "cross_correlation": "synthetic cross-correlation",
    "dry_spell_length": "dry spells: length (periods)",
    "dry_spell_depth": "dry spells: summed shortfall",
}
_ANNUAL = {
    "annual_deviation": "deviation of a year's mean",
    "annual_autocorrelation": "correlation with the year before",
}
_SYSTEM = {f"system_{name}": text for name, text in (_STATISTICS | _ANNUAL).items() if name != "cross_correlation"}
_LABELS = _STATISTICS | _ANNUAL | _SYSTEM
_SUM = "sum of all plants"
_SPELLS = {"mean": "mean", "p95": "95%", "max": "maximum"}
_MONTHS = "Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec"


def inflow_statistics(
    checks: OneOrMany[xr.Dataset],
    plant: Hashable = None,
    statistic: str | Sequence[str] | None = None,
    *,
    lag: int = 1,
    label: str | None = None,
    color: Colours = None,
    ax: Panels = None,
) -> Any:
    """A history against synthetic paths, from the Dataset that `sampling.compare` gives.

    `statistic` names a variable of `checks`, and the Axes is returned. For a list of them, each gets a panel, and an
    array of Axes is returned. The default is the first six or, on given axes, as many as there are axes.
    An annual statistic is drawn for the plant and for the sum of all plants.
    Without a `plant`, that with the most inflow is drawn, and the cross-correlations of all pairs.
    """
    runs = runs_of(checks, label, color, _checked)
    shared([run.data.sizes["season"] for run in runs], "an axis of seasons")
    names = _names(statistic, runs[0].data, ax)
    means = runs[0].data.seasonal_mean.sel(source="historical").mean("season")
    chosen = means.fillna(-np.inf).idxmax().item() if plant is None else plant
    values = {name: [_values(run.data, name, chosen, plant is None, lag) for run in runs] for name in names}
    history, synthetic = colours_for(["history", "synthetic"], runs[0].palette)

    drawn = panels(ax, len(names), (6.0, 3.8) if len(names) == 1 else (3.4, 2.8), 2 if len(names) == 4 else 3)
    for panel, name in zip(drawn, names, strict=True):
        whose = _SUM if name in _SYSTEM else plain(chosen)
        caption(panel, "all pairs of plants" if name == "cross_correlation" and plant is None else whose)
        for run, array in zip(runs, values[name], strict=True):
            named = "synthetic" if run.label is None else run.label
            style = {"color": run.colour_on(panel, synthetic), "label": named, "linewidth": run.width}
            if name == "cross_correlation":
                _pairs(panel, array, style)
            else:
                _beside(panel, array, style, INK if history is None else history)
        label_axes(panel, _frame(panel, values[name][0]), _LABELS[name].format(lag=lag))
    shared_legend(drawn, runs[0].title, own_figure=ax is None and len(drawn) > 1)
    return drawn[0] if isinstance(statistic, str) or isinstance(ax, Axes) else as_array(drawn)


def _checked(checks: xr.Dataset) -> xr.Dataset:
    require_study(checks, ("source", *_STATISTICS), "sampling.compare")
    if not {"source", "season"} <= set(checks.dims):
        raise InputError("the checks must keep both sources and their seasons")
    # The plants' dimension has the name that the history gave it, even after one plant was selected.
    dim = next(str(name) for name in checks.coords if f"other_{name}" in checks.coords)
    checks = (
        checks.rename({dim: "plant", f"other_{dim}": "other"}) if dim != "plant" else checks.rename(other_plant="other")
    )
    return checks if "plant" in checks.dims else checks.expand_dims("plant")


def _names(statistic: str | Sequence[str] | None, checks: xr.Dataset, ax: Panels) -> list[str]:
    if statistic is None:
        names = [name for name in _STATISTICS if name != "cross_correlation" or checks.other.size > 1]
        return names if ax is None else names[: np.array(ax, dtype=object).size]
    names = [statistic] if isinstance(statistic, str) else list(statistic)
    for name in names or [""]:
        require_choice("statistic", name, _LABELS)
    return names


def _values(checks: xr.Dataset, name: str, plant: Hashable, all_pairs: bool, lag: int) -> xr.DataArray:
    """Over `source` and one more dimension."""
    require_study(checks, (name,), "sampling.compare")
    array = checks[name]
    if name not in _SYSTEM and (name != "cross_correlation" or not all_pairs):
        array = choose(array, "plant", plant)
        if array.sizes["plant"] > 1:
            raise InputError("name one plant; each needs its own panels")
    if name == "cross_correlation":
        array = array.stack(pair=["plant", "other"])
        distinct = [first != second for first, second in array.pair.values]
        if not any(distinct):
            raise InputError("a cross-correlation needs two plants")
        return array.isel(pair=distinct)
    array = choose(array, "lag", lag).squeeze("lag") if "lag" in array.dims else array
    array = array.squeeze("plant", drop=True) if "plant" in array.dims else array
    if name in _ANNUAL:
        whole = _values(checks, f"system_{name}", plant, all_pairs, lag)
        return xr.concat([array.expand_dims(statistic=["plant"]), whole], "statistic")
    return array.expand_dims(statistic=[_SUM]) if array.ndim == 1 else array


def _beside(ax: Axes, array: xr.DataArray, style: dict[str, Any], ink: ColorType) -> None:
    seasonal = "season" in array.dims
    x = array.season.values if seasonal else np.arange(array.sizes["statistic"])
    history, synthetic = (array.sel(source=source).values for source in ("historical", "synthetic"))
    marks: dict[str, Any] = {} if seasonal and len(x) > 1 else {"marker": "_", "markersize": 22, "mew": 2, "ls": ""}
    ax.plot(x, synthetic, **style, **marks)
    # Models that are fitted to one history share its dots.
    earlier = [np.asarray(line.get_ydata()) for line in keys(ax) if line.get_label() == "history"]
    if not (earlier and earlier[0].shape == history.shape and np.allclose(earlier[0], history, equal_nan=True)):
        colour, size = style["color"] if earlier else ink, 4 if len(x) <= 24 else 2
        as_key(ax.plot(x, history, "o", color=colour, markersize=size, label="history", zorder=3)[0])
    ax.update_datalim([(0, 0)], updatex=False)
    ax.autoscale_view()


def _pairs(ax: Axes, array: xr.DataArray, style: dict[str, Any]) -> None:
    history, synthetic = (array.sel(source=source).values for source in ("historical", "synthetic"))
    ax.plot(
        history, synthetic, "o", markersize=4 if len(history) <= 100 else 1.5, rasterized=len(history) > 2000, **style
    )
    ax.axline((1, 1), slope=1, color=INK, linestyle=":", linewidth=1)
    least = array.fillna(0).values.min(initial=0)
    ax.update_datalim([(least, least), (1, 1)])
    ax.autoscale_view()


def _frame(ax: Axes, array: xr.DataArray) -> str:
    """Set the ticks of the x axis, and give its label."""
    if "pair" in array.dims:
        short_ticks(ax.xaxis)
        return "historical cross-correlation"
    if "statistic" in array.dims:
        ax.set_xticks(range(array.sizes["statistic"]), [_SPELLS.get(name, name) for name in array.statistic.values])
        ax.set_xlim(-0.5, array.sizes["statistic"] - 0.5)
        return ""
    if array.sizes["season"] == 12:
        ax.set_xticks(range(1, 13), [month[: 3 if points(ax)[0] > 300 else 1] for month in _MONTHS.split()])
        return "month"
    whole_ticks(ax.xaxis)
    return "season"
