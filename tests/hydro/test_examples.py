import numpy as np
import pytest
from xarray.testing import assert_identical

import sddp
from sddp.errors import InputError
from sddp.hydro.case.bounds import bounds_of
from sddp.hydro.case.dataset import check_case
from sddp.hydro.examples.catalogue import example
from sddp.hydro.examples.variants import VARIANTS
from tests.hydro.reference import reference_solution


@pytest.mark.parametrize("name", ["week", "week-d", "small"])
def test_a_seed_fixes_a_valid_case(name):
    case = example(name, seed=3)
    assert_identical(check_case(case), example(name, seed=3))
    assert not case.demand.equals(example(name, seed=4).demand)


@pytest.mark.parametrize("seed", range(3))
def test_the_week_has_the_papers_size_and_believable_rivers(seed):
    case = example(seed=seed)
    assert [case.sizes[dim] for dim in ("period", "hydro", "area", "cut")] == [168, 111, 4, 10]
    assert (case.storage_max > case.storage_min).sum() == len(set(case.thermal_name.values)) == 49
    assert 4 <= case.sizes["plane"] / 111 <= 5
    upper = case.isel(hydro=case.downstream.values != "")
    lower = case.sel(hydro=upper.downstream.values)
    assert (upper.turbine_max.values <= lower.turbine_max.values).all()
    assert (upper.future_slope.values < lower.future_slope.values).all()
    assert (case.future_slope < 0).all()


def test_the_horizon_can_be_chosen():
    assert example(days=28).sizes["period"] == 672
    assert [example("small").sizes[dim] for dim in ("period", "hydro", "area")] == [24, 4, 2]


@pytest.mark.slow
@pytest.mark.parametrize("name", ["week", "small"])
def test_prices_vary_by_hour_and_area_and_the_peak_is_met(name):
    solution = reference_solution(example(name, days=1), method="highs-ipm")
    price = solution.marginal_cost
    assert solution.totals["deficit"] == pytest.approx(0, abs=1e-6)
    assert (price.max(axis=0) / price.min(axis=0)).max() > 1.3
    assert np.ptp(price, axis=1).max() > 0.2 * price.mean()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"name": "weak"}, "did you mean 'week'"),
        ({"days": 0}, "days"),
        ({"seed": -1}, "seed"),
        ({"name": "year", "days": 3}, "monthly"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        example(**options)


@pytest.mark.parametrize("seed", [2, 9, 17])
def test_a_system_drawn_short_of_capacity_still_meets_the_weeks_peak(seed):
    case = example(seed=seed)
    peak = case.isel(period=[case.demand.sum("area").values.argmax()]).assign_coords(period=[1])
    assert reference_solution(peak).totals["deficit"] == pytest.approx(0, abs=1e-6)


def test_the_variants_add_the_limits_of_the_papers_table_to_one_week():
    base, *variants = (example(name, days=2) for name in ("week", *VARIANTS))
    a, b, c, d = (set(bounds_of(case, "limit").drop(columns="penalty").itertuples(False)) for case in variants)
    assert {limit.quantity for limit in a} == {"hydro_generation", "thermal_generation"}
    assert {limit.quantity for limit in b - a} == {"outflow"} and {limit.quantity for limit in c - a} == {"storage"}
    assert a == b & c and d == b | c
    assert_identical(variants[-1].drop_dims("limit").assign_attrs(name="week"), base.drop_dims("limit"))


@pytest.mark.slow
def test_the_limits_can_be_met_together_and_each_kind_binds():
    case = example("week-d", days=1)
    paths = sddp.solve(case, k=24, workers=1).trajectories.isel(scenario=0)
    paths["outflow"] = paths.turbine + paths.spill
    binding = set()
    for quantity, name, first, last, low, high, _ in bounds_of(case, "limit").itertuples(False):
        values = paths[quantity].to_pandas().loc[first:last, name]
        assert low - 1e-5 <= values.min() and values.max() <= high + 1e-5
        binding |= {
            (quantity, side) for side, bound in (("min", low), ("max", high)) if np.isclose(values, bound).any()
        }
    assert len(binding) == 6 and paths.deficit.max() < 1e-6


def test_the_year_starts_known_and_is_wettest_in_summer():
    case = example("year")
    assert (case.probability > 0).sum("opening").values.tolist() == [1] + [8] * 11
    assert case.hours.sum() == 365 * 24
    total = (case.inflow.sum("hydro") * case.probability).sum("opening")
    assert case.start.dt.month[total.argmax("period")] in (1, 2, 3)


def test_the_week_on_a_tree_starts_as_the_week_and_branches_on_days_two_and_four():
    week, case = example("week", days=4), example("week-tree", days=4)
    assert np.bincount(case.node_period)[1:].tolist() == [1] * 24 + [2] * 48 + [4] * 24
    assert_identical(case.drop_dims("node").assign_attrs(name="week"), week.drop_vars("inflow"))
    ratio = case.inflow.values / week.inflow.values[case.node_period.values - 1]
    assert (ratio[:24] == 1).all()
    assert 0.25 < np.log(ratio[24:]).std() < 0.5
