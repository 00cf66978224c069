"""Labels, colours and dicts of runs, on every figure."""

import inspect

import numpy as np
import pytest
import xarray as xr
from matplotlib import pyplot
from matplotlib.colors import same_color, to_hex

import sampling
import sddp
import trees
from sddp import InputError, plots
from tests.plots.helpers import extent, legend, line, paths, shown

FAN = xr.DataArray([[1.0, 2], [1, 5]], dims=("scenario", "period"), name="inflow")
LOW, HIGH = (paths([[[v], [v]] for v in values], [0.25] * 4) for values in ([1, 2, 3, 4], [2, 4, 6, 8]))


@pytest.fixture(scope="module")
def arguments(day):
    history = sampling.synthetic_history(["lake"], years=5, seed=1)
    checks = sampling.compare(history, sampling.historical_paths(history, periods=24))
    sweep = xr.Dataset({"status": ("k", ["optimal"] * 2), "cpu_seconds": ("k", [2.0, 1])}, {"k": [1, 2]})
    return {
        "inflow_statistics": (checks, "lake", "seasonal_mean"),
        "stability": (xr.Dataset({"storage_difference": (("pair", "hydro"), [[0, 1.0]])}, {"pair": ["1 vs 2"]}),),
        "trajectory": (day, "spill"),
        "tree_and_fan": (trees.forward_selection(FAN, 2), FAN),
        "u_curve": (sweep,),
    }


IN_PANELS = ["cascade", "scenario_tree", "water_value_map"]


def test_every_function_takes_a_label_and_a_colour():
    for name in plots.__all__:
        assert {"label", "color"} <= set(inspect.signature(getattr(plots, name)).parameters), name


@pytest.mark.parametrize("name", sorted(set(plots.__all__) - {"report", *IN_PANELS}))
def test_a_dict_and_a_further_call_share_the_axes(name, arguments, day):
    draw, (source, *rest) = getattr(plots, name), arguments.get(name, (day,))
    ax = draw({"base": source, "dry": source}, *rest, label="case", color={"dry": "teal", "base": "navy", "wet": "k"})
    assert draw(source, *rest, label="wet", color="crimson", ax=ax) is ax
    entries = legend(ax)
    assert entries[:3] == ["base", "dry", "wet"] and len(set(entries)) == len(entries)
    assert [handle.get_color() for handle in ax.get_legend().legend_handles[:3]] == ["navy", "teal", "crimson"]
    drawn = [each.get_color() for each in ax.lines if len(each.get_xdata())]
    drawn += [each.get_edgecolor()[0] for each in ax.collections if len(each.get_edgecolor())]
    assert {to_hex(colour) for colour in ("navy", "teal", "crimson")} <= set(map(to_hex, drawn))
    assert ax.get_legend().get_title().get_text() == "case"


@pytest.mark.parametrize("name", IN_PANELS)
def test_what_cannot_be_laid_over_gets_a_panel_each(name, day):
    draw, source = getattr(plots, name), trees.from_branching([1, 2]) if name == "scenario_tree" else day
    drawn = draw({"base": source, "dry": source})
    assert [ax.get_title("left").split(": ")[-1] for ax in drawn] == ["base", "dry"]
    with pytest.raises(InputError, match="a list of 2 Axes"):
        draw({"base": source, "dry": source}, ax=drawn[0])
    ax = draw(source, label="wet", color="crimson")
    marks = ax.collections[-1]
    assert same_color(marks.cmap(1.0) if name == "water_value_map" else marks.get_facecolor()[0], "crimson")
    assert ax.get_title("left").endswith("wet")


def test_bands_that_overlap_both_show():
    together = plots.storage({"low": LOW, "high": HIGH})
    in_turn = plots.storage(HIGH, label="high", ax=plots.storage(LOW, label="low"))
    for ax in (together, in_turn):
        low, high = ax.collections
        assert (extent(low, 1.5), extent(high, 1.5)) == ((1, 4), (2, 8))
        assert legend(ax) == ["low", "high", "median of 4 scenarios", "5% to 95%"]
        ax.figure.canvas.draw()
        x, y = ax.transData.transform([(1.55, 1.4), (1.55, 3.4), (1.55, 7.4)]).astype(int).T
        only_low, both, only_high = np.asarray(ax.figure.canvas.buffer_rgba())[-y, x, :3].astype(int)
        assert (both <= np.minimum(only_low, only_high)).all()
        assert min((only_low - both).max(), (only_high - both).max()) > 20
        assert sum(set(each.get_ydata()[[0, 3]]) == {2, 8} for each in ax.lines if len(each.get_ydata()) == 6) == 1


def test_many_runs_have_no_bands_and_no_colour_twice():
    ax = plots.storage(dict.fromkeys(range(12), LOW))
    assert not ax.collections and len({to_hex(line(ax, str(run)).get_color()) for run in range(12)}) == 12


def test_a_series_keeps_its_dash_from_run_to_run(day):
    ax = plots.storage(day, ["Summit", "Gorge"], label="a")
    plots.storage(day, ["Gorge", "Summit"], label="b", ax=ax)
    assert legend(ax) == ["a", "b", "Summit", "Gorge"]
    assert [line(ax, f"_{run}: {plant}").get_linestyle() for run in "ab" for plant in ("Summit", "Gorge")] == [
        "-",
        "--",
    ] * 2


def test_the_caption_names_only_what_all_runs_show(day):
    ax = plots.storage(day, "Summit", label="a")
    assert plots.storage(day, "Summit", label="b", ax=ax).get_title("left") == "Summit"
    assert plots.storage(day, "Gorge", label="c", ax=ax).get_title("left") == ""


def test_the_series_of_one_run_take_colours_by_name(day):
    assert line(plots.marginal_costs(day, color={"Coast": "teal"}), "Coast").get_color() == "teal"
    assert same_color(plots.dispatch(day, color={"thermal": "grey"}).collections[0].get_facecolor()[0], "grey")


def test_a_dispatch_with_another_demand_shows_both(day):
    more = day.trajectories.assign(demand=1.05 * day.trajectories.demand)
    ax = plots.dispatch({"base": day, "same": day, "more": more})
    thick = [each.get_ydata()[:-1] for each in ax.lines if each.get_linewidth() == 3]
    np.testing.assert_allclose(thick, np.outer([1, 1.05], day.trajectories.demand[0].sum("area")))


def test_runs_meet_on_the_time_axis_that_all_have(day):
    undated = day.trajectories.drop_vars("start")
    assert plots.generation({"dated": day, "undated": undated}).get_xlabel() == "time (h)"
    with pytest.raises(InputError, match="draw the runs together"):
        plots.generation(undated, ax=plots.generation(day))


def test_labels_may_be_mathematics_or_any_text():
    ax = plots.storage({r"$\lambda$": LOW, "R$/MWh, R$/kWh": LOW, r"$\no$": LOW, "_a\x00": LOW, (0.5, "PAR"): LOW})
    assert legend(ax)[0] == r"$\lambda$"
    assert {"R$/MWh, R$/kWh", r"$\no$", "_a ", "0.5, PAR"} <= shown(ax)


def test_a_dimension_named_color_is_still_chosen_by_that_name():
    ax = plots.trajectory(paths([[[1, 2]]], [1.0]).rename(hydro="color"), "storage", color="P1")
    assert line(ax, "P1").get_ydata().tolist() == [2, 2]


def test_a_comparison_of_policies_is_a_run_for_each(seller):
    result = sddp.solve(seller, k=1)
    table = sddp.studies.compare_policies(seller, {"a": result, "b": result}, 2, keep="stock", workers=1)
    ax = plots.trajectory(table, "stock")
    assert legend(ax)[:2] == ["a", "b"]
    assert line(ax, "b").get_ydata()[-1] == pytest.approx(0, abs=1e-9)
    with pytest.raises(InputError, match="keep="):
        plots.storage(table.drop_dims("period"))


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda r: plots.storage({}), "empty"),
        (lambda r: plots.storage([r, r]), "names in a dict"),
        (lambda r: plots.storage({"a": r, "b": "b.nc"}), "'b': expected a Result"),
        (lambda r: plots.storage({"a": r, "b": r}, color="red"), "tell 2 runs apart"),
        (lambda r: plots.storage({"a": r, "b": r}, color=["red"]), "1 colour, but 2"),
        (lambda r: plots.storage({"base": r}, color={"bas": "red"}), "did you mean 'base'"),
        (lambda r: plots.storage(r, color="rde"), "no colour"),
        (lambda r: plots.marginal_costs(r, color={"Cost": "red"}), "did you mean 'Coast'"),
        (lambda r: plots.storage({"a": LOW, "b": LOW.assign(storage=LOW.storage.assign_attrs(units="GWh"))}), "GWh"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_empty_figure(day, draw, message):
    with pytest.raises(InputError, match=message):
        draw(day)
    assert not pyplot.get_fignums()
