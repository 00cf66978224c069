"""Times hourly trees and long horizons, and prints the tables of docs/performance.md on them.

    python benchmarks/scale.py CASES [--only paper-week,ons-tree] [--rounds 3]

CASES is a folder of the reference cases, the large ones included. `week` and `week-tree` are built in, so
`--only week,week-tree` needs no folder. Each round runs every command once, and a ratio is of two runs in the
same round. Every run is logged to standard error. Run nothing else meanwhile.
"""

import argparse
import tempfile
from collections import defaultdict
from pathlib import Path

from measure import child, header, row, solve, spread

import sddp

BUILT_IN = ("week", "week-tree")
SINGLE_LP = {name: ["hipo", "ipx", "simplex"] for name in ("week", "paper-week", "ons-tree", "hourly-tree-4")}
"""HiGHS's methods. The first round tries each for as long as the best so far, and later ones use the fastest."""
PATIENCE = 20
"""The single LP is stopped at this many times our time."""
RELATIVE = {
    "hourly-tree-12": "hourly-tree-4",
    "hourly-tree-64": "hourly-tree-4",
    "hourly-4-weeks": "paper-week",
    "hourly-10-weeks": "paper-week",
}
DEADLINE = {
    "hourly-tree-4": 15,
    "hourly-tree-12": 15,
    "hourly-4-weeks": 15,
    "hourly-tree-64": 30,
    "hourly-10-weeks": 30,
}
"""The time limit, in multiples of the time of paper-week."""
OPTIONS = {"hourly-10-weeks": ("--gap", 1e-5)}
WORKERS = ("ons-tree", "hourly-tree-4", "hourly-tree-12")
CASES = (*BUILT_IN, "paper-week", "ons-tree", "hourly-tree-4", *RELATIVE)


def one_round(folders, runs):
    for name, folder in folders.items():
        options = OPTIONS.get(name, ())
        runs[name].append(ours := solve(folder, *options))
        if name in DEADLINE and runs["paper-week"]:
            limit = DEADLINE[name] * runs["paper-week"][-1].seconds
            runs[name, "deadline"].append(
                solve(folder, *options, "--time-limit", limit) if ours.seconds > limit else ours
            )
        if name in SINGLE_LP:
            tried, limit = {}, PATIENCE * ours.seconds
            for method in SINGLE_LP[name]:
                tried[method] = run = child("single_lp", case=folder, method=method, limit=limit)
                limit = min(limit, run.output["seconds"]) if run.output["solved"] else limit
            SINGLE_LP[name] = [min(tried, key=lambda m: (not tried[m].output["solved"], tried[m].output["seconds"]))]
            runs[name, "lp"].append(tried[SINGLE_LP[name][0]])
        if name in WORKERS:
            runs[name, "alone"].append(solve(folder, *options, "--workers", 1))


def against(name, runs):
    """The single LP, or else a smaller case."""
    ours = [run.seconds for run in runs[name]]
    if single := [run.output for run in runs[name, "lp"]]:
        least = "" if all(each["solved"] for each in single) else "at least "
        ratios = [each["seconds"] / seconds for each, seconds in zip(single, ours, strict=True)]
        theirs = spread([each["seconds"] for each in single], " s")
        return f"{least}{spread(ratios)} as fast as {SINGLE_LP[name][0]}, which took {theirs}"
    if other := runs[RELATIVE.get(name)]:
        return f"{spread([a / b.seconds for a, b in zip(ours, other, strict=True)])} the time of `{RELATIVE[name]}`"
    return ""


def report(names, runs):
    header("case", "time", "memory", "gap", "compared", "2 workers against 1")
    for name in names:
        own, last = runs[name], runs[name][-1].output
        gap = "" if last["gap"] is None else f"{max(run.output['gap'] for run in own):.0e}"
        workers = [a.seconds / b.seconds for a, b in zip(runs[name, "alone"], own, strict=False)]
        time, memory = spread([run.seconds for run in own], " s"), f"{max(run.megabytes for run in own) / 1024:.1f} GB"
        row(f"`{name}`", time, memory, gap, against(name, runs), spread(workers) if workers else "")
    header("case", "status", "lower bound", "upper bound", "the same with one worker", "gap at the deadline")
    for name in names:
        bounds = {(run.output["lower_bound"], run.output["upper_bound"]) for run in runs[name] + runs[name, "alone"]}
        statuses = ", ".join(sorted({run.output["status"] for run in runs[name]}))
        same = ("yes" if len(bounds) == 1 else "no") if name in WORKERS else ""
        gaps = ", ".join(
            "none" if (gap := run.output["gap"]) is None else f"{gap:.0e}" for run in runs[name, "deadline"]
        )
        row(f"`{name}`", statuses, *max(bounds), same, gaps)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", type=Path, nargs="?", default=Path())
    parser.add_argument("--only", type=lambda text: text.split(","), default=CASES)
    parser.add_argument("--rounds", type=int, default=3)
    arguments, runs = parser.parse_args(), defaultdict(list)
    with tempfile.TemporaryDirectory() as scratch:
        folders = {name: Path(scratch, name) if name in BUILT_IN else arguments.cases / name for name in arguments.only}
        for name in set(folders) & set(BUILT_IN):
            sddp.hydro.write_case(sddp.hydro.example(name), folders[name])
        for _ in range(arguments.rounds):
            one_round(folders, runs)
    report(folders, runs)


if __name__ == "__main__":
    main()
