from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from xarray.testing import assert_identical

from sddp.errors import InputError
from sddp.hydro.case.dataset import CaseError, check_case, make_case, read_case, write_case
from sddp.hydro.case.rules import RESERVED
from tests.hydro.cases import FOLDER, curves, hydros, lake, write_folder

INFLOWS = ["inflow.csv", "tree.csv", "openings.csv"]


@pytest.fixture
def case(tmp_path):
    return read_case(write_folder(tmp_path))


def test_a_folder_becomes_a_dataset_with_its_defaults(case):
    assert case.demand.sel(period=2, area="South") == 65
    assert case.start.values[2] == np.datetime64("2030-01-01T03:00")
    assert case.downstream.values.tolist() == ["Lower", ""]
    assert case.generation_max.values.tolist() == [70, np.inf]
    assert case.discount.values.tolist() == [1, 1, 1]
    assert case.future_slope.values.tolist() == [[-800, 0]]
    assert (case.limit_max.item(), case.target_min.item()) == (np.inf, -np.inf)
    assert case.target_penalty.isnull().all()
    assert case.level.isnull().all()
    assert case.storage_max.attrs == {"units": "hm3"}


def test_absent_tables_have_no_rows_and_names_can_grow():
    case = lake()
    assert [case.sizes[dim] for dim in ("line", "tier", "plane", "cut", "limit", "target")] == [0] * 6
    assert "start" not in case
    case.thermal_name[0] = "A much longer name"
    assert check_case(case).thermal_name.values.tolist() == ["A much longer name", "Gas"]


def test_rows_may_come_in_any_order(tmp_path):
    for inflows in INFLOWS[::2]:
        folder = tmp_path / inflows
        folder.mkdir()
        expected = read_case(write_folder(folder, inflows))
        for name in ("periods.csv", "demand.csv", inflows):
            header, *rows = (folder / name).read_text().splitlines()
            (folder / name).write_text("\n".join([header, *reversed(rows)]))
        assert_identical(read_case(folder), expected)


def test_a_tree_lists_parents_first_and_keeps_its_random_demand():
    tree = {"node": [2, 3, 1], "parent": [1, 1, np.nan], "period": [2, 2, 1], "probability": [0.5, 0.5, 1]}
    case = lake(inflow=None, tree=pd.DataFrame(tree | {"Lake": [5, 6, 7], "demand:Town": [90, None, None]}))
    assert case.node.values.tolist() == ["1", "2", "3"]
    assert case.parent.values.tolist() == ["", "1", "1"]
    assert case.inflow.sel(node="3").item() == 6
    np.testing.assert_array_equal(case.random_demand.sel(area="Town"), [np.nan, 90, np.nan])


def test_periods_with_fewer_openings_are_padded(tmp_path):
    case = read_case(write_folder(tmp_path, "openings.csv"))
    assert case.probability.values.tolist() == [[1, 0], [0.4, 0.6], [0.5, 0.5]]
    np.testing.assert_array_equal(case.inflow.sel(hydro="Upper"), [[30, np.nan], [50, 10], [60, 5]])
    assert "random_demand" not in case


def test_dataframes_make_the_same_case_as_their_files(tmp_path, case):
    frames = {name.removesuffix(".csv"): pd.read_csv(tmp_path / name) for name in FOLDER}
    frames["hydros"] = frames["hydros"].set_index("hydro")
    frames["periods"]["start"] = pd.to_datetime(frames["periods"]["start"])
    assert_identical(make_case(**frames), case)


@pytest.mark.parametrize("inflows", INFLOWS)
def test_checking_restores_defaults_and_the_order_of_dimensions(tmp_path, inflows):
    case = read_case(write_folder(tmp_path, inflows))
    edited = case.drop_vars(["discount", "spill_max", "target_penalty"]).transpose(*reversed(list(case.dims)))
    assert_identical(check_case(edited), case)


def test_selections_and_scalars_are_valid_edits(case):
    edited = case.drop_dims(["limit", "target", "segment"]).isel(cut=0, line=0).sel(period=1).assign(spill_cost=2)
    checked = check_case(edited)
    assert checked.future_slope.shape == checked.inflow.shape == (1, 2)
    assert checked.spill_cost.values.tolist() == [2, 2]
    assert checked.sizes["segment"] == checked.sizes["limit"] == 0


def test_a_checked_case_shares_no_values_with_the_original(case):
    checked = check_case(case.assign_attrs(title="mine"))
    checked.demand[0, 0] = checked.storage_max[0] = 0
    assert (case.demand[0, 0], case.storage_max[0], checked.attrs) == (50, 9, {"title": "mine"})


def test_a_case_survives_netcdf(tmp_path, case):
    case.to_netcdf(tmp_path / "case.nc")
    assert_identical(check_case(xr.load_dataset(tmp_path / "case.nc")), case)


def test_writing_replaces_a_case_only_when_asked_and_leaves_none_of_it(tmp_path):
    earlier = read_case(write_folder(tmp_path, "tree.csv"))
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="already holds a case"):
        write_case(lake(), tmp_path)
    with pytest.raises(CaseError):
        write_case(lake().assign(hours=-1), tmp_path, overwrite=True)
    assert_identical(read_case(tmp_path), earlier)

    write_case(lake(), tmp_path, overwrite=True)
    assert_identical(read_case(tmp_path), lake())
    assert {path.stem for path in tmp_path.iterdir()} == {
        "periods",
        "demand",
        "hydros",
        "thermals",
        "inflow",
        "notes",
    }
    with pytest.raises(InputError, match="cannot write"):
        write_case(lake(), tmp_path / "notes.txt")


names = st.sampled_from(["NA", "None", "007", "1e3", "nan", "a,b", 'say "x"', "Fio d'Água"]) | st.text(
    min_size=1
).filter(lambda name: name == name.strip() and name not in RESERVED)
numbers = st.floats(allow_nan=False, allow_infinity=False)


@st.composite
def cases(draw):
    def column(length, values=numbers):
        return draw(st.lists(values, min_size=length, max_size=length))

    plants = draw(st.lists(names, min_size=1, max_size=3, unique=True))
    area = draw(names)
    form, table = draw(
        st.sampled_from(
            [
                ("inflow", {"period": [1, 2]}),
                ("tree", {"node": ["NA", "0"], "parent": ["", "NA"], "period": [1, 2], "probability": 1}),
                ("openings", {"period": [1, 2, 2], "opening": [1, 1, 2], "probability": [1, 1 / 3, 2 / 3]}),
            ]
        )
    )
    rows = len(table["period"])
    table = table | {plant: column(rows) for plant in plants}
    if form != "inflow" and draw(st.booleans()):
        table[f"demand:{area}"] = column(rows, st.none() | numbers)
    case = make_case(
        periods={
            "period": [1, 2],
            "hours": column(2, st.floats(1e-9, 1e9)),
            "start": column(2, st.datetimes()),
        },
        demand={"period": [1, 2], area: column(2)},
        hydros=hydros(hydro=plants, area=area, downstream=[*plants[1:], None], spill_cost=column(len(plants))),
        thermals={"thermal": draw(names), "area": area, "generation_max": None, "cost": column(2)},
        curves=curves(plants[-1], level=column(5)),
        limits={"quantity": "spill", "name": plants[0], "first": 1, "last": 2, "min": None, "max": column(1)},
        **{form: table},
    )
    assert case.hydro.values.tolist() == plants
    return case


@settings(max_examples=60)
@given(cases())
def test_a_written_case_reads_back_exactly(case):
    with TemporaryDirectory() as folder:
        write_case(case, folder)
        assert_identical(read_case(folder), case)


@settings(max_examples=150)
@given(st.sampled_from(INFLOWS), st.data())
def test_any_text_in_a_cell_gives_a_case_or_faults(inflows, data):
    with TemporaryDirectory() as folder:
        path = data.draw(st.sampled_from(sorted(write_folder(Path(folder), inflows).iterdir())))
        cells = path.read_text().split(",")
        odd = st.sampled_from(["", "inf", "-inf", "1e300", "0", "period", "\n", '"']) | st.text(max_size=4)
        cells[data.draw(st.integers(0, len(cells) - 1))] = data.draw(odd)
        path.write_text(",".join(cells), encoding="utf-8")
        try:
            case = read_case(folder)
        except CaseError as error:
            assert error.faults
        else:
            assert_identical(check_case(case), case)


@pytest.mark.parametrize("name", ["river-openings", "ons-week-delays", "ons-tree", "four-area-7x3"])
def test_real_cases_read_back_exactly(shared, tmp_path, name):
    case = read_case(shared / "cases" / name)
    write_case(case, tmp_path)
    assert_identical(read_case(tmp_path), case)
