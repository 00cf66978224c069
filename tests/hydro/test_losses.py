"""Withdrawals, evaporation and surplus, solved by hand. test_sums.py has them in random cases."""

import numpy as np
import pytest

import sddp
from sddp.hydro import CaseError
from tests.hydro.cases import hydros, lake


def test_a_withdrawal_takes_water_and_a_negative_one_returns_it():
    case = lake(withdrawals={"period": [1, 2], "Lake": [30, -10]})
    assert sddp.solve(case).upper_bound == pytest.approx(100 * 10 + 70 * 50)


def test_evaporation_follows_the_mean_surface():
    # 10 mm off a mean of (100 + V) / 2 km², as the surface in km² equals the storage in hm³.
    case = lake(
        periods={"period": [1], "hours": 48},
        demand={"period": [1], "Town": 0},
        hydros=hydros(
            storage_min=10, storage_max=200, storage_initial=100, surface_min=10, surface_max=200, spill_cost=1
        ),
        evaporation={"period": [1], "Lake": 5},
        inflow={"period": [1], "Lake": 0},
    )
    assert sddp.solve(case).trajectories.storage.item() == pytest.approx(100 * 0.995 / 1.005)


def test_a_withdrawal_from_a_dry_river_asks_for_a_shortfall_cost():
    withdrawals = {"period": [1, 2], "Lake": 60}
    with pytest.raises(sddp.InfeasibleError, match=r"less withdrawals and evaporation.*shortfall_cost"):
        sddp.solve(lake(withdrawals=withdrawals))
    paths = sddp.solve(lake(withdrawals=withdrawals, hydros=hydros(shortfall_cost=99))).trajectories
    assert paths.shortfall.sum().item() == pytest.approx(20)


def test_surplus_takes_a_negative_load():
    case = lake(demand={"period": [1, 2], "Town": [-30, 0]}, surplus={"area": ["Town"], "cost": 2})
    result = sddp.solve(case)
    np.testing.assert_allclose(result.trajectories.surplus.values.ravel(), [30, 0])
    assert result.upper_bound == pytest.approx(60)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"evaporation": {"period": [1, 2], "Lake": 1}}, "hydros.csv, row 2: surface_max is needed"),
        ({"hydros": hydros(surface_min=3, surface_max=2)}, "surface_min 3 is above surface_max 2"),
        ({"withdrawals": {"period": [1], "Lake": 1}}, "withdrawals.csv.*2"),
        ({"withdrawals": {"period": [1, 2], "Lace": 1}}, "withdrawals.csv.*'Lace'"),
        ({"surplus": {"area": ["Town", "Town"], "cost": 1}}, "surplus.csv, row 3"),
        ({"past_inflow": {"period": [0, -2], "Lake": 1}}, "past_inflow.csv, row 3: past periods are numbered"),
    ],
)
def test_faults(tables, message):
    with pytest.raises(CaseError, match=message):
        lake(**tables)
