"""Rows of thermals, lines and deficit that exist from `first` to `last`."""

import numpy as np
import pytest

import sddp
from sddp.hydro import CaseError, build_problem, check_case, read_case, write_case
from sddp.hydro.case.plausibility import likely_mistakes
from sddp.model.problem import program_of
from tests.hydro.cases import DATED, hydros, lake, write_folder
from tests.hydro.reference import reference_optimum


def dry(periods, **tables):
    numbers = {"period": range(1, periods + 1)}
    usual = {"periods": numbers | {"hours": 1}, "demand": numbers | {"Town": 10}, "inflow": numbers | {"Lake": 0}}
    return lake(hydros=hydros(storage_initial=0), **usual | tables)


def gas(**columns):
    return {"thermal": "Gas", "area": "Town", "generation_max": 10} | columns


@pytest.mark.parametrize("k", [1, 4])
def test_maintenance_and_a_new_price(k):
    deficit = {"area": "Town", "depth": [1, 0.5], "cost": [900, 100], "first": [None, 2], "last": [None, 3]}
    case = dry(4, thermals=gas(generation_min=2, cost=[5, 7], first=[None, 3], last=[1, 99]), deficit=deficit)
    paths = sddp.solve(case, k=k).trajectories.squeeze(["scenario", "area", "thermal"])
    np.testing.assert_allclose(paths.thermal_generation, [10, 0, 10, 10])
    np.testing.assert_allclose(paths.cost, [50, 500 + 4500, 70, 70])


def test_a_price_for_every_period_adds_no_column():
    months = np.arange(30, 0, -1)
    problem = build_problem(dry(30, thermals=gas(cost=months, first=months, last=months)))
    plain = build_problem(dry(30, thermals=gas(cost=1)))
    assert program_of(problem).first_column.tolist() == program_of(plain).first_column.tolist()
    assert sddp.solve(problem).upper_bound == pytest.approx(10 * months.sum())


def test_dated_rows_are_one_line_and_undated_ones_are_parallel():
    lines = {
        "from": ["Port", "Port", "Port", "Mine", "Mine"],
        "to": "Town",
        "max_forward": [4, 1, 3, 2, 1],
        "max_backward": 0,
        "first": [None, None, 3, None, None],
        "last": [1, None, None, None, None],
    }
    thermals = gas(thermal=["Gas", "Oil", "Coal"], area=["Town", "Port", "Mine"], cost=[9, 1, 1])
    case = dry(3, demand={"period": [1, 2, 3], "Town": 10, "Port": 0, "Mine": 0}, lines=lines, thermals=thermals)
    flows = sddp.solve(case).trajectories.interchange[0]
    assert flows.line.values.tolist() == ["Port>Town", "Mine>Town #1", "Mine>Town #2"]
    np.testing.assert_allclose(flows.T, [[5, 1, 4], [2, 2, 2], [1, 1, 1]])


def test_a_folder_is_solved_and_saved(tmp_path):
    case = read_case(write_folder(tmp_path, **DATED))
    assert sddp.solve(case, k=1, gap=1e-9).upper_bound == pytest.approx(reference_optimum(case))
    write_case(case, tmp_path / "copy")
    assert read_case(tmp_path / "copy").identical(case) and check_case(case).identical(case)
    assert (tmp_path / "copy/lines.csv").read_text().splitlines()[1].endswith(",,1")


@pytest.mark.parametrize(
    ("ends", "cause"),
    [
        ({"first": 2, "last": 1}, "first 2 is above last 1"),
        ({"first": 0}, "first must be positive"),
        ({"last": 1.5}, "last must be a whole number"),
        ({"last": "2030-01"}, "last must be a number"),
    ],
)
def test_faults(ends, cause):
    with pytest.raises(CaseError, match=rf"thermals\.csv, row 2: {cause}"):
        dry(2, thermals=gas(cost=1, **ends))


def test_a_row_that_never_exists_is_doubted():
    (warning,) = likely_mistakes(dry(2, thermals=gas(cost=[1, 2], first=[1, 2030])))
    assert warning.startswith("thermals: Gas (2030): first is after the last period, 2")
