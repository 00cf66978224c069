"""What is too large is refused before any memory is taken."""

import itertools
import tracemalloc
from contextlib import contextmanager

import numpy as np
import pytest
import xarray as xr

import sampling
import sddp
from sddp.model.problem import program_of
from sddp.results.outcome import Given, outcome_data, outcomes_at
from sddp.studies import grid

BILLION = 10**9


def shop(m):
    stock, bought = m.variable("stock", upper=30, initial=0), m.variable("bought")
    m.constraint("balance", stock == stock.lag(1) + bought - m.random("demand"))
    m.objective(bought + stock)


def many(count, dim="point"):
    return xr.DataArray(np.broadcast_to(np.int8(5), count), dims=dim)


@contextmanager
def memory_below(most):
    tracemalloc.start()
    try:
        yield
    finally:
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < most


@pytest.fixture(scope="module")
def cyclic():
    problem = sddp.Problem(shop, uncertainty=sampling.independent(2, demand=[5, 10]), cycle=sddp.Cycle(1, 0.5))
    return problem, sddp.solve(problem, k=1, iterations=1, simulate=0, workers=1)


@pytest.mark.parametrize(
    "call",
    [
        lambda *_: sddp.Problem(shop, BILLION),
        lambda *_: sddp.Problem(shop, uncertainty=xr.Dataset({"demand": many(2_000_000, "period")})),
        lambda *_: sddp.Problem(lambda m: m.variable("x", initial=0).lag(BILLION), 1, cycle=sddp.Cycle(1, 0.5)),
        lambda problem, result: sddp.simulate(problem, result, 1, periods=2_000_000),
        lambda problem, result: result.policy.decide(problem, 2, {"stock": many(BILLION)}, demand=5),
        lambda problem, result: result.policy.decide(problem, 2, {"stock": 1}, demand=many(BILLION)),
        lambda problem, result: result.policy.decide(problem, 2, {"stock": many(2000)}, demand=many(2000, "other")),
        lambda _, result: result.policy.water_values(1, variable="stock", stock=many(BILLION)),
        lambda *_: grid(max, a=range(BILLION)),
        lambda *_: grid(lambda a, b, c: 0, a=range(1000), b=range(1000), c=range(1000)),
        lambda *_: grid(max, a=itertools.repeat(1)),
        lambda *_: sddp.hydro.example("small", days=BILLION),
    ],
)
def test_it_is_refused_at_once(cyclic, call):
    with pytest.raises(sddp.InputError, match="is beyond the limit of"), memory_below(5e7):
        call(*cyclic)


@pytest.mark.parametrize("translate", [None, lambda paths: paths * 2])
def test_the_data_of_decisions_take_no_memory_for_other_periods(translate):
    problem = sddp.Problem(shop, uncertainty=sampling.independent(200, demand=[5, 10]), translate_paths=translate)
    program, asked = program_of(problem), xr.DataArray(np.linspace(1, 5, 5000), dims="point")
    given, options = Given.read(program.lattice, {"demand": asked}, 7), outcomes_at(program.lattice, 7, None)
    with memory_below(5000 * 200 * 8 / 2):
        data = outcome_data(problem, program, 7, options, given, given.frame, np.zeros((5000, 1)))
    np.testing.assert_allclose(data[:, 0], asked * (2 if translate else 1))


def test_too_many_periods_are_not_drawn():
    with pytest.raises(sampling.SamplingError, match="from 1 to 1000000"), memory_below(1e6):
        sampling.independent(BILLION, demand=[5, 10])
