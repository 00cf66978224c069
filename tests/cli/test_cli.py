"""The command line, as a shell sees it."""

import json
import subprocess
import sys
from dataclasses import replace
from importlib import import_module

import pytest
from click.testing import CliRunner

import sddp
from sddp.cli import main
from tests.hydro.cases import write_folder


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda *arguments: CliRunner().invoke(main, [str(a) for a in arguments], catch_exceptions=False)


def test_an_example_can_be_written_and_solved(run, tmp_path):
    assert "week" in run("example").stdout
    assert run("example", "small", "mine").exit_code == 0
    done = run("solve", "mine", "-k", 6)
    assert done.exit_code == 0
    assert all(text in done.stdout for text in ("mine: optimal", "running cost", "future cost", "marginal cost"))
    assert "iteration 1" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["mine"]
    assert run("example", "small", "mine").exit_code == 2


@pytest.mark.slow
def test_json_is_all_that_standard_output_holds(tmp_path):
    command = [sys.executable, "-m", "sddp", "solve", write_folder(tmp_path), "--json", "--stage-ends", "1,3"]
    printed = json.loads(subprocess.run([*command, "--out", tmp_path / "r.nc"], capture_output=True, check=True).stdout)
    assert printed == sddp.open_result(tmp_path / "r.nc").summary()
    assert {"status", "lower_bound", "upper_bound", "gap", "iterations", "stages", "lp_solves", "seconds"} <= set(
        printed
    )
    assert (printed["status"], printed["stages"]) == ("optimal", 2)


def test_exit_codes(run, tmp_path):
    assert run("solve", "nowhere").exit_code == 2
    assert run("solve", "-k", 0).exit_code == 2
    assert "cannot write" in run("solve", "--out", "no/such/folder.nc").stderr
    done = run("solve", write_folder(tmp_path, demand=("2,55,65", "2,5500,65")), "--json")
    assert (done.exit_code, json.loads(done.stdout)["status"]) == (3, "infeasible")
    assert "load[North] in period 2" in done.stderr


@pytest.mark.slow
def test_help_loads_no_heavy_library():
    code = "import sys, sddp.cli; print({'numpy', 'xarray', 'highspy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"


@pytest.mark.parametrize("command", ["solve", "check"])
def test_the_size_limit_of_files_can_be_moved(run, tmp_path, command):
    folder = write_folder(tmp_path)
    assert "more than 20 bytes" in run(command, folder, "--max-bytes", 20).stderr
    assert run(command, folder, "--max-bytes", 20_000).exit_code == 0


def test_an_inaccurate_result_is_kept_but_is_no_success(run, tmp_path, monkeypatch):
    def inaccurate(*given, solve=sddp.solve, **options):
        return replace(solve(*given, **options), status="inaccurate")

    monkeypatch.setattr(sddp, "solve", inaccurate, raising=False)
    monkeypatch.setattr(import_module("sddp.studies.sweep"), "solve", inaccurate)
    monkeypatch.setattr(sddp.plots, "report", lambda result, out: out.write_text(result.status))
    folder = write_folder(tmp_path)
    assert run("solve", folder, "--out", "_r.nc").exit_code == 1
    assert run("sweep", folder, "-k", 3, "--out", "_s.nc").exit_code == 1
    for command in (["export", "_r.nc", "_tables"], ["report", "_r.nc"]):
        assert (done := run(*command)).exit_code == 1 and "is 'inaccurate'" in done.stderr
    assert all((tmp_path / name).exists() for name in ("_r.nc", "_s.nc", "_tables/cost.csv", "_r.html"))
