"""The hydrothermal model against hand-solved cases, a separately written LP and known optima."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sddp
from sddp.hydro import example, read_case
from tests.hydro.cases import lake, write_folder
from tests.hydro.reference import reference_optimum

RIVER_CHAIN = 22123916.2339


@pytest.mark.parametrize("k", [1, 2])
def test_a_lake_displaces_the_dear_segment(k):
    paths = sddp.solve(lake(), k=k).trajectories.squeeze(["scenario", "area", "hydro"])
    assert paths.cost.sum() == pytest.approx(100 * 10 + 50 * 50)
    np.testing.assert_allclose(paths.marginal_cost, [50, 50])
    np.testing.assert_allclose(paths.water_value, [50 / 0.0036] * 2)


@pytest.mark.parametrize("k", [1, 2, 3])
def test_every_table_at_once(tmp_path, k):
    case = read_case(write_folder(tmp_path))
    result = sddp.solve(case, k=k, gap=1e-9)
    paths = result.trajectories
    assert result.lower_bound == pytest.approx(reference_optimum(case), rel=1e-8)
    np.testing.assert_allclose(paths.running_cost + paths.terminal_cost, paths.cost)
    supply = paths.hydro_generation.sum("hydro") + paths.thermal_generation.sum("thermal") + paths.deficit.sum("area")
    np.testing.assert_allclose(supply[0], case.demand.sum("area"))


@settings(max_examples=30)
@given(st.integers(0, 1000), st.integers(1, 8))
def test_travel_times_over_uneven_periods(seed, k):
    rng = np.random.default_rng(seed)
    case = example("small").isel(period=slice(8))
    case["hours"][:] = rng.choice([0.5, 1, 2, 3], 8)
    case["discount"][:] = 0.98 ** np.arange(8)
    case["travel_hours"][:] = rng.choice([0, 0.25, 1, 3.5, 9, 40], 4)
    case["outflow_before"][:] = rng.uniform(0, 100, 4)
    assert sddp.solve(case, k=k, gap=1e-10).lower_bound == pytest.approx(reference_optimum(case), rel=1e-8)


def test_an_impossible_limit_is_named():
    limit = {"quantity": "storage", "name": "Lake", "first": 2, "last": 2, "min": 0.9, "max": np.inf}
    with pytest.raises(
        sddp.InfeasibleError, match=r"limit\[storage of Lake\] in period 2\n  water\[Lake\] in periods 1-2"
    ):
        sddp.solve(lake(limits=limit), k=1)


@pytest.fixture(scope="module")
def river(shared):
    return sddp.hydro.build_problem(read_case(shared / "cases/river-chain"))


@pytest.mark.parametrize(
    "ends", [*(range(k, 24, k) for k in range(1, 25)), [1, 2, 9], [5, 6, 7, 23], [11, 13]], ids=str
)
def test_river_chain_at_any_partition(river, ends):
    result = sddp.solve(river, stage_ends=ends, gap=1e-9)
    assert result.status == "optimal"
    assert (result.lower_bound, result.upper_bound) == pytest.approx((RIVER_CHAIN, RIVER_CHAIN), rel=1e-8)


@pytest.mark.parametrize("k", [1, 4, 12])
def test_prices_equal_the_single_lps_duals(river, k):
    single, staged = (sddp.solve(river, k=k, gap=1e-11).trajectories for k in (24, k))
    np.testing.assert_allclose(staged.marginal_cost, single.marginal_cost, rtol=1e-4)
    np.testing.assert_allclose(staged.water_value, single.water_value, rtol=1e-4, atol=1)
