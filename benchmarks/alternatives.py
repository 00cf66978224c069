"""When do the paper's alternatives A (K) and B (batch) pay? Prints the table of docs/performance.md.

    python benchmarks/alternatives.py CASES

Each setting trains for the same time on one core, with the same number of forward paths. Run nothing else meanwhile.
"""

import sys
from pathlib import Path

from measure import header, row

import sddp

PATHS = 4
# The seconds of training, and each K with its batch.
SETTINGS = {
    "four-area-7x3": (1, [(1, 1), (1, 4), (1, 12), (2, 1), (3, 1), (3, 4)]),
    "four-area-120x82": (15, [(1, 1), (1, 4), (1, 12), (2, 1)]),
    "ons-year": (15, [(1, 1), (1, 4), (2, 1)]),
}


def main(cases):
    header("case", "K", "batch", "plain: bound (iterations)", "default: bound (iterations)")
    for name, (seconds, settings) in SETTINGS.items():
        problem = sddp.hydro.build_problem(sddp.hydro.read_case(cases / name))
        common = {"paths": PATHS, "time_limit": seconds, "iterations": 10**6, "workers": 1, "simulate": 0}
        for k, batch in settings:
            results = [sddp.solve(problem, k, batch=batch, plain=plain, **common) for plain in (True, False)]
            cells = [f"{r.lower_bound:.6g} ({r.iterations})" if r.iterations else "no iteration" for r in results]
            row(f"{name}, {seconds} s", k, batch, *cells)


if __name__ == "__main__":
    main(Path(sys.argv[1]))
