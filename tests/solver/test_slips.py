"""A slip in an option or a plug-in gets a clear answer, and loses no work."""

import inspect
import os
import signal
import warnings
from itertools import pairwise

import numpy as np
import pytest
import xarray as xr

import sampling
import sddp
from sddp.stages.automatic import _greedy
from sddp.stages.partition import stage_sizes
from tests.random_lp import RandomLp
from tests.reservoir import reservoir

PROBLEM = sddp.Problem(reservoir, uncertainty=sampling.independent(3, inflow=[5, 95]))
OPTIONS = [name for name in inspect.signature(sddp.solve).parameters if name not in ("problem", "_tuning")]


@pytest.mark.parametrize("name", OPTIONS)
def test_any_slip_works_or_is_an_input_error(name, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for slip in (None, 2, 1.5, -1, [2], {}, np.array([1, 2]), *(["two"] * (name != "cluster"))):
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("error", "the .* failed")
                result = sddp.solve(PROBLEM, **{"iterations": 1, "stall": 1, "simulate": 2} | {name: slip})
        except sddp.InputError:
            continue
        assert result.trajectories


def test_one_period_may_stand_for_a_list():
    assert sddp.solve(PROBLEM, stage_ends=2, iterations=1, simulate=0).stage_ends == [2, 3]


class Failing:
    def __init__(self):
        self.iteration = 0

    def count(self, run):
        self.iteration = run.iteration

    def choose(self, probabilities, period, rng):
        return int(rng.integers(2)) // (self.iteration < 3)


def test_the_checkpoint_keeps_the_iterations_before_a_plug_in_fails(tmp_path):
    sampler = Failing()
    with pytest.raises(ZeroDivisionError):
        sddp.solve(PROBLEM, sampler=sampler, on_iteration=sampler.count, checkpoint=tmp_path / "run.nc")
    saved = sddp.open_result(tmp_path / "run.nc")
    assert (saved.iterations, saved.status) == (3, "interrupted") and saved.cuts.sizes["cut"]


def test_a_third_ctrl_c_ends_a_function_that_never_returns(tmp_path):
    presses = []

    def stuck(run):
        while len(presses) < 10:
            presses.append(run.iteration)
            os.kill(os.getpid(), signal.SIGINT)

    with pytest.raises(KeyboardInterrupt):
        sddp.solve(PROBLEM, on_iteration=stuck, checkpoint=tmp_path / "run.nc")
    assert len(presses) == 3 and sddp.open_result(tmp_path / "run.nc").iterations == 1


@pytest.mark.slow
def test_an_lp_on_which_the_simplex_cycles_ends():
    """Four dry periods in a row leave a deficit of 0.4 at least, and fuel costs less than 200."""

    def lakes(price):
        def model(m):
            lake = {"lake": ["a", "b"]}
            held, used = m.variable("held", lake, upper=[60, 90], initial=[20, 50]), m.variable("used", lake)
            oil, gas, deficit = (
                m.variable("oil", upper=15),
                m.variable("gas", upper=25),
                m.variable("deficit"),
            )
            m.constraint("water", held + used - held.lag(1) <= m.random("inflow"))
            m.constraint("load", (used * [1, 0.6]).sum() + oil + gas + deficit >= 61)
            m.objective((0.8 + 0.07 * m.number) * (1.04 * oil + gas) + price * deficit)

        data = {
            "inflow": (("opening", "lake"), [[22, 15], [6, 4], [31, 26]]),
            "probability": ("opening", [0.6, 0.05, 0.35]),
        }
        return sddp.Problem(model, 4, xr.Dataset(data, {"lake": ["a", "b"]}))

    found = sddp.solve(lakes(1e15), 1, iterations=60, batch=4, paths=4, simulate=0).lower_bound
    assert 50 < found <= 1e15 * 0.4 * 0.05**4 + 200


@pytest.mark.parametrize("budget", [2, 10, 40, 1000])
def test_automatic_stages_are_the_longest_within_the_budget(budget):
    program = RandomLp(3, 14, branching=2, branch_at={3, 9}).problem()._program
    ends = [0, *_greedy(program, budget, np.arange(14) == 5), 14]
    for after, last in pairwise(ends):
        assert last == after + 1 or stage_sizes(program, [last], after)[0] <= budget
        assert last in (6, 14) or stage_sizes(program, [last + 1], after)[0] > budget
    assert 6 in ends
