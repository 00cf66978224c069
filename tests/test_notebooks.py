"""The notebooks run, and can be read without running them. As a script, this saves their outputs afresh."""

import json
import re
import tempfile
from pathlib import Path

import nbformat
import pytest
from nbclient import NotebookClient

pytestmark = pytest.mark.slow

NOTEBOOKS = sorted((Path(__file__).parents[1] / "notebooks").glob("*.ipynb"))

each_notebook = pytest.mark.parametrize("path", NOTEBOOKS, ids=lambda path: path.stem)


def executed(path, folder):
    notebook = nbformat.read(path, as_version=4)
    client = NotebookClient(notebook, timeout=600, record_timing=False, resources={"metadata": {"path": str(folder)}})
    return client.execute()


def outputs(notebook):
    return [output for cell in notebook.cells for output in cell.get("outputs", [])]


def figures(notebook):
    return sum("image/png" in output.get("data", {}) for output in outputs(notebook))


def test_there_are_five_lessons():
    assert len(NOTEBOOKS) == 5


@each_notebook
def test_a_notebook_runs_without_warnings_and_draws_what_it_shows(path, tmp_path):
    fresh = executed(path, tmp_path)
    assert not [output.text for output in outputs(fresh) if "Warning" in output.get("text", "")]
    assert figures(fresh) == figures(nbformat.read(path, as_version=4)) > 0


@each_notebook
def test_a_notebook_is_saved_whole_and_names_no_local_path(path):
    notebook = nbformat.read(path, as_version=4)
    counts = [cell.execution_count for cell in notebook.cells if cell.cell_type == "code"]
    assert counts == list(range(1, len(counts) + 1))
    text = json.dumps([output.get("text") or output.data.get("text/plain") for output in outputs(notebook)])
    assert not re.search(r"(?<![\w.])/\w+/\w+/", text)


if __name__ == "__main__":
    for path in NOTEBOOKS:
        with tempfile.TemporaryDirectory() as folder:
            nbformat.write(executed(path, folder), path)
        print("saved", path.name)
