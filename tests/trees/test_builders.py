import numpy as np
import pytest
import xarray as xr

import trees
from trees import TreeError

OPENINGS = xr.Dataset(
    {
        "inflow": (("period", "opening"), [[np.nan, 5], [1, 2], [3, 4]], {"units": "m3/s"}),
        "probability": (("period", "opening"), [[0, 1], [0.5, 0.5], [0.2, 0.8]]),
        "hours": ("period", [1, 1, 1]),
    },
    {"period": [1, 2, 3], "opening": [1, 2]},
)


def test_one_branch():
    inflow = xr.DataArray([[2.0, 1.0], [4.0, 3.0]], {"hydro": ["a", "b"], "period": [2, 1]}, name="inflow")
    tree = trees.from_path(inflow)
    xr.testing.assert_equal(tree.mean_path().inflow, inflow.sortby("period").T)
    assert len(trees.from_path(xr.Dataset(coords={"period": [1, 2, 3]}))) == 3


def test_named_periods_keep_their_order():
    tree = trees.from_path(xr.DataArray([1, 2], {"period": ["jan", "feb"]}))
    assert tree.data.value.values.tolist() == [1, 2]


def test_irregular_branching():
    tree = trees.from_branching([2, [1, 2], 2], {"x": range(11)}, probability=[None, [1, 0.1, 0.9], [0.3, 0.7]])
    assert tree.parent.values.tolist() == ["", "", "n1", "n2", "n2", "n3", "n3", "n4", "n4", "n5", "n5"]
    assert tree.probability.values.tolist() == [0.5, 0.5, 1, 0.1, 0.9, *[0.3, 0.7] * 3]
    assert tree.data.x.sel(node="n4") == 3


def test_a_function_sees_its_period_and_its_parent():
    def draw(period, parent, rng):
        if parent is None:
            return np.array([0, 100])
        parent += period
        return parent

    tree = trees.from_branching([1, 2, 1], {"x": (("node", "hydro"), draw)}, coords={"hydro": ["a", "b"]})
    assert tree.data.x.sel(hydro="b").values.tolist() == [100, 102, 102, 105, 105]


def test_the_seed_fixes_the_draws():
    first, again, other = (
        trees.from_branching([1, 3], {"x": lambda period, parent, rng: rng.random()}, seed=seed) for seed in (1, 1, 2)
    )
    assert first == again != other


@pytest.mark.parametrize(
    ("factors", "options", "cause"),
    [
        ([], {}, "at least one period"),
        (3, {}, "one entry per period"),
        ([1, 0], {}, "period 2: a branching factor"),
        ([2, [1, 1, 1]], {}, "period 2: 3 branching factors for 2 nodes"),
        ([1, 2], {"probability": [[1]]}, "each of the 2 periods"),
        ([2, 2], {"probability": [None, [1]]}, "period 2: give a list of 2 or 4"),
        ([1, 2], {"probability": [None, [0.5, 0.6]]}, "node 'n1' .* sum to 1.1"),
        ([1, 2], {"max_nodes": 2}, "would have 3 nodes"),
        ([10] * 5000, {}, r"would have 1.11e\+5000 nodes"),
    ],
)
def test_bad_branching(factors, options, cause):
    with pytest.raises(TreeError, match=cause):
        trees.from_branching(factors, **options)


def test_the_product_of_openings():
    tree = trees.from_openings(OPENINGS.transpose("opening", "period"), max_nodes=7)
    scenarios = tree.scenarios()
    assert scenarios.inflow.values.tolist() == [[5, 1, 3], [5, 1, 4], [5, 2, 3], [5, 2, 4]]
    assert scenarios.probability.values == pytest.approx([0.1, 0.4, 0.1, 0.4])
    assert list(tree.data) == ["inflow"]
    assert tree.data.inflow.units == "m3/s"


def test_openings_that_are_the_same_in_every_period():
    openings = xr.Dataset({"x": ("opening", [1, 2])}, {"period": [1, 2]})
    assert trees.from_openings(openings).data.x.values.tolist() == [1, 2, 1, 2, 1, 2]
    weighted = trees.from_openings(openings.assign(probability=("opening", [0.1, 0.9])))
    assert weighted.probability.values.tolist() == [0.1, 0.9] * 3


@pytest.mark.parametrize(
    ("openings", "cause"),
    [
        (xr.DataArray(np.zeros((120, 82)), dims=("period", "opening")), r"would have 4\.\d+e\+229 nodes"),
        (OPENINGS.isel(opening=[1]), "period 2: the probabilities sum to 0.5"),
        (OPENINGS.assign(probability=OPENINGS.inflow), "period 1: the probabilities must be numbers"),
        (OPENINGS.isel(opening=0), "dimension `opening`"),
        ([[1, 2]], "not list"),
    ],
)
def test_bad_openings(openings, cause):
    with pytest.raises(TreeError, match=cause):
        trees.from_openings(openings)
