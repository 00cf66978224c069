"""Integers outside the solver: in saved cuts, messages, studies and reports, and when a run is cut short."""

import os
import signal
from itertools import product

import numpy as np
import pytest
import xarray as xr

import sampling
import sddp
import trees
from sddp.formats import read_cuts, write_cuts, write_mps
from sddp.lp.highs import HighsLp
from sddp.plots.report.facts import caveats
from sddp.studies import PerfectForesight, RollingMean, compare_policies, rolling, stochastic_value

DEMANDS = [1, 4]
PATHS = np.array(list(product(DEMANDS, repeat=3)), dtype=float)
GIVEN = xr.Dataset({"demand": (("scenario", "period"), PATHS)})


def lots(ahead=False, sign=1, huge=6):
    def model(m):
        stock, short, waste = m.variable("stock", upper=6, initial=0), m.variable("short"), m.variable("waste")
        on = m.variable("on", upper=1, integer=True, ahead=ahead)
        count = m.variable("count", lower=-1.5, upper=2.7, integer=True, ahead=ahead)
        m.constraint("balance", stock == stock.lag(1) + 3 * count + short - waste - m.random("demand"))
        m.constraint("setup", count <= huge * on)
        m.objective(sign * (7 * on + 2 * count + stock + 6 * short + 0.5 * waste))

    tree = trees.from_openings(sampling.independent(3, demand=DEMANDS))
    return sddp.Problem(model, uncertainty=tree, sense="min" if sign == 1 else "max")


def least_cost(outcomes, ahead=False):
    """By dynamic programming over whole stocks. `outcomes` has each period's demands."""
    later, (before, count, after) = np.zeros(7), np.ix_(range(7), range(-1, 3), range(7))
    for demands in outcomes[::-1]:
        lack = after - before - 3 * count + np.reshape(demands, (-1, 1, 1, 1))
        cost = (7 * (count > 0) + 2 * count + after + np.maximum(6 * lack, -0.5 * lack) + later).min(axis=3)
        later = cost.mean(axis=0).min(axis=1) if ahead else cost.min(axis=2).mean(axis=0)
    return later[0]


def market_split():
    """A small MIP that takes hours."""
    weights = np.random.default_rng(0).integers(0, 100, (5, 40))

    def model(m):
        chosen = m.variable("chosen", {"item": range(40)}, upper=1, integer=True)
        for i, row in enumerate(weights):
            over, under = m.variable(f"over{i}"), m.variable(f"under{i}")
            m.constraint(f"half{i}", (chosen * row).sum() - over + under == row.sum() // 2 + m.random("demand"))
            m.objective(over + under + 1)

    return sddp.Problem(model, uncertainty=sampling.independent(2, demand=DEMANDS))


@pytest.mark.parametrize(("ahead", "sign"), [(False, 1), (True, -1)])
def test_benchmarks_keep_to_whole_values(ahead, sign):
    policies = {"best": PerfectForesight(), "rolling": RollingMean()}
    found = compare_policies(lots(ahead, sign), policies, GIVEN, keep="count")
    best, rolling = sign * found.cost.values
    assert best == pytest.approx([least_cost(path) for path in PATHS])
    assert rolling.mean() >= least_cost([DEMANDS] * 3, ahead) - 1e-9
    assert found["count"].round(9).isin([-1, 0, 1, 2]).all()


def test_a_benchmark_gives_no_wrong_cost_beside_a_huge_coefficient():
    try:
        found = compare_policies(lots(huge=1e10), {"best": PerfectForesight()}, GIVEN)
    except sddp.SolverError as error:
        assert "big-M" in str(error)
    else:
        assert found.cost.values[0] == pytest.approx([least_cost(path) for path in PATHS])


@pytest.mark.parametrize("ahead", [False, True])
def test_cuts_of_a_relaxation_serve_with_more_integers_but_not_with_fewer(ahead):
    problem = lots(ahead)
    relaxed = sddp.solve(problem, 1, relax_after=1)
    resumed = sddp.solve(problem, resume=relaxed)
    assert resumed.status == "optimal"
    assert resumed.upper_bound == pytest.approx(least_cost([DEMANDS] * 3, ahead))
    with pytest.raises(sddp.InputError, match="only if no more integers are relaxed"):
        sddp.solve(problem, resume=resumed, relax_after=1)


def test_cuts_of_a_relaxation_can_be_written(tmp_path):
    relaxed = sddp.solve(problem := lots(), 1, relax_after=1)
    write_cuts(problem, relaxed, tmp_path / "cuts.json")
    functions = [
        each.policy.future_cost(1, "n1", stock=2) for each in (relaxed, read_cuts(tmp_path / "cuts.json", problem))
    ]
    assert float(functions[0]) == pytest.approx(float(functions[1]))


@pytest.mark.parametrize("ahead", [False, True])
def test_a_stage_is_written_as_it_was_solved(tmp_path, ahead):
    relaxed = sddp.solve(problem := lots(ahead), 1, relax_after=1)
    for period, node in (1, "n1"), (2, "n3"):
        write_mps(problem, tmp_path / "stage.mps", 1, period=period, node=node, result=relaxed)
        text = (tmp_path / "stage.mps").read_text()
        assert f"stock@{node}" in text
        assert ("MARKER" in text) == (period == 1)


def test_studies_and_reports_tell_of_a_gap_or_a_relaxation():
    stuck, relaxed = sddp.solve(problem := lots(), 1), sddp.solve(problem, 1, relax_after=1)
    assert "cuts cannot close the gap" in " ".join(caveats(stuck))
    assert "no feasible policy" not in repr(stuck)
    assert "after period 1 are relaxed" in " ".join(caveats(relaxed))
    with pytest.warns(UserWarning, match="policy 'relaxed' was trained with relax_after") as caught:
        compare_policies(problem, {"whole": stuck, "relaxed": relaxed}, 2)
    assert len(caught) == 1
    with pytest.warns(UserWarning, match=r"without an optimum \(duality_gap\)"):
        assert np.isnan(stochastic_value(problem, k=1).recourse)


@pytest.mark.parametrize("ahead", [False, True])
def test_integers_that_fit_nowhere_blame_no_innocent_period_or_outcome(ahead):
    def model(m):
        stock, count = m.variable("stock", initial=0), m.variable("count", integer=True, ahead=ahead)
        m.constraint("balance", stock == stock.lag(1) + m.random("demand"))
        m.constraint("odd", 2 * count == (m.number == 2))

    problem = sddp.Problem(model, uncertainty=sampling.independent(3, demand=DEMANDS))
    with pytest.raises(sddp.InfeasibleError, match="by period 3, because of the integers") as caught:
        sddp.solve(problem, 3)
    assert "outcome" not in str(caught.value)
    assert "count_ahead" not in str(caught.value)
    assert sddp.solve(problem, 3, relax_after=1).status == "optimal"
    assert "no feasible policy was found" in repr(sddp.solve(problem, 1, method="tree"))


def test_a_rolling_run_carries_out_no_day_that_is_partly_relaxed():
    with pytest.raises(sddp.InputError, match="give 0, or 24 or more"):
        rolling(sddp.hydro.example("small", days=2), relax_after=12)


def test_the_simulation_after_a_time_limit_ends_too():
    with pytest.warns(UserWarning, match="no time to simulate"):
        result = sddp.solve(market_split(), 1, time_limit=1, workers=1)
    assert result.status == "time_limit"


def test_ctrl_c_ends_a_mip_outside_training(monkeypatch):
    trained = sddp.solve(problem := market_split(), 1, time_limit=0, simulate=0)

    def interrupt_at(self, *kinds):
        self._highs.setCallback(lambda *_: os.kill(os.getpid(), signal.SIGINT), None)
        for kind in kinds:
            self._highs.startCallback(kind)

    monkeypatch.setattr(HighsLp, "_interrupt_at", interrupt_at)
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            sddp.simulate(problem, trained, 1, workers=1)
        with pytest.raises(KeyboardInterrupt):
            compare_policies(problem, {"best": PerfectForesight()}, 1)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, earlier)
