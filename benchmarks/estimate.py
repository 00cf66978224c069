"""How sharp is `sddp.estimate`, and how often is its interval right? Prints the tables of docs/gap.md.

python benchmarks/estimate.py CASES
"""

import sys
import time
from pathlib import Path

import models
import numpy as np
import xarray as xr
from measure import header, row

import sddp
import trees

PATHS, SEEDS = 100, range(3)
# Each with its iterations of training.
MODELS = {"neutral": 10, "steady": 20, "producer": 5, "averse": 10}
CASES = {"four-area-120x82": 30, "ons-year": 50}


def measured(interval):
    """The root mean square of the widths, and the CPU time of one interval."""
    start = time.process_time()
    widths = [np.ptp(interval(seed)) for seed in SEEDS]
    return np.sqrt(np.mean(np.square(widths))), (time.process_time() - start) / len(SEEDS)


def compare(name, problem, iterations, **options):
    result = sddp.solve(problem, iterations=iterations, simulate=0, **options)
    bound, means = result.lower_bound if problem.sense == "min" else result.upper_bound, []

    def sharp(seed):
        means.append((found := sddp.estimate(problem, result, PATHS, seed)).mean)
        return found.low, found.high

    def plain(seed):
        paths = sddp.simulate(problem, result, PATHS, seed=seed, workers=1)
        return paths.estimate_low, paths.estimate_high

    (width, seconds), (plain_width, plain_seconds) = measured(sharp), measured(plain)
    gap = "" if result.risk else f"{abs(np.mean(means) / bound - 1):.3%}"
    ratios = plain_width / width * np.sqrt([1, plain_seconds / seconds])
    row(name, iterations, gap, f"{seconds:.2g} s", *(f"{ratio:,.1f}×" for ratio in ratios))


def lake(m):
    """No two of its prices are equal, so a policy has no ties and one exact cost."""
    storage, hydro, spill = m.variable("storage", upper=100, initial=50), m.variable("hydro"), m.variable("spill")
    thermal = m.variable("thermal", {"unit": range(4)}, upper=[20, 20, 20, 40])
    m.constraint("water", storage == storage.lag(1) + m.random("inflow") - hydro - spill)
    m.constraint("load", hydro + thermal.sum() == 70)
    m.objective((thermal * np.array([10.3, 27.1, 61.7, 200.9])).sum() * (1 + 0.013 * m.number) + m.number * spill / 100)


def coverage():
    openings = xr.Dataset({"inflow": (("period", "opening"), np.random.default_rng(1).lognormal(3.7, 0.6, (5, 5)))})
    problem, scenarios = sddp.Problem(lake, uncertainty=openings), trees.from_openings(openings).scenarios()
    header("exact gap", "covered, 10 paths", "covered, 100 paths", "worst miss, 100 paths")
    for iterations in (3, 12, 50, 100, 200):
        result = sddp.solve(problem, 1, iterations=iterations, paths=1, plain=True, simulate=0)
        exact = float(sddp.simulate(problem, result, scenarios).cost.sum("period").mean())
        found = [[sddp.estimate(problem, result, paths, seed) for seed in range(200)] for paths in (10, 100)]
        misses = np.array([[max(each.low - exact, exact - each.high, 0) for each in some] for some in found])
        covered = (f"{share:.0%}" for share in (misses == 0).mean(axis=1))
        row(f"{exact / result.lower_bound - 1:z.4%}", *covered, f"{misses[1].max() / exact:.4%}")


def main(cases):
    coverage()
    header("model", "iterations", "gap", "CPU time", "narrower, same paths", "narrower, same CPU time")
    for name, iterations in MODELS.items():
        known = getattr(models, name)(0)
        compare(name, known.problem, iterations, **known.options)
    for name, iterations in CASES.items():
        compare(name, sddp.hydro.build_problem(sddp.hydro.read_case(cases / name)), iterations)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
