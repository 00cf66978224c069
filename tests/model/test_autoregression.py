"""PAR openings in a model of one's own, against LPs and recursions written here."""

import numpy as np
import pytest
import xarray as xr

import sampling
import sddp
from sddp.model.problem import program_of
from tests.reservoir import PRICES, optimum, reservoir

INTERCEPT, COEFFICIENT, PAST = [12.0, 20.0], [[0.5, 0.2], [0.4, 0.0]], [30.0, 55.0]


def openings(periods=4, noise="multiplicative"):
    deviation = 0.4 if noise == "multiplicative" else 8.0
    model = sampling.PAR(
        np.array(INTERCEPT)[:, None], np.array(COEFFICIENT)[..., None], deviation, noise=noise, plants=["lake"]
    )
    return model.openings(periods, 2, past=np.array(PAST)[:, None], seed=3)


def branches_of(data, groups=None):
    """The inflow's outcomes, by the recursion on a path's own inflows."""
    groups = groups or list(range(data.sizes["period"]))

    def branches(path):
        t = len(path)
        if t and groups[t] == groups[t - 1]:
            return [(1.0, path[-1][1], "")]
        latest = [*{group: step[1] for group, step in zip(groups, path, strict=False)}.values()][::-1] + PAST
        now = data.isel(period=t, hydro=0)
        forecast = now.intercept.item() + now.coefficient.values @ latest[:2]
        noise = zip(now.probability.values, now.factor.values, now["shift"].values, strict=True)
        return [(p, factor * forecast + shift, "") for p, factor, shift in noise]

    return branches


def exact(problem, **options):
    return sddp.solve(problem, method="tree", gap=1e-9, workers=1, **{"k": 1} | options)


@pytest.mark.parametrize("noise", ["multiplicative", "additive"])
@pytest.mark.parametrize("k", [1, 2, 4])
def test_the_inflow_follows_the_recursion(noise, k):
    data = openings(noise=noise)
    result = exact(sddp.Problem(reservoir, uncertainty=data), k=k)
    assert result.lower_bound == pytest.approx(optimum(branches_of(data), 4))
    first = sorted(inflow for _, inflow, _ in branches_of(data)(()))
    assert np.unique(result.trajectories.inflow.sel(period=1).round(9)) == pytest.approx(first)


def test_sampling_reaches_the_optimum_with_one_plant_selected():
    data = openings()
    result = sddp.solve(sddp.Problem(reservoir, uncertainty=data.sel(hydro="lake")), k=1, iterations=40, workers=1)
    assert result.lower_bound == pytest.approx(optimum(branches_of(data), 4))
    assert result.trajectories.inflow.dims == ("scenario", "period")


def test_lags_become_states_only_where_they_have_a_coefficient():
    problem = sddp.Problem(reservoir, uncertainty=openings(5))
    assert set(problem.states(2)) == {"storage", "inflow[lake]", "inflow[lake](t-1)"}
    assert set(problem.states(3)) == {"storage", "inflow[lake]"}


def test_random_coefficients_multiply_only_earlier_columns():
    program = program_of(sddp.Problem(reservoir, uncertainty=openings()))
    for block, first in zip(program.blocks[1:], program.first_column[1:], strict=False):
        columns = block.entry_column[block.varying("entries")]
        assert len(columns) and (columns < first).all()
    additive = program_of(sddp.Problem(reservoir, uncertainty=openings(noise="additive")))
    assert not len(np.concatenate([block.varying("entries") for block in additive.blocks]))


def grouped():
    groups = [1, 1, 2, 2, 2, 3]
    return openings(3).isel(period=np.array(groups) - 1).drop_vars("period"), groups


@pytest.mark.parametrize("k", [1, 2])
def test_periods_may_share_an_inflow(k):
    data, groups = grouped()
    problem = sddp.Problem(reservoir, uncertainty=data.assign_coords(inflow_period=("period", groups)))
    result = exact(problem, k=k)
    assert result.lower_bound == pytest.approx(optimum(branches_of(data, groups), 6))
    path = xr.DataArray([[5.0], [5], [60], [60], [60], [9]], {"hydro": ["lake"]}, ("period", "hydro"), "inflow")
    assert sddp.simulate(problem, result, path).inflow.values[0] == pytest.approx(path.values)
    with pytest.raises(sddp.InputError, match="periods 1 and 2, which share"):
        sddp.simulate(problem, result, path.copy(data=np.arange(6.0)[:, None]))


@pytest.mark.parametrize("noise", ["multiplicative", "additive"])
@pytest.mark.parametrize("k", [1, 2])
def test_simulation_follows_given_inflows_or_noise(noise, k):
    data = openings(noise=noise)
    problem = sddp.Problem(reservoir, uncertainty=data)
    result = exact(problem, k=k)
    years = sampling.historical_paths(sampling.synthetic_history({"lake": 40}, years=3, seed=1), 4)
    followed = sddp.simulate(problem, result, years)
    assert followed.inflow.values == pytest.approx(years.inflow.values)
    used = (followed.hydro + followed.spill).sum("period") + followed.storage.sel(period=4)
    assert used.values == pytest.approx(40 + years.inflow.values.sum(axis=(1, 2)))

    halved = xr.Dataset({"factor": 0 * years.inflow + 0.5, "shift": 0 * years.inflow + 1})
    first = 0.5 * (12 + 0.5 * 30 + 0.2 * 55) + 1
    inflow = sddp.simulate(problem, result, halved).inflow.values[0, :2, 0]
    assert inflow == pytest.approx([first, 0.5 * (20 + 0.4 * first) + 1])


def mean_inflows(data):
    latest = list(PAST)
    for t in range(data.sizes["period"]):
        latest.insert(0, INTERCEPT[t % 2] + np.dot(COEFFICIENT[t % 2], latest[:2]))
    return np.array(latest[-3::-1])


def bound(m, inflow):
    return m.variable("run", upper=inflow)


def negated_bound(m, inflow):
    return -m.variable("run", lower=-inflow, upper=0)


def between(m, inflow):
    m.constraint("river", (run := m.variable("run")).between(0.5 * inflow, inflow))
    return run


def own_variable(m, inflow):
    m.constraint("inflow", (run := m.variable("inflow")) == inflow)
    return run


def own_report(m, inflow):
    m.report("inflow", inflow, units="m3/s")
    return inflow


@pytest.mark.parametrize("use", [bound, negated_bound, between, own_variable, own_report])
def test_the_inflow_stands_where_random_data_may(use):
    def model(m):
        m.objective(PRICES[m.number - 1] * use(m, m.random("inflow").sel(hydro="lake")))

    result = exact(sddp.Problem(model, uncertainty=openings(), sense="max"))
    assert result.lower_bound == pytest.approx(mean_inflows(openings()) @ PRICES[:4])


def test_an_inflow_read_in_one_late_period_remembers_the_others():
    calls = []

    def model(m):
        calls.append(m.number)
        m.variable("idle")
        if m.number == 3:
            m.objective(m.random("inflow") + 10 * m.random("inflow").lag(1) + 100 * m.random("inflow").lag(3))

    mean = mean_inflows(openings())
    expected = mean[2] + 10 * mean[1] + 100 * PAST[0]
    assert exact(sddp.Problem(model, uncertainty=openings())).lower_bound == pytest.approx(expected)
    assert calls == [1, 2, 3, 4]


def test_the_only_plant_needs_no_selection():
    problem = sddp.Problem(lambda m: m.objective(-m.variable("hydro", upper=m.random("inflow"))), 4, openings())
    result = exact(problem)
    assert result.lower_bound == pytest.approx(-mean_inflows(openings()).sum())
    assert result.trajectories.inflow.sel(plant="lake").values == pytest.approx(result.trajectories.hydro.values)


def test_a_product_with_a_variable_is_explained():
    with pytest.raises(sddp.InputError, match=r"period 1: .*linear.*depends on its earlier values"):
        sddp.Problem(lambda m: m.objective(m.random("inflow") * m.variable("x")), uncertainty=openings())


def by_hand(m):
    inflow = m.variable("inflow", {"hydro": ["lake"]}, lower=-np.inf)
    forecast = INTERCEPT[(m.number - 1) % 2]
    for lag, coefficient in enumerate(COEFFICIENT[(m.number - 1) % 2], 1):
        forecast = forecast + coefficient * inflow.lag(lag, initial=PAST[max(lag - m.number, 0)])
    m.constraint("par", inflow == m.random("factor") * forecast + m.random("shift"))
    m.objective(inflow + m.random("intercept"))


def test_a_model_by_hand_keeps_its_random_variables():
    problem = sddp.Problem(by_hand, uncertainty=openings())
    assert list(program_of(problem).lattice.variables) == ["factor", "shift", "intercept", "coefficient", "past"]
    assert exact(problem).lower_bound == pytest.approx(mean_inflows(openings()).sum() + 2 * sum(INTERCEPT))


def test_parameters_can_be_read_beside_the_inflow():
    problem = sddp.Problem(lambda m: m.objective(m.random("inflow") + m.random("past").sel(lag=2)), 4, openings())
    assert exact(problem).lower_bound == pytest.approx(mean_inflows(openings()).sum() + 4 * PAST[1])


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda data: data.assign_coords(lag=["a", "b"]), "whole numbers"),
        (lambda data: data.assign_coords(lag=[1, 4]), "every lag"),
        (lambda data: data.assign(intercept=data.intercept * data.opening), "`intercept` cannot lie over `opening`"),
        (lambda data: data.assign_coords(inflow_period=("period", [1, 2, 1, 2])), "consecutive"),
    ],
)
def test_faulty_openings(edit, message):
    with pytest.raises(sddp.InputError, match=message):
        sddp.Problem(reservoir, uncertainty=edit(openings()))


def test_the_openings_name_the_variable_that_has_memory():
    data = sampling.combine(openings().assign_coords(autoregressive="wind"), sampling.independent(4, inflow=[1, 3]))
    problem = sddp.Problem(lambda m: m.objective(m.random("wind") + m.random("inflow")), uncertainty=data)
    result = exact(problem)
    assert result.lower_bound == pytest.approx(mean_inflows(openings()).sum() + 4 * 2)
    path = xr.Dataset({"wind": (("period", "hydro"), [[9.0], [8], [7], [6]]), "inflow": ("period", [1, 1, 3, 3])})
    assert sddp.simulate(problem, result, path.assign_coords(hydro=["lake"])).cost.sum() == pytest.approx(38)
    assert result.policy.decide(problem, 1, wind=40, inflow=3).cost.item() == pytest.approx(43)
