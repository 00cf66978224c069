"""Times building and solving long, narrow models, as multiples of the time that HiGHS takes for their single LP.

    python benchmarks/long.py [--only battery,stock] [--periods 20000]

All data are synthetic. Times are CPU seconds in one process, and each figure is the median of three, with the range.
The single LP is read from an MPS file, and its time is that of `run()` alone, with HiGHS's default options.
"""

import argparse
import tempfile
import time
from pathlib import Path

import highspy
import numpy as np
import xarray as xr
from measure import header, row, spread

import sddp
import trees


def battery(m):
    charge, discharge = m.variable("charge", upper=25), m.variable("discharge", upper=25)
    stored = m.variable("stored", upper=100, initial=50)
    m.constraint("energy", stored == stored.lag(1) + 0.9 * charge - discharge)
    m.objective((charge - discharge) * m.random("price"))


def fleet(m):
    """Four batteries behind one connection."""
    units = {"unit": ["a", "b", "c", "d"]}
    charge, discharge = m.variable("charge", units, upper=25), m.variable("discharge", units, upper=25)
    stored = m.variable("stored", units, upper=[100, 120, 140, 160], initial=50)
    bought = m.variable("bought", lower=-40, upper=50)
    m.constraint("energy", stored == stored.lag(1) + np.array([0.95, 0.92, 0.89, 0.86]) * charge - discharge)
    m.constraint("connection", bought == (charge - discharge).sum())
    m.objective(bought * m.random("price"))


def stock(m):
    """Orders take three periods to arrive. The data are constants of the model."""
    held, order = m.variable("held", upper=80, initial=20), m.variable("order", upper=30, initial=10)
    short = m.variable("short")
    m.constraint("balance", held == held.lag(1) + order.lag(3) + short - 12 - 7 * np.sin(m.number**2))
    m.constraint("ramp", order - order.lag(1) <= 5)
    m.objective(0.1 * held + (2 + np.sin(m.number / 7)) * order + 20 * short)


def cascade(m):
    """Twelve lakes along a river, each of which holds months of inflow, serve a load that follows the price."""
    lakes, wet = {"lake": range(12)}, 1 + 0.6 * np.sin(m.number / 58)
    held = m.variable("held", lakes, upper=np.linspace(400, 1500, 12), initial=300)
    turbined, spilt = m.variable("turbined", lakes, upper=np.arange(8, 80, 6)), m.variable("spilt", lakes)
    m.constraint("water", held == held.lag(1) + 3 * wet + (np.eye(12, k=-1) - np.eye(12)) @ (turbined + spilt))
    fuel = m.variable("fuel", {"plant": range(4)}, upper=[60, 60, 60, 400])
    m.constraint("load", (np.linspace(1.3, 0.7, 12) * turbined).sum() + fuel.sum() == 200 + 3 * m.random("price"))
    m.objective(fuel * np.array([10, 30, 70, 200]))


def prices(periods):
    return xr.Dataset({"price": ("period", np.random.default_rng(0).uniform(20, 80, periods))})


def three_scenarios(periods):
    price = (("node",), lambda period, parent, rng: rng.uniform(20, 80))
    return trees.from_branching([3 if t == 24 else 1 for t in range(periods)], {"price": price}, seed=0)


MODELS = {
    "battery": (battery, prices, 20_000),
    "fleet": (fleet, prices, 4_000),
    "stock": (stock, prices, 20_000),
    "cascade": (cascade, prices, 1_000),
    "battery-tree": (battery, three_scenarios, 8_000),
}


def timed(function, *arguments, **options):
    start = time.process_time()
    found = function(*arguments, **options)
    return found, time.process_time() - start


def single_lp(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(str(path))
    _, seconds = timed(highs.run)
    return highs.getObjectiveValue(), seconds


def measured(model, uncertainty, path):
    problem, building = timed(sddp.Problem, model, uncertainty=uncertainty)
    result, solving = timed(sddp.solve, problem, workers=1)
    if not path.exists():
        sddp.formats.write_mps(problem, path)
    optimum, single = single_lp(path)
    if result.status != "optimal" or not np.isclose(result.upper_bound, optimum, rtol=1e-6):
        raise SystemExit(f"{model.__name__} ended {result.status} at {result.upper_bound}, and HiGHS at {optimum}")
    return single, building / single, solving / single


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", default=",".join(MODELS))
    parser.add_argument("--periods", type=int, help="in place of each model's own")
    arguments = parser.parse_args()
    sddp.solve(sddp.Problem(battery, uncertainty=prices(2)))  # loads the modules
    highspy.Highs()  # the first one prints a banner, which would break the table
    header("model", "periods", "the single LP", "building", "solving")
    for name in arguments.only.split(","):
        model, data, periods = MODELS[name]
        uncertainty = data(periods := arguments.periods or periods)
        with tempfile.TemporaryDirectory() as folder:
            runs = [measured(model, uncertainty, Path(folder) / "single.mps") for _ in range(3)]
        single, building, solving = zip(*runs, strict=True)
        row(name, f"{periods:,}", spread(single, " s", 2), spread(building, digits=2), spread(solving, digits=2))


if __name__ == "__main__":
    main()
