"""The day-ahead case and the rolling run."""

import warnings
from math import inf, nan

import numpy as np
import pytest
import xarray as xr

import sddp
from sddp.hydro import read_case, write_case
from sddp.studies import common, day_ahead, rolling
from tests.hydro.cases import lake
from tests.hydro.reference import reference_solution
from tests.studies.helpers import LIMITS, TARGETS, TIGHT, assert_saves, forked_lake, three_days, uncertain_lake

DRY_UNLESS_SAVED = [("storage", "Lagoon", 6, 6, 48, inf, nan)]
HARD_TARGET = [("hydro_generation", "Summit", 2, 9, -inf, 1200, nan)]
# Each with the warnings that its export must give.
CASES = {
    "storage only": ({}, []),
    "discounts and limits": ({"discount": 0.97, "limits": LIMITS}, []),
    "a feasibility cut": ({"limits": DRY_UNLESS_SAVED}, []),
    "travel": ({"travel": (13.5, 6), "discount": 0.98}, ["water in transit"]),
    "travel past the horizon": ({"travel": (80, 55)}, ["water in transit"]),
    "targets": ({"targets": TARGETS, "discount": 0.97}, ["outlast the day"]),
    "a hard target": ({"targets": HARD_TARGET}, ["outlast the day"]),
    "everything": ({"travel": (30, 7), "limits": LIMITS, "targets": TARGETS}, ["in transit", "outlast the day"]),
}


def optimum(case):
    return reference_solution(case).optimum


def export(case, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        day = day_ahead(case, sddp.solve(case, k=4, **TIGHT), 4, **options)
    return day, [str(warning.message) for warning in caught]


@pytest.fixture(scope="module")
def week():
    case = three_days()
    return case, sddp.solve(case, k=4, **TIGHT)


@pytest.mark.parametrize("name", CASES)
def test_the_day_has_the_weeks_optimum(name):
    features, expected = CASES[name]
    case = three_days(**features)
    day, said = export(case, targets=False)
    assert day.sizes["period"] == 4 and optimum(day) == pytest.approx(optimum(case), rel=1e-8)
    assert len(said) == len(expected) and all(words in text for words, text in zip(expected, said, strict=True))


def test_a_feasibility_cut_in_one_storage_becomes_its_limit():
    case = three_days(limits=DRY_UNLESS_SAVED)
    day, _ = export(case)
    refill = 0.0036 * (case.inflow.sel(hydro="Lagoon") * case.hours).sel(period=[5, 6]).sum()
    assert (day.limit_name.item(), day.limit_first.item()) == ("Lagoon", 4) and day.limit_penalty.isnull()
    assert day.limit_min.item() == pytest.approx(48 - refill)


def test_a_feasibility_cut_in_several_storages_becomes_stricter_limits():
    case = three_days(limits=[("outflow", "Mill", 5, 12, 620, inf, nan)])
    day, said = export(case, targets=False)
    assert "feasibility cut(s) in several" in said[0] and set(day.limit_name.values) == {"Summit", "Gorge"}
    assert optimum(day) == pytest.approx(optimum(case), rel=1e-8)


@pytest.mark.filterwarnings("ignore:a table of cuts", "ignore:a case cannot")
def test_a_reference_case_with_every_feature(shared):
    case = read_case(shared / "cases" / "river-chain")
    day = day_ahead(case, sddp.solve(case, k=4, **TIGHT), 8)
    assert [optimum(day), rolling(case, step=8, k=8, **TIGHT).total_cost] == pytest.approx([22123916.2339] * 2)


@pytest.mark.parametrize("case", [forked_lake(), uncertain_lake(known=2)], ids=["tree", "openings"])
def test_a_known_day_is_cut_from_an_uncertain_week(case):
    day = day_ahead(case, sddp.solve(case, k=2, method="tree"), 2)
    assert day.inflow.dims == ("period", "hydro") and optimum(day) == pytest.approx(optimum(case))


def test_the_saved_day_has_soft_targets_around_the_plan(week, tmp_path):
    case, result = week
    write_case(day_ahead(case, result, 4), tmp_path)
    assert {"future_cost.csv", "targets.csv"} <= {path.name for path in tmp_path.iterdir()}
    day, plan = read_case(tmp_path), result.trajectories.isel(scenario=0, period=slice(4))
    energy = np.concatenate([plan.hours.values @ plan[f"{kind}_generation"].values for kind in ("hydro", "thermal")])
    np.testing.assert_allclose([day.target_min, day.target_max], np.outer([0.95, 1.05], energy), atol=1e-6)
    assert (day.target_penalty > 0).all() and optimum(day) == pytest.approx(result.upper_bound)
    hard = day_ahead(case, result, 4, band=0, penalty=inf)
    assert hard.target_penalty.isnull().all() and (hard.target_min == hard.target_max).all()


def test_what_cannot_be_exported_is_refused(week):
    case, result = week
    for arguments, words in [
        ((case, result, 3), "future_cost_at"),
        ((case, result, 12), "before the case's last period"),
        ((case.assign(demand=case.demand + 1), result, 4), "not a result of solving this case"),
        ((case, sddp.solve(case, k=4, time_limit=0), 4), "stopped before|no stage ends"),
        ((uncertain_lake(), result, 2), "uncertain within"),
        ((forked_lake(), sddp.solve(forked_lake(), k=2, multicut=True), 2), "without multicut"),
    ]:
        with pytest.raises(sddp.InputError, match=words):
            day_ahead(*arguments)


@pytest.mark.parametrize("name", ["a hard target", "travel past the horizon", "everything"])
def test_rolling_with_unchanged_inflows_gives_the_weeks_optimum(name, tmp_path):
    case = three_days(**CASES[name][0] | {"discount": 0.98})
    table = rolling(case, step=5, k=6, **TIGHT)
    assert table.first_period.values.tolist() == [1, 6, 11] and table.period.values.tolist() == list(range(1, 13))
    assert [table.total_cost, *table.planned_cost] == pytest.approx([optimum(case)] * 4, rel=1e-8)
    np.testing.assert_array_equal(table.inflow[0], case.inflow)
    assert_saves(table, tmp_path)


def test_violations_keep_their_labels_from_day_to_day():
    case = three_days(limits=LIMITS, targets=TARGETS)
    table, whole = rolling(case, step=4, stage_ends=[6], **TIGHT), sddp.solve(case, k=12).trajectories
    for name in ("limit_shortfall", "target_shortfall", "target_excess"):
        xr.testing.assert_equal(table[name].reindex_like(whole[name]).notnull(), whole[name].notnull())


def test_each_day_follows_its_own_forecast(week):
    case, result = week
    flood = 3 * case.inflow.sel(hydro=["Lagoon"], period=slice(3, 10))
    table = rolling(case, flood.expand_dims(day=[2]), step=4, k=12)
    # Periods 3 and 4 were over when the flood was forecast, and day 3 keeps the forecast of day 2.
    happened = case.copy(deep=True)
    happened.inflow.loc[5:10, "Lagoon"] *= 3
    np.testing.assert_array_equal(table.inflow[0], happened.inflow)
    assert table.planned_cost[0] == pytest.approx(result.upper_bound)
    assert optimum(happened) * (1 - 1e-9) <= table.total_cost < result.upper_bound
    gain = 0.0036 * table.hours * (table.inflow - table.turbine - table.spill)
    assert (table.storage - gain.cumsum("period")).sel(hydro="Lagoon").values == pytest.approx(40)
    assert rolling(case, lambda day: flood if day == 2 else None, step=4, k=12).total_cost == table.total_cost


def test_ctrl_c_keeps_the_days_that_are_done(monkeypatch):
    def solve(problem, **options):
        if problem.periods == 1:
            raise KeyboardInterrupt
        return sddp.solve(problem, **options)

    monkeypatch.setattr(common, "solve", solve)
    table = rolling(lake(), step=1)
    assert table.sizes["period"] == table.sizes["day"] == table.attrs["interrupted"] == 1 and table.total_cost.isnull()


def test_an_infeasible_day_is_named():
    case = lake()
    with pytest.raises(sddp.InfeasibleError, match="on day 2, whose period 1 is the case's period 2"):
        rolling(case, lambda day: case.inflow - 1000 * (day - 1), step=1)


def test_bad_forecasts_are_refused():
    case = lake()
    for inflows, words in [
        (case.inflow, "dimension 'day'"),
        (case.inflow.expand_dims(day=[0]), "among 1 to 2"),
        (lambda _: case.inflow.values, "must be a DataArray"),
        (lambda _: case.inflow.assign_coords(hydro=["Lame"]), "did you mean 'Lake'"),
        (lambda _: case.inflow.assign_coords(period=[0, 1]), "has period 0"),
    ]:
        with pytest.raises(sddp.InputError, match=words):
            rolling(case, inflows, step=1)
    with pytest.raises(sddp.InputError, match="known inflows"):
        rolling(forked_lake())
