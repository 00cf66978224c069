"""The gap that ``sddp solve`` prints for a sampled run."""

import re

import pytest
from click.testing import CliRunner

import sddp
from sddp.cli import main
from sddp.cli.gap import estimated_gap
from tests.risk.forms import earning, problem


def test_the_command_gives_the_gap_of_a_long_enough_run(tmp_path):
    sddp.formats.write_sof(problem(), path := tmp_path / "lake.sof.json")

    def printed(*options):
        return (
            CliRunner()
            .invoke(main, ["solve", str(path), "--method", "sample", "-k", "1", "--paths", "5", *options])
            .stdout
        )

    assert "estimated gap 0.00% (95% interval 0.00% to 0.00%, 10 paths)" in printed("--iterations", "20")
    assert "too short to tell" in printed("--iterations", "3")
    assert "gap" not in printed("--iterations", "20", "--cvar", "0.5,0.2")


@pytest.mark.parametrize("make", [problem, earning])
def test_the_gap_is_a_share_of_the_bound_in_either_sense(make):
    result = sddp.solve(make(), 1, iterations=1, paths=100, plain=True, simulate=2)
    found, line = estimated_gap(make(), result)
    mean, low, high = map(float, re.findall(r"(-?\d+\.\d+)%", line))
    assert 0 < low < mean < high
    assert mean == pytest.approx(100 * abs(found.mean / (result.lower_bound or result.upper_bound) - 1), abs=0.01)
