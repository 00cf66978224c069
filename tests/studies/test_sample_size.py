import numpy as np
import pytest
import xarray as xr
from scipy import stats

import sampling
import sddp
from sddp.solver.simulation.statistics import half_width
from sddp.studies import sample_size
from tests.studies.helpers import assert_saves

HERE = {"workers": 1, "progress": False, "method": "tree", "k": 1, "gap": 1e-9}


def newsvendor(m):
    stock, bought = m.variable("stock", initial=0), m.variable("bought")
    m.constraint("balance", stock == stock.lag(1) + bought - m.random("demand"))
    m.objective([1, 3.3][m.number - 1] * bought)


def demands(count, seed):
    return np.random.default_rng(seed).uniform(0, 10, count)


def build(count, seed):
    return sddp.Problem(newsvendor, uncertainty=sampling.independent(2, first=0, demand=demands(count, seed).tolist()))


def cost(order, demand):
    return order + 3.3 * np.maximum(demand - order, 0)


def test_bounds_and_costs_are_those_of_the_newsvendor(tmp_path):
    unseen = np.array([1.0, 4.0, 6.5, 9.0])
    paths = xr.DataArray(np.column_stack([0 * unseen, unseen]), dims=("scenario", "period"), name="demand")
    table = sample_size(build, [5, 2], replications=3, paths=paths, **HERE)
    assert len(np.unique(table.seed)) == 6
    for count in (2, 5):
        own = table.sel(openings=count)
        samples = [demands(count, seed) for seed in own.seed.values]
        orders = [min(sample, key=lambda order, sample=sample: cost(order, sample).mean()) for sample in samples]
        bounds = [cost(order, sample).mean() for order, sample in zip(orders, samples, strict=True)]
        costs = np.array([cost(order, unseen) for order in orders])
        np.testing.assert_allclose(own.cost, costs)
        assert (own.bound_low, own.bound_high) == pytest.approx(stats.ttest_1samp(bounds, 0).confidence_interval())
        # Welch's interval for a difference is as wide as that for a sum.
        low, high = stats.ttest_ind(costs.mean(0), costs.mean(1), equal_var=False).confidence_interval()
        assert (own.mean_cost, own.mean_cost_high - own.mean_cost_low) == pytest.approx((costs.mean(), high - low))
    np.testing.assert_allclose(table.difference, table.mean_cost - table.mean_cost[-1])
    assert table.difference_low[0] < table.difference[0] and table.difference_high[-1] == 0
    assert_saves(table, tmp_path)


def test_all_policies_meet_the_same_fresh_paths_and_a_failure_is_left_out():
    def fixed(count, seed):
        if count == 2:
            raise ValueError("too few")
        return build(count, 0)

    with pytest.warns(UserWarning, match="2 of 4 runs failed"):
        table = sample_size(fixed, [2, 3], replications=2, paths=30, **HERE)
    assert table.replications.values.tolist() == [0, 2] and table.mean_cost.isnull().values.tolist() == [True, False]
    first, second = table.cost.sel(openings=3).values
    assert first == pytest.approx(second) and len(set(first)) > 2


def test_the_interval_of_two_sources_of_error_covers_the_truth():
    rng = np.random.default_rng(1)
    tables = rng.normal(size=(300, 5, 1)) + 3 * rng.normal(size=(300, 1, 40)) + rng.normal(size=(300, 5, 40))
    assert 0.92 < np.mean([abs(each.mean()) < half_width(each.mean(0), each.mean(1)) for each in tables]) < 0.985


@pytest.mark.parametrize(
    ("options", "words"),
    [({"openings": [0]}, "openings must"), ({"replications": 0}, "replications must"), ({"paths": None}, "paths must")],
)
def test_bad_arguments_are_refused(options, words):
    with pytest.raises(sddp.InputError, match=words):
        sample_size(build, **options)
