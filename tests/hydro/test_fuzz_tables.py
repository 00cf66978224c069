"""The readers of `trees` and `sampling` answer any damage with data or with a clear error."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sampling
import trees

TREE = "node,parent,period,probability,price,flow[plant=a]\nr,,1,1,5,1\nx,r,2,0.5,6,2\ny,r,2,0.5,7,\n"
HISTORY = "date,upper,lower\n1931-01,178,30\n1931-02,371,\n1931-03,200,25\n"
ODD = ["", " ", "r", "x", "-1", "0", "1e400", "nan", "inf", "1.5", "9" * 30, '"', "\0", "\n", "a[b=c]", "flow", "node"]
ODD += ["date", "0000-01", "9999-12", "1931-13", "1931-01-31", "1931", "flow[node=a]", "flow[plant=a,plant=b]"]

edits = st.lists(
    st.tuples(st.integers(0, 3), st.integers(0, 5), st.sampled_from(ODD) | st.text(max_size=4)), max_size=4
)


@pytest.mark.parametrize(
    ("text", "read", "error"),
    [(TREE, trees.read_csv, trees.TreeError), (HISTORY, sampling.read_history, sampling.SamplingError)],
    ids=["tree", "history"],
)
@settings(max_examples=300)
@given(edits=edits, tail=st.just(b"") | st.binary(max_size=3))
def test_any_table_gives_data_or_an_error_that_names_the_file(tmp_path_factory, text, read, error, edits, tail):
    rows = [line.split(",") for line in text.splitlines()]
    for row, column, cell in edits:
        rows[row][column % len(rows[row])] = cell
    path = tmp_path_factory.getbasetemp() / "fuzzed.csv"
    path.write_bytes("\n".join(map(",".join, rows)).encode() + tail)
    try:
        found = read(path)
    except error as refusal:
        assert "fuzzed.csv" in str(refusal)
    else:
        assert len(found) > 0
