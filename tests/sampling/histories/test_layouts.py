import csv
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import sampling
import sddp
from tests.sampling.histories.files import DAYS, LAYOUTS, MONTHS, assert_same, by_rows, flows

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
TABULAR = [name for name in LAYOUTS if name not in ("comments", "spaces")]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_both_names_read_each_layout(read, tmp_path, layout):
    text, expected = LAYOUTS[layout]
    assert_same(read(text), expected)
    assert_same(sddp.hydro.read_history(tmp_path / "Lake.csv").to_pandas(), expected)


@pytest.mark.parametrize("layout", TABULAR)
def test_each_layout_is_read_from_a_workbook_with_margins(tmp_path, layout):
    text, expected = LAYOUTS[layout]
    book = openpyxl.Workbook()
    book.active.title = "Lake"
    book.active.append([])
    for record in csv.reader(io.StringIO(text)):
        book.active.append([None, *(float(c) if c.replace(".", "").isdecimal() else c or None for c in record)])
    book.save(tmp_path / "history.xlsx")
    assert_same(sampling.read_history(tmp_path / "history.xlsx").to_pandas(), expected)


@settings(max_examples=60, derandomize=True, deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    layout=st.sampled_from(TABULAR),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", "|."]),
    title=st.sampled_from(["", "Natural inflows\n", "Inflows 2001-2003\n\n"]),
    footer=st.sampled_from(["", "\nSource: synthetic\n"]),
    spare=st.booleans(),
)
def test_how_a_layout_is_saved_does_not_matter(read, layout, marks, title, footer, spare):
    text, expected = LAYOUTS[layout]
    text = text.replace("\n", "," * spare + "\n").translate(str.maketrans(",.", marks))
    assert_same(read(title + text + footer), expected)


@pytest.mark.parametrize(
    "plants",
    [["AR", "MO", "Tag"], ["ON", "QC"], ["Central", "Reservoir"], ["#1", "#2"], ["Mar", "Total"], list(range(1, 13))],
    ids=str,
)
@pytest.mark.parametrize(("header", "row"), [("month", "{d:%Y-%m}"), ("year,month", "{d.year},{d.month}")])
def test_a_plant_may_be_named_like_something_else(read, plants, header, row):
    table = flows(MONTHS, list(map(str, plants))).astype(int)
    cells = "".join(f",{{{i}}}" for i in range(len(plants)))
    assert_same(read(by_rows(",".join([header, *table]), row + cells, table)), table)


def test_months_by_days(read):
    daily = flows(DAYS, ["Lake"])
    months = (f"2001,{m}," + ",".join([*map(str, v), "", "", ""][:31]) for m, v in daily.Lake.groupby(DAYS.month))
    assert_same(read("\n".join(["year,month," + ",".join(map(str, range(1, 32))), *months])), daily)


def test_tables_under_one_another_are_named_by_their_titles(read):
    table = flows(MONTHS)
    assert_same(read("\n".join(by_rows(f"{p}\ndate,flow", "{d:%F},{0}", table[[p]]) for p in table)), table)


def test_a_long_data_frame_is_read():
    table = flows(MONTHS)
    assert_same(sampling.history_from_table(table.rename_axis("date").reset_index().melt("date")).to_pandas(), table)


def test_days_are_averaged_to_months(read):
    text, daily = LAYOUTS["flags"]
    assert_same(read(text, seasons=12), daily.resample("MS").mean())


def test_hours_are_averaged_to_days_through_the_end_of_summer_time(read):
    hours = pd.date_range("2001-10-27", "2001-10-29 23:00", freq="h", tz="Europe/Oslo").tz_localize(None)
    with pytest.warns(UserWarning, match="daily means"):
        found = read(by_rows("time,Lake", "{d},{d.day}", flows(hours)))
    assert found.Lake.tolist() == [27, 28, 29]


def test_a_weekly_history_is_fitted(read):
    weeks = [(year, week) for year in range(1991, 2011) for week in range(1, 53 + (year % 6 == 0))]
    values = np.array([10.0 * week for _, week in weeks]) + np.random.default_rng(1).random(len(weeks))
    text = "year,week,Lake\n" + "".join(f"{y},{w},{v}\n" for (y, w), v in zip(weeks, values, strict=True))
    model = sampling.fit_par(sampling.history_from_table(read(text)), max_order=2)
    means = [values[[week == season for _, week in weeks]].mean() for season in range(1, 53)]
    np.testing.assert_allclose(model.seasonal_mean.values.ravel(), means)


@pytest.mark.parametrize(
    ("reader", "error"),
    [(sampling.read_history, sampling.SamplingError), (sddp.hydro.read_history, sddp.hydro.CaseError)],
)
def test_one_size_limit_holds(tmp_path, reader, error):
    (file := tmp_path / "h.csv").write_text(LAYOUTS["dates"][0])
    with pytest.raises(error, match="more than 100 bytes"):
        reader(file, max_bytes=100)


def test_a_day_s_number_beside_years_and_months_is_no_plant(read):
    assert list(read("date,year,month,Lake\n36892,2001,1,5\n36923,2001,2,6\n36951,2001,3,7\n")) == ["Lake"]


def test_totals_and_notes_around_plants_by_dates(read):
    found = read("plant,2001-01,2001-02,notes\nLake,1,2,dry\nPond,3,4,\nTotal,4,6,\n")
    assert_same(found, pd.DataFrame({"Lake": [1, 2], "Pond": [3, 4]}, MONTHS[:2]))


def test_a_gauge_s_export_with_a_row_of_column_formats(read):
    header = "# synthetic\nagency_cd\tsite_no\tdatetime\t1_00060\t1_00060_cd\n5s\t15s\t20d\t14n\t10s"
    table = flows(DAYS, ["00123"])
    assert_same(read(by_rows(header, "XY\t00123\t{d:%F}\t{0}\tA", table)), table)


def test_an_archive_s_original_values_are_filled_from_its_calculated_ones(read):
    header = "# missing values are indicated by -999.000\nYYYY-MM-DD;hh:mm;Original;Calculated;Flag\n"
    rows = "2001-01-01;--:--;1.500;9.000;0\n2001-02-01;--:--;-999.000;2.500;0\n2001-03-01;--:--;-999.000;-999.000;0\n"
    assert_same(read(header + rows), pd.DataFrame({"Lake": [1.5, 2.5, np.nan]}, MONTHS[:3]))


@pytest.mark.parametrize("plants", [["Upper (1)"], ["Upper (1)", "Lower (2)"]])
@pytest.mark.parametrize("head", [",", "usina,ano"])
def test_a_plant_is_named_only_in_the_first_row_of_its_block(read, plants, head):
    lines = [f"{head},jan,fev,mar,abr,mai,jun,jul,ago,set,out,nov,dez,jan-dez"]
    for i, plant in enumerate(plants):
        for year in range(3):
            flows = ",".join(str(100 * i + 12 * year + month) for month in range(12))
            lines.append(f"{'' if year else plant},{2001 + year},{flows},55")
        lines += [",med(2001 - 2003)" + ",55" * 13, ""]
    assert read("\n".join(lines)).to_dict("list") == {
        plant: list(range(100 * i, 100 * i + 36)) for i, plant in enumerate(plants)
    }


def test_a_heading_may_state_the_zone(read):
    history = read("date (UTC-3),Lake\n2001-01-01 22:00,1\n2001-01-02 22:00,2\n", timezone="Europe/Oslo")
    assert history.index.day.tolist() == [2, 3]
