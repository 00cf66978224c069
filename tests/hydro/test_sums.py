"""Limits on weighted sums and on lines, against cases solved by hand and against the reference LP."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import sddp
from sddp.hydro import CaseError, build_problem, make_case, read_case, write_case
from sddp.model.problem import program_of
from tests.hydro.cases import hydros, lake
from tests.hydro.reference import reference_optimum


def limit(name="Both", quantity="sum", **columns):
    return {"quantity": quantity, "name": name, "first": 1, "last": 1, "min": None, "max": None} | columns


def terms(quantity, names, weights=1):
    return {"sum": "Both", "quantity": quantity, "name": names, "weight": weights}


def town(**tables):
    """Two hours of 100 MW. Mine offers 60 at 1, Port 60 at 2, and Town's own gas costs 10."""
    usual = {
        "periods": {"period": [1], "hours": 2},
        "demand": {"period": [1], "Town": 100, "Mine": 0, "Port": 0},
        "hydros": hydros(storage_initial=0),
        "thermals": {
            "thermal": ["Coal", "Oil", "Gas"],
            "area": ["Mine", "Port", "Town"],
            "generation_max": [60, 60, 100],
            "cost": [1, 2, 10],
        },
        "lines": {"from": ["Mine", "Town"], "to": ["Town", "Port"], "max_forward": 99, "max_backward": 99},
        "inflow": {"period": [1], "Lake": 0},
    }
    return make_case(**usual | tables)


IMPORTS = terms("transfer", ["Mine>Town", "Port>Town"], [1, 2])


@pytest.mark.parametrize(
    ("sums", "limits", "per_hour"),
    [
        (IMPORTS, limit(max=80), 60 + 2 * 10 + 10 * 30),
        (IMPORTS, limit(max=80, penalty=3), 60 + 2 * 40 + 3 * 60),
        (terms("thermal_generation", ["Gas", "Coal"], [1, -1]), limit(min=0), 20 + 2 * 60 + 10 * 20),
        (None, limit("Town>Port", "interchange", min=-15), 60 + 2 * 15 + 10 * 25),
        (None, limit("Port>Town", "interchange", min=55), 45 + 2 * 55),
        (None, limit("Town>Port", "transfer", max=0), 60 + 2 * 40),
    ],
)
def test_solved_by_hand(sums, limits, per_hour):
    case = town(sums=sums, limits=limits)
    assert sddp.solve(case).upper_bound == pytest.approx(2 * per_hour)
    assert reference_optimum(case) == pytest.approx(2 * per_hour)


def test_a_floor_on_storage_is_charged_once_a_period_and_reported_by_its_label():
    case = town(
        hydros=hydros(hydro=["Lake", "Pond"], storage_initial=[0.5, 0.25]),
        inflow={"period": [1], "Lake": 0, "Pond": 0},
        sums=terms("storage", ["Lake", "Pond"], [2, 4]),
        limits=limit(min=3, penalty=1000, label="reserve"),
    )
    result = sddp.solve(case)
    assert result.upper_bound == pytest.approx(2 * (60 + 2 * 40) + 1000)
    assert result.trajectories.limit_shortfall.sel(limit="reserve").item() == pytest.approx(1)


def test_rows_with_one_label_are_one_series():
    limits = limit("Gas", "thermal_generation", first=[1, 2], last=[1, 2], min=[160, 170], penalty=1, label="contract")
    shortfall = sddp.solve(lake(limits=limits)).trajectories.limit_shortfall
    assert shortfall.limit.values.tolist() == ["contract"] and shortfall.notnull().all()


SUBJECTS = [
    *((kind, plant) for kind in ("storage", "turbine", "spill", "outflow", "hydro_generation") for plant in "UL"),
    *(("thermal_generation", plant) for plant in ("Gas", "Coal", "Idle")),
    *(("interchange", line) for line in ("N>S", "S>N", "S>Hub")),
]
TRANSFERS = [("transfer", line) for line in ("N>S", "S>N", "Hub>S")]


def random_case(rng):
    """Two plants on a river with losses, three areas, and sums of anything. It may be infeasible."""
    numbers, sums, limits = {"period": [1, 2, 3, 4]}, [], []
    for name in "ABC":
        capped = name == "A"  # only then may it hold transfers
        pool = SUBJECTS[:2] if name == "B" and rng.random() < 0.5 else SUBJECTS + TRANSFERS * capped * 3
        for i in rng.choice(len(pool), 3):
            sums.append((name, *pool[i], rng.uniform(0.2 if capped else -2, 2)))
        for first, last in ((1, 2), (2, 4)):
            low = -np.inf if capped else rng.uniform(-60, 20)
            limits.append(("sum", name, first, last, low, rng.uniform(20, 90), rng.choice([np.nan, 5, 30, 200])))
    limits += [(*SUBJECTS[i], 2, 3, -np.inf, rng.uniform(5, 60), np.nan) for i in rng.choice(len(SUBJECTS), 3)]
    return make_case(
        periods=numbers | {"hours": [3, 9, 4, 8], "discount": [1, 1, 0.9, 0.9], "inflow_period": [1, 1, 2, 2]},
        demand=numbers | {"N": rng.uniform(-30, 40, 4), "S": rng.uniform(40, 130, 4), "Hub": 0},
        hydros=hydros(
            hydro=["U", "L"],
            area=["N", "S"],
            downstream=["L", ""],
            storage_min=[1, 2],
            storage_max=[9, rng.choice([2, 4])],
            storage_initial=[4, 2],
            turbine_max=60,
            generation_max=rng.choice([25, 200], 2),
            productivity=[0.9, 0.5],
            shortfall_cost=5000,
            surface_min=[20, 30],
            surface_max=[90, 40],
        ),
        thermals={
            "thermal": ["Gas", "Gas", "Coal", "Idle"],
            "area": ["S", "S", "N", "N"],
            "generation_max": [30, 40, 35, 0],
            "cost": [40, 70, 15, 1],
            "first": [1, 2, 1, 1],
        },
        lines={
            "from": ["N", "N", "S", "N", "Hub"],
            "to": ["S", "S", "N", "Hub", "S"],
            "max_forward": rng.uniform(10, 40, 5),
            "max_backward": rng.uniform(10, 40, 5),
            "first": [1, 3, 1, 1, 1],
            "last": [1, 4, 4, 4, 4],
        },
        deficit={"area": ["N", "S"], "depth": 1, "cost": 900},
        surplus={"area": "N", "cost": [2]},
        withdrawals=numbers | {"U": rng.uniform(-5, 25, 4)},
        evaporation=numbers | {"U": rng.uniform(-2, 9, 4), "L": 6},
        sums=dict(zip(("sum", "quantity", "name", "weight"), zip(*sums, strict=True), strict=True)),
        limits=dict(
            zip(("quantity", "name", "first", "last", "min", "max", "penalty"), zip(*limits, strict=True), strict=True)
        ),
        openings={"period": [1, 2, 2], "opening": [1, 1, 2], "probability": [1, 0.4, 0.6], "U": [30, 5, 70], "L": 4},
    )


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.sampled_from([1, 2, 4]))
def test_random_sums_agree_with_the_reference(seed, k):
    case = random_case(np.random.default_rng(seed))
    try:
        optimum = reference_optimum(case)
    except ValueError:
        with pytest.raises(sddp.InfeasibleError):
            sddp.solve(case, k=k, method="tree")
    else:
        result = sddp.solve(case, k=k, method="tree", gap=1e-9)
        assert (result.lower_bound, result.upper_bound) == pytest.approx((optimum, optimum), rel=1e-7)


def test_a_folder_keeps_the_sums_and_the_losses(tmp_path):
    write_case(case := random_case(np.random.default_rng(0)), tmp_path)
    assert read_case(tmp_path).identical(case)


def test_names_are_matched_in_any_letter_case():
    case = town(sums=terms("Transfer", ["mine>town", "PORT>Town"], [1, 2]), limits=limit("both", max=80))
    assert case.identical(town(sums=IMPORTS, limits=limit(max=80)))


def test_a_sum_with_no_limit_and_a_hard_maximum_add_nothing_to_the_lp():
    def size(**tables):
        (block,) = program_of(build_problem(town(surplus={"area": ["Town"], "cost": 1}, **tables))).blocks
        return block.rows, len(block.lower)

    assert size(sums=IMPORTS, limits=limit("Lake", "turbine", max=5)) == size()


@pytest.mark.parametrize(
    ("sums", "limits", "message"),
    [
        (IMPORTS, limit("Bath", max=1), r"limits.csv, row 2: unknown sum 'Bath' \(did you mean 'Both'"),
        (terms("transfer", ["Mine>Port"]), limit(max=1), "sums.csv, row 2: unknown line 'Mine>Port'"),
        (terms("storage", ["Lake", "Gas"]), limit(max=1), "sums.csv, row 3: unknown hydro plant 'Gas'"),
        (terms("sum", ["Both"]), limit(max=1), "sums.csv, row 2: unknown quantity 'sum'"),
        (terms("storage", ["Lake"], np.inf), limit(max=1), "sums.csv, row 2: weight"),
        (IMPORTS, limit(min=1), "limits.csv, row 2: a transfer can only be limited from above"),
        (terms("transfer", ["Mine>Town"], -1), limit(max=-1), "a transfer can only be limited from above"),
    ],
)
def test_faults(sums, limits, message):
    with pytest.raises(CaseError, match=message):
        town(sums=sums, limits=limits)
