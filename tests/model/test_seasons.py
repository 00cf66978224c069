"""Data that say their seasons are lined up by them, and a Markov chain goes on through the laps of a cycle."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sampling
import sddp

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
DATES = pd.date_range("2001-01-01", periods=72, freq="MS")
HISTORY = xr.DataArray(DATES.month.values[:, None] * 1.0, {"date": DATES, "hydro": ["Lake"]}, name="inflow")
"""Each inflow is the number of its month."""


def pay(m):
    m.objective(m.variable("paid", lower=m.random("inflow").sum()))


def case(blocks=1):
    """October to December."""
    periods = np.arange(3 * blocks) + 1
    months = (periods - 1) // blocks + 1
    return sddp.hydro.make_case(
        periods={"period": periods, "hours": 730 / blocks, "inflow_period": months}
        | {"start": [f"2030-{9 + month}-{1 + i % blocks:02}" for i, month in enumerate(months)]},
        demand={"period": periods, "Town": 50},
        hydros={"hydro": "Lake", "area": "Town", "storage_min": 0, "storage_max": 0, "storage_initial": 0}
        | {"turbine_max": 99, "generation_max": 99, "productivity": 1},
        thermals={"thermal": "Gas", "area": "Town", "generation_max": 99, "cost": 1 / 730},
        inflow={"period": [1, 2, 3], "Lake": 5},
    )


@pytest.mark.parametrize("cycle", [None, sddp.Cycle(1, 0.5)])
def test_paths_are_followed_from_the_first_season_of_the_problem(cycle):
    problem = sddp.Problem(pay, uncertainty=sampling.historical_openings(HISTORY, 12, 1, first_season=11), cycle=cycle)
    result = sddp.solve(problem, 12, iterations=1, simulate=0)
    with pytest.warns(UserWarning, match="followed from season 11"):
        found = sddp.simulate(problem, result, sampling.historical_paths(HISTORY, 24).isel(scenario=[0]))
    assert found.paid.values[0].tolist() == [11, 12, *range(1, 13 if cycle else 11)]


@pytest.mark.parametrize("blocks", [1, 2])
def test_paths_and_inflows_are_held_against_the_dates_of_a_case(blocks):
    autumn = case(blocks)
    result = sddp.solve(autumn)
    with pytest.warns(UserWarning, match="followed from season 10"):
        found = sddp.simulate(autumn, result, sampling.historical_paths(HISTORY, 12).isel(scenario=[0]))
    assert found.cost.sum().item() == pytest.approx(150 - 33)
    with pytest.warns(UserWarning, match="paths are for seasons 1, 2, 3 of 12, .*first_season=10"):
        sddp.simulate(autumn, result, sampling.historical_paths(HISTORY, 3).isel(scenario=[0]))
    with pytest.warns(UserWarning, match="inflows are for seasons 1, 2, 3 of 12, .*first_season=10"):
        sddp.hydro.build_problem(autumn, sampling.historical_openings(HISTORY, 3))
    sddp.hydro.build_problem(autumn, sampling.historical_openings(HISTORY, 3, first_season=10))


def test_quarters_are_not_taken_for_months():
    problem = sddp.Problem(pay, uncertainty=sampling.historical_openings(HISTORY, 2, 1))
    quarters = sampling.historical_paths(sampling.resample_history(HISTORY, 4), 2)
    with pytest.warns(UserWarning, match="seasons 1, 2 of 4, but the problem is for seasons 1, 2 of 12"):
        sddp.solve(problem, 1, sampler=quarters, iterations=1, simulate=0)


def test_forms_of_other_seasons_are_not_combined_in_silence():
    spring = sampling.historical_openings(HISTORY.rename("wind"), 2, first_season=4)
    with pytest.warns(UserWarning, match="form 1 is for seasons 1, 2 of 12, but form 2 is for seasons 4, 5"):
        sampling.combine(sampling.historical_openings(HISTORY, 2), spring)


MOVES, DISCOUNT = np.array([[0.7, 0.3], [0.4, 0.6]]), 0.1


def chain(periods, moves=MOVES):
    inflow = xr.DataArray([[4.0], [30.0]], {"state": ["dry", "wet"], "hydro": ["Lake"]})
    return sampling.markov_chain(periods, moves, states=["dry", "wet"], initial="dry", inflow=inflow)


def discounted(lap, values):
    """The cost of a chain that starts dry and makes the moves in `lap` in turn, with one lap for each round."""
    state, total = np.array([1.0, 0.0]), 0.0
    for t in range(20 * len(lap)):
        total += DISCOUNT ** (t // len(lap)) * state @ values
        state = state @ lap[t % len(lap)]
    return total


def bound(problem):
    return sddp.solve(problem, iterations=25, simulate=0, workers=1).lower_bound


@pytest.mark.parametrize(
    "form",
    [
        chain(1),
        chain(1).isel(from_state=[1, 0]),
        chain(3),
        sampling.combine(chain(1), sampling.markov_chain(1, [[0.5, 0.5]] * 2, price=[1, 2])),
    ],
)
def test_a_chain_keeps_its_matrix_from_lap_to_lap(form):
    problem = sddp.Problem(pay, uncertainty=form, cycle=sddp.Cycle(1, DISCOUNT))
    assert bound(problem) == pytest.approx(discounted([MOVES] * form.sizes["period"], [4, 30]), rel=1e-3)


def test_so_it_does_through_the_load_blocks_of_a_case():
    problem = sddp.hydro.build_problem(case(2), chain(3), cycle=sddp.Cycle(1, DISCOUNT))
    assert bound(problem) == pytest.approx(discounted([MOVES] * 3, [46, 20]), rel=1e-3)


def test_a_seasonal_chain_must_say_how_it_enters_the_next_lap():
    form = chain(3, [MOVES, MOVES[::-1]])
    with pytest.warns(UserWarning, match="every lap starts from its initial distribution"):
        sddp.Problem(pay, uncertainty=form, cycle=sddp.Cycle(1, DISCOUNT))
    form = form.assign_coords(cycle_transition=(("from_state", "state"), np.eye(2)))
    problem = sddp.Problem(pay, uncertainty=form, cycle=sddp.Cycle(1, DISCOUNT))
    assert bound(problem) == pytest.approx(discounted([MOVES, MOVES[::-1], np.eye(2)], [4, 30]), rel=1e-3)


def test_a_fitted_chain_has_the_moves_from_december_to_january():
    rising = HISTORY + 100 * xr.DataArray(DATES.year.values - 2001, dims="date")
    fitted = sampling.fit_markov(rising, 12, initial="wet")
    np.testing.assert_allclose(fitted.cycle_transition, [[2 / 3, 1 / 3], [0, 1]])
    assert "cycle_transition" not in sampling.sample_paths(fitted, 2).coords
