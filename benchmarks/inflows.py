"""Times sampling with PAR(p) inflows, and prints the tables of docs/performance.md on inflows with memory.

    python benchmarks/inflows.py CASES [--cobre PYTHON PEERS] [--only peer,noise,size]

CASES is a folder of the reference cases. PEERS holds cobre's driver and the files of PAR openings, and PYTHON is
the interpreter that has cobre. Every run is logged to standard error. Run nothing else meanwhile.
"""

import argparse
import os
from itertools import product
from math import inf
from pathlib import Path

from children import SHORTFALL_COST
from measure import child, header, row, run, spread

COBRE_SECONDS = 60
SEEDS = (0, 1, 2)
# The history, the file of additive openings, and the iterations over which one is timed.
CASES = {
    "four-area-120x82": ("areas.csv", "four-area-120-par.nc", 10),
    "ons-year": ("plants.csv", "ons-year-par.nc", 15),
}


def peer(cases, python, peers):
    header("case", "inflows", "cobre's bound after 60 s", "our time to it", "speed-up")
    for (name, (_, file, _)), memory in product(CASES.items(), (False, True)):
        bounds, times, par, cores = [], [], Path(peers, file) if memory else None, os.cpu_count()
        for seed in SEEDS:
            options = "--threads", cores, "--forward-passes", cores, "--seed", seed, "--time-limit", COBRE_SECONDS
            options += "--iterations", 100_000, *(("--par", par, "--shortfall-cost", SHORTFALL_COST) if par else ())
            history = run(python, Path(peers, "run_cobre.py"), cases / name, *options).output["history"]
            bounds.append(max(bound for seconds, bound in history if seconds <= COBRE_SECONDS))
            done = child("race", case=cases / name, par=par, bound=bounds[-1], limit=2 * COBRE_SECONDS, seed=seed)
            times.append(done.seconds if done.output["reached"] else inf)
        billions, ratios = spread([bound / 1e9 for bound in bounds], " billion", 4), [COBRE_SECONDS / t for t in times]
        row(name, "additive PAR" if memory else "independent", billions, spread(times, " s"), spread(ratios))


def compared(label, first, second):
    """Alternating pairs of runs, and the second's figures over the first's."""
    pairs = [(child("iteration", **first), child("iteration", **second)) for _ in SEEDS]
    times = [b.output["iteration"] / a.output["iteration"] for a, b in pairs]
    row(label, spread(times), spread([b.megabytes / a.megabytes for a, b in pairs]))


def ratios(cases, parts):
    header("change", "time of an iteration", "peak memory")
    runs = {
        name: {"case": cases / name, "history": cases / "history" / history, "iterations": iterations}
        for name, (history, _, iterations) in CASES.items()
    }
    for name, base in runs.items() if "noise" in parts else ():
        compared(f"{name}: multiplicative noise for additive", base, base | {"noise": "multiplicative"})
    if "size" in parts:
        areas = runs["four-area-120x82"]
        compared("four areas: 120 months for 12", areas | {"periods": 12}, areas)
        for name, base in runs.items():
            compared(f"{name}: 200 openings for 20", base, base | {"openings": 200})


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", type=Path)
    parser.add_argument("--only", type=lambda text: text.split(","), default=["peer", "noise", "size"])
    parser.add_argument("--cobre", nargs=2, metavar=("PYTHON", "PEERS"))
    arguments = parser.parse_args()
    if unknown := set(arguments.only) - {"peer", "noise", "size"}:
        parser.error(f"no benchmark is called {', '.join(unknown)}")
    if "peer" in arguments.only and arguments.cobre:
        peer(arguments.cases, *arguments.cobre)
    if {"noise", "size"} & set(arguments.only):
        ratios(arguments.cases, arguments.only)


if __name__ == "__main__":
    main()
