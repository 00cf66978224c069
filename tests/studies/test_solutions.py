"""The studies of the solutions themselves: stability, and bang-bang operation."""

from dataclasses import replace

import numpy as np
import pytest

import sddp
from sddp.studies import bang_bang, stability
from tests.hydro.cases import curves, hydros, lake
from tests.studies.helpers import TIGHT, assert_saves, forked_lake, three_days, uncertain_lake


@pytest.fixture(scope="module")
def result():
    return sddp.solve(three_days(), k=12)


def test_each_pair_of_k_is_compared(tmp_path):
    table = stability(sddp.hydro.example("small"), **TIGHT)
    assert table.pair.values.tolist() == ["1 vs 12", "1 vs 24", "12 vs 24"]
    assert table.storage_difference.dims == ("pair", "hydro")
    assert table.generation_difference.dims == ("pair", "period", "hydro")
    assert table.marginal_cost_difference.dims == ("pair", "period", "area")
    assert table.storage_difference.max() < 0.1 and (table.gap <= 1e-9).all()
    assert_saves(table, tmp_path)


def test_differences_have_the_papers_measures(result):
    moved = result.trajectories.copy(deep=True)
    moved.storage.loc[0, 12, "Gorge"] -= 1  # of 20 hm³
    moved.hydro_generation.loc[0, 3, "Mill"] += 7
    moved.hydro_generation.loc[0, 4, "Mill"] += 0.004
    moved.marginal_cost.loc[0, 5, "Coast"] *= 0.9
    table = stability({"found": result, "moved": replace(result, trajectories=moved)}).sel(pair="found vs moved")
    np.testing.assert_allclose(table.storage_difference, [0, 5, np.nan, 0])
    assert [table[f"{name}_equal"] for name in ("storage", "generation", "marginal_cost")] == pytest.approx(
        [100 * 2 / 3, 100 * 47 / 48, 100 * 23 / 24]
    )
    assert table.generation_quantile.sel(quantile=1) == pytest.approx(7)
    assert table.marginal_cost_quantile.sel(quantile=[0.5, 1]).values == pytest.approx([0, 10])


def test_results_are_labelled_by_their_k(result):
    assert stability([sddp.solve(three_days(), k=5), result]).pair.item() == "5 vs 12"


@pytest.mark.parametrize(
    ("case", "options"),
    [(forked_lake, {}), (uncertain_lake, {"method": "tree"}), (uncertain_lake, {"iterations": 10, "simulate": 8})],
)
def test_scenarios_are_matched_across_k(case, options):
    table = stability(case(), k=[1, 2], **options)
    assert table.generation_difference.dims == ("pair", "period", "hydro")
    assert table.storage_difference.item() == pytest.approx(0, abs=1e-6)


def test_a_system_without_reservoirs_has_no_storage_figures():
    table = stability(lake(hydros=hydros(storage_min=1, storage_initial=1)))
    assert table.storage_quantile.isnull().all() and table.generation_equal == 100


def test_what_cannot_be_compared_is_refused(result):
    sampled = [sddp.solve(uncertain_lake(), k=k, iterations=1, simulate=8, seed=k) for k in (1, 2)]
    for given, options, words in [
        ([result], {}, "two or more"),
        ([result, result], {}, "as a dict"),
        ([result, sampled[0]], {}, "different problems"),
        (sampled, {}, "different scenarios"),
        (sampled, {"k": [1, 2]}, "solved already"),
        (lake(), {"k": [2, 2]}, "two or more"),
        (sddp.Problem(lambda m: m.variable("x"), periods=2), {}, "hydrothermal case"),
    ]:
        with pytest.raises(sddp.InputError, match=words):
            stability(given, **options)


def test_breakpoints_smooth_a_plant_that_follows_the_price(tmp_path):
    # Imports are cheap in odd hours. A straight production line saves all the water for the even ones.
    case = lake(
        periods={"period": [1, 2, 3, 4], "hours": 1},
        demand={"period": [1, 2, 3, 4], "Town": [200, 700, 200, 700]},
        hydros=hydros(storage_max=2, storage_initial=1.44, generation_max=120),
        curves=curves(tailrace=(0, 0.2), spill_raises_tailrace=0),
        thermals={"thermal": "Gas", "area": "Town", "generation_max": [300, 500], "cost": [40, 50]},
        inflow={"period": [1, 2, 3, 4], "Lake": 0},
    )
    table = bang_bang(case, breakpoints=[9, 2], k=4)
    straight, curved = (table.sel(breakpoints=n, hydro="Lake") for n in (2, 9))
    assert straight.generation.values == pytest.approx([0, 120, 0, 120])
    assert straight.variation == pytest.approx(100) and straight.jumps == 3 and straight.is_bang_bang
    assert curved.variation < 40 and not curved.is_bang_bang and curved.fit_error_max < straight.fit_error_max
    assert table.generation.dims == ("breakpoints", "period", "hydro")
    assert_saves(table, tmp_path)
    unbounded = bang_bang(case.assign(generation_max=np.inf), breakpoints=[2], k=4)
    assert unbounded.capacity == 200 and unbounded.variation == pytest.approx(60)


def test_breakpoints_need_curves():
    with pytest.raises(sddp.InputError, match="has curves"):
        bang_bang(lake())
    with pytest.raises(sddp.InputError, match="2 or more"):
        bang_bang(three_days(), breakpoints=[1])
