"""Committed plants, ramps and pumps, against hand-solved cases and a separately written MIP."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sddp
from sddp.hydro import CaseError, build_problem, example, read_case, summary, write_case
from sddp.hydro.case.plausibility import likely_mistakes
from tests.hydro.cases import hydros, lake, random_units, write_folder
from tests.hydro.reference import reference_optimum

TABLES = {
    "commitment": "thermal,stable_min,start_cost,up_hours,hours_before\nGas,20,300,2.5,1\n",
    "ramps": "quantity,name,up,down,before\nthermal_generation,Gas,15,,30\noutflow,Upper,,20,\n",
    "pumps": "pump,area,from,to,flow_max,consumption\nLift,North,Lower,Upper,12,1.1\nCanal,South,Upper,,3,\n",
}


def town(demand, hours=1, **tables):
    """No water, coal at 10 per MWh, and oil at 50."""
    periods = {"period": np.arange(len(demand)) + 1}
    return lake(
        periods=periods | {"hours": hours},
        demand=periods | {"Town": demand},
        hydros=hydros(storage_initial=0),
        thermals={"thermal": ["Coal", "Oil"], "area": "Town", "generation_max": 100, "cost": [10, 50]},
        inflow=periods | {"Lake": 0},
        **tables,
    )


def coal(**columns):
    return {"thermal": "Coal", "stable_min": 40, "hours_before": -9} | columns


@pytest.mark.parametrize(
    ("unit", "on", "cost"),
    [
        (coal(), [1, 0, 1, 1], 2000 + 500),
        (coal(start_cost=2100, hourly_cost=10), [0, 0, 1, 1], 1500 + 3000 + 2100 + 20),
        (coal(up_hours=1.5), [0, 0, 1, 1], 1500 + 3000),
        (coal(down_hours=2), [0, 0, 1, 1], 1500 + 3000),
        (coal(down_hours=12), [0, 0, 0, 1], 800 + 6500),
    ],
)
def test_a_plant_that_cannot_run_through_a_valley(unit, on, cost):
    result = sddp.solve(town([50, 10, 70, 80], commitment=unit), k=4)
    assert result.upper_bound == pytest.approx(cost)
    np.testing.assert_allclose(result.trajectories.commitment.values.ravel(), on, atol=1e-6)


def test_thirds_of_an_hour_add_up_to_a_minimum_time():
    case = town([50] * 6 + [10], hours=1 / 3, commitment=coal(up_hours=2))
    assert sddp.solve(case, k=7).upper_bound == pytest.approx((3000 + 500) / 3)


def test_a_plant_starts_at_its_stable_minimum_and_ramps_from_there():
    ramp = {"quantity": "thermal_generation", "name": "Coal", "up": 5, "before": 0}
    paths = sddp.solve(town([90] * 3, hours=[1, 2, 1], commitment=coal(), ramps=ramp), k=3).trajectories
    np.testing.assert_allclose(paths.thermal_generation.sel(thermal="Coal")[0], [45, 55, 60])


@settings(max_examples=5)
@given(st.integers(0, 10_000), st.sampled_from(["inflow", "openings"]), st.sampled_from([0, 3, 8]))
def test_random_cases_match_the_reference(seed, inflows, relax_after):
    case = random_units(seed, inflows)
    result = sddp.solve(case, k=8 if relax_after else 3, method="tree", relax_after=relax_after, gap=1e-9)
    assert result.upper_bound == pytest.approx(reference_optimum(case, relax_after), rel=1e-7)
    assert summary(result).cost.sum() == pytest.approx(result.upper_bound)


@pytest.mark.parametrize(
    ("name", "optima"),
    [
        ("river-units", (20531979.8962, 20562359.8662, 20589195.3402)),
        ("river-units-tree", (20610839.2125, 20679989.5240, 20691094.5081)),
    ],
)
def test_published_optima(shared, name, optima):
    case = read_case(shared / "cases" / name)
    for relax_after, optimum in zip((0, 3, case.sizes["period"]), optima, strict=True):
        assert reference_optimum(case, relax_after) == pytest.approx(optimum, rel=1e-9)
        found = sddp.solve(case, k=case.sizes["period"], relax_after=relax_after, gap=1e-9)
        assert found.upper_bound == pytest.approx(optimum, rel=1e-8)


def test_a_long_minimum_time_is_one_state():
    case = town([50] * 30, commitment=coal(up_hours=400))
    assert [name for name in build_problem(case).states(15) if "Coal" in name] == [
        "commitment[Coal]",
        "unit_starts[Coal]",
    ]


def test_a_cycle_carries_the_commitment_and_the_ramp_into_the_next_lap():
    ramp = {"quantity": "thermal_generation", "name": "Coal", "up": 10, "before": 0}
    case, cycle = town([100], commitment=coal(start_cost=100), ramps=ramp), sddp.Cycle(1, 0.5)
    output = np.minimum(50 + 10 * np.arange(60), 100)
    cost = 100 + 0.5 ** np.arange(60) @ (10 * output + 50 * (100 - output))
    assert sddp.solve(build_problem(case, cycle=cycle), iterations=30, relax_after=0).lower_bound == pytest.approx(cost)
    for tables, words in [
        ({"commitment": coal(up_hours=2)}, "up_hours"),
        ({"ramps": ramp | {"before": None}}, "before"),
    ]:
        with pytest.raises(sddp.InputError, match=words):
            build_problem(town([100], **tables), cycle=cycle)


def test_the_tables_read_back_from_a_clean_and_a_messy_folder(tmp_path):
    for name in ("clean", "messy"):
        (tmp_path / name).mkdir()
    case = read_case(write_folder(tmp_path / "clean", **TABLES))
    messy = {name: "\ufeff" + text.upper().replace(",", " ;").replace(".", ",") for name, text in TABLES.items()}
    messy["pumps"] = messy["pumps"].replace("LIFT", "Lift").replace("CANAL", "Canal")
    write_case(case, tmp_path / "saved")
    assert read_case(write_folder(tmp_path / "messy", **messy)).identical(case)
    assert read_case(tmp_path / "saved").identical(case)


@pytest.mark.parametrize(
    ("table", "old", "new", "fault"),
    [
        ("commitment", "Gas", "Gaz", "commitment.csv, row 2: unknown thermal plant 'Gaz' (did you mean 'Gas'?)"),
        ("commitment", ",1\n", ",0\n", "commitment.csv, row 2: hours_before cannot be 0"),
        ("commitment", ",1\n", ",\n", "commitment.csv, row 2: hours_before is empty"),
        ("commitment", ",1\n", ",1\nGas,1,1,1,1\n", "commitment.csv, row 3: duplicate thermal"),
        ("commitment", "300", "-300", "commitment.csv, row 2: start_cost cannot be negative"),
        ("ramps", "outflow", "transfer", "ramps.csv, row 3: unknown quantity 'transfer'"),
        ("ramps", "Upper", "Gas", "ramps.csv, row 3: unknown hydro plant 'Gas'"),
        ("ramps", ",20", ",-20", "ramps.csv, row 3: down cannot be negative"),
        ("pumps", "Lower,Upper", "South,Upper", "pumps.csv, row 2: unknown hydro plant 'South'"),
        ("pumps", "Lower,Upper", "Upper,Upper", "pumps.csv, row 2: the pump leads from 'Upper' to itself [pump Lift]"),
        ("pumps", "Canal", "Lift", "pumps.csv, row 3: duplicate pump"),
        ("pumps", "North", "Upper", "pumps.csv, row 2: unknown area 'Upper'"),
    ],
)
def test_a_fault_is_named(tmp_path, table, old, new, fault):
    with pytest.raises(CaseError) as caught:
        read_case(write_folder(tmp_path, **TABLES | {table: TABLES[table].replace(old, new)}))
    assert [str(each)[: len(fault)] for each in caught.value.faults] == [fault]


def test_a_committed_plant_needs_a_capacity_that_reaches_its_stable_minimum(tmp_path):
    with pytest.raises(CaseError, match=r"thermals.csv, row 2: generation_max is needed"):
        read_case(write_folder(tmp_path, **TABLES, thermals=(",40,", ",,")))
    assert "can never be on" in likely_mistakes(town([50], commitment=coal(stable_min=101)))[-1]


def test_the_example_is_the_week_with_units():
    case = example("week-units", days=1)
    assert case.sizes["unit"] > 20 and case.drop_dims("unit").equals(example("week", days=1))
