"""Chains fitted to paths, against moments that are worked out here from the chain's own tables."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import sampling
import sddp

DIMS = ("scenario", "period")


def market(persistence=0.8, seed=0, lognormal=False, scenarios=2000, periods=8, plants=2):
    """An autoregressive price, and skewed inflows that fall as it rises."""
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((scenarios, periods))
    for t in range(1, periods):
        x[:, t] = persistence * x[:, t - 1] + np.sqrt(1 - persistence**2) * x[:, t]
    wet = (-0.6 * x + 0.5 * rng.standard_normal(x.shape))[..., None] + 0.6 * rng.standard_normal((*x.shape, plants))
    price = 50 * np.exp(0.6 * x) if lognormal else 50 + 10 * x
    return xr.Dataset({"price": (DIMS, price), "inflow": ((*DIMS, "hydro"), 20 * np.exp(0.5 * wet))})


def moments(chain):
    """The means and covariances of the price and the inflows in each period, and the prices' covariances in time."""
    reach, carried, means, covariances = np.eye(chain.sizes["state"])[0], [], [], []
    in_time = np.zeros((chain.sizes["period"],) * 2)
    for t, (moves, price) in enumerate(zip(chain.transition.values, chain.price.values, strict=True)):
        reach = reach @ moves
        mass = (reach[:, None] * chain.probability.values[t]).ravel()
        table = np.column_stack(
            [price.repeat(chain.sizes["opening"]), *chain.inflow.values[t].reshape(mass.size, -1).T]
        )
        means.append(mass[mass > 0] @ table[mass > 0])
        covariances.append(np.cov(table[mass > 0].T, aweights=mass[mass > 0], ddof=0))
        carried = [*(row @ moves for row in carried), reach * (price - means[-1][0])]
        in_time[t, : t + 1] = in_time[: t + 1, t] = np.array(carried) @ price
    return np.array(means), np.array(covariances), in_time


def correlation(covariance):
    spread = np.sqrt(np.diagonal(covariance, axis1=-2, axis2=-1))
    return covariance / spread[..., None] / spread[..., None, :]


@pytest.mark.parametrize("lognormal", [False, True])
@pytest.mark.parametrize(("seed", "persistence"), list(enumerate([-0.7, 0.3, 0.8, 0.95, 0.99])))
def test_fifteen_states_keep_the_moments_and_say_how_well(seed, persistence, lognormal):
    paths = market(persistence, seed, lognormal)
    chain = sampling.fit_lattice(paths, 15, by="price", seed=seed)
    mean, covariance, in_time = moments(chain)
    table = np.dstack([paths.price, paths.inflow])
    wanted = np.array([np.cov(table[:, t].T, ddof=0) for t in range(8)])
    assert mean == pytest.approx(table.mean(axis=0))
    lost = abs(np.sqrt(np.einsum("tii->ti", covariance)) / table.std(axis=0) - 1)
    assert lost.max() < 0.02
    assert correlation(covariance) == pytest.approx(correlation(wanted), rel=0.03)
    kept, own = correlation(in_time), np.corrcoef(paths.price.values.T)
    assert kept.diagonal(1) == pytest.approx(own.diagonal(1), rel=0.02)
    assert kept == pytest.approx(own, abs=0.1)
    assert chain.inflow.min() >= paths.inflow.min() and chain.sizes["opening"] == 8
    assert chain.price_deviation_error == pytest.approx(lost[:, 0].max())
    assert chain.price_correlation_error == pytest.approx(
        abs(correlation(covariance) - correlation(wanted))[:, 0].max()
    )
    assert chain.price_autocorrelation_error == pytest.approx(abs(kept - own).diagonal(1).max(), abs=1e-9)


def test_the_report_owns_up_to_a_memory_that_the_states_do_not_carry():
    paths = market(0.9, periods=3).assign(inflow=market(0.9, seed=1, periods=3).price)
    assert sampling.fit_lattice(paths, 5, seed=1).inflow_autocorrelation_error == pytest.approx(0.9, abs=0.03)


def test_few_weighted_paths_are_kept_exactly(tmp_path):
    paths = xr.Dataset(
        {
            "price": (DIMS, [[5, 1], [5, 1], [5, 9], [np.nan, 0]], {"units": "EUR"}),
            "inflow": (DIMS, [[3, 0], [3, 8], [3, 2], [0, 0]]),
            "demand": ("period", [7, 6]),
            "probability": ("scenario", [0.1, 0.3, 0.6, 0]),
        },
        {"period": [2030, 2031]},
    )
    sampling.fit_lattice(paths, 4).to_netcdf(tmp_path / "chain.nc")
    chain = xr.load_dataset(tmp_path / "chain.nc")
    assert chain.price.values == pytest.approx(np.array([[5, 5], [1, 9]])) and chain.price.units == "EUR"
    assert chain.transition.values[:, 0] == pytest.approx(np.array([[1, 0], [0.4, 0.6]]))
    assert chain.inflow.values[1] == pytest.approx(np.array([[0, 8], [2, np.nan]]), nan_ok=True)
    assert chain.probability.values[1] == pytest.approx(np.array([[0.25, 0.75], [1, 0]]))
    assert chain.demand.values.tolist() == [7, 6] and chain.period.values.tolist() == [2030, 2031]
    assert max(chain.attrs.values()) < 1e-9
    assert sampling.combine(chain, sampling.independent(2, wind=[0, 1])).sizes["opening"] == 4


@settings(max_examples=30, deadline=None, derandomize=True)
@given(st.integers(0, 999), st.integers(1, 30), st.integers(1, 6), st.integers(1, 4), st.integers(1, 9))
def test_any_paths_give_a_chain_with_their_means_and_within_their_range(seed, scenarios, states, count, plants):
    paths = (market(seed=seed, scenarios=scenarios, periods=3, plants=plants) / 15).round()
    chain = sampling.fit_lattice(paths, states, count=count, seed=seed)
    with np.errstate(all="ignore"):
        assert moments(chain)[0] == pytest.approx(np.dstack([paths.price, paths.inflow]).mean(axis=0))
    assert not ((chain.inflow < paths.inflow.min("scenario")) | (chain.inflow > paths.inflow.max("scenario"))).any()
    assert chain.transition.min() >= 0 and np.allclose(chain.transition.sum("state"), 1)


def test_a_simulation_finds_the_state_by_the_price():
    def producer(m):
        storage, sold = m.variable("storage", upper=100, initial=50), m.variable("sold", upper=70)
        m.constraint("water", storage + sold <= storage.lag() + m.random("inflow").sum())
        m.objective(m.random("price") * sold)

    paths = market(0.95, lognormal=True, scenarios=100, periods=4)
    chain = sampling.fit_lattice(paths, 6, count=3, seed=1)
    problem = sddp.Problem(producer, uncertainty=chain, sense="max")
    both = xr.concat([paths, market(0.2, 1, True, scenarios=50, periods=4)], "scenario")
    followed = sddp.simulate(problem, sddp.solve(problem, k=1, iterations=2, workers=1), both)
    nearest = abs(both.price - chain.price).idxmin("state").astype(int)
    assert (followed.node.values.astype(int) == nearest.values).all()


def test_one_variable_needs_no_openings_and_foreign_states_are_pointed_out():
    paths = sampling.sample_paths(sampling.markov_chain(3, [[0.8, 0.2], [0.3, 0.7]], price=[40, 90]), 4000, seed=1)
    with pytest.warns(UserWarning, match="another chain's"):
        chain = sampling.fit_lattice(paths, 15)
    assert chain.transition.values[2] == pytest.approx(np.array([[0.8, 0.2], [0.3, 0.7]]), abs=0.03)
    assert sampling.fit_lattice(paths.price, 2).equals(chain) and chain.sizes["opening"] == 1


@pytest.mark.parametrize(
    ("change", "by", "message"),
    [
        (lambda paths: paths, "prize", r"\['price', 'inflow'\], not 'prize'"),
        (lambda paths: paths, "inflow", "lies over `hydro` too"),
        (lambda paths: paths.where(paths.period != 1), "price", "scenario 0, period 2: `price` is not a finite"),
        (lambda paths: paths.isel(scenario=0), "price", "the dimensions `scenario` and `period`"),
        (lambda paths: paths.rename(hydro="state"), "price", "keeps the name `state`"),
        (lambda paths: paths.assign(probability=("scenario", [0.2, 0.2])), "price", "sum to 0.4"),
    ],
)
def test_bad_paths_are_refused(change, by, message):
    with pytest.raises(sampling.SamplingError, match=message):
        sampling.fit_lattice(change(market(scenarios=2)), 3, by=by)
