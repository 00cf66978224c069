"""The goal chooses the stages, and no unrelated option does."""

import json

import pytest
from click.testing import CliRunner

import sampling
import sddp
from sddp.cli import main
from sddp.solver import limits
from tests.hydro.cases import tight_day
from tests.hydro.reference import reference_optimum
from tests.reservoir import optimum, reservoir
from tests.solver.tunings import GROWING

OPENINGS = sddp.Problem(reservoir, uncertainty=sampling.independent(3, inflow=[5, 95]))


@pytest.fixture(scope="module")
def day():
    return sddp.hydro.build_problem(tight_day()), reference_optimum(tight_day())


@pytest.mark.parametrize("goal", ["schedule", "policy"])
def test_with_a_goal_no_unrelated_option_changes_the_stages(day, goal, tmp_path):
    others = {}, {"checkpoint": tmp_path / "run.nc"}, {"iterations": 1000}, {"simulate": 1}, {"time_limit": 1000}
    results = [sddp.solve(day[0], goal=goal, **options) for options in others]
    for result in results:
        assert (result.stage_ends, result.options["goal"]) == (results[0].stage_ends, goal)
        assert result.upper_bound == pytest.approx(day[1], rel=1e-6)
        assert result.exact_duals == (result.stages == 1) == (goal == "schedule")


def test_a_policy_keeps_its_stages_where_a_schedule_merges_them(day):
    policy, schedule = (sddp.solve(day[0], goal=goal, _tuning=GROWING) for goal in ("policy", "schedule"))
    assert set(policy.convergence.stages.values) == {policy.stages} and policy.stages > schedule.stages == 1
    assert sddp.simulate(day[0], policy, 1).cost.sum().item() == pytest.approx(day[1], rel=1e-3)


def test_a_schedule_for_a_few_openings_is_the_single_lp():
    result = sddp.solve(OPENINGS, goal="schedule")
    assert (result.status, result.stages) == ("optimal", 1)
    assert result.upper_bound == pytest.approx(optimum(lambda _: [(0.5, 5, ""), (0.5, 95, "")], 3))


def test_without_a_goal_the_inferred_one_is_recorded_and_the_error_names_the_other(day):
    result = sddp.solve(day[0])
    assert (result.options["goal"], sddp.solve(day[0], iterations=2).options["goal"]) == ("schedule", "policy")
    with pytest.raises(sddp.InputError, match='goal="policy"'):
        result.policy.water_values(12)


def test_a_wide_gap_leaves_duals_that_are_not_exact(day):
    result = sddp.solve(day[0], gap=0.05, _tuning=GROWING)
    assert result.stages == 1 and result.gap > 0 and not result.exact_duals


def test_the_command_takes_a_goal(tmp_path):
    sddp.hydro.write_case(tight_day(), tmp_path / "day")
    facts = json.loads(CliRunner().invoke(main, ["solve", str(tmp_path / "day"), "--goal", "policy", "--json"]).stdout)
    assert facts["stages"] > 1 and not facts["exact_duals"]


def test_little_memory_changes_the_method_only_with_a_warning(day, monkeypatch):
    monkeypatch.setattr(limits, "memory", lambda: 1e3)
    with pytest.warns(UserWarning, match="GB to use the multilevel method"):
        assert sddp.solve(day[0], _tuning=GROWING).upper_bound == pytest.approx(day[1], rel=1e-6)
    with pytest.warns(UserWarning, match="GB to confirm convergence"):
        sddp.solve(OPENINGS, stall=2, simulate=0)
