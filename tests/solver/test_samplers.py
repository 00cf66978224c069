"""Forward paths come from the sampler, and the bound stays one on the problem's own optimum."""

import numpy as np
import pytest
import xarray as xr

import sampling
import sddp
from tests.reservoir import optimum, reservoir
from tests.risk import nested_lp
from tests.risk.forms import CHANCES, FORMS, INFLOWS, PERIODS, chain_branches, opening_branches, problem
from tests.solver.test_on_iteration import check_decisions

YEARS = xr.Dataset(
    {"inflow": (("scenario", "period"), np.random.default_rng(1).uniform(0, 120, (6, PERIODS)))},
    {"scenario": range(1990, 1996)},
)


def trained(target, k=1, **options):
    """The result, and the forward paths of all its iterations."""
    kept = []
    result = sddp.solve(target, k, method="sample", simulate=0, workers=1, on_iteration=kept.append, **options)
    return result, xr.concat([run.trajectories for run in kept], "scenario")


@pytest.mark.parametrize(("form", "k"), [("openings", 1), ("openings", 2), ("openings", 3), ("chain", 2), ("tree", 1)])
def test_training_goes_through_every_given_year_in_turn(form, k):
    result, paths = trained(problem(form), k, sampler=YEARS, paths=3, iterations=4)
    check_decisions(paths)
    for turn in np.split(paths.inflow.values, 2):
        assert sorted(turn.tolist()) == sorted(YEARS.inflow.values.tolist())
    best = optimum(FORMS[form][1], PERIODS)
    assert 0.9 * best < result.lower_bound <= best * (1 + 1e-9)
    assert result.options["sampler"] == "paths"


def test_years_with_probabilities_are_drawn_by_them():
    likely = YEARS.isel(scenario=[0, 1, 2]).assign(probability=("scenario", [0.9, 0.1, 0]))
    paths = trained(problem(), sampler=likely, paths=50, iterations=2)[1]
    counts = [(paths.inflow.sel(period=1) == first).sum() for first in likely.inflow.values[:, 0]]
    assert 80 <= counts[0] < 100 and counts[2] == 0


def test_cuts_are_made_at_the_states_that_the_years_reach():
    drought = xr.DataArray([[0.0, 0, 0, 0]], dims=("scenario", "period"), name="inflow")
    result, paths = trained(problem(), 3, sampler=drought, plain=True, iterations=2)
    short = np.maximum(70 - (storage := paths.storage.values[-1, 2]) - np.add(INFLOWS, 9), 0)
    by_hand = CHANCES @ (80 * short + 120 * np.maximum(short - 40, 0))
    assert result.policy.future_cost(3)(storage=storage) == pytest.approx(by_hand)


def test_a_year_that_no_decision_can_meet_does_not_spoil_the_bound():
    years = YEARS.copy(deep=True)
    years.inflow[0, 0] = years.inflow[1, 2] = -500
    for k in (1, 2):
        result, paths = trained(problem(), k, sampler=years, paths=6, stall=3)
        assert paths.storage.isnull().sum("scenario").values.tolist() == [result.iterations * n for n in (1, 1, 2, 2)]
        assert result.lower_bound == pytest.approx(optimum(opening_branches, PERIODS))


@pytest.mark.parametrize("k", [1, 2])
def test_a_hydro_case_with_par_inflows_trains_on_its_history(k):
    months, history = range(1, 5), sampling.synthetic_history({"Lake": 100}, years=20, seed=1)
    lake = {"storage_min": 0, "storage_max": 500, "storage_initial": 200, "turbine_max": 160, "generation_max": 140}
    case = sddp.hydro.make_case(
        periods={"period": months, "hours": 730, "start": [f"2030-{month:02}-01" for month in months]},
        demand={"period": months, "Town": 150},
        hydros={"hydro": "Lake", "area": "Town", "productivity": 0.9, "shortfall_cost": 1e6, **lake},
        thermals={"thermal": "Gas", "area": "Town", "generation_max": [50, 100], "cost": [50, 200]},
        inflow={"period": months, "Lake": 100},
    )
    seasonal = sddp.hydro.build_problem(case, sddp.hydro.fit_inflows(case, history, openings=3))
    years = sampling.historical_paths(history, periods=4)
    result, paths = trained(seasonal, k, sampler=years, paths=10, iterations=2)
    np.testing.assert_allclose(np.sort(paths.inflow.values, axis=0), np.sort(years.inflow.values, axis=0))
    best = sddp.solve(seasonal, 4, method="tree").upper_bound
    assert 0.9 * best < result.lower_bound <= best * (1 + 1e-9)


class Always:
    def __init__(self, answer):
        self.answer, self.asked = answer, []

    def choose(self, probabilities, period, rng):
        self.asked.append((period, probabilities.tolist()))
        return self.answer


class Drawing:
    def __init__(self, draw):
        self.draw = draw


@pytest.mark.parametrize("k", [1, 3])
def test_choose_is_asked_period_by_period_and_obeyed(k):
    result, paths = trained(problem("chain"), k, sampler=(wet := Always(np.int64(1))), paths=1, iterations=3)
    assert wet.asked == [(1, [0.5, 0.5]), *((period, [0.4, 0.6]) for period in (2, 3, 4))] * 3
    assert (paths.inflow == 75).all() and result.lower_bound <= optimum(chain_branches, PERIODS) * (1 + 1e-9)


def test_a_narrow_sampler_does_not_make_a_small_problem_converge_early():
    result = sddp.solve(problem(), 1, sampler=Always(2), stall=3, simulate=0)
    assert result.lower_bound == pytest.approx(optimum(opening_branches, PERIODS))


def test_draw_gives_any_data_and_follows_the_seed():
    wide = Drawing(lambda n, rng: xr.Dataset({"inflow": (("scenario", "period"), rng.uniform(0, 150, (n, PERIODS)))}))
    runs = [trained(problem(), 2, sampler=wide, paths=3, iterations=3, seed=seed) for seed in (1, 1, 2)]
    (result, paths), (_, same), (_, other) = runs
    check_decisions(paths)
    assert paths.sizes["scenario"] == 9 and paths.equals(same) and not paths.inflow.equals(other.inflow)
    assert result.lower_bound <= optimum(opening_branches, PERIODS) * (1 + 1e-9)


def test_monte_carlo_draws_by_the_probabilities():
    paths = trained(problem(), sampler=sddp.MonteCarlo(), paths=300, iterations=1)[1]
    shares = [(paths.inflow - 3 * (paths.period - 1) == inflow).mean().item() for inflow in INFLOWS]
    assert shares == pytest.approx(CHANCES, abs=0.04)


@pytest.mark.parametrize(("k", "multicut"), [(1, False), (1, True), (2, False)])
def test_risk_adjusted_sampling_seeks_the_drought_that_the_measure_fears(k, multicut):
    options = {"risk": sddp.WorstCase(), "multicut": multicut, "paths": 20, "iterations": 5}
    result, paths = trained(problem(), k, sampler=sddp.RiskAdjusted(0.8), **options)
    dry = (paths.inflow[40:] < 20).mean("scenario").values
    # Four in five follow the weights. Late in a wet path the outcomes tie, so not every weight is on the drought.
    assert dry[0] == pytest.approx(0.8 + 0.2 * CHANCES[1], abs=0.1) and dry.min() > 0.6
    assert result.lower_bound == pytest.approx(nested_lp.optimum(opening_branches, PERIODS, sddp.WorstCase()))


@pytest.mark.parametrize(
    ("sampler", "message"),
    [
        *((Always(bad), f"Always.choose returned {bad} in period 1, .* from 0 to 2") for bad in (3, -1, 1.0, None)),
        (Drawing(lambda count, rng: np.zeros((count, PERIODS))), "Dataset over .* not ndarray"),
        (YEARS.rename(inflow="inflows"), "lack the random variable 'inflow'"),
        (YEARS.isel(period=[0, 1]), "have 2 periods"),
        (YEARS.isel(scenario=[]), "no scenarios"),
        (YEARS.where(YEARS.inflow < 100), "missing values"),
        (YEARS.assign(probability=("scenario", [-1, 2, 0, 0, 0, 0])), "probabilit"),
        (sddp.MonteCarlo, "sampler is a Dataset"),
        ("history.csv", "sampler is a Dataset"),
    ],
)
def test_bad_samplers_are_refused(sampler, message):
    with pytest.raises(sddp.InputError, match=message):
        sddp.solve(problem(), 1, sampler=sampler)


def test_a_sampler_needs_sampling():
    with pytest.raises(sddp.InputError, match="sampler applies to the method 'sample' only"):
        sddp.solve(sddp.Problem(reservoir, uncertainty=FORMS["tree"][0]), sampler=YEARS)
