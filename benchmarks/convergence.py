"""Times the default solve of five small models until its bound is within 0.1% of the exact optimum.

    python benchmarks/convergence.py [--seeds 3] [--against OTHER_CHECKOUT] [--models FILE]

A time is that of `sddp.solve` in a new process, with the loading of the compiled solver. With a checkout of the
release 2263f55, it is also given in yardsticks: the time in which that makes 60 iterations of `neutral`.
FILE has other models of the same names. Run nothing else meanwhile.
"""

import argparse
import os
from pathlib import Path

from measure import HERE, child, header, row, spread

NAMES = ("neutral", "averse", "steady", "producer", "bids")


def yardstick(checkout, models):
    os.environ["PYTHONPATH"] = str(checkout.resolve())
    try:
        return child("converge", file=models, name="neutral", seed=0, share=0, iterations=60).output["seconds"]
    finally:
        os.environ["PYTHONPATH"] = str(HERE.parent.resolve())


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--against", type=Path)
    parser.add_argument("--models", type=Path, default=HERE / "models.py")
    given, times, sticks = parser.parse_args(), {name: [] for name in NAMES}, []
    child("converge", file=given.models, name="bids", seed=0, share=1)  # it compiles, if it has to
    for seed in range(given.seeds):
        sticks += [yardstick(given.against, given.models)] if given.against else []
        for name, own in times.items():
            own.append(child("converge", file=given.models, name=name, seed=seed, share=1e-3).output["seconds"])
    header("model", "time to 0.1%", *["in yardsticks"] * bool(sticks))
    for name, own in times.items():
        relative = [seconds / stick for seconds, stick in zip(own, sticks, strict=False)]
        row(f"`{name}`", spread(own, " s", 2), *([spread(relative, "", 2)] if sticks else []))
    if sticks:
        print(f"\nA yardstick is {spread(sticks, ' s', 2)}.")


if __name__ == "__main__":
    main()
