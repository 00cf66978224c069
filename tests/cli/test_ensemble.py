"""From forecasts to the plan for day 1, in one command."""

import json

import pandas as pd
import pytest

import sddp
from tests.cli.test_cli import run as run
from tests.hydro.cases import hydros, lake
from tests.hydro.test_ensembles import CLEAN, TOWN

OPTIONS = ("town", "--ensemble", "f.csv", "--branching", "1,2,1")


@pytest.fixture
def town(run, tmp_path):
    sddp.hydro.write_case(TOWN, tmp_path / "town")
    (tmp_path / "f.csv").write_text(CLEAN)


def test_the_plan_is_printed_and_written(run, town, tmp_path):
    printed = run("solve", *OPTIONS, "--plan", "plan", "--out", "r.nc").stdout
    assert all(text in printed for text in ("2 members to a tree of 2", "keeps 100%", "Plan for periods 1 to 2"))
    facts = json.loads(run("solve", *OPTIONS, "--match-moments", "--json").stdout)
    assert (facts["ensemble"]["scenarios"], facts["plan"]["inflow"]) == (2, {"Lake": [6, 6]})
    written = pd.read_csv(tmp_path / "plan" / "hydro_generation.csv").hydro_generation
    assert written.sum() == pytest.approx(sum(facts["plan"]["hydro_generation"]["Lake"]))
    assert run("export", "r.nc", "again", "--first-day").exit_code == 0
    assert (tmp_path / "again" / "storage.csv").read_bytes() == (tmp_path / "plan" / "storage.csv").read_bytes()


def test_check_and_sweep_take_an_ensemble(run, town):
    assert "tree, 2 scenarios" in run("check", *OPTIONS).stdout
    done = run("sweep", *OPTIONS, "-k", "6", "--json")
    assert json.loads(done.stdout)[0]["status"] == "optimal" and "2 members" in done.stderr


def test_options_that_do_not_go_together(run, town):
    for options, words in [
        (("town", "--branching", "1,2"), "--ensemble goes with a case"),
        ((*OPTIONS, "--history", "f.csv"), "give one of them"),
        (("town", "--ensemble", "g.csv"), "g.csv: cannot be read"),
        ((*OPTIONS, "--plan", "f.csv"), "is not a folder"),
    ]:
        done = run("solve", *options)
        assert done.exit_code == 2 and words in done.stderr
    done = run("solve", *OPTIONS, "--plan", "plan", "--time-limit", 0)
    assert done.exit_code == 1 and "there is no plan" in done.stderr


def test_an_example_comes_with_forecasts_and_overwrites_none(run):
    assert run("example", "small", "--days", 2, "--ensemble", "f.csv").exit_code == 0
    assert "30 members to a tree of 2" in run("check", "small", "--ensemble", "f.csv").stdout
    assert "exists already" in run("example", "small", "other", "--ensemble", "f.csv").stderr


def test_the_summary_shows_the_shortfall_that_was_used(run, tmp_path):
    # 0.72 hm³ leave the lake, which holds 0.36.
    for name, flow in (("short", -100), ("enough", 0)):
        case = lake(hydros=hydros(shortfall_cost=1000), inflow={"period": [1, 2], "Lake": flow})
        sddp.hydro.write_case(case, tmp_path / name)
    assert "Shortfall: 0.36 hm3 of missing water was added (Lake 0.36)" in run("solve", "short").stdout
    assert "Shortfall" not in run("solve", "enough").stdout
