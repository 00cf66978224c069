"""The public test problems reach the optima of their deterministic equivalents."""

import csv

import pytest

import sddp
from sddp.formats.smps import read_smps


@pytest.mark.filterwarnings("ignore:.*probabilities were rescaled")
@pytest.mark.parametrize("k", [1, 2])
def test_public_problems(shared, k):
    folder = shared / "smps"
    with (folder / "optima.csv").open() as file:
        rows = list(csv.DictReader(file))
    lower, upper = {}, {}
    for row in rows:
        problem = read_smps(*(folder / row[role] for role in ("stoch", "core", "time")))
        assert (problem.periods, problem.scenarios) == (int(row["stages"]), int(row["scenarios"]))
        result = sddp.solve(problem, k=k, gap=1e-8)
        lower[row["name"]], upper[row["name"]] = result.lower_bound, result.upper_bound
    optima = pytest.approx({row["name"]: float(row["optimum"]) for row in rows}, rel=1e-7)
    assert lower == optima
    assert upper == optima
