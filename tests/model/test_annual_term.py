"""PAR openings with an annual term, against a recursion and a tree LP that are written separately."""

import numpy as np
import pytest
import xarray as xr

import sampling
import sddp
from tests.model.test_autoregression import exact
from tests.reservoir import optimum, reservoir, without_ties

INTERCEPT, LAG, ANNUAL, WEIGHT = [4.0, 9.0, 2.0], [0.4, 0.0, 0.3], [0.3, 0.6, 0.0], 0.5


def openings(periods=5, noise="multiplicative"):
    lag, deviation = np.reshape(LAG, (3, 1, 1)), 0.5 if noise == "multiplicative" else 4.0
    model = sampling.PAR(np.c_[INTERCEPT], lag, deviation, noise=noise, plants=["lake"], annual=np.c_[ANNUAL])
    return model.openings(periods, 2, past=[[30], [70], [50]], seed=3)


def forecast(data, inflows):
    """With the annual mean written out as a sum over all earlier inflows."""
    t = len(inflows)
    mean = data.annual_past.item() * (1 - WEIGHT) ** t
    mean += sum(WEIGHT * (1 - WEIGHT) ** age * inflow for age, inflow in enumerate(inflows[::-1]))
    return INTERCEPT[t % 3] + LAG[t % 3] * [30, *inflows][-1] + ANNUAL[t % 3] * mean


def branches_of(data, groups=range(6)):
    def branches(path):
        if (t := len(path)) and groups[t] == groups[t - 1]:
            return [(1.0, path[-1][1], "")]
        inflows = [*{group: step[1] for group, step in zip(groups, path, strict=False)}.values()]
        noise = zip(data.factor.values[len(inflows), :, 0], data["shift"].values[len(inflows), :, 0], strict=True)
        return [(0.5, factor * forecast(data, inflows) + shift, "") for factor, shift in noise]

    return branches


@pytest.mark.parametrize("noise", ["multiplicative", "additive"])
@pytest.mark.parametrize(("method", "k"), [("tree", 1), ("tree", 2), ("sample", 1)])
def test_the_optimum_is_that_of_the_tree_with_one_more_state(noise, method, k):
    problem = sddp.Problem(reservoir, uncertainty=(data := openings(noise=noise)))
    result = exact(problem, k=k) if method == "tree" else sddp.solve(problem, k=k, iterations=30, workers=1)
    assert result.lower_bound == pytest.approx(optimum(branches_of(data), 5))
    assert set(problem.states(2)) == {"storage", "inflow[lake]", "annual_inflow[lake]"}
    assert set(problem.states(1)) == {"storage", "annual_inflow[lake]"}


@pytest.mark.parametrize("groups", [[0, 1, 2, 3, 4], [0, 0, 1, 2, 2, 3]])
def test_simulations_and_decisions_follow_given_inflows(groups):
    data = openings()
    shared = data.isel(period=groups).drop_vars("period").assign_coords(inflow_period=("period", groups))
    problem = sddp.Problem(without_ties, uncertainty=shared)
    result = exact(problem)
    assert result.lower_bound == pytest.approx(optimum(branches_of(data, groups), len(groups), ties=False))
    flows = np.array([5.0, 80, 0, 33, 12])
    path = xr.DataArray(flows[groups, None], {"hydro": ["lake"]}, ("period", "hydro"), "inflow")
    followed = sddp.simulate(problem, result, path).isel(scenario=0)
    mean = data.annual_past.item()
    means = [mean := (mean + flow) / 2 for flow in flows]
    assert followed.inflow.values == pytest.approx(path.values)
    assert followed.annual_inflow.values.ravel() == pytest.approx(np.array(means)[groups])
    for t in range(2, len(groups) + 1):
        decided = result.policy.decide(problem, t, followed, inflow=path[t - 1])
        for name in ("inflow", "annual_inflow", "storage"):
            assert decided[name].values == pytest.approx(followed[name].values[t - 1], abs=1e-6)


def test_a_cycle_carries_the_mean_from_lap_to_lap_even_if_few_periods_read_the_inflow():
    def toll(m):
        m.objective(paid := m.variable("paid"))
        if m.number == 2:
            m.constraint("toll", paid >= m.random("inflow").sum())

    problem, inflows = sddp.Problem(toll, uncertainty=(data := openings(3)), cycle=sddp.Cycle(1, 0.5)), []
    for _ in range(90):
        inflows.append(forecast(data, inflows))
    result = sddp.solve(problem, k=1, iterations=25, workers=1)
    assert result.lower_bound == pytest.approx(inflows[1::3] @ 0.5 ** np.arange(30), rel=1e-5)


def test_half_an_annual_term_is_refused():
    with pytest.raises(sddp.InputError, match="lack `annual_past`"):
        sddp.Problem(reservoir, uncertainty=openings().drop_vars("annual_past"))
