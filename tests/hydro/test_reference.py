"""The reference program against optima worked out on paper, and against published ones."""

import pytest

from sddp.hydro.case.dataset import read_case
from tests.hydro.cases import hydros, lake
from tests.hydro.reference import reference_optimum

TREE = {
    "node": ["r", "a", "b"],
    "parent": ["", "r", "r"],
    "period": [1, 2, 2],
    "probability": [1, 0.25, 0.75],
}
OPENINGS = {"period": [1, 2, 2], "opening": [1, 1, 2], "probability": [1, 0.25, 0.75]}


def test_water_displaces_the_dearer_segment():
    assert reference_optimum(lake()) == pytest.approx(100 * 10 + 50 * 50)


@pytest.mark.parametrize(("form", "table"), [("tree", TREE), ("openings", OPENINGS)])
def test_random_demand_falls_back_on_the_demand_table(form, table):
    case = lake(inflow=None, **{form: table | {"Lake": 0, "demand:Town": [None, 110, None]}})
    assert reference_optimum(case) == pytest.approx(100 * 10 + (0.25 * 10 + 0.75 * 50) * 50)


def test_water_on_its_way_counts_towards_the_future():
    # Of 50 m³/s released for the last three hours, and the lake's 0.36 hm³, nothing is lost.
    case = lake(
        demand={"period": [1, 2], "Town": 0},
        hydros=hydros(hydro=["Lake", "Sea"], downstream=["Sea", ""], travel_hours=3, outflow_before=50),
        inflow={"period": [1, 2], "Lake": 0, "Sea": 0},
        future_cost={"constant": 1000, "Sea": -100},
    )
    assert reference_optimum(case) == pytest.approx(1000 - 100 * (0.36 + 0.36 + 0.54))


def test_demand_beyond_all_plants_is_infeasible():
    with pytest.raises(ValueError, match="infeasible"):
        reference_optimum(lake(demand={"period": [1, 2], "Town": 1000}))


@pytest.mark.parametrize(
    ("name", "optimum"),
    [
        ("river-chain", 22123916.2339),
        ("river-tree", 18603964.7452),
        ("river-openings", 20174081.6334),
        ("river-blocks", 83688357.7273),
    ],
)
def test_published_optima(shared, name, optimum):
    assert reference_optimum(read_case(shared / "cases" / name)) == pytest.approx(optimum, rel=1e-9)
