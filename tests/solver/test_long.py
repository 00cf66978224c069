"""Long, narrow models, whose periods are handled together, against LPs and sums that are written here."""

import gc
import pickle
from dataclasses import replace
from functools import partial
from hashlib import sha256

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import linprog

import sddp
import trees
from sddp.arrays import shares
from sddp.model.fingerprint import digests
from sddp.model.scaling import scale
from sddp.solver.checks import audit as auditing
from sddp.solver.checks import bounds
from sddp.stages import layout
from sddp.stages.partition import stage_sizes
from sddp.tuning import Tuning
from tests.solver.tunings import GROWING

PERIODS, LAG, FORK = 45, 13, 20
NARROW = replace(GROWING, narrow_columns=Tuning.narrow_columns)


def depot(m):
    """Every field is random, an order takes long to arrive, and every third period has a further variable."""
    held = m.variable("held", upper=40 + 5 * m.random("d"), initial=10)
    order, short = m.variable("order", upper=9, initial=4), m.variable("short")
    sold = m.variable("sold", upper=2) if m.number % 3 == 0 else 0
    kept = (0.9 + m.random("d") / 100) * held.lag(1)
    m.constraint("balance", held == kept + order.lag(LAG) + short - sold - m.random("d"))
    m.objective((9 - m.random("d")) * order + 0.1 * held + 30 * short - 6 * sold)
    m.report("worth", m.number * held + m.random("d"))


def forked():
    """Two paths of demand that part after period FORK, and their tree."""
    demand = np.random.default_rng(3).uniform(1, 8, (2, PERIODS))
    demand[1, :FORK] = demand[0, :FORK]
    values = iter([*demand[0, :FORK], *demand[:, FORK:].T.ravel()])
    branching = [2 if t == FORK else 1 for t in range(PERIODS)]
    return demand, trees.from_branching(branching, {"d": (("node",), lambda *_: next(values))})


def optimum(demand):
    """Each path has columns of its own, and rows keep the paths alike until they part."""
    held, order, short, sold = columns = np.arange(8 * PERIODS).reshape(4, 2, PERIODS)
    cost, upper, unit = np.zeros(columns.size), np.full(columns.size, np.inf), np.eye(columns.size)
    cost[held], cost[order], cost[short], cost[sold] = 0.1, 9 - demand, 30, -6
    upper[held], upper[order], upper[sold] = 40 + 5 * demand, 9, 2 * (np.arange(PERIODS) % 3 == 2)
    rows = list(unit[columns[:, 0, :FORK].ravel()] - unit[columns[:, 1, :FORK].ravel()])
    sides = [0.0] * len(rows)
    for (s, t), d in np.ndenumerate(demand):
        keep = 0.9 + d / 100
        row = unit[held[s, t]] - unit[short[s, t]] + unit[sold[s, t]]
        rows.append(row - (t > 0) * keep * unit[held[s, t - 1]] - (t >= LAG) * unit[order[s, t - LAG]])
        sides.append((t == 0) * keep * 10 + (t < LAG) * 4 - d)
    return linprog(cost / 2, A_eq=np.array(rows), b_eq=sides, bounds=np.column_stack([0 * cost, upper])).fun


@pytest.fixture(scope="module")
def case():
    demand, tree = forked()
    return sddp.Problem(depot, uncertainty=tree), demand, optimum(demand)


@pytest.mark.parametrize("options", [{"k": PERIODS}, {"k": 17}, {"_tuning": GROWING}])
@pytest.mark.parametrize("share", [7, 100_000])
def test_bounds_and_trajectories_are_those_of_the_lp(case, monkeypatch, options, share):
    problem, demand, value = case
    for module in (layout, auditing):
        monkeypatch.setattr(module, "shares", partial(shares, total=share))
    result = sddp.solve(problem, gap=1e-9, workers=1, **options)
    assert (result.lower_bound, result.upper_bound) == pytest.approx((value, value), rel=1e-7)
    paths, number = result.trajectories, np.arange(1, PERIODS + 1)
    held, order, short, sold = (paths[name].values for name in ("held", "order", "short", "sold"))
    assert (np.isnan(sold) == (number % 3 != 0)).all()
    sold, before = np.nan_to_num(sold), np.column_stack([[10, 10], held[:, :-1]])
    arrived = np.column_stack([np.full((2, LAG), 4), order[:, :-LAG]])
    assert held == pytest.approx((0.9 + demand / 100) * before + arrived + short - sold - demand, abs=1e-6)
    assert paths.worth.values == pytest.approx(number * held + demand)
    assert paths.cost.values == pytest.approx((9 - demand) * order + 0.1 * held + 30 * short - 6 * sold, abs=1e-6)


def battery(room):
    def model(m):
        stored, bought = m.variable("stored", upper=room, initial=0), m.variable("bought", lower=-1, upper=1)
        m.constraint("energy", stored == stored.lag(1) + bought)
        m.objective((3 if m.number % 2 else 5) * bought)

    return sddp.Problem(model, periods=40)


@pytest.mark.parametrize(
    ("room", "tuning", "options", "single"),
    [
        (4, {}, {}, True),
        (4, {"large_columns": 0}, {}, True),
        (400, {}, {}, False),
        (np.inf, {}, {}, False),
        (4, {"narrow_columns": 1}, {}, False),
        (4, {}, {"iterations": 99}, False),
    ],
)
def test_only_a_narrow_model_with_quick_stocks_starts_as_the_single_lp(room, tuning, options, single):
    result = sddp.solve(battery(room), _tuning=replace(NARROW, **tuning), **options)
    assert (result.lp_solves == 1) == single
    assert result.upper_bound == pytest.approx(20 * (3 - 5))


def test_the_audit_names_the_row_and_period_of_a_wrong_decision(case, monkeypatch):
    seen = []
    monkeypatch.setattr(bounds, "audit", lambda *given: seen.append(given) or auditing.audit(*given))
    sddp.solve(case[0], k=PERIODS)
    scaled, levels = seen[-1]
    short = scaled.program.first_column[6] + 2
    levels[0][0].visits[0].solution.detail.x[short] += 3 / scaled.column_scale[short]
    found = auditing.audit(scaled, levels)
    assert (found.row, found.fault) == (pytest.approx(3), "balance in period 7 is violated by 3")


def test_sizes_and_states_are_those_counted_by_hand(case):
    program = case[0]._program
    assert program.lattice.node_counts().tolist() == [1] * FORK + [2] * (PERIODS - FORK)
    assert program.lattice.node_counts(FORK + 1, FORK + 4).tolist() == [2, 2, 2]
    assert stage_sizes(program, [18, 24, PERIODS]).tolist() == [60, 6 + 2 * 14, 70]
    assert [len(case[0].states(t)) for t in (1, LAG, 30, PERIODS - 1, PERIODS)] == [2, LAG + 1, LAG + 1, 2, 0]


def test_a_scaled_program_is_the_same_whole_when_it_is_joined_again(case):
    program = scale(case[0]._program).program
    again = pickle.loads(pickle.dumps(program))
    assert "whole" not in vars(again)
    assert digests(again) == digests(program)


def test_a_digest_is_the_hash_of_the_periods_own_arrays():
    def model(m):
        m.objective(m.variable("x", lower=-0.0, upper=m.number) * (m.random("price") if m.number == 2 else 5))

    def hashed(*arrays):
        parts = [np.array(array).tobytes() for array in arrays]
        return sha256(b"".join(len(part).to_bytes(8, "little") + part for part in parts)).hexdigest()[:16]

    found = digests(sddp.Problem(model, uncertainty=xr.Dataset({"price": ("period", [7.0, 8.0, -0.0])}))._program)
    costs = [hashed([5.0], [0.0]), hashed([0.0], [0], [1], [0], [1.0], [0.0]), hashed([5.0], [0.0])]
    assert [own[1] for own in found] == costs
    assert [own[2] for own in found] == [hashed([0.0], [upper]) for upper in (1.0, 2.0, 3.0)]
    assert [own[5] for own in found] == [hashed([1], [0], [1.0], [0], [price]) for price in (7.0, 8.0, 0.0)]


def test_a_build_leaves_the_garbage_collector_as_it_was():
    before = gc.get_threshold()
    sddp.Problem(lambda m: sddp.Problem(lambda inner: inner.variable("x"), 1), 2)
    with pytest.raises(ZeroDivisionError):
        sddp.Problem(lambda m: 1 / 0, 1)
    assert gc.get_threshold() == before
