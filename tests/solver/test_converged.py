"""What `converged` is worth, against dynamic programming."""

import numpy as np
import pytest

import sampling
import sddp

FULL, LOAD, BACKUP, FUEL, DEFICIT = 12, 5, 2, 3, 4000


def lake(m):
    storage = m.variable("storage", upper=FULL, initial=8)
    hydro, spill = m.variable("hydro"), m.variable("spill")
    thermal, deficit = m.variable("thermal", upper=BACKUP), m.variable("deficit")
    m.constraint("water", storage == storage.lag(1) + m.random("inflow") - hydro - spill)
    m.constraint("load", hydro + thermal + deficit == LOAD)
    m.objective(FUEL * thermal + DEFICIT * deficit)


def dynamic_optimum(periods, transition, inflows):
    """From the first state. The data are whole numbers, so every kink of the future cost lies on a whole storage."""
    levels = np.arange(FULL + 1)
    released = levels[:, None] + np.array(inflows)[:, None, None] - levels
    short = np.maximum(LOAD - released, 0)
    cost = np.where(released < 0, np.inf, FUEL * np.minimum(short, BACKUP) + DEFICIT * np.maximum(short - BACKUP, 0))
    future = np.zeros((len(inflows), FULL + 1))
    for _ in range(periods):
        value = (cost + future[:, None]).min(axis=2)
        future = np.array(transition) @ value
    return value[0, 8]


def with_openings(periods, chances, inflows):
    openings = sampling.independent(periods, chances, inflow=inflows, first={"inflow": inflows[0]})
    return sddp.Problem(lake, uncertainty=openings), dynamic_optimum(periods, [chances] * len(chances), inflows)


def with_chain(periods, transition, inflows):
    states = ["usual", "wet", "dry"]
    chain = sampling.markov_chain(periods, transition, states=states, initial="usual", inflow=[[i] for i in inflows])
    return sddp.Problem(lake, uncertainty=chain), dynamic_optimum(periods, transition, inflows)


@pytest.mark.parametrize(
    ("k", "options"), [(1, {"stall": 1}), (2, {"stall": 2, "plain": True}), (2, {"confidence_test": 2})]
)
def test_an_exact_pass_confirms_a_hasty_rule(k, options):
    problem, best = with_openings(6, [0.6, 0.397, 0.003], [4, 3, 0])
    result = sddp.solve(problem, k, **options)
    assert (result.status, result.method, result.upper_bound) == ("converged", "sample", None)
    assert result.lower_bound == pytest.approx(best, rel=1e-6)
    assert result.convergence.lower_bound[-1] == result.lower_bound
    assert result.estimate.samples >= 10


def test_a_rare_drought_is_found_in_a_tree_too_large_to_visit():
    problem, best = with_openings(10, [0.598, 0.4, 0.002], [5, 6, 0])
    result = sddp.solve(problem, 1, gap=2e-3, stall=15, simulate=0)
    assert result.status == "converged" and "row" not in result.residuals
    assert best * (1 - 2e-3) <= result.lower_bound <= best * (1 + 1e-9)


RARELY_DRY = [[0.699, 0.3, 0.001], [0.5, 0.5, 0], [0.2, 0, 0.8]]


def test_a_rare_markov_state_is_found_in_a_tree_too_large_to_visit():
    problem, best = with_chain(11, RARELY_DRY, [5, 6, 1])
    result = sddp.solve(problem, 1, gap=2e-3, stall=15, simulate=0)
    assert result.status == "converged" and "row" not in result.residuals
    assert best * (1 - 2e-3) <= result.lower_bound <= best * (1 + 1e-9)


def test_exploring_paths_count_in_no_figure():
    """No fair path meets a drought of one in a million, so none pays for a deficit."""
    problem, best = with_chain(8, [[0.7 - 1e-6, 0.3, 1e-6], [0.5, 0.5, 0], [0.1, 0, 0.9]], [5, 6, 0])
    result = sddp.solve(problem, 1, iterations=30, simulate=30)
    assert best > 0.01 and result.lower_bound == pytest.approx(best, rel=1e-2)
    assert result.convergence.sampled_cost.max() < FUEL * BACKUP * 8 > result.estimate.high
    assert "dry" not in result.trajectories.node


@pytest.mark.parametrize("periods", [4, 13])
def test_a_bound_that_is_exact_from_the_start_ends_the_run_soon(periods):
    def shop(m):
        stock, bought = m.variable("stock", upper=1, initial=0), m.variable("bought")
        m.constraint("balance", stock == stock.lag(1) + bought - m.random("demand"))
        m.objective(2 * bought + stock)

    result = sddp.solve(sddp.Problem(shop, uncertainty=sampling.independent(periods, demand=[2, 6])), 1, simulate=0)
    assert result.status == "converged" and result.iterations <= 60
    assert result.lower_bound == pytest.approx(8 * periods)
