"""Inflow periods, alone and together with dated rows and shortfalls."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import sddp
import trees
from sddp.hydro import CaseError, build_problem, check_case, make_case, read_case, write_case
from sddp.model.problem import program_of
from sddp.studies import day_ahead, rolling
from tests.hydro.cases import hydros, lake, par
from tests.hydro.reference import reference_optimum

RIVER_BLOCKS = 83688357.7273
PLANTS = ["Upper", "Lower"]
FORMS = ["inflow", "tree", "openings"]


def river(seed=0, sizes=(2, 3, 2), form="openings", random_demand=False, table=None):
    """A random case with all three additions, and with `sizes` periods in its inflow periods."""
    rng, count = np.random.default_rng(seed), sum(sizes)
    periods = {"period": np.arange(count) + 1}

    def spans(rows):
        ends = np.sort(rng.integers(1, count + 2, (2, rows)), axis=0)
        return dict(zip(("first", "last"), np.where(rng.random((2, rows)) < 0.3, np.nan, ends), strict=True))

    tables = {
        "periods": periods
        | {
            "hours": rng.choice([1, 2, 5], count),
            "discount": 0.97 ** np.arange(count),
            "inflow_period": np.repeat(np.arange(len(sizes)) + 1, sizes),
        },
        "demand": periods | {"North": rng.uniform(-10, 60, count), "South": rng.uniform(30, 120, count)},
        "hydros": hydros(
            hydro=PLANTS,
            area=["North", "South"],
            downstream=["Lower", ""],
            travel_hours=rng.choice([0, 1.5]),
            turbine_max=60,
            shortfall_cost=[3000, 2000],
        ),
        "thermals": {"thermal": ["Gas", "Oil", "Gas", "Gas"], "area": "South", "generation_min": [0, 0, 3, 0]}
        | {"generation_max": 40, "cost": rng.uniform(10, 200, 4)}
        | spans(4),
        "lines": {"from": "North", "to": "South", "max_forward": [200, 15, 25], "max_backward": 10, "cost": [90, 1, 2]}
        | {end: [np.nan, *values] for end, values in spans(2).items()},
        "deficit": {"area": ["North", "South", "South"], "depth": [1, 1, 0.2], "cost": [900, 800, 150]}
        | {end: [np.nan, np.nan, *values] for end, values in spans(1).items()},
        "future_cost": {"constant": [30000, 20000], "Upper": [-30000, -9000], "Lower": [-15000, -4000]},
        "targets": {"quantity": "thermal_generation", "name": "Gas", "first": 1, "last": count}
        | {"min": 200, "max": None, "penalty": 20},
    }
    if table is None:
        table = inflow_table(form, len(sizes))
        table[PLANTS] = rng.uniform(-40, 90, (len(table), 2))
        if random_demand and form != "inflow":
            table["demand:North"] = np.where(rng.random(len(table)) < 0.3, np.nan, rng.uniform(-10, 70, len(table)))
    return make_case(**tables, **{form: table})


def inflow_table(form, groups):
    if form == "inflow":
        return pd.DataFrame({"period": range(1, groups + 1)})
    if form == "openings":
        rows = [(1, 1, 1.0), *((g, o, p) for g in range(2, groups + 1) for o, p in ((1, 0.3), (2, 0.7)))]
        return pd.DataFrame(rows, columns=["period", "opening", "probability"])
    nodes = ["r" + "".join(path) for depth in range(groups) for path in product("ab", repeat=depth)]
    rows = [(node, node[:-1], len(node), {"r": 1, "a": 0.3, "b": 0.7}[node[-1]]) for node in nodes]
    return pd.DataFrame(rows, columns=["node", "parent", "period", "probability"])


def listed(groups, step):
    """A tree's table. ``step(path)`` lists the probability, inflows and tag of each outcome after those of `path`."""
    rows, level = [], [("", [])]
    for group in range(1, groups + 1):
        children = [(f"{name}.{i}", name, [*path, out]) for name, path in level for i, out in enumerate(step(path))]
        rows += [(node, parent, group, path[-1][0], *path[-1][1]) for node, parent, path in children]
        level = [(node, path) for node, _, path in children]
    return pd.DataFrame(rows, columns=["node", "parent", "period", "probability", *PLANTS])


def optimum(problem, k):
    result = sddp.solve(problem, k=k, method="tree", gap=1e-9)
    assert result.status == "optimal"
    return result.upper_bound


@pytest.mark.parametrize("k", [1, 2, 3])
def test_an_inflow_is_revealed_once_and_holds(k):
    # 150 MWh are needed in hours 2 and 3. The lake brings none or all, and gas costs 10 for 50 MW, then 50.
    case = lake(
        periods={"period": [1, 2, 3], "hours": 1, "inflow_period": [1, 2, 2]},
        demand={"period": [1, 2, 3], "Town": [0, 50, 100]},
        hydros=hydros(storage_initial=0),
        inflow=None,
        openings={"period": [1, 2, 2], "opening": [1, 1, 2], "probability": [1, 0.5, 0.5], "Lake": [0, 0, 75]},
    )
    result = sddp.solve(case, k=k, method="tree")
    assert result.upper_bound == pytest.approx(0.5 * (100 * 10 + 50 * 50))
    np.testing.assert_allclose(result.trajectories.inflow[..., 0], [[0, 0, 0], [0, 75, 75]])
    assert result.trajectories.inflow_period.values.tolist() == [1, 2, 2]


SIZES = st.lists(st.integers(1, 3), min_size=1, max_size=3)


@settings(max_examples=40)
@given(st.integers(0, 9999), SIZES, st.sampled_from(FORMS), st.booleans(), st.integers(1, 5))
def test_any_case_has_the_optimum_of_the_reference(seed, sizes, form, random_demand, k):
    case = river(seed, sizes, form, random_demand)
    assert optimum(case, k) == pytest.approx(reference_optimum(case), rel=1e-7)


@settings(max_examples=12)
@given(st.integers(0, 9999), SIZES, st.booleans(), st.integers(1, 4))
def test_par_lags_count_inflow_periods(seed, sizes, additive, k):
    model = par(len(sizes), additive=additive)
    model["probability"][0] = [1, 0]

    def step(path):
        now, flows = model.isel(period=len(path)), [*model.past.values[::-1], *(flow for _, flow in path)]
        mean = now.intercept.values + 0.5 * flows[-1] + 0.25 * flows[-2]
        draws = zip(now.probability.values, now.factor.values, now["shift"].values, strict=True)
        return [(chance, factor * mean + shift) for chance, factor, shift in draws if chance]

    case = river(seed, sizes, "tree", table=listed(len(sizes), step))
    assert optimum(build_problem(case, model), k) == pytest.approx(reference_optimum(case), rel=1e-7)


def chain():
    moves = np.array([[[0, 1], [0, 1]], *[[[0.8, 0.2], [0.4, 0.6]]] * 2])
    flows = np.array([[[5, -30], [15, 10]], [[70, 20], [40, 60]]]) + np.zeros((3, 1, 1, 1))
    return xr.Dataset(
        {
            "transition": (("period", "from_state", "state"), moves),
            "inflow": (("period", "state", "opening", "hydro"), flows),
            "probability": (("period", "opening"), [[1, 0], [0.5, 0.5], [0.1, 0.9]]),
        },
        {"state": ["dry", "wet"], "from_state": ["dry", "wet"], "hydro": PLANTS},
    )


@pytest.mark.parametrize("k", [1, 3])
def test_a_markov_chain_moves_once_in_an_inflow_period(k):
    data = chain()

    def step(path):
        now, before = data.isel(period=len(path)), path[-1][2] if path else 0
        chances = np.outer(now.transition[before], now.probability)
        return [(chances[s, o], now.inflow.values[s, o], s) for s, o in np.argwhere(chances)]

    case = river(form="tree", table=listed(3, step))
    reordered = data.sel(from_state=["wet", "dry"])
    assert optimum(build_problem(case, reordered), k) == pytest.approx(reference_optimum(case), rel=1e-7)


@pytest.mark.parametrize("form", FORMS)
def test_given_inflows_count_inflow_periods(form):
    other = river(1, form=form)
    inflows = other[[name for name in ("inflow", "probability", "parent") if name in other]]
    case = river(1, form="inflow").assign(inflow=0)
    named = inflows if form == "tree" else inflows.rename(group="period")
    for data in (inflows, named):
        assert optimum(build_problem(case, data), 2) == pytest.approx(reference_optimum(other), rel=1e-7)
    with pytest.raises(sddp.InputError, match=r"cover 3 periods, but .* inflow periods, of which there are 2"):
        build_problem(river(sizes=(1, 2)), named)


def test_later_periods_of_a_group_add_no_columns():
    plain = program_of(build_problem(river(form="inflow"))).blocks[1]
    for inflows in (None, par()):
        problem = build_problem(river(), inflows)
        block = program_of(problem).blocks[1]
        assert (block.columns, block.rows) == (plain.columns, plain.rows)
        assert any(state.startswith("inflow") for state in problem.states(2)) == (inflows is not None)


def test_sampling_makes_a_stage_of_each_group_whatever_its_size():
    assert sddp.solve(river(sizes=(1, 130, 2)), iterations=1).stage_ends == [1, 131, 133]


def test_a_trees_nodes_keep_their_names_where_their_future_begins():
    case = river(form="tree")
    problem = build_problem(case)
    result = sddp.solve(problem, stage_ends=[2, 5], gap=1e-9)
    assert result.trajectories.node[0].values.tolist() == ["r@1", "r", "ra@3", "ra@4", "ra", "raa@6", "raa"]
    assert result.policy.water_values(5, "rb").dims == ("hydro",)
    assert len(trees.ScenarioTree.from_xarray(problem.uncertainty)) == 2 + 2 * 3 + 4 * 2


@pytest.mark.parametrize("source", ["openings", "tree", "demand", "markov", "par"])
def test_simulated_paths_count_inflow_periods(source):
    case = river(form="tree" if source == "tree" else "openings", random_demand=source == "demand")
    problem = build_problem(case, {"markov": chain(), "par": par()}.get(source))
    result = sddp.solve(problem, stage_ends=[2, 4, 5], method="tree", gap=1e-9)
    own = result.trajectories
    flows = xr.DataArray(np.arange(16.0).reshape(2, 4, 2), {"hydro": PLANTS}, ("scenario", "period", "hydro"), "inflow")
    paths = sddp.simulate(problem, result, flows)
    np.testing.assert_allclose(paths.inflow, flows[:, [0, 0, 1, 1, 1, 2, 2]], atol=1e-7)
    np.testing.assert_allclose(paths.demand[1], case.demand, atol=1e-7)
    stored = paths.storage.sel(hydro="Upper").diff("period")
    gained = 0.0036 * paths.hours * (paths.inflow + paths.shortfall - paths.turbine - paths.spill).sel(hydro="Upper")
    np.testing.assert_allclose(stored, gained.transpose(*stored.dims)[:, 1:], atol=1e-7)
    if source == "demand":
        demand = xr.DataArray([[1, 2], [3, 4], [5, 6], [7, 8]], {"area": case.area}, ("period", "area"))
        paths = sddp.simulate(problem, result, flows.to_dataset().assign(demand=demand))
        np.testing.assert_allclose(paths.demand[0, :, 0], [1, 1, 3, 3, 3, 5, 5])
    else:
        again = sddp.simulate(problem, result, own.inflow)
        assert again.cost.sum("period").values @ own.probability.values == pytest.approx(result.upper_bound, rel=1e-6)
    for wrong in (flows[:, :2], own.inflow + own.period):
        with pytest.raises(sddp.InputError, match="inflow periods, of which there are 3"):
            sddp.simulate(problem, result, wrong.rename("inflow"))


@pytest.mark.parametrize("form", FORMS)
def test_round_trips(tmp_path, form):
    case = river(form=form, random_demand=True)
    assert case.inflow.dims[0] == ("node" if form == "tree" else "group")
    write_case(case, tmp_path / "case")
    assert read_case(tmp_path / "case").identical(case) and check_case(case).identical(case)
    case.to_netcdf(tmp_path / "case.nc")
    assert check_case(xr.load_dataset(tmp_path / "case.nc")).identical(case)
    sddp.formats.write_sof(case, tmp_path / "case.sof.json")
    assert optimum(sddp.formats.read_sof(tmp_path / "case.sof.json"), 2) == pytest.approx(reference_optimum(case))


@pytest.mark.parametrize(
    ("groups", "fault"),
    [
        ([2, 2], "periods.csv, row 2: inflow_period .* must be 1 here, not 2"),
        ([1, 3], "periods.csv, row 3: inflow_period .* must be 1 or 2 here, not 3"),
        ([1, 1, None], "periods.csv, row 4: .* not 3, as an empty cell is the period itself"),
        ([1, 2, 1], "periods.csv, row 4: .* must be 2 or 3 here, not 1"),
        ([1, 1.5], "periods.csv, row 3: inflow_period must be a whole number"),
        ([1, 1], "inflow.csv, row 3: period 2 is beyond the last inflow period, 1"),
        ([1, 2, 3], "inflow.csv: inflow period 3 is missing"),
    ],
)
def test_faults(groups, fault):
    periods = {"period": range(1, len(groups) + 1)}
    with pytest.raises(CaseError, match=f"has 1 fault:\n  {fault}"):
        lake(periods=periods | {"hours": 1, "inflow_period": groups}, demand=periods | {"Town": 1})


@pytest.mark.slow
@pytest.mark.parametrize(("seed", "step"), [(0, 1), (1, 3), (2, 4)])
def test_a_rolling_run_keeps_the_optimum_and_the_labels(seed, step):
    case = river(seed, form="inflow")
    operation, whole = rolling(case, step=step, k=9), sddp.solve(case).trajectories
    assert operation.total_cost == pytest.approx(reference_optimum(case), rel=1e-7)
    np.testing.assert_allclose(operation.inflow, whole.inflow)
    assert operation.inflow_period.values.tolist() == case.inflow_period.values.tolist()
    for name in ("interchange", "thermal_generation"):
        assert operation[name].shape == whole[name].shape and operation[name].notnull().all()


def test_a_forecast_counts_inflow_periods():
    case = river(form="inflow")
    operation = rolling(case, lambda day: case.inflow + day, step=4)
    np.testing.assert_allclose(operation.inflow[0], case.inflow[[0, 0, 1, 1, 1, 2, 2]] + np.c_[[1, 1, 1, 1, 2, 2, 2]])
    with pytest.raises(sddp.InputError, match=r"has period 4, .* count the case's inflow periods"):
        rolling(case, lambda _: operation.inflow[0])


@pytest.mark.parametrize(("form", "period"), [("inflow", 4), ("tree", 2), ("openings", 2), ("openings", 3)])
def test_the_day_ahead_has_the_weeks_optimum(form, period):
    case = river(3, (3, 2, 1), form, random_demand=True)
    result = sddp.solve(case, stage_ends=[period], method="tree", gap=1e-10)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "a table of cuts cannot price")
        day = day_ahead(case, result, period, targets=False)
    assert reference_optimum(day) == pytest.approx(reference_optimum(case), rel=1e-7)


@pytest.mark.parametrize(("method", "k"), [("tree", 4), ("sample", "auto")])
def test_river_blocks(shared, method, k):
    result = sddp.solve(read_case(shared / "cases/river-blocks"), k=k, method=method)
    assert result.lower_bound == pytest.approx(RIVER_BLOCKS, rel=1e-6 if method == "tree" else 1e-5)
