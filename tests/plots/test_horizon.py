"""Figures along the horizon."""

import numpy as np
import pytest
import xarray as xr
from matplotlib import dates, pyplot

import sddp
from sddp import InputError, plots
from sddp.plots.paths import quantiles
from tests.hydro.cases import lake
from tests.plots.helpers import NAMES, extent, legend, line, paths, shown


def test_quantiles_are_those_of_the_weighted_distribution():
    rng = np.random.default_rng(0)
    values, chance, levels = rng.normal(size=(30, 5)), rng.dirichlet(np.ones(30)), [0.05, 0.5, 0.95]
    expected = np.quantile(values, levels, axis=0, weights=chance, method="inverted_cdf")
    np.testing.assert_array_equal(quantiles(values, chance, levels), expected)


def test_a_fan_weighs_its_scenarios():
    ax = plots.storage(paths([[[v], [v]] for v in (1, 2, 3, 4)], [0.1, 0.2, 0.1, 0.6]))
    assert ax.lines[0].get_ydata().tolist() == [4, 4]
    assert [extent(band, 1.5) for band in ax.collections] == [(1, 4), (2, 4)]
    assert legend(ax) == ["median of 4 scenarios", "5% to 95%", "25% to 75%"]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("period", "total storage (hm³)")


def test_a_failed_path_is_not_an_empty_reservoir():
    ax = plots.storage(paths([[[1], [np.nan], [np.nan]], [[5], [6], [np.nan]]], [0.9, 0.1]))
    np.testing.assert_array_equal(ax.lines[0].get_ydata(), [1, 6, np.nan])


@pytest.fixture(scope="module")
def started(day):
    np.testing.assert_allclose(day.trajectories.storage_initial, sddp.hydro.example("small").storage_initial)
    return day.trajectories


def test_storage_runs_from_its_initial_value_to_the_end_of_each_period(started):
    stored, drawn = started.storage[0], plots.storage(started).lines[0]
    np.testing.assert_allclose(drawn.get_ydata(), [started.storage_initial.sum(), *stored.sum("hydro")])
    first = dates.date2num(stored.start.values[0])
    np.testing.assert_allclose(drawn.get_xdata(), first + np.arange(25) / 24, rtol=0, atol=1e-9)


def test_a_later_part_of_the_horizon_has_no_initial_value(started):
    later = started.sel(period=slice(5, 8))
    for ax in (plots.storage(later, "Gorge"), plots.trajectory(later, "storage", hydro="Gorge")):
        np.testing.assert_array_equal(ax.lines[0].get_ydata(), later.storage[0].sel(hydro="Gorge"))


def test_any_variable_and_its_bands_start_from_an_initial_value():
    fan = paths([[[1, 10], [2, 20]], [[3, 30], [4, 40]]], [0.4, 0.6], storage_initial=("hydro", [7, 70]))
    ax = plots.trajectory(fan, "storage", hydro="P1")
    assert line(ax, "P1").get_xydata().tolist() == [[0, 70], [1, 30], [2, 40]]
    assert extent(ax.collections[0], 0.5) == (40, 50)


def test_a_path_round_a_cycle_counts_in_years():
    laps = paths(np.ones((1, 3, 1)), [1.0], hours=("period", [8766.0] * 3), cycle_period=("period", [1] * 3))
    ax = plots.storage(laps)
    assert (ax.lines[0].get_xdata().tolist(), ax.get_xlabel()) == ([1, 2, 3], "time (years)")


@pytest.fixture
def energy():
    """North holds 200 MW-months and South 50. The hub has no reservoir."""
    stored = xr.DataArray([[[100.0, 0, 50], [20, 0, 5]]], dims=("scenario", "period", "area"))
    percent = xr.DataArray([0.5, np.nan, 2], dims="area")
    start = xr.DataArray([200.0, 0, 0], dims="area")
    return xr.Dataset(
        {"stored_energy": stored.assign_attrs(units="MW-month"), "stored_energy_percent": stored * percent},
        {"period": [1, 2], "area": ["North", "Hub", "South"]},
    ).assign_coords(stored_energy_initial=start, stored_energy_percent_initial=start * percent)


def test_the_systems_stored_energy_weighs_each_area_by_its_size(energy):
    ax = plots.stored_energy(energy)
    assert (ax.lines[0].get_ydata().tolist(), ax.get_ylabel()) == ([200, 150, 25], "total stored energy (MW-month)")
    np.testing.assert_allclose(plots.stored_energy(energy, percent=True).lines[0].get_ydata(), [80, 60, 10])
    ax = plots.stored_energy(energy, energy.area, percent=True)
    assert (legend(ax), line(ax, "South").get_ydata().tolist()) == (["North", "South"], [0, 100, 10])


def test_stored_energy_that_cannot_be_told(energy):
    with pytest.raises(InputError, match=r"sddp\.simulate"):
        plots.stored_energy(energy.drop_vars("stored_energy"))
    with pytest.raises(InputError, match="'South' is always empty"):
        plots.stored_energy(energy * xr.DataArray([1, 1, 0], dims="area"), percent=True)


def test_percent_leaves_out_run_of_river_plants(started):
    stored = xr.DataArray(
        [started.storage_initial, *started.storage.values[0]], {"hydro": started.hydro}, ("t", "hydro")
    )
    ax = plots.storage(started, ["Summit", "Mill", "Gorge"], percent=True)
    assert legend(ax) == ["Summit", "Gorge"]
    np.testing.assert_allclose(line(ax, "Gorge").get_ydata(), 5 * (stored.sel(hydro="Gorge") - 5))
    together = plots.storage(started, percent=True).lines[0].get_ydata()
    np.testing.assert_allclose(together, 100 * (stored.sum("hydro") - 37) / 170)


def test_of_150_plants_the_largest_are_named():
    many = paths(np.broadcast_to(np.arange(150), (1, 3, 150)), [1.0])
    ax = plots.storage(many, many.hydro)
    np.testing.assert_array_equal(line(ax, "141 more").get_ydata().reshape(141, 4)[:, 0], np.arange(141))
    assert legend(ax) == [*(f"P{i}" for i in range(141, 150)), "141 more"]


def test_periods_are_as_wide_as_they_are_long():
    ax = plots.trajectory(paths([[[1], [2]]], [1.0], hours=("period", [2.0, 10.0])), "storage")
    assert (ax.lines[0].get_xydata().tolist(), ax.get_xlabel()) == ([[0, 1], [2, 2], [12, 2]], "time (h)")


def test_rounding_noise_is_not_magnified():
    low, high = plots.storage(paths([[[100], [100 + 1e-9]]], [1.0])).get_ylim()
    assert high - low > 1


def test_generation_takes_hydro_and_thermal_plants(day):
    solution = day.trajectories.isel(scenario=0)
    ax = plots.generation(day, ["Gas", "Summit"])
    np.testing.assert_array_equal(line(ax, "Gas").get_ydata()[:-1], solution.thermal_generation.sel(thermal="Gas"))
    np.testing.assert_array_equal(line(ax, "Summit").get_ydata()[:-1], solution.hydro_generation.sel(hydro="Summit"))
    assert ax.get_ylabel() == "generation (MW)"
    assert line(plots.generation(day, "Summit"), "capacity").get_ydata()[0] == 175
    together = plots.generation(day).lines[0].get_ydata()[:-1]
    np.testing.assert_allclose(together, solution.hydro_generation.sum("hydro"))


def test_marginal_costs_on_given_axes_from_one_scenario(odd):
    _, ax = pyplot.subplots()
    one = odd.trajectories.sel(scenario=1)
    assert plots.marginal_costs(one, "a&b", ax=ax) is ax
    np.testing.assert_array_equal(line(ax, "a&b").get_ydata()[:-1], one.marginal_cost.sel(area="a&b"))
    assert (ax.get_ylabel(), len(ax.collections)) == ("marginal cost (currency/MWh)", 0)


def test_one_period_of_one_plant(day):
    point = day.trajectories.sel(period=3, hydro="Summit")
    assert line(plots.storage(point, "Summit"), "Summit").get_ydata().tolist() == [point.storage.item()]


def test_the_stack_reaches_the_mean_demand(odd):
    ax, means = plots.dispatch(odd), odd.trajectories.drop_vars("node").weighted(odd.trajectories.probability)
    second = means.mean("scenario").sel(period=2)
    edges = np.cumsum([0, second.thermal_generation.sum(), second.hydro_generation.sum(), second.deficit.sum()])
    np.testing.assert_allclose([extent(band, 1.5) for band in ax.collections], np.transpose([edges[:-1], edges[1:]]))
    assert legend(ax) == ["thermal", "hydro", "deficit", "demand"]
    assert line(ax, "demand").get_ydata()[1] == pytest.approx(edges[-1]) == 370


def test_an_area_with_negative_demand_exports(odd):
    ax = plots.dispatch(odd, "a&b")
    bands = {band.get_label(): extent(band, 1.5) for band in ax.collections}
    assert bands == {"hydro": pytest.approx((0, 15)), "net exports": pytest.approx((-45, 0))}
    assert line(ax, "demand").get_ydata()[1] == pytest.approx(-30)


def test_the_thermal_output_of_an_area_is_that_of_its_plants(day):
    thermal = plots.dispatch(day, "Coast").collections[0]
    own = day.trajectories.thermal_generation[0].sel(thermal=["Coal", "Gas"]).sum("thermal")
    np.testing.assert_allclose([extent(thermal, x + 0.02)[1] for x in dates.date2num(own.start.values)], own)


def test_names_stay_plain_text(odd):
    assert set(NAMES[2:]) <= shown(plots.storage(odd, NAMES[2:]))


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda r: plots.storage(r, "Sumit"), "did you mean 'Summit'"),
        (lambda r: plots.storage(r, []), "at least one"),
        (lambda r: plots.storage(r, "Mill", percent=True), "run-of-river"),
        (lambda r: plots.dispatch(r, "Cost"), "did you mean 'Coast'"),
        (lambda r: plots.trajectory(r, "spil"), "they have .*spill"),
        (lambda r: plots.trajectory(r, "spill", hidro="Mill"), "did you mean 'hydro'"),
        (lambda r: plots.trajectory(r, "spill", scenario=0), "trajectories.sel"),
        (lambda r: plots.generation(xr.Dataset()), "no trajectories"),
        (lambda r: plots.marginal_costs("week.nc"), "not str"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_empty_figure(day, draw, message):
    with pytest.raises(InputError, match=message):
        draw(day)
    assert not pyplot.get_fignums()


@pytest.mark.parametrize("area", [None, "Town"])
def test_a_surplus_is_stacked_below_zero_and_not_taken_from_the_thermal_plants(area):
    must_run = {"thermal": "Coal", "area": "Town", "generation_min": 130, "generation_max": 130, "cost": 10}
    result = sddp.solve(lake(thermals=must_run, surplus={"area": ["Town"], "cost": 1}), workers=1)
    bands = {band.get_label(): extent(band, 0.5) for band in plots.dispatch(result, area).collections}
    assert (bands["thermal"], bands["surplus"]) == (pytest.approx((0, 130)), pytest.approx((-30, 0)))


def test_results_simulations_and_comparisons_know_their_initial_values(seller, tmp_path):
    """The lake's 0.36 hm³ are 100 MWh, and 36% of what it holds."""
    sddp.solve(lake(), k=1, workers=1).to_netcdf(tmp_path / "lake.nc")
    saved = sddp.open_result(tmp_path / "lake.nc")
    compared = sddp.studies.compare_policies(lake(), {"one": saved}, 2, keep=["storage", "stored_energy"], workers=1)
    for source in (saved, sddp.simulate(lake(), saved, 2, workers=1), compared):
        assert plots.storage(source).lines[0].get_xydata()[0] == pytest.approx([0, 0.36])
        assert plots.stored_energy(source).lines[0].get_ydata()[0] == pytest.approx(100 / 730, rel=1e-3)
    assert plots.stored_energy(saved, percent=True).lines[0].get_ydata()[0] == pytest.approx(36)
    sales = sddp.solve(seller, k=1, workers=1)
    assert plots.trajectory(sales, "stock").lines[0].get_ydata() == pytest.approx([10, 8, 4, 0])
    assert [name for name in sales.trajectories if name.endswith("_initial")] == ["stock_initial"]
