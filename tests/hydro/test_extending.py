"""A case with the user's own function, through the reports and the studies."""

import numpy as np
import pytest
import xarray as xr

import sddp
from sddp.hydro import build_problem, first_day, summary
from sddp.plots.dispatch import balance
from sddp.studies import PerfectForesight, bang_bang, compare_policies, day_ahead, rolling, stochastic_value, sweep
from tests.hydro.cases import lake, random_units
from tests.hydro.reference import reference_optimum
from tests.studies.helpers import LIMITS, TARGETS, TIGHT, forked_lake, three_days

WIND = np.array([0, 90, 10, 0, 30, 120, 0, 5, 60, 0, 0, 40])


def works(m, system):
    """Each way in which a function can depend on the past, or on its place in the horizon."""
    charge = m.variable("charge", upper=900, lower=300 * (m.number == m.periods), initial=100, report=False)
    flow = m.variable("flow", {"way": ["in", "out"]}, upper=[70, 60], initial=0)
    m.constraint("charge", charge == charge.lag(1) + system.hours * flow @ [0.95, -1])
    system.add_power("Coast", flow @ [-1, 1] + m.variable("wind", upper=WIND[m.number - 1]))
    m.objective(system.discount * 3 * flow.lag(2).sel(way="in"))
    m.objective(7)
    if m.number == 1:
        works.turbined = 0
    works.turbined = works.turbined + system.turbine.sel(hydro="Lagoon")
    m.constraint("licence", works.turbined <= 60 * m.number)
    if m.number > 5:
        system.add_water("Summit", 0.05 * m.past("turbine", 5).sel(hydro="Lagoon") + 0.01 * m.random("inflow").sum())


@pytest.fixture(scope="module")
def week():
    case = three_days(travel=(30, 7), limits=LIMITS, targets=TARGETS, discount=0.98)
    problem = build_problem(case, extend=works)
    return problem, sddp.solve(problem, k=4, **TIGHT)


def test_power_and_water_are_worth_what_they_displace():
    def gifts(m, system):
        system.add_power("Town", 10)
        system.add_water(["Lake", "Lake"], m.variable("bought", {"well": [1, 2]}, upper=5))
        m.objective(system.discount * system.hours * m.past("bought", 0) * [20, 60])

    result = sddp.solve(build_problem(lake(), extend=gifts), k=1)
    # Gas at 50 is on the margin, so only the cheaper well is used.
    assert result.upper_bound == pytest.approx(3500 - 20 * 50 - 10 * (50 - 20))
    assert summary(result).cost.sel(component="added").item() == pytest.approx(200)


def test_a_labelled_vector_goes_by_its_labels():
    def solar(m, system):
        system.add_power(
            ["Hills", "Coast"], m.variable("sun", {"area": ["Coast", "Hills"]}, lower=[1, 2], upper=[1, 2])
        )

    added = sddp.solve(build_problem(three_days(), extend=solar)).trajectories.added_power.isel(scenario=0, period=0)
    assert added.to_series().to_dict() == {"Hills": 2, "Coast": 1}


@pytest.mark.parametrize(
    ("extend", "words"),
    [
        (lambda m, system: system.add_power("Tonw", 1), "period 1: the case has no area 'Tonw' .did you mean 'Town'"),
        (lambda m, system: system.add_water("Town", 1), "no hydro 'Town'"),
        (lambda m, system: system.add_power("Town", [1, 2]), "takes one value"),
        (lambda m, system: system.add_water(["Lake", "Lake"], system.spill), "takes a value each"),
        (lambda m, system: m.variable("surplus"), "keeps the name 'surplus'"),
        ("battery", "extend is a function"),
    ],
)
def test_slips_are_named(extend, words):
    with pytest.raises(sddp.InputError, match=words):
        build_problem(lake(), extend=extend)


def test_costs_and_power_add_up(week):
    paths = week[1].trajectories
    np.testing.assert_allclose(paths.running_cost + paths.terminal_cost, paths.cost)
    assert summary(paths).cost.sum() == pytest.approx(week[1].upper_bound)
    paid = 7 + 3 * paths.discount * paths.flow.sel(way="in").shift(period=2, fill_value=0)
    np.testing.assert_allclose(paths.added_cost, paid.transpose("scenario", ...))
    whole = balance(paths, None)
    np.testing.assert_allclose(whole.pop("demand"), sum(whole.values()))
    np.testing.assert_allclose(
        balance(paths, "Coast")["thermal"], paths.thermal_generation.sel(thermal=["Coal", "Gas"]).sum("thermal")
    )


def test_every_state_carries_over_in_a_rolling_run(week):
    problem, result = week
    table = rolling(problem, step=3, k=12, **TIGHT)
    assert [table.total_cost, *table.planned_cost] == pytest.approx([result.upper_bound] * 5, rel=1e-8)
    assert {"flow", "wind", "added_cost"} <= set(table) and not any("carried" in name for name in table.variables)


def test_the_states_carry_over_from_a_plan_on_a_tree(week):
    problem, result = week

    def forecast(day):  # members that agree, so that the tree is the week
        return problem.case.inflow.expand_dims(member=3) * xr.DataArray([1 - 1e-7, 1, 1 + 1e-7], dims="member")

    table = rolling(problem, forecast, step=4, branching=[1, 2], k=12, **TIGHT)
    assert table.scenarios[0] == 2 and table.total_cost == pytest.approx(result.upper_bound, rel=1e-6)


def test_the_day_of_a_problem_has_the_cuts_in_every_state(week):
    problem, result = week
    for targets in (False, True):
        day = sddp.solve(day_ahead(problem, result, 4, targets=targets), k=4, **TIGHT)
        assert day.upper_bound == pytest.approx(result.upper_bound, rel=1e-8)
    assert day.trajectories.sizes["period"] == first_day(result).flow.sizes["period"] == 4
    with pytest.raises(sddp.InputError, match="give the problem instead"):
        day_ahead(problem.case, result, 4)


def test_the_day_of_a_problem_with_uncertain_inflows():
    for case, period in ((forked_lake(), 2), (random_units(3, "openings"), 3)):
        problem = build_problem(case)
        result = sddp.solve(problem, k=period, method="tree", relax_after=0, **TIGHT)
        day = sddp.solve(day_ahead(problem, result, period, targets=False), relax_after=0, **TIGHT)
        assert day.upper_bound == pytest.approx(reference_optimum(case, 0), rel=1e-8)


def test_other_studies_keep_the_function(week):
    problem, result = week
    assert sweep(problem, k=[12]).upper_bound.item() == pytest.approx(result.upper_bound)
    assert bang_bang(problem, [3], k=12).cost.item() == pytest.approx(result.upper_bound, rel=1e-4)
    for other in (sddp.Problem(lambda m: m.variable("x"), 2), build_problem(lake(), cycle=sddp.Cycle(1, 0.5))):
        for study in (rolling, bang_bang, lambda source: day_ahead(source, result, 1)):
            with pytest.raises(sddp.InputError, match="build"):
                study(other)


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.filterwarnings("ignore:a table of cuts", "ignore:a case cannot")
def test_the_commitment_carries_over(seed):
    case = random_units(seed)
    assert rolling(case, step=3, k=8, **TIGHT).total_cost == pytest.approx(reference_optimum(case), rel=1e-7)
    problem, optimum = build_problem(case), reference_optimum(case, relax_after=4)
    result = sddp.solve(problem, k=4, relax_after=4, **TIGHT)
    assert reference_optimum(day_ahead(case, result, 4)) == pytest.approx(optimum, rel=1e-7)
    assert sddp.solve(day_ahead(problem, result, 4), k=4, **TIGHT).upper_bound == pytest.approx(optimum, rel=1e-7)


def test_a_case_cannot_hold_a_plant_that_is_partly_on():
    case = random_units(0)
    with pytest.raises(sddp.InputError, match="partly on"):
        day_ahead(case, sddp.solve(case, k=4, relax_after=0), 4)


def test_no_study_drops_the_integers():
    case = random_units(1, "openings", periods=6)
    for relax_after in (0, 6):
        values = stochastic_value(case, k=6, relax_after=relax_after)
        assert values.recourse == pytest.approx(reference_optimum(case, relax_after), rel=1e-7)
        assert values.wait_and_see <= values.recourse + 1e-6 <= values.mean_value_result + 2e-6
    found = compare_policies(case, {"best": PerfectForesight(), "trained": sddp.solve(case, k=6)}, 3, keep="commitment")
    assert found.commitment.round(9).isin([0, 1]).all()
    assert (found.cost.sel(policy="best") <= found.cost.sel(policy="trained") * (1 + 2e-6)).all()
