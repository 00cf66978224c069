"""The policy's functions over arrays of states, against sums written out here."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import sampling
import sddp
from tests.reservoir import reservoir

LEVELS = xr.DataArray([5.0, 35, 50, 95], {"level": [5, 35, 50, 95]})


def lakes(m):
    """Each lake's water saves 10, 20 and 30 a unit in the three periods, up to 40 units in each; B's saves double."""
    over = {"lake": ["A", "B"]}
    storage = m.variable("storage", over, upper=100, initial=60)
    hydro, thermal = m.variable("hydro", over), m.variable("thermal", over)
    m.constraint("water", storage == storage.lag(1) - hydro)
    m.constraint("load", hydro + thermal == 40)
    m.objective(10 * m.number * (thermal @ np.array([1, 2])))


@pytest.fixture(scope="module")
def result():
    return sddp.solve(sddp.Problem(lakes, 3), k=1, plain=True)


@pytest.fixture(scope="module")
def chain():
    chain = sampling.markov_chain(3, [[0.6, 0.4], [0.3, 0.7]], states=["dry", "wet"], inflow=[[20, 40], [70, 110]])
    risk = sddp.MeanCVaR(0.5, 0.3)
    return sddp.solve(sddp.Problem(reservoir, uncertainty=chain), 1, method="tree", multicut=True, risk=risk).policy


def test_a_surface_over_storage_and_period_is_one_call():
    def lake(m):
        storage, hydro = m.variable("storage", upper=100, initial=0), m.variable("hydro", upper=40)
        m.constraint("water", storage <= storage.lag(1) + m.random("inflow") - hydro)
        m.objective(10 * m.number * (40 - hydro))

    inflows = sampling.independent(3, inflow=[[0, 20, 60, 100, 140], [0], [0]])
    policy = sddp.solve(sddp.Problem(lake, uncertainty=inflows), 1, method="tree", plain=True, gap=0).policy
    surface = policy.water_values([1, 2, 3], storage=LEVELS)
    assert surface.dims == ("period", "level") and surface.level.values.tolist() == [5, 35, 50, 95]
    np.testing.assert_allclose(surface, [[30, 30, 20, 0], [30, 30, 0, 0], [0, 0, 0, 0]])
    xr.testing.assert_identical(policy.water_values(storage=LEVELS), surface.sel(period=[1, 2]))
    np.testing.assert_allclose(policy.future_cost(storage=LEVELS), [[1850, 950, 600, 0], [1050, 150, 0, 0]], atol=1e-9)


@settings(max_examples=10)
@given(st.lists(st.floats(0, 100), max_size=4), st.lists(st.floats(0, 100), min_size=1, max_size=3))
def test_arrays_give_the_highest_cut_at_each_point(result, first, second):
    function, a, b = result.policy.future_cost(1), xr.DataArray(first, dims="a"), xr.DataArray(second, dims="b")
    slope = function.cuts.slope
    heights = function.cuts.intercept + a * slope.sel(state="storage[A]") + b * slope.sel(state="storage[B]")
    found = function(storage={"A": a, "B": b})
    np.testing.assert_allclose(found, heights.max("cut").transpose("a", "b"), atol=1e-9)
    values = result.policy.water_values(1, storage={"A": a, "B": b})
    for i, j in np.ndindex(found.shape):
        xr.testing.assert_identical(values[i, j], result.policy.water_values(1, storage=[first[i], second[j]]))


def test_every_way_to_give_many_states_agrees(result):
    function = result.policy.future_cost(1)
    whole = xr.concat([LEVELS, LEVELS * 0 + 60], xr.DataArray(["B", "A"], dims="lake", name="lake"))
    named = whole.rename(lake="state").assign_coords(state=["storage[B]", "storage[A]"])
    expected = [function(storage={"B": level}) for level in LEVELS.values]
    for found in (
        function(storage={"B": LEVELS}),
        function({"storage[B]": LEVELS}),
        function({"storage": whole}),
        function(storage=whole.T),
        function(storage=whole.rename(lake="plant")),
        function(whole.rename("storage")),
        function(xr.Dataset({"storage": whole, "hydro": whole * 0})),
        function(named),
        result.policy.future_cost(1, storage=whole),
        result.policy.future_cost([1])(storage=whole).sel(period=1),
    ):
        assert found.dims == ("level",) and found.values == pytest.approx(expected)
    assert function(storage=LEVELS).values == pytest.approx([function(storage=level) for level in LEVELS.values])
    assert function.slope(storage=whole).dims == ("level", "state")
    assert result.policy.water_values(1, storage=LEVELS.rename(level="state")).dims == ("state", "lake")


def test_trajectories_are_read_in_each_functions_period(result):
    paths = result.trajectories
    later = result.policy.future_cost([1, 2], storage=paths.storage).squeeze("scenario")
    assert later.values == pytest.approx([paths.cost.sel(period=slice(t, None)).sum().item() for t in (2, 3)])
    assert result.policy.future_cost(2)(paths).item() == pytest.approx(later.values[1])


def test_nodes_make_a_dimension_and_risk_weighs_each_point(chain):
    found = chain.future_cost([1, 2], ["dry", "wet"], storage=LEVELS)
    assert found.dims == ("period", "node", "level")
    for period, node, level in [(1, "dry", 5), (2, "wet", 50), (2, "dry", 35)]:
        one = chain.future_cost(period, node)(storage=level)
        assert found.sel(period=period, node=node, level=level) == pytest.approx(one)


def test_an_unknown_state_has_an_unknown_value(result):
    values = result.policy.water_values(1, storage=xr.DataArray([np.nan, 50], dims="path"))
    assert values.isnull().all("lake").values.tolist() == [True, False]


@pytest.mark.parametrize(
    ("period", "state", "words"),
    [
        (1, {"A": [1, 2, 3]}, "give a DataArray"),
        (1, [1, 2, 3], "has 2 states, but 3 values"),
        (1, {"A": LEVELS, "B": LEVELS[:2]}, "differ along 'level'"),
        (1, {"A": LEVELS, "B": LEVELS[::-1]}, "differ along 'level'"),
        (1, {"C": LEVELS}, r"'storage\[C\]' is not a state"),
        (1, {"A": LEVELS.rename(level="lake")}, "dimension 'lake' of its own"),
        (1, {"A": "full"}, "must be a number"),
        (1, np.inf, "must be finite"),
        ([1, 7], 5, r"future_cost_at=\[7\]"),
        ([1, 2], LEVELS.rename(level="period"), "no period 1"),
    ],
)
def test_bad_states_are_refused(result, period, state, words):
    with pytest.raises(sddp.InputError, match=words):
        result.policy.water_values(period, storage=state)
