"""Independent forms as one, against an LP over the paths of both."""

from itertools import product

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import sampling
import sddp
from sampling import SamplingError, combine
from tests.model.test_labels import permuted

PRICE, START, MOVES = [[20.0, 35.0], [60.0, 90.0]], [0.6, 0.4], [[0.8, 0.2], [0.3, 0.7]]
PAST = [30.0, 55.0]


def seller(m):
    storage, sold = m.variable("storage", upper=60, initial=20), m.variable("sold", upper=45)
    m.constraint("water", storage <= storage.lag(1) + m.random("inflow") - sold)
    m.objective(m.random("price") * sold)


def revenue(prices, inflows, periods=3):
    """`prices(state)` lists (chance, state, price), and `inflows(earlier ones)` (chance, inflow)."""
    nodes = [(None, 1.0, None, 0.0, ())]  # parent, chance, state, price, inflows
    for i, (_, chance, state, _, seen) in enumerate(nodes):
        if len(seen) < periods:
            pairs = product(prices(state), inflows(seen))
            nodes += [(i, chance * p * q, to, price, (*seen, inflow)) for (p, to, price), (q, inflow) in pairs]
    size = len(nodes)
    matrix = np.hstack([np.eye(size), np.eye(size)])[1:]
    matrix[np.arange(size - 1), [node[0] for node in nodes[1:]]] = -1
    gains = [0.0] * size + [chance * price for _, chance, _, price, _ in nodes]
    bounds = [(20, 20)] + [(0, 60)] * (size - 1) + [(0, 45)] * size
    return -linprog(-np.array(gains), matrix, [node[4][-1] for node in nodes[1:]], bounds=bounds).fun


def chain():
    return sampling.markov_chain(3, MOVES, states=["low", "high"], initial=START, probability=[0.1, 0.9], price=PRICE)


def chain_prices(state):
    row = START if state is None else MOVES[state]
    return [(row[to] * chance, to, PRICE[to][i]) for to in (0, 1) for i, chance in enumerate([0.1, 0.9])]


def solved(data, **options):
    problem = sddp.Problem(seller, uncertainty=data, sense="max")
    return sddp.solve(problem, **{"k": 1, "method": "tree", "gap": 1e-9, "workers": 1} | options)


def par(noise="multiplicative"):
    model = sampling.PAR([[8.0]], [[[0.4], [0.2]]], 0.5 if noise == "multiplicative" else 4, noise=noise)
    openings = model.openings(3, 2, past=np.array(PAST)[:, None], seed=1)

    def inflows(seen):
        now, (latest, before, *_) = openings.isel(period=len(seen), hydro=0), [*seen[::-1], *PAST]
        return [(0.5, x) for x in now.factor.values * (8 + 0.4 * latest + 0.2 * before) + now["shift"].values]

    return openings, inflows


@pytest.mark.parametrize("k", [1, 2, 3])
def test_a_markov_price_with_uneven_inflow_openings(k):
    listed = [[25.0], [0.0, 50.0], [5.0, 10.0, 70.0]]
    expected = revenue(chain_prices, lambda seen: [(1 / (len(seen) + 1), x) for x in listed[len(seen)]])
    assert solved(combine(chain(), sampling.independent(3, inflow=listed)), k=k).lower_bound == pytest.approx(expected)


@pytest.mark.parametrize("noise", ["multiplicative", "additive"])
@pytest.mark.parametrize("options", [{"k": 1}, {"k": 2}, {"method": "sample", "iterations": 60}], ids=str)
def test_a_markov_price_with_par_openings(noise, options):
    openings, inflows = par(noise)
    bound = solved(combine(chain(), openings), **options).upper_bound
    assert bound == pytest.approx(revenue(chain_prices, inflows), rel=1e-3 if "method" in options else 1e-7)


def test_a_policy_follows_paths_of_both():
    data = combine(par()[0], chain())
    problem = sddp.Problem(seller, uncertainty=data, sense="max")
    paths = sampling.sample_paths(chain(), 4, seed=1)
    paths["inflow"] = xr.DataArray(np.arange(12.0).reshape(4, 3, 1), dims=("scenario", "period", "hydro"))
    followed = sddp.simulate(problem, solved(data), paths)
    assert followed.inflow.values == pytest.approx(paths.inflow.values)
    assert (followed.node.values == paths.state.values).all()
    assert followed.cost.values == pytest.approx(followed.sold.values * paths.price.values)


def test_two_chains_and_known_data():
    weather = sampling.markov_chain(3, [[0.5, 0.5], [0.1, 0.9]], states=["dry", "wet"], initial="dry", inflow=[5, 50])
    both = combine(chain(), weather, xr.DataArray([1, 2, 3], dims="period", name="unused"))

    def inflows(seen):
        return [(1, 5)] if not seen else [(0.5, 5), (0.5, 50)] if seen[-1] == 5 else [(0.1, 5), (0.9, 50)]

    assert both.state.values.tolist() == ["low,dry", "low,wet", "high,dry", "high,wet"]
    assert solved(both).lower_bound == pytest.approx(revenue(chain_prices, inflows))


@pytest.mark.filterwarnings("ignore:the periods of")
@settings(max_examples=10)
@given(st.integers(0, 999), st.booleans(), st.randoms(use_true_random=True))
def test_any_order_of_forms_and_labels(seed, markov, rng):
    draw = np.random.default_rng(seed)
    values, chances = draw.uniform(0, 60, (3, 2)), draw.dirichlet([2, 2], 3)
    prices = chain() if markov else sampling.independent(3, [0.3, 0.7], price=[20, 80])
    forms = [permuted(form, rng) for form in (prices, sampling.independent(3, chances, inflow=values))]
    expected = revenue(
        chain_prices if markov else lambda _: [(0.3, None, 20), (0.7, None, 80)],
        lambda seen: zip(chances[len(seen)], values[len(seen)], strict=True),
    )
    assert solved(combine(*rng.sample(forms, 2)), k=3).lower_bound == pytest.approx(expected)


OPENINGS = sampling.independent(3, inflow=[1, 2])


@pytest.mark.parametrize(
    ("forms", "message"),
    [
        ((), "dimension `period`"),
        ((chain(), sampling.independent(4, inflow=[1])), "one has 3 and another 4"),
        ((OPENINGS, OPENINGS), "forms 1 and 2 both have `inflow`"),
        ((par()[0], OPENINGS), "forms 1 and 2 both have `inflow`"),
        ((chain(), sampling.PAR([[1]], 0, 0)), r"pass its \.openings"),
        ((chain(), sampling.sample_paths(OPENINGS, 2)), "form 2 is a tree or a set of paths"),
        ((chain(), OPENINGS.assign(probability=2 * OPENINGS.probability)), "probabilities of form 2"),
        ((chain().assign_coords(period=[2, 3, 4]), OPENINGS.assign_coords(period=[3, 4, 5])), "periods 3 to 5"),
        ([sampling.independent(3, **{name: range(50)}) for name in "abc"], "125,000 outcomes"),
    ],
)
def test_faults(forms, message):
    with pytest.raises(SamplingError, match=message):
        combine(*forms)
