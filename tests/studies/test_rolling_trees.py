"""A rolling run that plans each day on a tree."""

import numpy as np
import pytest
import xarray as xr

import sddp
import trees
from sddp.studies import rolling
from tests.hydro.cases import hydros, lake
from tests.hydro.reference import reference_optimum
from tests.studies.helpers import LIMITS, TARGETS, assert_saves, three_days

# The lake holds 100 MWh. Gas costs 10 for the first 50 MW, then 20, then 100.
CASE = lake(
    periods={"period": [1, 2], "hours": 1},
    demand={"period": [1, 2], "Town": [150, 200]},
    hydros=hydros(),
    thermals={"thermal": "Gas", "area": "Town", "generation_max": [50, 50, 200], "cost": [10, 20, 100]},
)
MEMBERS = xr.DataArray([[[0], [0]], [[0], [200]]], {"member": ["dry", "wet"], "period": [1, 2], "hydro": ["Lake"]})


def drought(first):
    return lambda day: first if day == 1 else CASE.inflow


def test_a_tree_saves_water_for_the_drought_that_the_mean_hides(tmp_path):
    hedged = rolling(CASE, drought(MEMBERS.assign_coords(weight=("member", [3, 1]))), step=1, branching=[1, 2])
    # Water is worth 0.75 × 100 tomorrow, so today uses just the 50 MWh that avoid gas at 100.
    assert hedged.hydro_generation.values.ravel() == pytest.approx([50, 50])
    assert hedged.scenarios.values.tolist() == [2, 1] and hedged.probability.values.tolist() == [1]
    assert hedged.planned_cost.values == pytest.approx([1500 + 0.75 * 6500, 1500 + 6500])
    assert hedged.planned_thermal_generation.sel(day=1, period=2).item() == pytest.approx(0.75 * 150)
    assert hedged.revision.values == pytest.approx([np.nan, 2 * 0.25 * 150], nan_ok=True)
    assert_saves(hedged, tmp_path)

    generous = MEMBERS * 2
    mean = rolling(CASE, drought(generous.mean("member")), step=1)
    tree = trees.from_branching([1, 2], {"inflow": (("node", "hydro"), [[0], [0], [400]])}, coords={"hydro": ["Lake"]})
    costs = [rolling(CASE, drought(first), step=1).total_cost for first in (generous, tree)]
    assert costs == pytest.approx([8000, 8000]) and mean.total_cost == pytest.approx(500 + 11500)


def test_the_second_days_tree_gets_what_the_first_day_left():
    case = three_days(travel=(9, 3), limits=LIMITS, targets=TARGETS, discount=0.98)
    factor = xr.DataArray([[1] * 8 + [0.5] * 4, [1] * 8 + [1.6] * 4], dims=("member", "period"))
    # Nothing is revealed until day 3, so the first two days carry out the plan of one tree.
    members = (factor * case.inflow).where(case.period > 4)
    whole = sddp.hydro.ensemble_tree(case, factor * case.inflow, [1, 1, 2]).case
    run = rolling(case, members.expand_dims(day=[1]), step=4, branching=[1, 2, 2], k=12)
    assert run.scenarios.values.tolist() == [2, 2, 1]
    assert run.planned_cost.values[:2] == pytest.approx([reference_optimum(whole)] * 2, rel=1e-8)
    np.testing.assert_allclose(run.inflow[0], factor.mean("member") * case.inflow)


def test_what_cannot_be_carried_out_is_refused():
    forked = trees.from_branching([2, 1], {"inflow": (("node", "hydro"), np.ones((4, 1)))}, coords={"hydro": ["Lake"]})
    for inflows, options, words in [
        (drought(forked), {}, "branches within its first 1 periods"),
        (lambda _: trees.from_path(CASE.inflow), {}, "day 2 has 2 periods, but 1 of the case's are left"),
        (drought(MEMBERS), {"foresight": True}, "foresight"),
        (
            lambda _: MEMBERS.rename(period="hour"),
            {},
            "forecast of day 2, the ensemble begins at hour 1, which is over",
        ),
    ]:
        with pytest.raises(sddp.InputError, match=words):
            rolling(CASE, inflows, step=1, **options)
    with pytest.warns(UserWarning, match="did nothing"):
        rolling(CASE, step=1, branching=[1, 2])
