"""SIGTERM ends a program, but only once its result is safe."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import sddp
from sddp import signals
from tests.results.test_long_runs import stochastic

pytestmark = pytest.mark.slow

ENVIRONMENT = os.environ | {"PYTHONPATH": str(Path(__file__).parents[2])}
SCRIPTS = {
    "save": "result = solve(); print('solved'); result.to_netcdf('save.nc'); print('went on')",
    "checkpoint": "solve(checkpoint='checkpoint.nc'); print('went on')",
    "loop": "for _ in range(3): print(solve().status)",
    "ignored": "signal.signal(signal.SIGTERM, signal.SIG_IGN); print(solve().status)",
    "handled": "signal.signal(signal.SIGTERM, lambda *_: print('mine')); solve().to_netcdf('h.nc'); print('went on')",
    "exiting": "signal.signal(signal.SIGTERM, lambda *_: sys.exit(7)); solve(checkpoint='exiting.nc')",
}
# The imports take longer than the runs, so the scripts take turns in one process.
CHILD = f"""
import contextlib, io, json, os, signal, sys, sddp
from tests.reservoir import reservoir
from sampling import independent

def terminate(run):
    if run.iteration == 3:
        os.kill(os.getpid(), signal.SIGTERM)

def solve(**options):
    problem = sddp.Problem(reservoir, uncertainty=independent(3, inflow=[0, 60]))
    return sddp.solve(problem, 1, iterations=5, simulate=0, on_iteration=terminate, **options)

ends = dict()
for name, script in {SCRIPTS!r}.items():
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        try:
            code = exec(script)
        except SystemExit as end:
            code = end.code
    ends[name] = code, printed.getvalue().splitlines()
print(json.dumps(ends))
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("scripts")


@pytest.fixture(scope="module")
def ends(folder):
    """The exit code of each script, and the lines that it printed."""
    command = [sys.executable, "-c", CHILD]
    done = subprocess.run(command, cwd=folder, env=ENVIRONMENT, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0 and "SIGTERM stopped the run" in done.stderr, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize(
    ("script", "end"), [("save", [143, ["solved"]]), ("checkpoint", [143, []]), ("exiting", [7, []])]
)
def test_a_script_ends_once_its_result_is_saved(folder, ends, script, end):
    assert ends[script] == end
    saved = sddp.open_result(folder / f"{script}.nc")
    assert (saved.status, saved.iterations) == ("interrupted", 3) and saved.lower_bound > 0


def test_a_script_that_saves_nothing_ends_at_its_next_solve(ends):
    assert ends["loop"] == [143, ["interrupted"]]


def test_a_handler_of_the_user_decides(ends):
    assert ends["ignored"] == [None, ["iteration_limit"]]
    assert ends["handled"] == [None, ["mine", "went on"]]


def test_a_solve_that_fails_does_not_swallow_the_signal():
    earlier = signal.signal(signal.SIGTERM, signal.SIG_DFL)
    try:
        with (
            pytest.warns(UserWarning, match="SIGTERM"),
            pytest.raises(KeyError),
            signals.catching_signals(lambda: None),
        ):
            signal.getsignal(signal.SIGTERM)(signal.SIGTERM, None)
            raise KeyError
    finally:
        signal.signal(signal.SIGTERM, earlier)
    with pytest.raises(SystemExit, match="143"):
        sddp.solve(stochastic(), iterations=1)


def test_the_command_saves_and_prints_and_exits_130(tmp_path):
    sddp.formats.write_sof(stochastic(), tmp_path / "lake.sof.json")
    options = ["-k", "1", "--iterations", "100000000", "--json", "--out", "out.nc", "--checkpoint", "run.nc"]
    command, pipe = [sys.executable, "-m", "sddp", "solve", "lake.sof.json", *options], subprocess.PIPE
    with subprocess.Popen(command, cwd=tmp_path, env=ENVIRONMENT, stdout=pipe, stderr=pipe, text=True) as process:
        try:
            assert "iteration 1" in process.stderr.readline()
            process.terminate()
            printed = json.loads(process.communicate(timeout=200)[0])
        finally:
            process.kill()
    assert (process.returncode, printed["status"]) == (130, "interrupted")
    assert printed == sddp.open_result(tmp_path / "out.nc").summary() == sddp.open_result(tmp_path / "run.nc").summary()
