"""The reservoir's uncertainty in each form: as a Dataset, and as the branches that the LPs written apart take."""

import numpy as np
import xarray as xr

import sampling
import sddp
from tests.reservoir import reservoir

PERIODS = 4
INFLOWS, CHANCES = [45.0, 5.0, 90.0], [0.5, 0.2, 0.3]
TRANSITION, BY_STATE = [[0.7, 0.3], [0.4, 0.6]], [15.0, 75.0]


def opening_branches(path):
    return [(p, inflow + 3 * len(path), "") for p, inflow in zip(CHANCES, INFLOWS, strict=True)]


def chain_branches(path):
    row = TRANSITION[path[-1][2]] if path else [0.5, 0.5]
    return [(p, BY_STATE[state], state) for state, p in enumerate(row)]


def tree_branches(path):
    """One to three of them, with other numbers at every node."""
    name = path[-1][2] if path else "n"
    rng = np.random.default_rng(list(name.encode()))
    count = 1 if name in ("n", "n01") else 3 if len(name) % 2 == 0 else 2
    chances, inflows = rng.dirichlet(np.full(count, 3)), rng.uniform(0, 80, count)
    return [(chances[i], inflows[i], f"{name}{i}") for i in range(count)]


def _tree():
    paths = [(branch,) for branch in tree_branches(())]
    for path in paths:
        if len(path) < PERIODS:
            paths += [(*path, branch) for branch in tree_branches(path)]
    chances, inflows, names = map(list, zip(*(path[-1] for path in paths), strict=True))
    parents = [path[-2][2] if len(path) > 1 else "" for path in paths]
    columns = {"parent": parents, "probability": chances, "inflow": inflows}
    return xr.Dataset({name: ("node", values) for name, values in columns.items()}, {"node": names})


OPENINGS = xr.Dataset(
    {
        "inflow": (("period", "opening"), np.add.outer(3 * np.arange(PERIODS), INFLOWS)),
        "probability": (("period", "opening"), [CHANCES] * PERIODS),
    }
)
CHAIN = sampling.markov_chain(PERIODS, TRANSITION, states=["dry", "wet"], initial=[0.5, 0.5], inflow=[[15.0], [75.0]])
TREE = _tree()
FORMS = {"openings": (OPENINGS, opening_branches), "chain": (CHAIN, chain_branches), "tree": (TREE, tree_branches)}


def reporting(m):
    reservoir(m)
    m.report("inflow", m.random("inflow"))


def problem(form="openings"):
    return sddp.Problem(reporting, uncertainty=FORMS[form][0])


def earning(form="openings"):
    """The same as a maximisation, whose optimum is 1,000 a period less the cost."""

    def model(m):
        class Negated:
            def __getattr__(self, name):
                return getattr(m, name)

            def objective(self, cost):
                m.objective(1000 - cost)

        reporting(Negated())

    return sddp.Problem(model, uncertainty=FORMS[form][0], sense="max")
