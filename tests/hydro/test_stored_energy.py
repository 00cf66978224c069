"""Stored energy in the trajectories, against values worked out on paper."""

import numpy as np
import pytest

import sddp
from tests.hydro.cases import hydros, lake

MONTH = 0.0036 * 730.5  # the hm³ of one m³/s


def river(**changes):
    """Top (Hill, 2 MW per m³/s) flows to Weir (Hill, 0.5, no reservoir) and on to Low (Town, 1)."""
    plants = {
        "hydro": ["Top", "Weir", "Low"],
        "area": ["Hill", "Hill", "Town"],
        "downstream": ["Weir", "Low", ""],
        "storage_min": [10, 5, 0],
        "storage_max": [110, 5, 50],
        "storage_initial": [60, 5, 10],
        "productivity": [2, 0.5, 1],
    }
    return lake(
        demand={"period": [1, 2], "Town": [100, 150], "Hub": 0, "Hill": 30},
        hydros=hydros(**plants | changes),
        inflow={"period": [1, 2], "Top": 0, "Weir": 0, "Low": 0},
    )


@pytest.mark.parametrize("k", [1, 2])
def test_water_counts_in_each_area_whose_turbines_it_will_pass(k):
    paths = sddp.solve(river(), k=k).trajectories
    top, low = paths.storage.sel(hydro="Top") - 10, paths.storage.sel(hydro="Low")
    energy, percent = paths.stored_energy, paths.stored_energy_percent
    assert energy.dims == ("scenario", "period", "area") and list(paths.area) == ["Town", "Hub", "Hill"]
    assert (energy.units, percent.units) == ("MW-month", "%")
    np.testing.assert_allclose(energy.sel(area="Hill"), 2.5 * top / MONTH, atol=1e-9)
    np.testing.assert_allclose(energy.sel(area="Town"), (top + low) / MONTH, atol=1e-9)
    np.testing.assert_allclose(percent.sel(area="Hill"), top, atol=1e-9)
    np.testing.assert_allclose(percent.sel(area="Town"), (top + low) / 1.5, atol=1e-9)
    assert (energy.sel(area="Hub") == 0).all() and percent.sel(area="Hub").isnull().all()


def test_a_reservoir_with_no_top_has_no_percentage():
    paths = sddp.solve(river(storage_max=[110, 5, None])).trajectories
    assert paths.stored_energy.notnull().all()
    assert paths.stored_energy_percent.notnull().any(["scenario", "period"]).values.tolist() == [False, False, True]


def test_planes_stand_in_for_a_productivity_of_zero():
    planes = {"hydro": "Lake", "constant": [0, 40], "storage": [0, 40], "turbine": [1, 0.5], "spill": 0}
    case = lake(hydros=hydros(productivity=0), planes=planes, future_cost={"constant": 0, "Lake": -1e6})
    # Half full, 200 m³/s give 40 + 20 + 100 MW.
    np.testing.assert_allclose(sddp.solve(case).trajectories.stored_energy, 0.8 * 0.36 / MONTH)
