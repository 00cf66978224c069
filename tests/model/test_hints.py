"""What the builder of a problem may tell it, and what it may ask of an uncertainty."""

import numpy as np
import pytest
import xarray as xr

import sampling
import sddp

DEMAND = sampling.independent(4, demand=[5, 10])


def shop(m, name="balance", factor=1):
    stock, bought = m.variable("stock", upper=30, initial=0), m.variable("bought")
    m.constraint(name, factor * (stock - stock.lag(1) - bought + m.random("demand")) == 0)
    m.objective(m.number * bought)
    if m.number % 2:
        m.report("week", m.number // 2 + 1)


def test_stages_end_where_asked_and_a_report_is_carried():
    problem = sddp.Problem(shop, uncertainty=DEMAND, stage_ends=[3], carried=["week"])
    result = sddp.solve(problem, iterations=1, simulate=2, workers=1)
    assert result.stage_ends == [3, 4]
    assert result.trajectories.week.values.tolist() == [[1, 1, 2, 2]] * 2


def test_advice_ends_the_message_of_an_infeasible_problem():
    problem = sddp.Problem(lambda m: m.constraint("low", m.variable("x") <= -1), 1, advice=lambda: "Buy less.")
    with pytest.raises(sddp.InfeasibleError, match=r"\nBuy less\.$"):
        sddp.solve(problem)


def test_cuts_of_an_earlier_formulation_are_accepted():
    old = sddp.Problem(lambda m: shop(m, factor=2), uncertainty=DEMAND)
    policy = sddp.solve(old, k=1, method="tree", workers=1).policy
    with pytest.raises(sddp.InputError, match="may not hold"):
        policy.decide(sddp.Problem(shop, uncertainty=DEMAND), 4, {"stock": 1}, demand=5)
    new = sddp.Problem(shop, uncertainty=DEMAND, formerly=lambda: old)
    assert policy.decide(new, 4, {"stock": 1}, demand=5).bought.item() == pytest.approx(4)


@pytest.mark.parametrize("wrong", [{"stage_ends": [5]}, {"stage_ends": 2}, {"advice": "text"}, {"formerly": 1}])
def test_a_wrong_hint_is_refused(wrong):
    with pytest.raises(sddp.InputError, match=next(iter(wrong))):
        sddp.Problem(shop, uncertainty=DEMAND, **wrong)


def test_the_outcomes_of_a_tree_leave_out_what_cannot_occur():
    nodes = {"parent": ["a", "", "a", "a"], "probability": [0.25, 1, 0, 0.75], "price": [2.0, 1, 3, 4]}
    table = sddp.outcomes(xr.Dataset({name: ("node", own) for name, own in nodes.items()}, {"node": list("bacd")}))
    found = np.column_stack([table[name] for name in ("node", "parent", "period", "probability", "price")])
    assert found.tolist() == [["a", "", 1, 1, 1], ["b", "a", 2, 0.25, 2], ["d", "a", 2, 0.75, 4]]
