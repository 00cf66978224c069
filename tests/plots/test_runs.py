"""Convergence, water values and the figures of the studies."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr

import sddp
from sddp import InputError, plots
from tests.plots.helpers import legend, line, shown


def with_history(result, **columns):
    history = xr.Dataset({name: ("iteration", values) for name, values in columns.items()}, {"iteration": [1, 2, 3]})
    return replace(result, convergence=history)


def test_bounds_against_work(day):
    ax = plots.convergence(day, x="lp_solves")
    for side in ("lower", "upper"):
        expected = np.column_stack([day.convergence.lp_solves, day.convergence[f"{side}_bound"]])
        np.testing.assert_array_equal(line(ax, f"{side} bound").get_xydata(), expected)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("LPs solved", "cost (currency)")


@pytest.mark.parametrize(("first", "scale"), [(2, "linear"), (1e4, "log")])
def test_a_wild_start_does_not_flatten_the_rest(day, first, scale):
    result = with_history(day, lower_bound=[1.0, 1, 1], upper_bound=[first, 1.5, 1])
    assert plots.convergence(result).get_yscale() == scale


def test_a_closed_gap_has_a_place_on_the_log_scale(day):
    ax = plots.convergence(
        with_history(day, gap=[np.nan, 1e-3, 0], lower_bound=[8, 9.99, 10], upper_bound=[np.nan, 10, 10]), gap=True
    )
    np.testing.assert_allclose(line(ax, "gap").get_ydata(), [np.nan, 1e-3, 1e-7])
    assert (ax.get_yscale(), line(ax, "gap of 0").get_xdata().tolist()) == ("log", [3])


@pytest.fixture
def merged(day):
    """As the default solves a week: a bound from its stages, and then the single LP."""
    columns = {"lower_bound": [80, 100], "upper_bound": [np.nan, 100], "gap": [np.nan, 0], "stages": [14, 1]}
    history = xr.Dataset({name: ("iteration", values) for name, values in columns.items()}, {"iteration": [1, 2]})
    return replace(day, convergence=history, stages=1)


def test_a_run_that_ends_as_the_single_lp_says_so(merged):
    ax = plots.convergence(merged)
    assert ax.get_title("left") == "solved as a single LP, in 2 iterations"
    assert [(text.xy, text.get_text()) for text in ax.texts] == [
        ((1, 80), "14 stages\n80"),
        ((2, 100), "single LP\n100"),
    ]
    assert line(ax, "upper bound").get_markersize() > line(ax, "lower bound").get_markersize()
    assert list(ax.lines[-1].get_ydata()) == [100, 100]


def test_before_there_is_a_gap_the_distance_to_the_end_is_drawn_under_another_name(merged):
    ax = plots.convergence(merged, gap=True)
    assert np.isnan(line(ax, "gap").get_ydata()[0])
    assert ax.lines[1].get_xydata()[0].tolist() == [1, 0.25]
    assert "distance to the final\nupper bound" in legend(ax)


def test_risk_adjusted_bounds_are_called_so(sampled):
    ax = plots.convergence({"mean": sampled, "worst": replace(sampled, risk=sddp.WorstCase())})
    assert ax.get_title("left") == "risk-adjusted bounds: worst"
    assert len(ax.containers) == 1  # the mean of the neutral run alone, since the other's cannot meet its bound


def test_an_estimate_is_not_called_a_bound(sampled):
    ax = plots.convergence(sampled)
    assert [label for label in legend(ax) if "bound" in label] == ["lower bound"]
    np.testing.assert_array_equal(line(ax, "sampled cost").get_ydata(), sampled.convergence.sampled_cost)
    (interval,) = ax.collections[0].get_segments()
    np.testing.assert_allclose(interval, [[8, sampled.estimate.low], [8, sampled.estimate.high]])
    with pytest.raises(InputError, match="sampling has only with prove"):
        plots.convergence(sampled, gap=True)


def test_a_sampled_maximisation_has_the_upper_bound(seller):
    ax = plots.convergence(sddp.solve(seller, k=1, method="sample", iterations=5, simulate=0))
    assert legend(ax) == ["upper bound", "sampled value"]
    assert line(ax, "upper bound").get_ydata()[-1] == pytest.approx(22)
    assert "value ($)" in shown(ax)


def test_water_values_are_the_slopes_of_the_policy(sampled):
    levels, values = plots.water_values(sampled, period=2).lines[0].get_data()
    expected = [sampled.policy.water_values(2, storage=level).item() for level in levels[::8]]
    assert len(set(expected)) > 1
    np.testing.assert_allclose(values[::8], expected)


def test_water_values_span_the_useful_volume(day):
    ax = plots.water_values(day)
    assert legend(ax) == ["Summit", "Gorge", "Lagoon", "solution"]
    stored = plots.storage(day, day.trajectories.hydro, percent=True)
    assert all(line(ax, name).get_color() == line(stored, name).get_color() for name in legend(stored))
    assert line(ax, "Gorge").get_xdata()[[0, -1]] == pytest.approx([0, 100])
    ax = plots.water_values(day, "Gorge", period=12)
    assert line(ax, "Gorge").get_xdata()[[0, -1]] == pytest.approx([5, 25])
    assert ax.lines[1].get_ydata() == pytest.approx(day.policy.water_values(12).sel(hydro="Gorge").item())
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("storage (hm³)", "water value (currency/hm³)")


def test_stock_has_a_positive_value_to_a_seller(seller):
    values = plots.water_values(sddp.solve(seller, k=1), period=2, variable="stock").lines[0].get_ydata()
    assert values[0] == pytest.approx(3)


def test_water_has_no_value_where_the_future_is_infeasible():
    def ration(m):
        storage, use = m.variable("storage", upper=10, initial=10), m.variable("use", lower=3)
        m.constraint("water", storage == storage.lag(1) - use)
        m.objective(-(3 - m.number) * use)

    levels, values = (
        plots.water_values(sddp.solve(sddp.Problem(ration, periods=3), k=1, plain=True)).lines[0].get_data()
    )
    np.testing.assert_array_equal(np.isnan(values), levels < 6)


def test_water_values_need_a_future(day, seller):
    with pytest.raises(InputError, match="after the last period"):
        plots.water_values(day, period=24)
    with pytest.raises(InputError, match="future_cost_at"):
        plots.water_values(sddp.solve(seller, k=3))


@pytest.fixture
def sweep():
    status = [["time_limit", "optimal"], ["optimal", "converged"], ["optimal", "failed"]]
    times = [[9, 8], [2, 3], [5, np.nan]]
    variables = {"status": (("k", "batch"), status), "cpu_seconds": (("k", "batch"), times), "best_k": 4.0}
    return xr.Dataset(variables, {"k": [1, 4, 24], "batch": [1, 2]})


def test_unfinished_runs_are_off_the_u_curve(sweep):
    ax = plots.u_curve(sweep)
    np.testing.assert_array_equal(line(ax, "batch of 1").get_ydata(), [np.nan, 2, 5])
    assert ax.lines[1].get_xydata().tolist() == [[1, 9]]
    assert line(ax, "no result").get_xdata().tolist() == [24]
    assert line(ax, "best K = 4").get_xdata() == [4, 4]
    assert legend(plots.u_curve(sweep.sel(batch=1).assign(best_k=np.nan))) == ["did not finish"]


def test_sampled_runs_show_their_time_to_the_common_bound(sweep):
    ax = plots.u_curve(sweep.sel(batch=1).assign(cpu_seconds_to_target=("k", [7, 1, np.nan])))
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), [7, 1, np.nan])
    assert ax.lines[1].get_xydata().tolist() == [[24, 5]]


def test_stability_is_a_cumulative_distribution():
    differences = (("pair", "hydro"), [[0, 0, -0.5, 2, np.nan], [0] * 5], {"units": "%"})
    study = xr.Dataset({"storage_difference": differences}, {"pair": ["1 vs 12", "1 vs 168"]})
    ax = plots.stability(study)
    assert line(ax, "1 vs 12").get_xydata().tolist() == [[0, 0], [0, 0.5], [0.5, 0.75], [2, 1], [3, 1]]
    assert line(ax, "1 vs 168").get_xydata().tolist() == [[0, 0], [0, 1], [3, 1]]
    assert ax.get_xlabel() == "difference in final storage (%)"
    with pytest.raises(InputError, match="did you mean 'generation'"):
        plots.stability(study, "generaton")
    with pytest.raises(InputError, match=r"sddp\.studies\.sweep"):
        plots.u_curve(study)


def test_the_studies_give_what_their_figures_take():
    case = sddp.hydro.example("small")
    sweep = sddp.studies.sweep(case, k=[12, 24])
    np.testing.assert_array_equal(plots.u_curve(sweep, y="iterations").lines[0].get_ydata(), sweep.iterations)
    ax = plots.stability(sddp.studies.stability(case, k=[12, 24]), "generation")
    assert (legend(ax), ax.get_xlabel()) == (["12 vs 24"], "difference in hydro generation (MW)")
