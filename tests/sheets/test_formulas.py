"""Names that a spreadsheet would run stay text in the tables that we write, and come back as they were."""

import csv

import pytest

import trees
from sddp.hydro import read_case, write_case
from tests.hydro.test_ensembles import town


@pytest.mark.parametrize("name", ["=1+1", "+A1", "-A1", "@SUM(1,2)", "'=quoted", "'t Meer"])
def test_no_cell_is_a_formula(tmp_path, name):
    write_case(case := town(plants=(name,)), tmp_path / "case")
    tree = trees.ScenarioTree({name: None, "b": name}, data={name + "q": [1.0, 2.0]})
    trees.write_csv(tree, tmp_path / "nodes.csv")
    assert read_case(tmp_path / "case").identical(case) and trees.read_csv(tmp_path / "nodes.csv") == tree
    cells = [
        cell for file in tmp_path.rglob("*.csv") for row in csv.reader(file.read_text().splitlines()) for cell in row
    ]
    assert not [cell for cell in cells if cell.startswith(tuple("=+-@"))]
