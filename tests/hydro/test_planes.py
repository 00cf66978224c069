import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from sddp.errors import InputError
from sddp.hydro.case.dataset import check_case, read_case
from sddp.hydro.model.planes import fit_planes, with_planes
from tests.hydro.cases import curves, hydros, lake
from tests.hydro.reference import reference_optimum

RUN_OF_RIVER = hydros(storage_min=1, storage_initial=1)


def planes_of(case, hydro="Lake"):
    mine = case.plane_hydro.values == hydro
    return np.column_stack([case[f"plane_{v}"].values[mine] for v in ("constant", "storage", "turbine", "spill")])


def output(case, storage, turbine, spill=0, hydro="Lake"):
    return (planes_of(case, hydro) @ [1, storage, turbine, spill]).min()


@pytest.mark.parametrize("plant", [hydros(), RUN_OF_RIVER])
def test_a_flat_head_needs_one_plane(plant):
    case = fit_planes(lake(hydros=plant, curves=curves()))
    assert_allclose(planes_of(case), [[0, 0, 1, 0]], atol=1e-12)
    assert case.fit_error_max.item() < 1e-12


def test_a_run_of_river_plant_gets_the_chords_of_its_parabola():
    # Q − 0.001 Q² is 0, 90 and 160 at the breakpoints, and 2.5 above each chord's middle.
    case = lake(hydros=RUN_OF_RIVER, curves=curves(tailrace=(0, 0.1), spill_raises_tailrace=0))
    case = fit_planes(case, breakpoints=3)
    assert_allclose(planes_of(case), [[0, 0, 0.9, 0], [20, 0, 0.7, 0]], atol=1e-9)
    assert case.fit_error_max.item() == pytest.approx(2.5 / 160)
    assert 0 < case.fit_error_rms.item() < case.fit_error_max.item()


def test_a_rising_lake_gets_the_two_planes_over_a_product():
    case = fit_planes(lake(curves=curves(level=(80, 20))))
    assert_allclose(planes_of(case), [[0, 0, 1, 0], [0, 40, 0.8, 0]], atol=1e-9)
    assert case.fit_error_max.item() == pytest.approx(10 / 200)


def test_spill_costs_its_secant_at_full_flow():
    case = fit_planes(lake(curves=curves(level=(80, 20), tailrace=(0, 0.02))))
    assert output(case, 1, 200) == pytest.approx(192)
    assert output(case, 1, 200, spill=150) == pytest.approx(186)


@pytest.mark.parametrize(
    "changes", [{"hydros": hydros(turbine_max=0), "curves": curves()}, {"curves": curves(tailrace=(150,))}]
)
def test_a_plant_without_turbines_or_head_generates_nothing(changes):
    case = fit_planes(lake(**changes))
    assert planes_of(case).tolist() == [[0, 0, 0, 0]]
    assert case.fit_error_max.item() == 0


@settings(max_examples=40)
@given(st.floats(0, 60), st.floats(-20, 20), st.floats(0, 0.3), st.floats(0, 1e5), st.integers(2, 7))
def test_planes_cover_the_grid_and_let_a_stopped_plant_pass_its_flood(rise, bend, tail, flood, breakpoints):
    shape = curves(level=(80, rise, bend), tailrace=(0, tail))
    case = fit_planes(lake(curves=shape, inflow={"period": [1, 2], "Lake": flood}), breakpoints)
    for storage in np.linspace(0, 1, breakpoints):
        assert output(case, storage, 0) == pytest.approx(0, abs=1e-4)
        assert output(case, storage, 0, spill=2 * flood) > -1e-9
        for turbine in np.linspace(0, 200, breakpoints):
            head = 80 + rise * storage + bend * storage**2 - tail * turbine
            assert output(case, storage, turbine) > 0.01 * turbine * head - 1e-4


def test_a_small_stopped_plant_passes_the_flood_of_the_plant_above():
    case = lake(
        hydros=hydros(hydro=["Lake", "Weir"], downstream=["Weir", ""], turbine_max=[200, 10]),
        curves=curves("Weir", tailrace=(0, 1)),
        inflow={"period": [1, 2], "Lake": 9000, "Weir": 0},
        limits={"quantity": "turbine", "name": "Weir", "first": 1, "last": 2, "min": None, "max": 0},
    )
    assert reference_optimum(case) == pytest.approx(0, abs=1e-6)


def test_only_the_plants_asked_for_are_fitted():
    case = lake(
        hydros=hydros(hydro=["Lake", "Given", "Plain"]),
        curves=curves(["Lake", "Given"]),
        planes={"hydro": "Given", "constant": 1, "storage": 2, "turbine": 3, "spill": 0},
        inflow={"period": [1, 2], "Lake": 0, "Given": 0, "Plain": 0},
    )
    completed = with_planes(case)
    assert completed.plane_hydro.values.tolist() == ["Given", "Lake"]
    assert planes_of(completed, "Given").tolist() == [[1, 2, 3, 0]]
    assert check_case(completed).fit_error_max.notnull().values.tolist() == [True, False, False]
    assert with_planes(completed) is completed
    assert_allclose(planes_of(fit_planes(case), "Given"), [[0, 0, 1, 0]], atol=1e-12)
    assert fit_planes(completed, hydros=["Given"]).fit_error_max.notnull().sum() == 2


def test_impossible_requests_are_refused():
    with pytest.raises(InputError, match="breakpoints"):
        fit_planes(lake(), breakpoints=1)
    with pytest.raises(InputError, match="did you mean 'Lake'"):
        fit_planes(lake(), hydros=["Lak"])
    with pytest.raises(InputError, match="has no curves"):
        fit_planes(lake(), hydros=["Lake"])
    with pytest.raises(InputError, match="must be finite"):
        fit_planes(lake(hydros=hydros(turbine_max=None), curves=curves()))


def test_the_fit_agrees_with_a_real_cases_own_planes(shared):
    given = read_case(shared / "cases" / "paper-week")
    fitted = fit_planes(given)
    assert fitted.fit_error_rms.mean() < 0.01
    ratios = [
        output(fitted, storage, turbine, hydro=name) / output(given, storage, turbine, hydro=name)
        for name, storage, turbine in zip(
            given.hydro.values, given.storage_initial.values, given.turbine_max.values, strict=True
        )
    ]
    # A reservoir's own planes were fitted over a narrower range, so only most plants agree closely.
    assert np.median(np.abs(np.log(ratios))) < 1e-3
    assert_allclose(ratios, 1, atol=0.1)
