import pytest

import sampling
import sddp
import trees
from tests.hydro.cases import hydros, lake
from tests.plots.helpers import NAMES
from tests.reservoir import reservoir

pytest.importorskip("matplotlib").use("agg")


@pytest.fixture(autouse=True)
def close_figures():
    from matplotlib import pyplot

    yield
    pyplot.close("all")


@pytest.fixture(scope="session")
def day():
    return sddp.solve(sddp.hydro.example("small"), k=6, workers=1)


@pytest.fixture(scope="session")
def sampled():
    problem = sddp.Problem(reservoir, uncertainty=sampling.independent(4, [0.2, 0.5, 0.3], inflow=[0, 45, 110]))
    return sddp.solve(problem, iterations=8, simulate=20, workers=1)


@pytest.fixture(scope="session")
def seller():
    """A maximisation: 10 units in store, of which 4 can be sold in each period, at 1, 2 and 3."""

    def sell(m):
        stock, sold = m.variable("stock", upper=10, initial=10), m.variable("sold", upper=4)
        m.constraint("balance", stock == stock.lag(1) - sold)
        m.objective(m.number * sold)

    return sddp.Problem(sell, periods=3, sense="max", units="$")


@pytest.fixture(scope="session")
def odd():
    """A tree whose names look like markup, with two parallel lines, a deficit and a negative demand."""
    script, ampersand, dollars, underscore = NAMES
    case = lake(
        demand={"period": [1, 2], script: [100, 400], ampersand: [20, -30]},
        hydros=hydros(hydro=[dollars, underscore], area=[script, ampersand], downstream=[underscore, ""]),
        thermals={"thermal": "</td><b>", "area": script, "generation_max": [50, 100], "cost": [10, 50]},
        lines={"from": [ampersand, script], "to": [script, ampersand], "max_forward": 20, "max_backward": 25},
        deficit={"area": [script], "depth": 1, "cost": 1000},
        inflow={"period": [1, 2], dollars: 0, underscore: 0},
    )
    case.attrs["name"] = "</title><script>alert(1)</script>"
    tree = trees.ScenarioTree(
        {dollars: None, "dry": dollars, "wet": dollars},
        {"dry": 0.3, "wet": 0.7},
        {"inflow": (("node", "hydro"), [[0, 0], [0, 0], [60, 0]])},
    )
    tree = trees.ScenarioTree.from_xarray(tree.to_xarray().assign_coords(hydro=[dollars, underscore]))
    return sddp.solve(sddp.hydro.build_problem(case, tree), k=1, workers=1)
