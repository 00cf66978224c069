"""How much narrower is `sddp.estimate` than the mean of simulated paths? Prints the table of docs/gap.md.

python benchmarks/estimate.py CASES
"""

import sys
import time
from pathlib import Path

import models
from measure import header, row

import sddp

PATHS = 100
MODELS = {"neutral": 10, "steady": 20, "producer": 10, "averse": 20}
CASES = {"four-area-120x82": 100, "ons-year": 20}
"""Each with its iterations of training."""


def timed(call, *arguments):
    start = time.process_time()
    return call(*arguments), time.process_time() - start


def compare(name, problem, iterations, **options):
    result = sddp.solve(problem, iterations=iterations, simulate=0, **options)
    sddp.estimate(problem, result, 2)  # loads the compiled code
    sharp, seconds = timed(sddp.estimate, problem, result, PATHS)
    paths, plain_seconds = timed(lambda: sddp.simulate(problem, result, PATHS, workers=1))
    narrower = (paths.estimate_high - paths.estimate_low) / (sharp.high - sharp.low)
    bound = result.lower_bound if problem.sense == "min" else result.upper_bound
    gap = "" if result.risk else f"{abs(sharp.mean / bound - 1):.2%}"
    ratios = narrower, narrower * (plain_seconds / seconds) ** 0.5
    row(name, iterations, gap, f"{seconds:.2g} s", f"{plain_seconds:.2g} s", *(f"{ratio:.3g}×" for ratio in ratios))


def main(cases):
    header("model", "iterations", "gap", "`estimate`", "`simulate`", "narrower, same paths", "narrower, same CPU time")
    for name, iterations in MODELS.items():
        known = getattr(models, name)(0)
        compare(name, known.problem, iterations, **known.options)
    for name, iterations in CASES.items():
        compare(name, sddp.hydro.build_problem(sddp.hydro.read_case(cases / name)), iterations)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
