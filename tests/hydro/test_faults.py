import pickle

import numpy as np
import pytest

from sddp.errors import InputError
from sddp.hydro.case.dataset import CaseError, check_case, read_case
from tests.hydro.cases import FOLDER, TREE, lake, write_folder

# The table, the edit, and the row and the words of the only fault that it causes.
FAULTS = [
    ("hydros", ("North,Lower", "North,Lowre"), 2, "unknown downstream plant 'Lowre' (did you mean 'Lower'?)"),
    ("hydros", ("Upper,North", "Upper,Nort"), 2, "unknown area 'Nort' (did you mean 'North'?)"),
    ("hydros", ("South,,", "South,Upper,"), 2, "cycle: Upper -> Lower -> Upper"),
    ("hydros", ("South,,", "South,Lower,"), 3, "cycle: Lower -> Lower"),
    ("hydros", ("1,9,5", "10,9,5"), 2, "storage_min 10 is above storage_max 9 [hydro Upper]"),
    ("hydros", ("1,9,5", "1,9,9.5"), 2, "storage_initial 9.5 is outside 1 to 9"),
    ("hydros", ("1,9,5", "1,9,"), 2, "storage_initial is empty"),
    ("hydros", ("1,9,5", "1,nan,5"), 2, "storage_max must be a number, not 'nan'"),
    ("hydros", ("0.9,", "high,"), 2, "productivity must be a number, not 'high'"),
    ("hydros", ("0.9,", "inf,"), 2, "productivity cannot be inf"),
    ("hydros", ("1.5", "-1.5"), 2, "travel_hours cannot be negative"),
    (
        "hydros",
        ("0.4,0\n", "0.4,0\n\nLower,South,,2,2,2,9,9,1,0\n"),
        5,
        "duplicate hydro, first given in row 3",
    ),
    (
        "hydros",
        ("travel_hours", "travel_hour"),
        1,
        "unknown column 'travel_hour' (did you mean 'travel_hours'?)",
    ),
    ("hydros", ("storage_max", "storage_mx"), 1, "unknown column 'storage_mx' (did you mean 'storage_max'?)"),
    ("hydros", ("hydro,", "hidro,"), 1, "did you mean 'hydro'"),
    ("hydros", None, None, "the table is missing"),
    ("periods", ("2,2030-01-01T01:00,2\n", ""), None, "period 2 is missing"),
    ("periods", ("01:00,2", "01:00,0"), 3, "hours must be positive"),
    ("periods", ("2030-01-01T01:00", "soon"), 3, "start must be a time"),
    ("periods", ("\n2,", "\n2.5,"), 3, "period must be a whole number"),
    ("periods", "period,hours\n", None, "there is no period"),
    ("periods", "", None, "the file is empty"),
    ("demand", ("3,45,-5\n", ""), None, "period 3 is missing"),
    ("demand", ("3,45,-5\n", "3,45,-5\n3,1,1\n"), 5, "duplicate period"),
    ("demand", ("3,45,-5\n", "3,45,-5\n4,1,1\n"), 5, "period 4 is beyond the last period, 3"),
    ("demand", ("55,65", "55,65,75"), 3, "has 4 cells; the header has 3"),
    ("demand", ("55,65", '"55"x,65'), 3, "not valid CSV"),
    ("thermals", ("5,30", "35,30"), 3, "generation_min 35 is above generation_max 30"),
    ("thermals", ("Gas,South,5", "Gas,North,5"), 3, "the plant's first is in 'South'"),
    ("thermals", ("Gas,South,5", ",South,5"), 3, "thermal is empty"),
    ("lines", ("0.5", "-0.5"), 2, "cost cannot be negative"),
    ("lines", ("North,South", "South,South"), 2, "joins 'South' to itself"),
    ("lines", ("North,South", "North,West"), 2, "unknown area 'West'"),
    ("deficit", "area,depth\nSouth,1\n", 1, "column 'cost' is missing"),
    ("deficit", "area,depth,cost,cost\nSouth,1,9,9\n", 1, "column 'cost' appears 2 times"),
    ("planes", ("Upper", "Uper"), 2, "unknown hydro plant 'Uper'"),
    ("future_cost", ("Upper", "Uper"), 1, "unknown column 'Uper' (did you mean 'Upper'?)"),
    ("limits", ("outflow", "outflows"), 2, "unknown quantity 'outflows' (did you mean 'outflow'?)"),
    ("limits", ("Lower", "Gas"), 2, "unknown hydro plant 'Gas'"),
    ("limits", ("1,3", "3,1"), 2, "first 3 is above last 1"),
    ("limits", ("1,3", "1,4"), 2, "last 4 is beyond"),
    ("limits", ("10,,", "10,5,"), 2, "min 10 is above max 5"),
    ("limits", ("200", "-200"), 2, "penalty cannot be negative"),
    ("targets", ("Gas", "Upper"), 2, "unknown thermal plant 'Upper'"),
    ("targets", ("thermal_generation", "storage"), 2, "unknown quantity 'storage'"),
    ("inflow", ("31", "?"), 3, "the inflow of 'Upper' must be a number, not '?' [period 2]"),
    ("inflow", "period,Upper\n1,1\n2,1\n3,1\n", 1, "column 'Lower' is missing"),
    ("inflow", None, None, "needs one of inflow.csv, tree.csv and openings.csv"),
    ("limit", FOLDER["limits.csv"], None, "unknown table (did you mean 'limits'?)"),
    ("tree", ("0.4", "0.5"), 3, "the children of 'root' sum to 1.1"),
    ("tree", ("root,,1,1", "root,,1,0.9"), 2, "the root sum to 0.9"),
    ("tree", TREE + "stray,wetr,3,1,0,0\n", 7, "unknown parent 'wetr' (did you mean"),
    ("tree", TREE + "other,,3,1,0,0\n", 7, "a second root"),
    ("tree", TREE + "late,root,3,0,0,0\n", 7, "period 3 does not follow its parent's, 1"),
    ("tree", TREE + "drier,dry,3,0,0,0\n", 7, "duplicate node"),
    ("tree", ("drier,dry,3,1,5,0\n", ""), 4, "a leaf in period 2"),
    ("openings", ("0.6", "0.60001"), 3, "sum to 1.00001, not 1 [period 2]"),
    ("openings", ("2,2,", "2,1,"), 4, "duplicate opening"),
    ("openings", ("1,1,1,30,3\n", ""), None, "period 1 is missing"),
    ("openings", ("0.6", "-0.6"), 4, "probability cannot be negative"),
]


def faults_of(action, *arguments, **options):
    with pytest.raises(CaseError) as caught:
        action(*arguments, **options)
    return caught.value.faults


@pytest.mark.parametrize(("table", "edit", "row", "words"), FAULTS, ids=[f"{f[0]}: {f[3]}" for f in FAULTS])
def test_one_mistake_is_one_fault_with_its_place(tmp_path, table, edit, row, words):
    inflows = f"{table}.csv" if table in ("tree", "openings") else "inflow.csv"
    (fault,) = faults_of(read_case, write_folder(tmp_path, inflows, **{table: edit}))
    assert (fault.file, fault.row) == (f"{table}.csv", row)
    assert words in fault.cause


def test_all_faults_are_reported_together(tmp_path):
    write_folder(tmp_path, hydros=("1,9,5,80", "1,9,10,x"), lines=("North", "Norht"), tree=TREE)
    with pytest.raises(InputError, match="the case has 4 faults") as caught:
        read_case(tmp_path)
    assert [fault.file for fault in caught.value.faults] == [
        "hydros.csv",
        "hydros.csv",
        "inflow.csv",
        "lines.csv",
    ]
    assert "lines.csv, row 2: unknown area 'Norht'" in str(caught.value)
    assert "not inflow.csv and tree.csv" in str(caught.value)
    assert pickle.loads(pickle.dumps(caught.value)).faults == caught.value.faults


def test_rows_count_blank_lines_and_lines_inside_quotes(tmp_path):
    thermals = '\nthermal,area,generation_max,cost\nGas,South,1,1\n"Two\nlines",South,1,1\n\nOil,South,1,x\n'
    assert [fault.row for fault in faults_of(read_case, write_folder(tmp_path, thermals=thermals))] == [7]


def test_text_in_an_unknown_encoding_is_located(tmp_path):
    (write_folder(tmp_path) / "deficit.csv").write_bytes("area,depth,cost\nSão,1,1\n".encode("mac-roman"))
    (fault,) = faults_of(read_case, tmp_path)
    assert str(fault).startswith("deficit.csv, row 2: the encoding is neither UTF-8 nor Windows-1252")


def test_a_long_list_of_faults_is_cut_in_the_message_only():
    with pytest.raises(CaseError, match="and 60 more") as caught:
        lake(deficit={"area": ["Nowhere"] * 100, "depth": 1, "cost": 1})
    assert len(caught.value.faults) == 100


def test_probabilities_may_be_rounded_to_six_places():
    openings = {
        "period": [1, 2, 2, 2],
        "opening": [1, 1, 2, 3],
        "probability": [1, *[0.333333] * 3],
        "Lake": 0,
    }
    assert lake(inflow=None, openings=openings).sizes["opening"] == 3


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (
            lambda c: c.assign(storage_initial=c.storage_initial + 5),
            "hydros.csv, row 2: storage_initial 10 is out",
        ),
        (lambda c: c.assign(turbine_max=np.nan), "turbine_max must be a number, not 'nan'"),
        (lambda c: c.assign(spill_costs=1.0), "unknown variable 'spill_costs' (did you mean 'spill_cost'?)"),
        (lambda c: c.assign(turbine_max=c.inflow), "'turbine_max' must be over ('hydro',)"),
        (lambda c: c.assign(random_demand=c.demand), "no meaning with known inflows"),
        (lambda c: c.assign_coords(hydro=["Upper", "Upper"]), "duplicate hydro"),
        (lambda c: c.assign_coords(hydro=["Upper", "period"]), "cannot be named 'period'"),
        (lambda c: c.drop_vars("productivity"), "variable 'productivity' is missing"),
        (lambda c: c.drop_vars("inflow"), "needs one of inflow.csv"),
        (lambda c: c.isel(power=[0, 1]), "need 5 coefficients"),
        (lambda c: c.sel(hydro=["Upper"]), "unknown downstream plant 'Lower'"),
        (lambda c: c.sel(period=[2, 3]), "period 1 is missing"),
        (lambda c: c.sel(period=[1, 2]), "limits.csv, row 2: last 3 is beyond"),
        (lambda c: c.assign(head_loss=1.0), "curves.csv, row 2: level_0 must be a number"),
    ],
)
def test_an_edited_dataset_meets_the_same_rules(tmp_path, edit, words):
    case = edit(read_case(write_folder(tmp_path)))
    assert any(words in str(fault) for fault in faults_of(check_case, case))


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"line": {}}, "did you mean 'lines'"),
        ({"lines": [1, 2]}, "must be a DataFrame or a dict"),
        ({"periods": {"period": [1, 2], "hours": [1, 1, 1]}}, "of one length"),
        ({"periods": {"period": [1, 2], "hours": [1, None]}}, "hours is empty"),
    ],
)
def test_tables_made_in_python_are_checked(changes, words):
    (fault,) = faults_of(lake, **changes)
    assert words in fault.cause


def test_what_is_no_case_at_all_is_refused(tmp_path):
    with pytest.raises(InputError, match="cannot read the case folder"):
        read_case(tmp_path / "absent")
    with pytest.raises(InputError, match="not a case folder"):
        read_case(tmp_path)
    with pytest.raises(InputError, match="not str"):
        check_case("folder")
