"""Holds k="auto" against the best fixed K, and prints the table of docs/performance.md.

    python benchmarks/automatic.py [--cases CASES] [--smps FOLDER] [--only fxm-4-16,ons-tree]

FOLDER has SMPS problems, listed in its optima.csv. A time is that of `sddp.solve` alone. A fixed K is stopped once it
has taken longer than `auto`. If one is faster, the two are timed again in three alternating pairs.
"""

import argparse
import csv
import time
import warnings
from math import inf
from pathlib import Path

from measure import header, row, spread

import sddp

FIXED = {"paper-week": (12, 24), "ons-tree": (3, 4, 5), "hourly-tree-4": (12, 24, 48), "hourly-4-weeks": (24,)}


def timed(problem, k, limit=None):
    start = time.perf_counter()
    status = sddp.solve(problem, k, method="tree", time_limit=limit).status
    return time.perf_counter() - start if status == "optimal" else inf


def compare(name, problem, fixed):
    auto = timed(problem, "auto")
    # A limit sends a large single LP to a process of its own, which takes a while to start.
    times = {k: timed(problem, k, auto + (2 if k == problem.periods else 0.2)) for k in fixed}
    if times[best := min(times, key=times.get)] == inf:
        return row(f"`{name}`", f"{auto:.2g} s", "none finished as soon", "")
    pairs = [(timed(problem, "auto"), timed(problem, best)) for _ in range(3)]
    row(f"`{name}`", spread([a for a, _ in pairs], " s", 2), best, spread([a / b for a, b in pairs], digits=2))


def problems(cases, smps):
    for name, fixed in FIXED.items() if cases else ():
        yield name, lambda name=name: sddp.hydro.build_problem(sddp.hydro.read_case(cases / name)), fixed
    for entry in csv.DictReader((smps / "optima.csv").read_text().splitlines()) if smps else ():
        files, periods = {part: smps / entry[part] for part in ("stoch", "core", "time")}, int(entry["stages"])
        # The single LP of the largest trees would take minutes.
        fixed = [
            k for k in sorted({1, 2, 3, 4, periods}) if k < periods or (k == periods and int(entry["scenarios"]) < 1000)
        ]
        yield entry["name"], lambda files=files: sddp.formats.read_smps(**files), fixed


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--cases", type=Path)
    parser.add_argument("--smps", type=Path)
    parser.add_argument("--only", type=lambda text: text.split(","))
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    header("problem", "auto", "the best fixed K", "auto's time over its")
    for name, read, fixed in problems(arguments.cases, arguments.smps):
        if not arguments.only or name in arguments.only:
            compare(name, read(), fixed)


if __name__ == "__main__":
    main()
