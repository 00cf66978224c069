"""Ensembles in the layouts of forecast centres, with zones, codes and units. All the values are synthetic."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sddp
from sddp.hydro import ensemble_tree, read_case, write_case
from tests.hydro.test_ensembles import town

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

DAYS = ["2030-01-30", "2030-01-31", "2030-02-01"]
LAKE, POND = np.array([[4, 0, 1], [8, 20, 30.5]]), np.array([[1, 2, 3], [5, 6, 7]])
ONE, TWO = town([24] * 3), town([24] * 3, plants=("Lake", "Pond"))


def zoned(starts, hours, **more):
    return town([hours] * len(starts), dated=False, periods={"start": starts} | more)


UTC = zoned([f"{day}T00:00Z" for day in DAYS], 24)
WEST = zoned([f"2030-01-30T{hour:02}:00-06:00" for hour in (0, 6, 12)], 6)


@pytest.fixture
def read(tmp_path):
    def read(text, case=ONE, name="f.csv", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return ensemble_tree(case, tmp_path / name, [1], **options).fan.inflow.transpose("hydro", ...).values

    return read


def wide(head, columns, times=DAYS):
    return "\n".join([head, *(",".join(map(str, row)) for row in zip(times, *columns, strict=True))])


def long(head, times=DAYS, flows=LAKE):
    rows = (f"{m},{t},{x}" for m, own in enumerate(flows, 1991) for t, x in zip(times, own, strict=True))
    return "\n".join([head, *rows])


@pytest.mark.parametrize(
    "head",
    [
        "date,Lake,Lake,Pond,Pond",
        "date,Lake,Lake.1,Pond,Pond.1",
        "date,lake_m01 (m³/s),lake_m02 (m³/s),pond_m01 (m³/s),pond_m02 (m³/s)",
        "date,dry Lake,wet Lake,dry Pond,wet Pond",
        "date,Lake,Lake,Pond,Pond\n,1991,1992,1991,1992\n,m3/s,m3/s,m3/s,m3/s",
        "hydro,Lake,Lake,Pond,Pond\nmember,1,2,1,2\ndate,,,,",
        "Forecast,of Monday\n,Lake,,Pond,\ndate,dry,wet,dry,wet",
        ",Lake,Lake,Pond,Pond",
    ],
)
def test_a_column_for_each_member(read, head):
    assert read(wide(head, [*LAKE, *POND]), TWO).tolist() == [LAKE.tolist(), POND.tolist()]


def test_members_are_paired_by_their_names(read):
    assert read(wide("date,Lake 1,Lake 2,Pond 2,Pond 1", [*LAKE, *POND[::-1]]), TWO)[1].tolist() == POND.tolist()


@pytest.mark.parametrize(
    "text",
    [
        long("member,date,Lake\n,,m3/s"),
        long("member,day,Lake\n-,day,m3/s", [1, 2, 3]),
        long("# run of Monday\nDate,29/01/2030\nmember,date,Lake") + "\nmean,,10.6",
        long("member,year,month,day,Lake", ["2030,1,30", "2030,1,31", "2030,2,1"]),
        long("member,date,Lake,flag", flows=[[f"{x}*,E" for x in own] for own in LAKE]),
        long("member,date,Lake (l/s)", flows=1000 * LAKE),
        long("member,date,Lake\n,,cfs", flows=LAKE / 0.028316846592),
        long("member,date,flow,unit", flows=[[f"{x / 28.316846592},kcfs" for x in own] for own in LAKE]),
        "member,date,Lake\ndry,2030-01-30,4\n,2030-01-31,0\n,2030-02-01,1\n"
        "wet,2030-01-30,8\n,2030-01-31,20\n,2030-02-01,30.5",
        long("member,date,Lake").replace("1991", "#a"),
        wide("day,m1,m2,mean", [*LAKE, LAKE.mean(0)], [1, 2, 3]),
        wide("date,plant,m1,m2", [["Lake"] * 3, *LAKE]),
        f"member,{','.join(DAYS)}\nm1,4,0,1\nm2,8,20,30.5",
    ],
)
def test_what_a_history_may_have(read, text):
    assert read(text)[0] == pytest.approx(LAKE)


def test_a_spreadsheets_day_numbers(read):
    with pytest.warns(UserWarning, match="47513 is read as a spreadsheet's number"):
        flows = read(long("member,time,Lake", [47513, 47513.333333, 47513.666667]), town([8] * 3))
    assert flows[0].tolist() == LAKE.tolist()


def test_hefs(read):
    text = wide("GMT,Lake,Lake\n,QINE,QINE", LAKE, [f"2030-01-30 {hour:02}:00:00" for hour in (6, 12, 18)])
    with pytest.warns(UserWarning, match="QINE in kcfs"):
        assert read(text, WEST)[0].tolist() == LAKE.tolist()
    assert read(text.replace("QINE", "kcfs"), WEST)[0] == pytest.approx(28.316846592 * LAKE)


def test_open_meteo(read):
    """Its days begin six hours before the case's."""
    names = ["", "_mean", "_p25", "_member01"]
    head = "latitude,longitude,elevation,utc_offset_seconds,timezone,timezone_abbreviation\n"
    head += "59.9,10.7,23.0,21600,Asia/Dhaka,GMT+6\n\ntime," + ",".join(f"river_discharge{n} (m³/s)" for n in names)
    text = wide(
        head, [[4, 0, 8, 4, "NaN"], [9] * 5, [9] * 5, [8, 20, 4, 0, "NaN"]], [*DAYS, "2030-02-02", "2030-02-03"]
    )
    with pytest.warns(UserWarning, match="at 2030-02-02 18:00 UTC; the case's own inflow is used"):
        assert read(text, UTC)[0].tolist() == [[3, 2, 7], [11, 16, 3]]


def test_geoglows(read):
    """Member 52 is hourly and ends early, and the others have a value every three hours."""
    times = [f"2030-01-30 {hour:02}:00:00+00:00" for hour in (6, 7, 8, 9, 12)]
    columns = [[10, "", "", 20, 30], [30, "", "", 40, 50], [1, 2, 6, 7, ""]]
    text = wide("datetime,ensemble_01_m^3/s,ensemble_02_m^3/s,ensemble_52_m^3/s", columns, times)
    case = town([3] * 3, plants=("Lake", "Pond"), periods={"utc_offset": -6})
    with pytest.warns(UserWarning, match="'Pond' lacks"):
        flows = read(text, case, "pond_2030013000.csv")
    assert flows[1] == pytest.approx(np.array([[10, 20, 30], [30, 40, 50], [3, 7, 40]])) and (flows[0] == 7).all()


@pytest.mark.parametrize(
    ("head", "form"),
    [
        ("date", "2030-01-30T{:02}:00Z"),
        ("date", "30/01/2030 {}:00 UTC"),
        ("Date (UTC)", "2030-01-30 {:02}:00"),
        ("datetime_utc", "2030-01-30 {:02}:00"),
        ("date,hour (GMT)", "2030-01-30,{}:00"),
    ],
)
def test_times_meet_at_the_same_instant(read, head, form):
    assert read(long(f"member,{head},Lake", list(map(form.format, (6, 12, 18)))), WEST)[0].tolist() == LAKE.tolist()


def test_a_zone_outlives_the_case_folder_and_holds_for_frames_and_arrays(tmp_path):
    write_case(WEST, tmp_path / "case")
    assert (case := read_case(tmp_path / "case")).identical(WEST)
    times = pd.date_range("2030-01-30 11:30", periods=3, freq="6h", tz="Asia/Kolkata", name="date")
    array = xr.DataArray(LAKE[..., None], {"member": [1, 2], "date": times, "hydro": ["Lake"]})
    frame = pd.DataFrame(LAKE.T, times, pd.MultiIndex.from_product([["Lake"], [1, 2]]))
    for source in (array, frame, frame.rename_axis(None), frame["Lake"]):
        assert ensemble_tree(case, source, [1]).fan.inflow.values[..., 0].tolist() == LAKE.tolist()


def test_the_clocks_change(read):
    hourly = ["2030-10-27T01:00+02:00", "2030-10-27T02:00+02:00", "2030-10-27T02:00+01:00"]
    for times in (hourly, [f"2030-10-{t}:00Z" for t in ("26T23", "27T00", "27T01")]):
        assert read(long("member,date,Lake", times), zoned(hourly, 1))[0].tolist() == LAKE.tolist()
    # The second day has 25 hours.
    daily = ["2030-10-26T00:00+02:00", "2030-10-27T00:00+02:00", "2030-10-28T00:00+01:00"]
    case = zoned([f"2030-10-{t}:00Z" for t in ("26T10", "27T10", "27T22")], 2)
    assert read(long("member,date,Lake", daily), case)[0].tolist() == [[4, 0, 0.5], [8, 20, 25.25]]


def test_a_zone_on_one_side_only(read):
    with pytest.warns(UserWarning, match="is in UTC-3, and the case's `start` states no zone"):
        assert read(long("member,date,Lake", [f"{day}T00:00-03:00" for day in DAYS]))[0].tolist() == LAKE.tolist()
    assert read(long("member,date,Lake"), UTC)[0].tolist() == LAKE.tolist()


@pytest.mark.parametrize("code", ["", "NA", "-999", "99999", "9.96921e36"])
def test_a_missing_value_leaves_the_mean_to_the_other_members(read, code):
    text = long("member,date,Lake,weight", flows=[["4,1", "0,", "1,"], ["8,3", "20,", "5,"], ["6,4", f"{code},", "2,"]])
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert read(text)[0, 2].tolist() == [6, 15, 2]
    assert "'Lake' lacks 1 value, first in member '1993' at 2030-01-31" in str(caught[-1].message)


def test_a_code_may_be_a_flow(read):
    assert read(long("member,date,Lake", flows=[[1, 2, 999], [1, 2, 3]]), missing=[])[0, 0, 2] == 999


@pytest.mark.parametrize("by", ["plant", "member"])
def test_a_sheet_for_each(tmp_path, by):
    pytest.importorskip("openpyxl")
    sheets = {"Lake": {"m1": LAKE[0], "m2": LAKE[1]}, "Pond": {"m1": POND[0], "m2": POND[1]}}
    if by == "member":
        sheets = {member: {plant: own[member] for plant, own in sheets.items()} for member in ("m1", "m2")}
    with pd.ExcelWriter(tmp_path / "f.xlsx") as book:
        for name, columns in sheets.items():
            pd.DataFrame(columns, pd.to_datetime(DAYS)).to_excel(book, sheet_name=name, index_label="date")
    assert ensemble_tree(TWO, tmp_path / "f.xlsx").fan.inflow.values.tolist() == np.dstack([LAKE, POND]).tolist()


@pytest.mark.parametrize(
    ("text", "case", "words"),
    [
        (wide("date,m1,m2", LAKE), TWO, "name the file or the sheet after the plant"),
        (wide("date,Lake,Pond", LAKE), TWO, "column 'member' is missing"),
        (wide("date,Lake,Lake,Pnod,Pnod", [*LAKE, *POND]), TWO, "'Pnod' is not a hydro plant"),
        (wide("date,Lake,Lake,Lake,Pond,Pond", [*LAKE, LAKE[0], *POND]), TWO, "member '3'.* no row for .* 'Pond'"),
        (wide("date,ABC1,ABC1,XYZ1,XYZ1", [*LAKE, *POND]), ONE, "'XYZ1' is not a hydro plant"),
        (wide("date,m1,m2,lead", [*LAKE, [1, 2, 3]]), ONE, "'lead' is not a hydro plant"),
        (wide("weight,0.2,0.8\ndate,m1,m2", LAKE), ONE, "weights need a row for each member"),
        (long("member,date,Lake\n,,hm3"), ONE, "'Lake' is in hm3"),
        (long("member,date,Lake", [f"{DAYS[0]}T00:00Z", *DAYS[1:]]), UTC, "row 3: .* states no time zone"),
        (long("member,date,Lake", flows=[["NA"] * 3] * 2), ONE, "every inflow is missing"),
    ],
)
def test_what_is_in_doubt_is_refused(read, text, case, words):
    with pytest.raises(sddp.InputError, match=words):
        read(text, case)


def test_a_cases_offset_must_agree_with_its_start():
    with pytest.raises(sddp.InputError, match="row 2: utc_offset is 1, but start has the offset -6"):
        zoned(["2030-01-30T00:00-06:00"], 6, utc_offset=1)
