"""`on_iteration` is shown the run as it is, may stop it, and otherwise leaves it alone."""

import dataclasses

import numpy as np
import pytest
import xarray as xr

import sddp
from tests.reservoir import PRICES, optimum
from tests.risk.forms import PERIODS, earning, opening_branches, problem

each_method = pytest.mark.parametrize("method", ["tree", "sample"])


def check_decisions(paths):
    """They obey the reservoir's rows, and cost what they are said to."""
    before = paths.storage.shift(period=1, fill_value=40)
    np.testing.assert_allclose(paths.storage, before + paths.inflow - paths.hydro - paths.spill, atol=1e-6)
    np.testing.assert_allclose(paths.hydro + paths.thermal + paths.deficit, 70, atol=1e-6)
    return (paths.thermal * xr.DataArray(PRICES[:PERIODS], dims="period") + 200 * paths.deficit).sum("period")


@each_method
def test_true_stops_the_run_and_every_function_of_a_list_is_still_called(method):
    seen = []
    rules = [lambda run: np.int64(run.iteration) >= 2, lambda run: seen.append(run.iteration)]
    result = sddp.solve(problem(), 1, method=method, plain=True, on_iteration=rules)
    assert (result.status, result.iterations, seen) == ("stopped", 2, [1, 2])
    assert result.trajectories.storage.notnull().all() and result.policy.periods == [1, 2, 3, 4]


def test_only_true_stops_it_and_a_rule_of_the_keywords_names_the_status():
    others = [lambda run, answer=answer: answer for answer in (None, False, ["a line"], "text", np.ones(3))]
    assert sddp.solve(problem(), 1, iterations=3, simulate=0, on_iteration=others).iterations == 3
    assert sddp.solve(problem(), 1, simulate=0, on_iteration=lambda run: xr.DataArray(1) > 0).iterations == 1
    assert sddp.solve(problem(), PERIODS, method="tree", on_iteration=lambda run: True).status == "optimal"


@pytest.mark.parametrize("bad", [3, "stop", [print, None]])
def test_what_is_no_function_is_refused(bad):
    with pytest.raises(sddp.InputError, match="on_iteration is a function"):
        sddp.solve(problem(), on_iteration=bad)


@pytest.mark.parametrize("error", [KeyError("mine"), sddp.SolverError("of a solve of my own")])
def test_an_error_in_the_function_reaches_the_user(error):
    def fail(run):
        raise error

    with pytest.raises(type(error)) as caught:
        sddp.solve(problem(), 1, on_iteration=fail)
    assert caught.value is error


@each_method
@pytest.mark.parametrize(("make", "k"), [(problem, 1), (earning, 2)])
def test_the_view_has_the_figures_cuts_and_decisions_of_its_iteration_even_when_read_later(method, make, k):
    options = {"method": method, "iterations": 2, "plain": True, "simulate": 0}
    kept, read = [], []
    result = sddp.solve(make(), k, on_iteration=kept.append, **options)
    sddp.solve(make(), k, on_iteration=lambda run: read.append((run.cuts, run.trajectories)), **options)
    assert [run.iteration for run in kept] == [1, 2]
    for run, (cuts, paths) in zip(kept, read, strict=True):
        row = result.convergence.sel(iteration=run.iteration)
        for name in ("lower_bound", "upper_bound", "gap", "seconds"):
            assert getattr(run, name) == (None if row[name].isnull() else row[name].item())
        xr.testing.assert_identical(run.cuts, cuts)
        xr.testing.assert_identical(run.trajectories, paths)
        assert run.cuts.sizes["cut"] == row.cuts and run.policy.periods == result.policy.periods
        assert paths.storage.dims == ("scenario", "period") and paths.sizes["scenario"] == (81, 2)[method == "sample"]
        costs = check_decisions(paths)
        np.testing.assert_allclose(paths.cost.sum("period"), costs if make is problem else 4000 - costs, atol=1e-6)
    if method == "tree":
        means = [(run.trajectories.cost.sum("period") * run.trajectories.probability).sum().item() for run in kept]
        best = (min(means), result.upper_bound) if make is problem else (max(means), result.lower_bound)
        assert best[0] == pytest.approx(best[1])
    assert kept[-1].policy.future_cost(2)(storage=10) == pytest.approx(result.policy.future_cost(2)(storage=10))


@pytest.mark.parametrize(
    "options",
    [
        {"method": "tree", "k": 1},
        {"k": 1, "iterations": 8},
        {"k": 1, "stall": 3, "workers": 2},
        {"k": 2, "iterations": 5, "multicut": True, "risk": sddp.WorstCase(), "sampler": sddp.RiskAdjusted()},
    ],
)
def test_watching_and_meddling_leave_the_run_as_it_was(options):
    def meddle(run):
        run.policy.water_values(2)
        for data in (run.cuts, run.trajectories):
            for array in data.values():
                if array.dtype.kind in "fi" and array.values.flags.writeable:
                    array.values[...] = 7
        with pytest.raises(dataclasses.FrozenInstanceError):
            run.lower_bound = 0

    alone, watched = (sddp.solve(problem(), on_iteration=rule, simulate=5, **options) for rule in (None, meddle))
    xr.testing.assert_identical(alone.convergence.drop_vars("seconds"), watched.convergence.drop_vars("seconds"))
    xr.testing.assert_identical(alone.cuts, watched.cuts)
    xr.testing.assert_identical(alone.trajectories, watched.trajectories)


@each_method
@pytest.mark.parametrize("make", [problem, earning])
def test_the_policy_can_be_estimated_during_its_iteration_only(method, make):
    kept, found = [], []
    rules = [kept.append, lambda run: found.append(run.estimate(200)) if run.iteration == 3 else None]
    result = sddp.solve(make(), 1, method=method, iterations=4, gap=0, simulate=0, on_iteration=rules)
    cost = optimum(opening_branches, PERIODS)
    assert found[0].low < (cost if make is problem else 4000 - cost) < found[0].high and found[0].samples == 200
    for run in (kept[0], kept[result.iterations - 1]):
        with pytest.raises(sddp.InputError, match="only before the run goes on"):
            run.estimate(10)


def long_enough_for_a_look_ahead(m):
    storage, hydro = m.variable("storage", upper=100, initial=80), m.variable("hydro", upper=30)
    thermal = m.variable("thermal", over={"unit": range(400)}, upper=0.25)
    m.constraint("water", storage == storage.lag(1) + 5 - hydro)
    m.constraint("load", hydro + thermal.sum() == 50 + 30 * np.sin(m.number))
    m.objective((np.arange(1.0, 401) * thermal).sum())


def test_the_first_row_of_a_week_has_a_bound_and_cuts_but_no_decisions():
    week, kept = sddp.Problem(long_enough_for_a_look_ahead, periods=28), []
    whole = sddp.solve(week, on_iteration=kept.append)
    first = kept[0]
    assert [run.iteration for run in kept] == whole.convergence.iteration.values.tolist()
    assert first.upper_bound is None and first.lower_bound <= whole.upper_bound
    assert first.cuts.sizes["cut"] and first.policy.water_values(first.policy.periods[0]).notnull().all()
    assert (
        first.trajectories.storage.isnull().all() and first.trajectories.storage.dims == whole.trajectories.storage.dims
    )
    np.testing.assert_allclose(kept[-1].trajectories.cost, whole.trajectories.cost)
    stopped = sddp.solve(week, on_iteration=lambda run: True)
    assert (stopped.status, stopped.iterations, stopped.lower_bound) == ("stopped", 1, first.lower_bound)
    assert sddp.solve(week, resume=stopped).upper_bound == pytest.approx(whole.upper_bound, rel=2e-6)
