"""What is assumed brings a warning, what is ambiguous an error, and the keyword that they name settles it."""

import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest

import sddp
from sampling import SamplingError
from tests.sampling.histories.files import MONTHS, NAMES, WEEKS, assert_same, by_rows, by_years, flows

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
YEARS = [2001, 2002, 2003]


def test_numbered_months(read):
    lake = flows(MONTHS, ["Lake"])
    text = by_years("year" + "".join(f",{month}" for month in range(1, 13)), lake, YEARS)
    with pytest.warns(UserWarning, match="read as months.*`columns`"):
        assert_same(read(text), lake)
    assert read(text, columns=range(1, 13)).shape == (3, 12)


@pytest.mark.parametrize(("first", "guess"), [(10, "end"), (4, "start")])
@pytest.mark.parametrize("long", [False, True])
def test_water_years(read, first, guess, long):
    named = {"start": MONTHS + pd.DateOffset(months=first - 1), "end": MONTHS + pd.DateOffset(months=first - 13)}
    lake = flows(named["start"], ["Lake"])
    text = by_years(",".join(["year", *np.roll(NAMES, 1 - first)]), lake, YEARS)
    if long:
        text = by_years("year,month,Lake", lake, [f"{YEARS[i // 12]},{d.month}" for i, d in enumerate(lake.index)])
    with pytest.warns(UserWarning, match="water_year="):
        assert_same(read(text), lake.set_axis(named[guess]))
    for choice, dates in named.items():
        assert_same(read(text, water_year=choice), lake.set_axis(dates))


@pytest.mark.parametrize("code", [-9999, -999.9, -99, 99999, 1e30])
def test_codes_for_missing_values(read, code):
    table = flows(MONTHS)
    table.iloc[4, 1] = code
    text = by_rows("date,Lake,Pond", "{d:%F},{0},{1}", table)
    with pytest.warns(UserWarning, match="row 6: .* for 'Pond' is read as a code"):
        assert_same(read(text), table.replace(code, np.nan))
    assert_same(read(text, missing=code), table.replace(code, np.nan))
    assert_same(read(text, missing=[]), table)


def test_a_lone_minus_one_is_kept_with_a_warning(read):
    with pytest.warns(UserWarning, match="-1 for 'Lake' is read as an inflow"):
        assert read("date,Lake\n2001-01,4\n2001-02,-1\n2001-03,6\n").Lake.tolist() == [4, -1, 6]


def test_values_that_only_resemble_codes_are_kept(read):
    table = flows(MONTHS)
    table.iloc[:3, 0], table.iloc[0, 1] = [-99, -80, -1], 999
    assert_same(read(by_rows("date,Lake,Pond", "{d:%F},{0},{1}", table)), table)


def test_a_flag_belongs_to_the_plant_that_it_names(read):
    text = "date,Lake,Pond,Lake flag,Pond flag\n2001-01,1,2,bad,ok\n2001-02,3,4,ok,E\n"
    with pytest.warns(UserWarning, match="flagged 'bad'"):
        np.testing.assert_array_equal(read(text), [[np.nan, 2], [3, 4]])
    np.testing.assert_array_equal(read(text, missing="E"), [[1, 2], [3, np.nan]])


def test_no_column_of_numbers_is_taken_for_flags_in_silence(read):
    text = by_rows("date,ON,QC", "{d:%F},{0},7", flows(MONTHS))
    with pytest.warns(UserWarning, match="'QC' is read as flags"):
        assert list(read(text)) == ["ON"]
    assert list(read(text, columns={"ON": "Ontario", "QC": "Quebec"})) == ["Ontario", "Quebec"]


@pytest.mark.parametrize("zone", ["Europe/Oslo", "Asia/Kolkata", "Pacific/Auckland"])
def test_month_starts_saved_in_utc(read, zone):
    table = flows(MONTHS)
    text = by_rows("date,Lake,Pond", "{d},{0},{1}", table.tz_localize(zone).tz_convert("UTC"))
    with pytest.warns(UserWarning, match="another time zone"):
        assert_same(read(text), table)
    assert_same(read(text, timezone=zone), table)


def test_the_last_second_of_a_month_stays_in_it(read):
    table = flows(MONTHS + pd.offsets.MonthEnd())
    assert_same(read(by_rows("date,Lake,Pond", "{d:%F} 23:59:59,{0},{1}", table)), table)


def test_header_rows_without_labels(read):
    text = by_rows(",,North,South\n,,Lake,Pond\nyear,week,m3/s,m3/s", "{d.year},{w},{0},{1}", flows(WEEKS))
    with pytest.warns(UserWarning, match="names_row=2"):
        assert list(read(text)) == ["North", "South"]
    assert_same(read(text, names_row=2), flows(WEEKS))


def test_a_steady_inflow_is_not_taken_for_a_description(read):
    with pytest.warns(UserWarning, match="taken from column 'inflow'"):
        found = read(by_rows("date,plant,inflow,level", "{d:%F},A,5,{0}\n{d:%F},B,6,{1}", flows(MONTHS)))
    assert (found.values == [5, 6]).all()


@pytest.mark.parametrize(
    ("header", "row", "message", "fix"),
    [
        ("date,plant,raw,net", "{d:%F},Lake,1,{0}\n{d:%F},Pond,{i},{1}", "any of 'raw', 'net'", {"columns": "net"}),
        ("date,Lake,Pond", "{d:%d/%m/%y},{0},{1}", "century.*first_year", {"first_year": 1950}),
    ],
)
def test_an_ambiguous_table_is_refused_until_told(read, header, row, message, fix):
    text = by_rows(header, row, flows(MONTHS))
    with pytest.raises(SamplingError, match=rf"Lake\.csv: row \d+: .*{message}"):
        read(text)
    assert_same(read(text, **fix), flows(MONTHS))


@pytest.mark.parametrize("dates", [MONTHS, pd.date_range("2001", periods=48, freq="h")], ids=["months", "hours"])
def test_plants_under_an_unknown_heading_are_never_mixed(read, dates):
    text = by_rows("date,x,value", "{d},1,5\n{d},2,50", flows(dates))
    with pytest.raises(SamplingError, match=r"appears twice.*plant_column"):
        read(text)
    assert (read(text, plant_column="x", seasons=12 if dates is MONTHS else 365).values == [5, 50]).all()


def test_the_order_of_day_and_month_and_the_decimal_mark_can_be_given(read):
    text = by_rows("date\tLake", "{d:%d/%m/%Y}\t1.500", flows(MONTHS[:12]))
    with pytest.raises(SamplingError, match="day_first"):
        read(text, decimal=",")
    with pytest.raises(SamplingError, match="decimal="):
        read(text, day_first=True)
    assert_same(read(text, day_first=True, decimal=","), pd.DataFrame({"Lake": 1500}, MONTHS[:12]))


@pytest.mark.parametrize(
    "option", ["decimal", "day_first", "water_year", "timezone", "first_year", "seasons", "columns"]
)
def test_a_bad_keyword_is_refused(read, option):
    with pytest.raises(SamplingError, match="'odd'"):
        read("date,Lake\n2001-01,1\n2001-02,2\n", **{option: "odd"})


def test_a_warning_points_at_the_caller(tmp_path):
    (file := tmp_path / "h.csv").write_text("date,Lake\n2001-01,1\n2001-02,-9999\n")
    with pytest.warns(UserWarning, match="-9999") as caught:
        sddp.hydro.read_history(file)
    assert caught[0].filename == __file__


def test_a_plant_that_is_spelt_in_two_ways(read):
    with pytest.warns(UserWarning, match=r"row 3: 'Lake\.' and 'Lake' are read as two plants"):
        read("date,plant,flow\n2001-01,Lake,1\n2001-02,Lake.,2\n2001-03,Lake,3\n2001-04,Lake,4\n")


def test_numbered_months_with_one_absent(read):
    with pytest.warns(UserWarning, match="numbered columns are read as plants"):
        read(by_years("year" + "".join(f",{month}" for month in range(1, 12)), range(33), YEARS))


def test_a_sheet_of_notes_is_skipped_but_not_one_of_numbers(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    flow = book.create_sheet("flow")
    for record in (["date", "Lake"], ["2001-01", 1], ["2001-02", 2]):
        flow.append(record)
    book.save(file := tmp_path / "h.xlsx")
    with pytest.warns(UserWarning, match="sheet 'Sheet': holds no number"):
        assert sddp.hydro.read_history(file).values.tolist() == [[1], [2]]
    book.active.append(["Lake", 5])
    book.save(file)
    with pytest.raises(sddp.InputError, match="begin its name with _"):
        sddp.hydro.read_history(file)


def test_a_lone_minus_one_is_an_inflow_where_other_plants_are_often_negative(read):
    flows = zip([4, -1, 6, 5, 7], [-3, -8, 2, -4, -6], strict=True)
    text = "date,Lake,Weir\n" + "".join(f"2001-0{month},{a},{b}\n" for month, (a, b) in enumerate(flows, 1))
    with warnings.catch_warnings(action="error"):
        assert read(text).Lake.tolist() == [4, -1, 6, 5, 7]
