"""Cases with a cycle, against the same periods written out many times."""

import numpy as np
import pytest
import xarray as xr

import sddp
from tests.hydro.cases import hydros, lake
from tests.hydro.reference import reference_optimum

CYCLE = sddp.Cycle(to=3, discount=0.5)


def blocks(laps=1, **changes):
    """Three inflow periods of two load blocks, of which the last two repeat."""
    own = np.array([0, 1] + [2, 3, 4, 5] * laps)
    periods, lap = np.arange(len(own)) + 1, np.maximum(np.arange(len(own)) - 2, 0) // 4
    tables = {
        "periods": {"period": periods, "hours": 100, "inflow_period": (periods + 1) // 2, "discount": 0.5**lap},
        "demand": {"period": periods, "Town": np.take([90, 140, 80, 150, 60, 130], own)},
        "hydros": hydros(storage_max=40, storage_initial=10),
        "inflow": {"period": np.arange(len(own) // 2) + 1, "Lake": [30] + [5, 70] * laps},
    }
    return lake(**tables | changes)


def test_a_cycle_costs_what_many_laps_do():
    problem = sddp.hydro.build_problem(blocks(), cycle=CYCLE)
    result = sddp.solve(problem, iterations=25, simulate=0)
    assert result.lower_bound == pytest.approx(reference_optimum(blocks(24)), rel=1e-6)
    inflow = xr.DataArray([[[30], [5], [70], [6], [71], [7]]], {"hydro": ["Lake"]}, ("scenario", "period", "hydro"))
    paths = sddp.simulate(problem, result, inflow.rename("inflow"))
    np.testing.assert_allclose(paths.inflow.squeeze(), np.repeat(inflow.squeeze(), 2))
    assert paths.demand.squeeze().values[-4:].tolist() == [60, 130, 80, 150]


def test_a_cycle_cannot_split_an_inflow_period_and_replaces_the_terminal_cost():
    with pytest.raises(sddp.InputError, match="in the middle of an inflow period"):
        sddp.hydro.build_problem(blocks(), cycle=sddp.Cycle(2, 0.5))
    with pytest.warns(UserWarning, match="terminal cost"):
        sddp.hydro.build_problem(blocks(future_cost={"constant": [900], "Lake": [-9]}), cycle=CYCLE)
