"""Ticks that can be read, and legends that a plain savefig keeps."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib import pyplot
from matplotlib.figure import Figure

from sddp import plots
from sddp.plots.ticks import log_scale, short_ticks
from tests.plots.helpers import paths

AX = Figure().add_subplot()


def labels(axis):
    """The ticks in view, with their texts, and the note at the end of the axis."""
    ticks, (low, high) = axis.get_majorticklocs(), axis.get_view_interval()
    texts = axis.get_major_formatter().format_ticks(ticks)
    found = {tick: text for tick, text in zip(ticks, texts, strict=True) if low <= tick <= high}
    return found, axis.get_major_formatter().get_offset()


def number(text):
    """As a reader would take it."""
    power = re.search(r"(?:([\d.]+)\\times)?10\^\{(-?\d+)\}", text)
    return float(power[1] or 1) * 10.0 ** int(power[2]) if power else float(re.sub("[, ]", "", text.replace("−", "-")))


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.floats(-9, 14), st.floats(-10, 6), st.sampled_from(["up", "down", "across", "log"]))
def test_ticks_are_short_and_say_their_value(size, span, kind):
    low, high = 10**size, 10**size * (1 + 10**span)
    AX.set_yscale("linear")
    AX.set_ylim({"down": (-high, -low), "across": (-low, high)}.get(kind, (low, high)))
    if kind == "log":
        log_scale(AX, AX.yaxis)
    short_ticks(AX.yaxis)
    found, note = labels(AX.yaxis)
    factor, _, base = note.rpartition("$")
    assert len(found) >= 2
    for tick, text in found.items():
        assert "10^" in text or len(text) <= 11
        read = number(text) * number(factor or "1") + number(base or "0")
        assert read == pytest.approx(tick, rel=0, abs=0.01 * np.diff(list(found)).min())


def test_billions_go_to_the_end_of_the_axis():
    ax = plots.storage(paths([[[0], [6e11]]], [1.0]))
    found, note = labels(ax.yaxis)
    assert (found[2e11], note) == ("200", r"$\mathdefault{\times10^{9}}$")
    ax.set_ylim(0, 250_000)
    assert (labels(ax.yaxis)[0][250_000], labels(ax.yaxis)[1]) == ("250,000", "")


LAYOUTS = {
    "plain": lambda: [pyplot.subplots()[1]],
    "one column of a journal": lambda: [pyplot.subplots(figsize=(3.5, 3.2))[1]],
    "side by side": lambda: pyplot.subplots(1, 2, figsize=(11, 3))[1],
    "own spacing": lambda: pyplot.subplots(1, 2, figsize=(11, 3), gridspec_kw={"wspace": 0.15})[1],
    "placed by hand": lambda: [pyplot.figure().add_axes((0.05, 0.05, 0.9, 0.9))],
    "subfigures": lambda: [part.subplots() for part in pyplot.figure(figsize=(11, 3)).subfigures(1, 2)],
    "constrained": lambda: [pyplot.subplots(figsize=(3.5, 3.2), layout="constrained")[1]],
}


@pytest.mark.parametrize("layout", [*LAYOUTS, "tight afterwards"])
def test_legends_and_labels_lie_within_the_figure_and_hide_no_axes(layout):
    panels = LAYOUTS.get(layout, LAYOUTS["side by side"])()
    fan = paths(1e5 * np.arange(8).reshape(2, 2, 2), [0.5, 0.5])
    for ax in panels:
        plots.storage({"a long name for a policy": fan, "another": fan}, ax=ax)
    figure = pyplot.gcf()
    if layout == "tight afterwards":
        figure.tight_layout()
    figure.draw_without_rendering()
    for ax in panels:
        box = ax.get_legend().get_window_extent()
        for part in (box, ax.xaxis.get_tightbbox(), ax.yaxis.get_tightbbox()):
            assert figure.bbox.padded(1).count_contains(part.corners()) == 4
        assert not any(box.overlaps(other.bbox) for other in panels)
        assert not box.overlaps(ax.xaxis.get_tightbbox())
        assert ax.bbox.width > 0.45 * figure.bbox.width / len(panels)


def test_stacked_panels_stay_in_line(day):
    _, (top, bottom) = pyplot.subplots(2, sharex=True)
    plots.dispatch(day, ax=top)
    plots.storage(day, ax=bottom)
    assert top.bbox.intervalx.tolist() == bottom.bbox.intervalx.tolist()
    assert (top.get_xlabel(), bottom.get_xlabel()) == ("", "time")


def test_panels_keep_clear_of_each_other_without_a_layout_engine(day, sampled):
    figure, grid = pyplot.subplots(2, 2, figsize=(10, 7))
    plots.convergence(sampled, ax=grid[0, 0])
    plots.dispatch(day, ax=grid[0, 1])
    plots.water_value_map(day, ax=grid[1, 0])
    plots.cost_distribution({"one": sampled, "other": sampled}, ax=grid[1, 1])
    figure.draw_without_rendering()
    boxes = [ax.get_tightbbox() for ax in grid.flat]
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * 4
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.get_points())
