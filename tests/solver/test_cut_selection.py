"""Whichever cuts a rule keeps, the optimum is the same."""

import numpy as np
import pytest

import sddp
from tests.risk.forms import problem
from tests.risk.test_optimum import MEASURES, optimum


class Rule:
    def __init__(self, answer):
        self.answer, self.asked = answer, []

    def keep(self, idle, age):
        self.asked.append((idle, age))
        return self.answer(idle)


@pytest.mark.parametrize(
    ("name", "options"), [("mean", {"k": 1, "method": "sample", "stall": 5}), ("chi", {"k": 2, "method": "tree"})]
)
def test_every_rule_gives_the_optimum(name, options):
    nothing, everything = Rule(lambda idle: idle < 0), Rule(lambda idle: [True] * len(idle))
    for rule in (sddp.RecentlyBinding(), sddp.RecentlyBinding(0), None, nothing, everything):
        result = sddp.solve(
            problem("tree"), risk=MEASURES.get(name), cut_selection=rule, simulate=0, workers=1, **options
        )
        assert result.lower_bound == pytest.approx(optimum("tree", name), rel=2e-6)
        assert result.options["cut_selection"] == ("Rule" if isinstance(rule, Rule) else rule and repr(rule))
    assert all(((idle >= 0) & (idle <= age)).all() for idle, age in everything.asked)
    assert nothing.asked and everything.asked


@pytest.mark.slow
def test_the_cuts_that_a_rule_drops_leave_the_lp():
    nothing, everything = Rule(lambda idle: idle < 0), Rule(lambda idle: idle >= 0)
    for rule in (nothing, everything):
        sddp.solve(sddp.hydro.example("year"), 1, iterations=12, cut_selection=rule, simulate=0, workers=1)
    assert max(len(idle) for idle, _ in nothing.asked) < 0.7 * max(len(idle) for idle, _ in everything.asked)


def test_the_built_in_rule_drops_idle_cuts_once_they_are_many():
    rule, age = sddp.RecentlyBinding(patience=2), np.full(5, 9)
    assert rule.keep(np.array([0, 2, 3, 9, 1]), age).tolist() == [True, True, False, False, True]
    assert rule.keep(np.array([0, 2, 3, 0, 1]), age).all()


@pytest.mark.parametrize("answer", [lambda idle: None, lambda idle: True, np.flatnonzero, lambda idle: idle * 1.0])
def test_a_bad_answer_is_refused(answer):
    with pytest.raises(sddp.InputError, match=r"Rule\.keep must return one True or False for each"):
        sddp.solve(problem(), 1, cut_selection=Rule(answer), workers=2)


@pytest.mark.parametrize("rule", [False, "level one", sddp.RecentlyBinding, len])
def test_what_is_no_rule_is_refused(rule):
    with pytest.raises(sddp.InputError, match="cut_selection is None or an object"):
        sddp.solve(problem(), cut_selection=rule)
