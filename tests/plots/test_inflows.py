"""A history against a model's paths, and a tree against its fan."""

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot

import sampling
import trees
from sddp import InputError, plots
from tests.plots.helpers import legend, line


@pytest.fixture(scope="module")
def checks():
    history = sampling.synthetic_history({"small": 10, "large": 200}, years=12, seed=1)
    return sampling.compare(history, sampling.fit_par(history, max_order=1).paths(24, 10, seed=1))


def test_the_overview_has_every_statistic_of_the_largest_plant(checks):
    mean, deviation, memory, pairs, length, depth = plots.inflow_statistics(checks, lag=2)
    large = checks.sel(hydro="large", lag=2)
    for ax, array in [
        (mean, large.seasonal_mean),
        (deviation, large.seasonal_deviation),
        (memory, large.autocorrelation),
        (length, large.dry_spell_length),
        (depth, large.dry_spell_depth),
    ]:
        np.testing.assert_array_equal([line(ax, name).get_ydata() for name in ("history", "synthetic")], array)
        assert ax.get_title("left") == "large"
    np.testing.assert_array_equal(line(pairs, "synthetic").get_xydata()[0], large.cross_correlation[:, 0])
    assert [text.get_text() for text in mean.figure.legends[0].get_texts()] == ["synthetic", "history"]


def test_a_history_is_drawn_once_unless_it_differs(checks):
    runs = {"a": checks, "b": checks, "wetter": 2 * checks}
    ax = plots.inflow_statistics(runs, "small", ax=pyplot.subplots()[1])
    dots = [each for each in ax.lines if each.get_marker() == "o"]
    np.testing.assert_array_equal([each.get_ydata() for each in dots], np.outer([1, 2], checks.seasonal_mean[0, :, 0]))
    assert dots[1].get_color() == line(ax, "wetter").get_color()


def test_one_plant_may_be_selected_first_and_plants_have_any_name(checks):
    one = checks.rename(hydro="river", other_hydro="other_river").sel(river="small")
    ax = plots.inflow_statistics(one, statistic="seasonal_deviation")
    np.testing.assert_array_equal(line(ax, "history").get_ydata(), one.seasonal_deviation[0])


@pytest.fixture
def fan():
    first = np.array([[5, 1], [5, 2], [5, 9], [5, 1000.0]])
    inflow = ("scenario", "period", "hydro"), np.stack([first, 10 * first], axis=2), {"units": "m3/s"}
    return xr.Dataset({"inflow": inflow, "probability": ("scenario", [0.5, 0.25, 0.25, 0])}, {"hydro": ["A", "B"]})


def test_a_tree_lies_over_its_fan_with_plants_matched_by_name(fan):
    reduction = trees.forward_construction(fan, nodes=[1, 2])
    ax = plots.tree_and_fan(reduction, fan.isel(hydro=[1, 0]), hydro="B")
    np.testing.assert_array_equal(ax.lines[0].get_ydata().reshape(3, 3)[:, :2], [[50, 10], [50, 20], [50, 90]])
    edges, _ = ax.collections
    widths = {edge[1, 1]: width for edge, width in zip(edges.get_segments(), edges.get_linewidths(), strict=True)}
    assert widths.keys() == {20, 90} and widths[20] > widths[90]
    assert legend(ax) == ["tree of 2 scenarios", "fan of 3 paths"]
    assert (ax.get_title("left"), ax.get_ylabel()) == ("B", "inflow (m³/s)")
    np.testing.assert_array_equal(
        plots.tree_and_fan(reduction, fan.sel(hydro="B")).collections[1].get_offsets()[0], [1, 50]
    )


def test_without_a_choice_the_plants_are_summed(fan):
    ax = plots.tree_and_fan(trees.forward_selection(fan, 1).tree, fan.inflow)
    assert (ax.collections[1].get_offsets()[0].tolist(), ax.get_ylabel()) == ([1, 55], "total inflow (m³/s)")


def test_mistakes_are_named(checks, fan):
    tree = trees.forward_selection(fan, 1)
    for draw, message in [
        (lambda: plots.inflow_statistics(fan), r"sampling\.compare"),
        (lambda: plots.inflow_statistics(checks, "larg"), "did you mean 'large'"),
        (lambda: plots.inflow_statistics(checks, statistic="seasonal_men"), "did you mean 'seasonal_mean'"),
        (lambda: plots.inflow_statistics(checks, lag=9), "no lag 9"),
        (lambda: plots.tree_and_fan(fan, tree), "expected a trees"),
        (lambda: plots.tree_and_fan(tree, fan, "inflw"), "did you mean 'inflow'"),
        (lambda: plots.tree_and_fan(tree, fan, hydro="C"), "no hydro 'C'"),
        (lambda: plots.tree_and_fan(trees.from_branching([1, 2]), fan), "the tree has no variable"),
    ]:
        with pytest.raises(InputError, match=message):
            draw()
    assert not pyplot.get_fignums()


def test_annual_and_system_statistics_are_drawn_by_name(checks):
    names = ["annual_deviation", "system_dry_spell_length", "system_autocorrelation", "system_annual_deviation"]
    wanted = [
        np.column_stack([checks.annual_deviation.sel(hydro="small"), checks.system_annual_deviation]),
        checks.system_dry_spell_length,
        checks.system_autocorrelation.sel(lag=1),
        checks.system_annual_deviation.values[:, None],
    ]
    for given in (checks, checks.sel(hydro="small")):
        for ax, array in zip(plots.inflow_statistics(given, "small", names), wanted, strict=True):
            np.testing.assert_array_equal([line(ax, name).get_ydata() for name in ("history", "synthetic")], array)
        assert ax.get_title("left") == "sum of all plants"
