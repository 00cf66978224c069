"""Times this checkout against another, such as the last release, in alternating pairs of whole commands.

    python benchmarks/against.py CASES OTHER_CHECKOUT [--pairs 3]

CASES is a folder of the reference cases. Every run is logged to standard error. Run nothing else meanwhile.
"""

import argparse
import os
from pathlib import Path

from measure import HERE, header, row, solve, spread

RUNS = {
    "paper-week": (),
    "ons-tree": (),
    "four-area-120x82": ("--iterations", 30, "--simulate", 0),
    "ons-year": ("--iterations", 50, "--simulate", 0),
}


def timed(checkout, case, seed):
    """`python -m` looks in the working directory first."""
    os.chdir(checkout)
    return solve(case, "--seed", seed, *RUNS[case.name])


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", type=Path)
    parser.add_argument("other", type=Path)
    parser.add_argument("--pairs", type=int, default=3)
    parser.add_argument("--only", type=lambda text: text.split(","), default=list(RUNS))
    arguments = parser.parse_args()
    cases, checkouts = arguments.cases.resolve(), (HERE.parent.resolve(), arguments.other.resolve())
    header("case", "time here", "time, over the other's", "lower bound, over the other's")
    for name in arguments.only:
        pairs = [[timed(checkout, cases / name, seed) for checkout in checkouts] for seed in range(arguments.pairs)]
        bounds = [ours.output["lower_bound"] / other.output["lower_bound"] for ours, other in pairs]
        times = [ours.seconds / other.seconds for ours, other in pairs]
        row(name, spread([ours.seconds for ours, _ in pairs], " s"), spread(times), spread(bounds, digits=4))


if __name__ == "__main__":
    main()
