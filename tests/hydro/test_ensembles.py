"""From a table of forecasts to a case on a tree."""

from datetime import datetime

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sddp
from sddp.hydro import CaseError, ensemble_tree, example, example_ensemble, first_day
from tests.hydro.cases import hydros, lake
from tests.hydro.reference import reference_optimum

CLEAN = "member,day,Lake\ndry,1,4\ndry,2,0\ndry,3,1\nwet,1,8\nwet,2,20\nwet,3,30.5\n"
DAILY = [[4, 0, 1], [8, 20, 30.5]]


def town(hours=(12,) * 6, dated=True, plants=("Lake",), periods=(), **changes):
    """From 30 January 2030, with an inflow of 7 at each plant."""
    period = np.arange(len(hours)) + 1
    start = np.datetime64("2030-01-30T00") + (np.cumsum(hours) - hours).astype("timedelta64[h]")
    tables = {
        "periods": {"period": period, "hours": list(hours)} | ({"start": start} if dated else {}) | dict(periods),
        "demand": {"period": period, "Town": 70},
        "hydros": hydros(hydro=list(plants)),
        "inflow": {"period": period} | dict.fromkeys(plants, 7),
    }
    return lake(**tables | changes)


TOWN = town()


@pytest.fixture
def read(tmp_path):
    def read(text, case=TOWN, branching=(1, 2), **options):
        (tmp_path / "f.csv").write_text(text, encoding="utf-8")
        return ensemble_tree(case, tmp_path / "f.csv", branching, **options)

    return read


def flows(made):
    return made.fan.inflow.sel(hydro="Lake").values


def table(head, times, form="{},{},{}"):
    rows = (
        form.format(m, t, x) for m, values in zip("ab", DAILY, strict=True) for t, x in zip(times, values, strict=True)
    )
    return "\n".join([head, *rows])


def test_the_plan_is_that_of_a_tree_written_by_hand(read):
    made = read(CLEAN.replace("Lake", "weight,Lake").replace("dry,1,", "dry,1,3,").replace("wet,1,", "wet,1,1,")
                .replace(",2,", ",2,,").replace(",3,1\n", ",3,,1\n").replace(",3,30", ",3,,30"))  # fmt: skip
    by_hand = town(
        inflow=None,
        tree={
            "node": list("abcdefghij"),
            "parent": [None, *"abcdebghi"],
            "period": [1, 2, 3, 4, 5, 6, 3, 4, 5, 6],
            "probability": [1, 1, 0.75, 1, 1, 1, 0.25, 1, 1, 1],
            "Lake": [5, 5, 0, 0, 1, 1, 20, 20, 30.5, 30.5],
        },
    )
    result = sddp.solve(made.case, workers=1)
    assert result.upper_bound == pytest.approx(reference_optimum(by_hand))
    assert (made.kept_total, made.kept_plants) == pytest.approx((1, 1))
    assert made.spread.deviation.values == pytest.approx(np.array([4, 20, 29.5]) * 3**0.5 / 4)
    plan = first_day(result)
    assert plan.inflow.values.tolist() == [[5], [5]] and "scenario" not in plan.dims
    # In the dry future the water is worth 50, so none is used while gas at 10 would do.
    assert plan.thermal_generation.min() >= 50 - 1e-6
    assert "differ on day 1" in repr(made)
    with pytest.raises(sddp.InputError, match="the scenarios differ in inflow"):
        first_day(result, 3)


@pytest.mark.parametrize(
    "text",
    [
        table("member,date,Lake", ["2030-01-30", "2030-01-31", "2030-02-01"]),
        table("Member;Data;LAKE (m³/s)", ["30/01/2030", "31/01/2030", "01/02/2030"], "{};{};{}").replace(".", ","),
        table("Run of 29 January\n\nscenario,time,Lake", ["2030-01-30T00:00", "2030-01-31T00:00", "2030-02-01T00:00"]),
        table("member,hour,Lake", [0, 24, 48]),
        table("member,day,plant,inflow", [1, 2, 3], "{},{},lake,{}"),
        table("member,day,Lake,probability", [1, 2, 3], "{},{},{},50%"),
        CLEAN + "dry,4,99\nwet,4,99\n",
    ],
)
def test_daily_forecasts_as_people_save_them(read, text):
    assert flows(read(text)).tolist() == np.repeat(DAILY, 2, axis=1).tolist()


@pytest.mark.parametrize("columns", ["hour", "date", "date, hour from 0", "date, hour from 1", "date, clock"])
def test_hourly_forecasts_keep_their_volume_in_uneven_periods(columns):
    hour = np.arange(48)
    days = np.datetime64("2030-01-30") + hour // 24
    times = {
        "hour": {"hour": hour + 1},
        "date": {"date": np.datetime64("2030-01-30T00") + hour},
        "date, hour from 0": {"date": days, "hour": hour % 24},
        "date, hour from 1": {"date": days, "hour": hour % 24 + 1},
        "date, clock": {"date": days, "time": [f"{h % 24}:00" for h in hour]},
    }[columns]
    frame = pd.DataFrame({"member": 1, "Lake": hour} | times).sample(frac=1, random_state=0)
    assert flows(ensemble_tree(town([7, 20, 21]), frame)).tolist() == [pytest.approx([3, 16.5, 37])]


def test_a_period_across_midnight_blends_two_days_and_the_tree_branches_after_it(read):
    made = read(CLEAN, town([18, 12, 18, 24]))
    assert flows(made).tolist() == [[4, 2, 0, 1], [8, 14, 20, 30.5]]
    assert np.bincount(made.tree.period)[1:].tolist() == [1, 1, 2, 2]


def test_the_cases_dates_tell_the_day_from_the_month(read):
    march = town(periods={"start": pd.date_range("2030-03-02", periods=6, freq="12h")})
    for dates in (["02/03/2030", "03/03/2030", "04/03/2030"], ["3/2/2030", "3/3/2030", "3/4/2030"]):
        assert flows(read(table("member,date,Lake", dates), march))[:, ::2].tolist() == DAILY
        with pytest.raises(CaseError, match="row 2: the date is ambiguous"):
            read(table("member,date,Lake", dates))


def test_months_and_inflow_periods(read):
    months = town([744, 672, 744], periods={"start": ["2030-01-01", "2030-02-01", "2030-03-01"]})
    assert flows(read(table("member,date,Lake", ["2030-01", "2030-02", "2030-03"]), months)).tolist() == DAILY
    grouped = town(periods={"inflow_period": [1, 1, 2, 2, 3, 3]}, inflow={"period": [1, 2, 3], "Lake": 7})
    for made in (read(CLEAN, grouped), read(CLEAN.replace("day", "period"), grouped, branch_every=1)):
        assert flows(made).tolist() == DAILY
        assert reference_optimum(made.case) == pytest.approx(reference_optimum(read(CLEAN).case))


def test_what_is_left_out_keeps_the_mean_of_the_cases_own_inflow(read):
    rows = [(t, *opening) for t in range(1, 7) for opening in ((1, 0.25, 2, 4), (2, 0.75, 6, 8))]
    openings = pd.DataFrame(rows, columns=["period", "opening", "probability", "Lake", "Pond"])
    case = town(plants=("Lake", "Pond"), inflow=None, openings=openings)
    with pytest.warns(UserWarning, match="f.csv does not cover all of periods 1 to 2 and 5 to 6"):
        made = read("member,day,Lake\na,2,1\nb,2,3\n", case)
    assert flows(made).tolist() == [[5, 5, 1, 1, 5, 5], [5, 5, 3, 3, 5, 5]]
    assert (made.case.inflow.sel(hydro="Pond") == 7).all()
    assert "replaces the case's openings" in repr(made) and "inflow: Pond" in repr(made)
    again = read(CLEAN, made.case, branching=[1, 3, 2])
    assert len(again.tree.leaves) == 2 and "asks for 6 scenarios" in repr(again) and "case's tree" in repr(again)


@pytest.mark.parametrize(
    ("text", "case", "words"),
    [
        (CLEAN.replace("day", "period"), TOWN, "periods 4 to 6.*name them `day`"),
        (table("member,date,Lake", ["2031-05-01", "2031-05-02", "2031-05-03"]), town(dated=False), "start at 2031-05"),
    ],
)
def test_a_guess_is_a_warning(read, text, case, words):
    with pytest.warns(UserWarning, match=words):
        read(text, case)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (CLEAN.replace("Lake", "Lame"), r"f.csv, row 1: column 'Lame' is not a hydro plant .*did you mean 'Lake'"),
        (CLEAN.replace("member", "id"), "row 1: column 'member' is missing"),
        (CLEAN.replace("20", "2O").replace(",4", ",x"), r"row 2: the inflow of 'Lake' .* not 'x'.*\n.*row 6: .* '2O'"),
        (CLEAN.replace("dry,2,0\n", ""), "row 2: member 'dry', which begins here, has no row for day 2"),
        (CLEAN + "wet,2,5\n", "row 8: member 'wet' has day 2 twice; see row 6"),
        (CLEAN.replace(",1,", ",0,"), "row 2: the day must be a whole number, counted from 1"),
        (table("member,day,Lake,weight", [1, 2, 3], "{0},{1},{2},{1}"), "row 3: member 'a' has the weight 2, but 1"),
        (table("member,day,Lake,weight", [1, 2, 3], "{},{},{},-1"), "row 2: the weight cannot be negative"),
        (table("member,day,Lake,weight", [1, 2, 3], "{},{},{},0"), "every member's weight is 0"),
        (table("member,day,Lake", [1, 3, 4]), "gap: no member has a value between day 1 and day 3"),
        (table("member,date,Lake", ["2030-01-30", "2030-02-01", "2030-02-02"]), "between 2030-01-30 and 2030-02-01"),
        (table("member,date,Lake", ["2030-01-30", "soon", "2030-02-01"]), "row 3: 'soon' is not a date"),
        (table("member,date,Lake", ["2029-01-01", "2029-01-02", "2029-01-03"]), "the case starts at 2030-01-30"),
        (table("member,hour,Lake", [24, 48, 72]), "starts of the steps or their ends"),
        (table("member,period,Lake", [6, 7, 8]), "has period 8, but the case has 6 periods"),
        ("member,day,Lake\n", "no rows"),
    ],
)
def test_a_fault_is_named(read, text, words):
    with pytest.raises(sddp.InputError, match=words):
        read(text)


def test_a_workbook_a_frame_and_an_array_give_one_tree(read, tmp_path):
    book = pytest.importorskip("openpyxl").Workbook()
    book.active.append(["Forecasts", "of Tuesday"])
    sheet, dates = book.create_sheet("flows"), pd.date_range("2030-01-30", periods=3)
    array = xr.DataArray(np.array(DAILY)[..., None], {"member": [1, 2], "date": dates, "hydro": ["Lake"]})
    frame = array.to_series().unstack()
    sheet.append(["member", "date", "Lake"])
    for (member, date), flow in frame["Lake"].items():
        sheet.append([member, datetime(date.year, date.month, date.day), flow])
    book.save(tmp_path / "f.xlsx")
    tree = read(CLEAN).tree
    assert all(ensemble_tree(TOWN, source).tree == tree for source in (tmp_path / "f.xlsx", frame, array[:, ::-1]))
    sheet["C3"] = "dry"
    book.save(tmp_path / "f.xlsx")
    with pytest.raises(CaseError, match=r"f\.xlsx, sheet 'flows', row 3"):
        ensemble_tree(TOWN, tmp_path / "f.xlsx")
    with pytest.raises(sddp.InputError, match="'Lake' is nan in member 1, 2030-01-31"):
        ensemble_tree(TOWN, array.where(array > 0))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"branching": [2, 2]}, "must begin with 1.*give 1,2,2"),
        ({"branching": [1, 1, 1, 2]}, "day 4, but the case has only 3 days"),
        ({"branching": [1, 0]}, "whole numbers"),
        ({"match_moments": "all"}, "'plants' or 'total'"),
        ({"branch_every": 0}, "branch_every"),
    ],
)
def test_bad_options_are_refused(read, options, words):
    with pytest.raises(sddp.InputError, match=words):
        read(CLEAN, **options)


def test_the_reported_spread_is_the_trees_and_matching_restores_it():
    case = example("small", days=3)
    forecasts = example_ensemble(case, 40)
    power = xr.DataArray([0.85 + 0.52 + 0.27, 0.52 + 0.27, 0.27, 0.6], dims="hydro")

    def variance(paths, summed):
        values = (paths.inflow * power).isel(period=slice(24, None))
        return (values.sum("hydro") if summed else values).weighted(paths.probability).var("scenario").sum().item()

    kept = {}
    for matching in (False, "plants", "total"):
        made = ensemble_tree(case, forecasts, [1, 2, 2], match_moments=matching)
        kept[matching] = [(variance(made.tree.scenarios(), s) / variance(made.fan, s)) ** 0.5 for s in (True, False)]
        assert [made.kept_total, made.kept_plants] == pytest.approx(kept[matching])
        mean = forecasts.drop(columns="member").groupby("date").mean().to_numpy()
        np.testing.assert_allclose(made.tree.mean_path().inflow[::24], mean)
    assert max(kept[False]) < 0.9 and (kept["plants"][1], kept["total"][0]) == pytest.approx((1, 1))


@pytest.mark.parametrize("matching", ["plants", "total"])
def test_matching_makes_no_inflow_negative(matching):
    # Day 2 splits them, and then the one flood gives day 3 a deviation of more than its mean.
    members = [[5, 0, 0], [5, 0, 0], [5, 90, 1], [5, 90, 15]]
    array = xr.DataArray(np.array(members)[..., None], {"hydro": ["Lake"]}, ("member", "day", "hydro"))
    made = ensemble_tree(TOWN, array, [1, 2], match_moments=matching)
    assert made.tree.scenarios().inflow.values[:, -1, 0] == pytest.approx([0, 8])
    assert made.spread.kept_plants[2] == pytest.approx(4 / np.std([0, 0, 1, 15]))
