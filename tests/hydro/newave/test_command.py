import shlex

import pytest
from click.testing import CliRunner

import sddp
from sddp.cli import main
from tests.hydro.newave.deck import write_deck


def run(*arguments):
    return CliRunner().invoke(main, list(map(str, arguments)))


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}


def test_from_a_deck_to_a_policy_in_two_commands(deck, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    done = run("import", "newave", deck, "my case", "--months", 4, "--blocks", 1)
    assert (done.exit_code, done.stderr) == (0, "")
    assert (tmp_path / "my case/import-notes.txt").read_text(encoding="utf-8") in done.stdout
    _, *command = shlex.split(done.stdout.splitlines()[-1])
    assert command[:6] == ["solve", "my case", "--history", "my case/history.csv", "--cvar", "0.4,0.2"]

    solved = run(*command, "--iterations", 3, "--openings", 3, "--simulate", 5)
    assert solved.exit_code == 0, solved.output
    percent = sddp.open_result("policy.nc").trajectories.stored_energy_percent.sel(area=["NORTH", "SOUTH"])
    assert percent.sizes["period"] == 4 and ((percent > 0) & (percent < 100)).all()


def test_only_force_replaces_a_case_and_only_with_a_whole_one(deck, tmp_path):
    folder = tmp_path / "case"
    folder.mkdir()
    (folder / "mine.txt").write_text("mine")
    (folder / "targets.csv").write_text("of an earlier case")
    before, broken = contents(folder), write_deck(tmp_path / "broken", cvar=None)

    refused = run("import", "newave", deck, folder)
    assert refused.exit_code == 2 and "--force" in refused.stderr
    assert run("import", "newave", broken, folder, "--force").exit_code == 2
    assert contents(folder) == before

    for months in (2, 1):
        assert run("import", "newave", deck, folder, "--force", "--months", months).exit_code == 0
    assert sddp.hydro.read_case(folder).sizes["period"] == 3 and contents(folder)["mine.txt"] == b"mine"


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"term": ("  50.", "  5x.")}, [], "term.dat, line 3: POTEF is missing or is not a number"),
        ({}, ["--max-bytes", 5000], "takes the deck beyond 5,000 bytes"),
        ({}, ["--months", 28], "from 1 to the deck's 27"),
    ],
)
def test_a_failed_import_leaves_nothing(tmp_path, changes, options, message):
    done = run("import", "newave", write_deck(tmp_path / "deck", **changes), tmp_path / "new/case", *options)
    assert done.exit_code == 2 and message in done.stderr
    assert not (tmp_path / "new").exists()


def test_a_file_in_the_folder_s_place_is_kept(deck, tmp_path):
    (file := tmp_path / "case").write_text("mine")
    done = run("import", "newave", deck, file, "--force", "--months", 1)
    assert done.exit_code == 2 and "cannot write the case" in done.stderr and file.read_text() == "mine"
