import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings

import trees
from tests.hydro.test_messy import workbook
from tests.trees.strategies import random_trees
from trees import TreeError

HEADER = "node,parent,period,probability"


@settings(max_examples=15)
@given(tree=random_trees())
def test_round_trip(tmp_path, tree):
    trees.write_csv(tree, tmp_path / "tree.csv")
    assert trees.read_csv(tmp_path / "tree.csv") == tree


def test_several_dimensions_and_gaps(tmp_path):
    flow = xr.DataArray([[[1, np.nan], [3, 4]]], {"from": ["a", "b"], "to": ["c", "d"]}, ("node", "from", "to"))
    tree = trees.ScenarioTree({"NA": None}, data={"flow": flow})
    trees.write_csv(tree, tmp_path / "tree.csv")
    assert (tmp_path / "tree.csv").read_text().endswith('"flow[from=b,to=d]"\nNA,,1,1.0,1.0,,3.0,4.0\n')
    assert trees.read_csv(tmp_path / "tree.csv") == tree


def test_the_layout_of_a_hydrothermal_case(tmp_path):
    text = f"{HEADER},Médio,Foz,demand:SE\n01,,1,1.0,5.0,6.0,70.0\n"
    path = tmp_path / "tree.csv"
    path.write_text(text + "\n", encoding="utf-8-sig")
    tree = trees.read_csv(path, gather=("inflow", "hydro"))
    assert tree.data.inflow.sel(node="01", hydro="Foz") == 6
    assert list(tree.data) == ["inflow", "demand:SE"]
    trees.write_csv(tree, path, spread="inflow")
    assert path.read_text(encoding="utf-8") == text


PLAIN = f"{HEADER},Médio\nnow,,1,1,1234.5\nwet,now,2,0.25,\ndry,now,2,0.75,7\n"


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PLAIN.replace(",", ";").replace(".", ",").replace("1234", "1.234"), "cp1252"),
        (PLAIN.replace(",", "\t"), "utf-16"),
        ("A tree, 2030\n\n" + PLAIN.replace("\n", ",,\r\n"), "utf-8"),
        (PLAIN.replace(HEADER, HEADER.title()).replace(",now", ", NOW"), "utf-8"),
    ],
)
def test_a_tree_is_the_same_however_it_was_saved(tmp_path, text, encoding):
    (tmp_path / "tree.csv").write_bytes(text.encode(encoding))
    tree = trees.read_csv(tmp_path / "tree.csv")
    assert tree.parent.values.tolist() == ["", "now", "now"]
    np.testing.assert_array_equal(tree.data["Médio"].sel(node=["now", "wet", "dry"]), [1234.5, np.nan, 7])


def test_a_workbook_and_the_size_limit(tmp_path):
    (tmp_path / "tree.csv").write_text(PLAIN, encoding="utf-8")
    book = workbook(tmp_path / "case.xlsx", {"hydros": "hydro\nMédio", "Tree": PLAIN})
    assert trees.read_csv(book) == trees.read_csv(tmp_path / "tree.csv")
    with pytest.raises(TreeError, match="name the one to read 'tree'"):
        trees.read_csv(workbook(book, {"a": PLAIN, "b": PLAIN}))
    with pytest.raises(TreeError, match="more than 50 bytes; raise `max_bytes`"):
        trees.read_csv(tmp_path / "tree.csv", max_bytes=50)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("name;parent;period;probability\n", "row 1: there is no column 'node'"),
        ("Title\nnode;parent;period;probability;x\nr;;1;1;1.500\n", "row 3: column 'x' is ambiguous"),
        (f"{HEADER}\n", "row 1: no nodes"),
        (f"{HEADER},x,x\n", "row 1: the column 'x' appears twice"),
        (f"{HEADER},x,x[h=a]\nr,,1,1,1,1\n", "row 1: .* does not fit"),
        (f"{HEADER},x[h=a],y[h=b]\nr,,1,1,1,1\n", r"row 1: there is no column 'x\[h=b\]'"),
        (f"{HEADER},x[node=a]\nr,,1,1,1\n", "row 1: the name 'node' is used for two things"),
        (f"{HEADER}\nr,,1\n", "row 2: has 3 cells; the header has 4"),
        (f"{HEADER}\n,,1,1\n", "row 2: the node has no label"),
        (f"{HEADER}\nr,,1,\n", "row 2: column 'probability' needs a number"),
        (f"{HEADER},x\nr,,1,1,much\n", "row 2: column 'x' needs a number, not 'much'"),
        (f"{HEADER}\nr,,1,1\n\nr,r,2,1\n", "row 4: node 'r' is already in row 2"),
        (f"{HEADER}\nr,,1,1\na,q,2,1\n", "row 3: node 'a' has an unknown parent 'q'"),
        (f"{HEADER}\na,r,3,1\nr,,1,1\n", "row 2: node 'a' is in period 3"),
        (f"{HEADER}\na,r,2,0.9\nr,,1,1\n", "row 3: node 'r' .* sum to 0.9"),
    ],
)
def test_errors_name_file_row_and_cause(tmp_path, text, cause):
    (tmp_path / "tree.csv").write_text(text)
    with pytest.raises(TreeError, match=f"tree.csv, {cause}"):
        trees.read_csv(tmp_path / "tree.csv")


@pytest.mark.parametrize(("content", "cause"), [(None, "No such file"), (b"", "empty"), (b"a\0b\xe9\n", "UTF-8")])
def test_unreadable_files(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "tree.csv").write_bytes(content)
    with pytest.raises(TreeError, match=f"tree.csv: .*{cause}"):
        trees.read_csv(tmp_path / "tree.csv")


@pytest.mark.parametrize(
    ("values", "spread", "cause"),
    [
        (["wet"], None, "does not hold numbers"),
        ([1], "x", "one dimension besides"),
        (xr.DataArray([[1]], {"hydro": ["period"]}, ("node", "hydro")), "x", "headed 'period'"),
    ],
)
def test_what_cannot_be_written_leaves_no_file(tmp_path, values, spread, cause):
    with pytest.raises(TreeError, match=cause):
        trees.write_csv(trees.ScenarioTree({"r": None}, data={"x": values}), tmp_path / "t.csv", spread=spread)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(("name", "nodes", "periods"), [("river-tree", 58, 8), ("ons-tree", 127, 7)])
def test_reference_cases(shared, name, nodes, periods):
    from sddp.hydro import read_case

    tree = trees.read_csv(shared / "cases" / name / "tree.csv", gather=("inflow", "hydro"))
    assert (len(tree), tree.periods) == (nodes, periods)
    case = trees.ScenarioTree.from_xarray(read_case(shared / "cases" / name))
    xr.testing.assert_allclose(case.scenarios(), tree.scenarios())
