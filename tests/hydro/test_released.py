"""Cases and results of the first release. Its own code gave the numbers here, and wrote the stored file."""

from pathlib import Path

import numpy as np
import pytest

import sddp
from sddp.hydro import build_problem, read_case, write_case
from tests.hydro.cases import OPENINGS, TREE, par, write_folder

STORED = Path(__file__).parents[1] / "data/result-v1-par.nc"


def with_demand(table):
    cells = ["demand:South", "", "70", "-3", "", "20"]
    return "\n".join(f"{line},{cell}" for line, cell in zip(table.splitlines(), cells, strict=True))


@pytest.mark.parametrize(
    ("inflows", "changes", "fingerprint"),
    [
        ("inflow.csv", {}, "447084250d8286e3"),
        ("tree.csv", {}, "97e1d3987bfc3a06"),
        ("openings.csv", {}, "fb9a758bb564b26a"),
        ("tree.csv", {"tree": with_demand(TREE)}, "d9b86af886bbda56"),
        ("openings.csv", {"openings": with_demand(OPENINGS)}, "02fe7b5bdd196ccd"),
        ("inflow.csv", {"lines": ("0.5\n", "0.5\nNorth,South,3,4,1\n")}, "17c92c039f5dfd0a"),
    ],
)
def test_a_case_keeps_its_fingerprint(tmp_path, inflows, changes, fingerprint):
    case = read_case(write_folder(tmp_path, inflows, **changes))
    assert sddp.solve(case, k=1, iterations=1).fingerprint == fingerprint


def test_columns_that_say_nothing_keep_it_too(tmp_path):
    case = read_case(write_folder(tmp_path, "openings.csv"))
    case = case.assign(inflow_period=case.period, shortfall_cost=np.nan, thermal_first=1, line_last=np.nan)
    assert sddp.solve(case, k=1, iterations=1).fingerprint == "fb9a758bb564b26a"


def test_a_saved_case_gains_no_column(tmp_path):
    write_case(read_case(write_folder(tmp_path)), tmp_path / "copy")
    heads = [(tmp_path / f"copy/{name}.csv").read_text().split()[0] for name in ("periods", "hydros", "thermals")]
    assert [head.rpartition(",")[2] for head in heads] == ["discount", "outflow_before", "cost"]


def test_a_stored_par_result_resumes_and_simulates(tmp_path):
    problem, stored = build_problem(read_case(write_folder(tmp_path)), par()), sddp.open_result(STORED)
    fresh = sddp.solve(problem, k=1, method="tree", gap=1e-9)
    assert fresh.fingerprint != stored.fingerprint
    assert fresh.lower_bound == pytest.approx(stored.lower_bound, rel=1e-8)

    resumed = sddp.solve(problem, k=1, method="tree", gap=1e-8, resume=STORED)
    assert resumed.iterations == 1 < fresh.iterations
    assert resumed.upper_bound == pytest.approx(stored.upper_bound, rel=1e-8)
    paths = sddp.simulate(problem, stored, stored.trajectories.inflow)
    np.testing.assert_allclose(paths.cost.sum("period"), stored.trajectories.cost.sum("period"), rtol=1e-7)
    sddp.formats.write_mps(problem, tmp_path / "stage.mps", k=1, period=1, node=1, result=stored)


@pytest.mark.parametrize("name", ["intercept", "coefficient", "factor", "demand"])
def test_a_stored_par_result_is_refused_for_other_data(tmp_path, name):
    case, openings = read_case(write_folder(tmp_path)), par()
    (case if name == "demand" else openings)[name][-1] *= 2
    with pytest.raises(sddp.InputError, match=r"differs in the [a-z -]+ of period 3$"):
        sddp.simulate(build_problem(case, openings), sddp.open_result(STORED))
