"""What holds without inewave. The tests in newave/ need it."""

import subprocess
import sys
import tomllib
from pathlib import Path

import pytest

from tests.hydro.newave.deck import write_deck

pytestmark = pytest.mark.slow


def test_without_inewave_the_import_says_what_to_install(tmp_path):
    code = "import sys; sys.modules['inewave'] = None; from sddp.cli import main; main()"
    arguments = ["import", "newave", write_deck(tmp_path / "deck"), tmp_path / "case"]
    done = subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True, timeout=120)
    assert done.returncode == 2 and 'pip install ".[newave]"' in done.stderr
    assert not (tmp_path / "case").exists()


def test_the_core_and_its_tests_do_not_depend_on_inewave_or_pandas_3():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    needs = [*project["dependencies"], *project["optional-dependencies"]["test"]]
    assert not [need for need in needs if "newave" in need] and any(need.startswith("pandas>=2.") for need in needs)
