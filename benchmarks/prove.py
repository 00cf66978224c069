"""Times `prove=True`, and prints the tables of docs/gap.md.

    python benchmarks/prove.py [CASES] [--seeds N] [--seconds S]

CASES is a folder of the reference cases. Without it, only the synthetic models are run. Run nothing else meanwhile.
"""

import argparse
import time
from pathlib import Path

from measure import header, row, spread
from models import LINEAR

import sddp


def synthetic(seeds):
    header("model", "CPU time to prove 0.5%", "points")
    for name, build in LINEAR.items():
        times, points = [], []
        for seed in range(seeds):
            known = build(seed)
            sddp.solve(known.problem, iterations=1, simulate=0, **known.options)  # loads the compiled code
            start = time.process_time()
            result = sddp.solve(known.problem, prove=True, gap=0.005, simulate=0, seed=seed, **known.options)
            times.append(time.process_time() - start)
            points.append(result.cuts.sizes.get("point", 0))
            history, slack = result.convergence, 1e-9 * abs(known.optimum)
            assert result.status == "optimal"
            assert history.lower_bound.max() - slack <= known.optimum <= history.upper_bound.min() + slack
        row(name, spread(times, " s", 2), spread(points, "", 5))


def four_areas(folder, seconds):
    header("four areas", "lower bound", "upper bound", f"gap after {seconds:g} s", "points")
    for months in (12, 24):
        case = sddp.hydro.read_case(folder / "four-area-120x82").isel(period=slice(months))
        result = sddp.solve(case, prove=True, time_limit=seconds, simulate=0)
        bounds = (f"{bound:.4g}" for bound in (result.lower_bound, result.upper_bound))
        row(f"{months} months", *bounds, f"{result.gap:.1%}", result.cuts.sizes["point"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("cases", nargs="?", type=Path)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=60)
    given = parser.parse_args()
    if given.seeds:
        synthetic(given.seeds)
    if given.cases:
        four_areas(given.cases, given.seconds)
