import pytest
from click.testing import CliRunner

from sddp.cli.check import check
from sddp.hydro import EXAMPLES, example, write_case
from sddp.hydro.case.plausibility import likely_mistakes
from tests.hydro.cases import hydros, lake, write_folder


def run(*arguments):
    return CliRunner().invoke(check, list(map(str, arguments)))


def test_a_sound_case_shows_its_sizes(tmp_path):
    done = run(write_folder(tmp_path))
    assert (done.exit_code, done.stderr) == (0, "")
    assert "over 3 periods" in done.stdout and "valid, with no warnings" in done.stdout


def test_an_example_goes_by_its_name_unless_a_folder_has_it(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert "'synthetic small': minimise over 24 periods" in run("small").stdout
    write_case(lake(), "small")
    assert "over 2 periods" in run("small").stdout


def test_every_fault_is_listed(tmp_path):
    done = run(write_folder(tmp_path, lines=("North", "Norht"), deficit=("900", "x")))
    assert done.exit_code == 2
    assert "lines.csv, row 2" in done.stderr and "deficit.csv, row 2" in done.stderr


def test_warnings_name_their_place_and_do_not_fail(tmp_path):
    write_case(lake(hydros=hydros(storage_max=5e8, productivity=1e-15)), tmp_path)
    done = run(tmp_path)
    assert done.exit_code == 0
    assert "hydros: Lake (5e+08)" in done.stderr
    assert "coefficients range from 1e-15 (turbine[Lake] in productivity[Lake], period 1)" in done.stderr


@pytest.mark.parametrize(
    ("variable", "factor", "words"),
    [
        ("storage_max", 1e6, "in m³"),
        ("inflow", 1e3, "in l/s"),
        ("turbine_max", 1e3, "times generation_max"),
        ("productivity", 1e3, "in kW"),
        ("demand", 1e3, "in kW"),
        ("demand", 1e-3, "in GW"),
        ("deficit_cost", 1e-3, "deficit is cheaper"),
        ("deficit_depth", 100, "a percentage"),
        ("future_slope", -1, "sign reversed"),
        ("discount", 0.08, "a rate"),
    ],
)
def test_a_slip_of_units_is_noticed(variable, factor, words):
    case = example("small")
    assert words in "\n".join(likely_mistakes(case.assign({variable: factor * case[variable]})))


@pytest.mark.parametrize("name", [name for name in EXAMPLES if "-" not in name])
def test_the_examples_raise_no_alarm(name):
    assert likely_mistakes(example(name)) == []
