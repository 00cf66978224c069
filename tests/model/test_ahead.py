"""Variables that are chosen before their period's data, against a newsvendor and a separately written MIP."""

import highspy
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import LinearConstraint, milp

import sampling
import sddp
import trees
from sddp.formats import read_sof, write_cuts, write_mps, write_sof


def newsvendor(m, ahead=True):
    """A paper costs 2 and sells for 5, so one buys up to the 60% quantile: 30, for a mean profit of 52.5."""
    bought = m.variable("bought", upper=50, ahead=ahead, units="papers")
    sold = m.variable("sold", upper=m.random("demand"))
    m.constraint("stock", sold <= bought)
    m.objective(5 * sold - 2 * bought)


def stall(periods, demand=(10, 20, 30, 40), first=None, **options):
    days = sampling.independent(periods, first=first, demand=list(demand))
    return sddp.Problem(newsvendor, uncertainty=days, sense="max", **options)


def demands(*paths):
    return xr.Dataset({"demand": (("scenario", "period"), np.array(paths, dtype=float))})


@pytest.mark.parametrize("method", ["tree", "sample"])
@pytest.mark.parametrize(("k", "ends"), [(1, [1, 2, 3]), (2, [2, 3]), (3, [3])])
def test_newsvendor(method, k, ends):
    result = sddp.solve(problem := stall(3), k, method=method, simulate=8)
    assert result.upper_bound == pytest.approx(3 * 52.5)
    assert (result.stage_ends, result.states, result.policy.periods) == (ends, 0, ends)
    assert result.trajectories.period.values.tolist() == [1, 2, 3]
    assert np.allclose(result.trajectories.bought, 30)
    assert np.allclose(result.trajectories.cost, 5 * result.trajectories.sold - 60)
    assert result.policy.future_cost(ends[0])() == pytest.approx((3 - ends[0]) * 52.5)
    assert sddp.estimate(problem, result, 5).mean == pytest.approx(3 * 52.5)


@pytest.mark.parametrize("k", [1, 3])
@pytest.mark.parametrize(("first", "bought"), [(None, 30), (15, 15)])
def test_own_paths_are_not_seen(k, first, bought):
    problem = stall(3, first=first)
    found = sddp.simulate(problem, sddp.solve(problem, k), demands([1, 45, 20], [44, 10, 2]))
    assert np.allclose(found.bought, [bought, 30, 30])
    assert np.allclose(found.sold, [[1, 30, 20], [bought, 10, 2]])


def test_a_stress_test_expects_the_trained_data():
    found = sddp.simulate(stall(2, demand=(1, 2)), sddp.solve(stall(2), 1), 4, strict=False)
    assert np.allclose(found.bought, 30)
    assert found.sold.max() <= 2


def test_risk_counts_declared_periods():
    """Against the worst quarter one buys 10, and gains 30."""
    result = sddp.solve(stall(3), 1, method="tree", risk={2: sddp.MeanCVaR(1, 0.25)})
    assert result.lower_bound == pytest.approx(2 * 52.5 + 30)
    assert np.allclose(result.trajectories.bought, [30, 10, 30])


def test_samplers_count_declared_periods():
    class Last:
        def choose(self, probabilities, period, rng):
            asked.add((period, len(probabilities)))
            return 3

    asked, sold = set(), []
    for sampler, wanted in ((Last(), [30, 30]), (demands([5, 7]), [5, 7])):
        sddp.solve(stall(2), 1, sampler=sampler, iterations=1, on_iteration=lambda r: sold.append(r.trajectories.sold))
        assert np.allclose(sold[-1], wanted)
    assert asked == {(1, 4), (2, 4)}


# A plant with two units and a store. Each outcome has a demand, a price, a yield and a limit.
NAMES = ("demand", "price", "rate", "limit")


def plant(ahead, integer=False):
    def model(m):
        made = m.variable("made", {"unit": ["a", "b"]}, upper=m.random("limit"), initial=[1, 2], integer=integer,
                          ahead=ahead[m.number - 1])  # fmt: skip
        store, short = m.variable("store", upper=6, initial=1), m.variable("short")
        supply = m.random("rate") * made[0] + made[1] + 0.5 * made.lag(2)[0]
        m.constraint("balance", store <= store.lag(1) + supply + short - m.random("demand"))
        m.constraint("ramp", made[1] <= made.lag(1)[1] + 2)
        m.objective(m.random("price") * made[0] + 2 * made[1] + 9 * short + 0.25 * store)
        for name in NAMES:
            m.report(name, m.random(name))

    return model


def extensive(children, ahead, integer, weight):
    """Every node has its own variables, and siblings are made to agree. Risk is `weight` of the CVaR at 50%."""
    bounds, rows = [], []

    def column(lower=0.0, upper=np.inf, whole=False):
        bounds.append((lower, upper, whole))
        return len(bounds) - 1

    def value(t, place, store, last, older):
        total, level, first = column(-np.inf), column(-np.inf), None
        mean = [(total, 1), (level, -weight)]
        for chance, (demand, price, rate, limit), child in children(t, place):
            made = [column(0, np.floor(limit) if integer else limit, integer) for _ in "ab"]
            kept, short, own, excess = column(0, 6), column(), column(-np.inf), column()
            rows.append(([(store, 1), (made[0], rate), (made[1], 1), (older[0], 0.5), (short, 1), (kept, -1)], demand))
            rows.append(([(last[1], 1), (made[1], -1)], -2))
            first = first or made
            for mine, other in zip(made, first, strict=True) if ahead[t] else ():
                rows.extend(([(mine, sign), (other, -sign)], 0) for sign in (1, -1))
            later = [(value(t + 1, child, kept, made, last), -1)] if t + 1 < len(ahead) else []
            rows.append(([(own, 1), (made[0], -price), (made[1], -2), (short, -9), (kept, -0.25), *later], 0))
            rows.append(([(excess, 1), (own, -1), (level, 1)], 0))
            mean += [(own, -(1 - weight) * chance), (excess, -2 * weight * chance)]
        rows.append((mean, 0))
        return total

    initial = [column(1, 1), column(2, 2)]
    root = value(0, None, column(1, 1), initial, initial)
    matrix = np.zeros((len(rows), len(bounds)))
    for row, (terms, _) in zip(matrix, rows, strict=True):
        for at, coefficient in terms:
            row[at] += coefficient
    lower, upper, whole = np.array(bounds, dtype=float).T
    constraints = LinearConstraint(matrix, [side for _, side in rows])
    cost = np.eye(len(bounds))[root]
    return milp(cost, constraints=constraints, integrality=whole, bounds=(lower, upper), options={"mip_rel_gap": 0}).fun


def uncertain(kind, periods, seed):
    """The uncertainty, and a function that lists the outcomes after a place."""
    rng = np.random.default_rng(seed)

    def draw(*shape):
        return rng.uniform([2, 0.5, 0.5, 3], [10, 5, 1.5, 7], (*shape, 4)).round(2)

    def named(dims, values):
        return {name: (dims, values[..., i]) for i, name in enumerate(NAMES)}

    if kind == "openings":
        values, chance = draw(periods, 2), [0.3, 0.7]
        data = xr.Dataset(named(("period", "opening"), values) | {"probability": ("opening", chance)})
        return data, lambda t, _: [(chance[i], values[t, i], None) for i in range(2)]
    if kind == "markov":
        values, moves = draw(periods, 2), {None: [0.5, 0.5], 0: [0.8, 0.2], 1: [0.25, 0.75]}
        data = sampling.markov_chain(periods, [moves[0], moves[1]], states=["dry", "wet"], demand=[0, 0])
        return data.assign(named(("period", "state"), values)), lambda t, s: zip(
            moves[s], values[t], range(2), strict=True
        )
    nodes, layer = {}, [""]
    for _ in range(periods):
        counts = rng.integers(1, 4, len(layer))
        born = {f"{p}n{i}": (p, 1 / n, draw()) for p, n in zip(layer, counts, strict=True) for i in range(n)}
        nodes, layer = nodes | born, list(born)
    parent, chance, values = map(np.array, zip(*nodes.values(), strict=True))
    links = {"parent": ("node", parent), "probability": ("node", chance)}
    data = xr.Dataset(named("node", values) | links, {"node": list(nodes)})
    return data, lambda _, at: [(p, own, name) for name, (above, p, own) in nodes.items() if above == (at or "")]


KINDS = ["openings", "markov", "tree"]
cases = {
    "kind": st.sampled_from(KINDS),
    "ahead": st.lists(st.booleans(), min_size=1, max_size=3).filter(any),
    "seed": st.integers(0, 999),
    "weight": st.sampled_from([0, 0.4]),
}


@settings(max_examples=40)
@given(**cases, k=st.integers(1, 3), method=st.sampled_from(["tree", "sample"]), multicut=st.booleans())
def test_optimum(kind, ahead, seed, weight, k, method, multicut):
    data, children = uncertain(kind, len(ahead), seed)
    problem, risk = sddp.Problem(plant(ahead), uncertainty=data), sddp.MeanCVaR(weight, 0.5)
    sampled = {"stall": 3, "simulate": 0} if method == "sample" else {}
    result = sddp.solve(problem, k, method=method, risk=risk, multicut=multicut, workers=1, **sampled)
    assert result.lower_bound == pytest.approx(extensive(children, ahead, False, weight), rel=2e-6)


@settings(max_examples=10)
@given(**cases, k=st.integers(1, 3))
def test_integers(kind, ahead, seed, weight, k):
    data, children = uncertain(kind, len(ahead), seed)
    problem, risk = sddp.Problem(plant(ahead, integer=True), uncertainty=data), sddp.MeanCVaR(weight, 0.5)
    result = sddp.solve(problem, k, method="tree", risk=risk, iterations=5, workers=1)
    best = extensive(children, ahead, True, weight)
    assert result.lower_bound - 1e-5 <= best <= result.upper_bound + 1e-5
    assert k < len(ahead) or result.upper_bound == pytest.approx(best, rel=1e-5)
    assert np.allclose(result.trajectories.made, result.trajectories.made.round())


@pytest.mark.parametrize("k", [1, 2])
@pytest.mark.parametrize("kind", KINDS)
def test_decisions_follow_the_simulation(kind, k):
    data, _ = uncertain(kind, 3, 5)
    problem = sddp.Problem(plant([True] * 3), uncertainty=data)
    result = sddp.solve(problem, k, method="tree", workers=1)
    assert set(result.cuts.state.values) <= {"made[a](t-1)", "made[a]", "made[b]", "store"}
    path, policy, state, before = sddp.simulate(problem, result, 1).isel(scenario=0), result.policy, None, None
    for t in (1, 2, 3):
        now = path.sel(period=t)
        node = now.node.item() if "node" in now else None
        seen = {name: now[name].item() for name in NAMES}
        chosen = policy.decide_ahead(problem, t, state, node=before)
        assert np.allclose(chosen.made, now.made)
        if kind == "markov" and t > 1:
            with pytest.raises(sddp.InputError, match="made depends on the node of the period before"):
                policy.decide(problem, t, state, seen, node=node)
        else:
            assert np.allclose(policy.decide(problem, t, state, seen, node=node).made, now.made)
        state, before = policy.decide(problem, t, state, seen | dict(chosen), node=node), node
        assert state.cost.item() == pytest.approx(now.cost.item())


def test_decide():
    policy, demand = sddp.solve(problem := stall(2), 1).policy, xr.DataArray([5, 45], dims="case")
    assert policy.decide_ahead(problem, 2).bought.attrs["units"] == "papers"
    assert np.allclose(policy.decide(problem, 1, demand=demand).cost, [25 - 60, 150 - 60])
    assert np.allclose(policy.decide(problem, 2, demand=demand, bought=40).cost, [25 - 80, 200 - 80])
    with pytest.warns(UserWarning, match="no decision is feasible"):
        assert policy.decide(problem, 2, demand=5, bought=51).sold.isnull()
    with pytest.raises(sddp.InputError, match="period 1 takes none"):
        policy.decide_ahead(problem, 1, node="dry")


def lake(shifted):
    """A lake that sells ahead from period 2 on, or the same with the bid written in the period before."""

    def model(m):
        level, short = m.variable("level", upper=30, initial=10), m.variable("short")
        if shifted:
            bid = m.variable("bid", upper=25, initial=0).lag(1)
        else:
            bid = m.variable("bid", upper=25 if m.number > 1 else 0, ahead=m.number > 1)
        m.constraint("water", level <= level.lag(1) + m.random("inflow") + short - bid)
        m.objective(9 * short - (2 + m.number) * bid)

    return model


def test_cycle():
    data, cycle = sampling.independent(3, inflow=[0, 8, 20]), sddp.Cycle(2, 0.5)
    problem, by_hand = (sddp.Problem(lake(shifted), uncertainty=data, cycle=cycle) for shifted in (False, True))
    result = sddp.solve(problem, 1, prove=True, gap=1e-4, simulate=0)
    assert result.lower_bound == pytest.approx(sddp.solve(by_hand, 1, iterations=60, simulate=0).lower_bound, rel=2e-4)
    assert (result.status, result.stage_ends, result.policy.periods) == ("optimal", [1, 2, 3], [1, 2, 3])
    inflow = xr.DataArray([[8.0] * 9, [8.0] * 8 + [1.0]], dims=("scenario", "period"), name="inflow")
    found = sddp.simulate(problem, result, inflow)
    assert found.cycle_period.values.tolist() == [1, *[2, 3] * 4]
    assert np.allclose(found.bid[0], found.bid[1])
    assert np.allclose(found.cost, (9 * found.short - found.bid * (2 + found.cycle_period)) * found.cycle_discount)
    for t in (4, 9):
        assert np.allclose(result.policy.decide_ahead(problem, t, found).bid, found.bid.sel(period=t))
        assert np.allclose(result.policy.decide(problem, t, found, inflow=inflow).cost, found.cost.sel(period=t))


def test_par():
    data = xr.Dataset(
        {"intercept": 4.0, "coefficient": ("lag", [0.6]), "past": ("lag", [9.0]),
         "factor": ("opening", [0.5, 1.5]), "shift": ("opening", [0.0, 1.0])},
        {"period": [1, 2, 3], "lag": [1], "autoregressive": "inflow"},
    )  # fmt: skip
    problem, by_hand = (sddp.Problem(lake(shifted), uncertainty=data) for shifted in (False, True))
    result = sddp.solve(problem, 1)
    assert result.lower_bound == pytest.approx(sddp.solve(by_hand, 3).lower_bound)
    inflow = xr.DataArray([[8.0, 3, 1], [8, 3, 30]], dims=("scenario", "period"), name="inflow")
    found = sddp.simulate(problem, result, inflow)
    assert np.allclose(found.inflow, inflow)
    assert np.allclose(found.bid[0], found.bid[1])
    assert np.allclose(result.policy.decide(problem, 3, found, inflow=inflow).cost, found.cost.sel(period=3))


def test_proof_and_resume(tmp_path):
    data, children = uncertain("markov", 3, 1)
    problem, best = sddp.Problem(plant([True] * 3), uncertainty=data), extensive(children, [True] * 3, False, 0)
    first = sddp.solve(problem, 1, prove=True, iterations=3, checkpoint=tmp_path / "run.nc")
    assert first.lower_bound <= best + 1e-6 <= first.upper_bound + 2e-6
    assert set(first.cuts.period.values) == set(first.cuts.point_period.values) == {1, 2}
    again = sddp.solve(problem, prove=True, resume=tmp_path / "run.nc")
    assert (again.lower_bound, again.upper_bound) == pytest.approx((best, best), rel=2e-6)
    with pytest.raises(sddp.InputError, match="differs in the variables of period 2"):
        sddp.solve(sddp.Problem(plant([True, False, True]), uncertainty=data), resume=again)


@pytest.mark.parametrize("kind", KINDS)
def test_exports(kind, tmp_path):
    data, children = uncertain(kind, 3, 2)
    ahead = [True, False, True]
    problem, best = sddp.Problem(plant(ahead), uncertainty=data), extensive(children, ahead, False, 0)
    write_sof(problem, tmp_path / "p.sof.json")
    assert sddp.solve(read_sof(tmp_path / "p.sof.json"), 9).lower_bound == pytest.approx(best)
    write_mps(problem, tmp_path / "p.mps")
    (highs := highspy.Highs()).silent()
    highs.readModel(str(tmp_path / "p.mps"))
    highs.run()
    assert highs.getObjectiveValue() == pytest.approx(best)


def test_one_stage_as_mps(tmp_path):
    write_mps(stall(3), tmp_path / "p.mps", k=1, period=2)
    assert {"bought_ahead@2", "bought@2.4"} <= set((tmp_path / "p.mps").read_text().split())


def test_studies():
    """Foresight earns 3 for each paper. The mean demand is 25, which sells 20 on average."""
    values = sddp.studies.stochastic_value(stall(1))
    assert [values[name].item() for name in ("recourse", "wait_and_see", "mean_value_result")] == pytest.approx(
        [52.5, 75, 50]
    )
    problem = stall(2)
    policies = {
        "ours": sddp.solve(problem, 1),
        "mean": sddp.studies.RollingMean(1),
        "seer": sddp.studies.PerfectForesight(),
    }
    table = sddp.studies.compare_policies(problem, policies, demands([10, 40], [33, 20]))
    assert np.allclose(table.cost, [[80, 130], [75, 125], [150, 159]])


def test_refusals(tmp_path):
    with pytest.raises(sddp.InputError, match="`ahead` of 'bought' is True or False"):
        sddp.Problem(lambda m: newsvendor(m, [True]), 1)
    problem = stall(2)
    with pytest.raises(sddp.InputError, match="needs cuts between"):
        write_cuts(problem, sddp.solve(problem, 1), tmp_path / "cuts.json")
    tree = trees.ScenarioTree.from_xarray(uncertain("tree", 2, 0)[0])
    with pytest.raises(sddp.InputError, match="a partition may part"):
        sddp.solve(sddp.Problem(plant([True] * 2), uncertainty=tree), partition=trees.partition(tree, 1))


def test_faults_name_declared_periods():
    def exact(m):
        slack = m.variable("slack", lower=-99 * (m.number < 3), upper=99 * (m.number < 3))
        m.constraint("match", m.variable("bid", ahead=True) + slack == m.random("demand"))

    def endless(m):
        m.objective(m.variable("bid", ahead=True) * (1 if m.number < 3 else -1))

    data = sampling.independent(3, demand=[1, 2])
    with pytest.raises(sddp.InfeasibleError, match=r"(?s)infeasible in period 3\..*bid decided ahead in period 3"):
        sddp.solve(sddp.Problem(exact, uncertainty=data), 1)
    with pytest.raises(sddp.UnboundedError, match=r"bid\w* in period 3"):
        sddp.solve(sddp.Problem(endless, uncertainty=data), 1)


@pytest.mark.parametrize("ahead", [[True] * 3, [False] * 3])
def test_sampled_stages_grow_until_integers_are_exact(ahead):
    data, children = uncertain("openings", 3, 4)
    result = sddp.solve(sddp.Problem(plant(ahead, integer=True), uncertainty=data), workers=1)
    assert result.lower_bound == pytest.approx(extensive(children, ahead, True, 0))
    assert result.stage_ends == [3]
