"""Times problems with integers, and prints the tables of docs/performance.md on them.

    python benchmarks/integers.py [--cases CASES] [--siplib FOLDER] [--models FILE] [--rounds 3]

Without options, it times the built-in `week-units`. CASES holds `paper-week-units`, FOLDER has problems from SIPLIB,
and FILE has a function `lots(seed)` that returns a problem and its optimum. Run nothing else meanwhile.
"""

import argparse
import runpy
from pathlib import Path

from measure import child, header, row, solve, spread

import sddp

GAPS = {"dcap": 0.01}
LIMIT = 240


def weeks(plain, committed, rounds, gap=1e-6):
    header(f"`{Path(committed).name}`", "time", f"over that of `{Path(plain).name}`", "gap")
    options = {"`--relax-after 24`": ("--relax-after", 24), f"the whole week, `--gap {gap:g}`": ("--gap", gap)}
    runs = [[solve(plain), *(solve(committed, *own) for own in options.values())] for _ in range(rounds)]
    for i, name in enumerate(options, 1):
        ratios, left = [own[i].seconds / own[0].seconds for own in runs], max(own[i].output["gap"] for own in runs)
        row(name, spread([own[i].seconds for own in runs], " s"), spread(ratios), f"{left:.0e}")


def siplib(folder, rounds):
    header("problem", "bounds", "time", "HiGHS on the single MIP", "our time over its")
    for file in sorted(folder.glob("*.sto")):
        gap, pairs = GAPS.get(file.name[:4], 1e-6), []
        for _ in range(rounds):
            ours = solve(file, "--gap", gap, "--time-limit", LIMIT).output
            pairs.append((ours["seconds"], child("single_mip", file=file, gap=gap, limit=LIMIT).output["seconds"]))
        bounds, times = f"{ours['lower_bound']:.6g} to {ours['upper_bound']:.6g}", zip(*pairs, strict=True)
        row(f"`{file.stem}`", bounds, *(spread(own, " s") for own in times), spread([a / b for a, b in pairs]))


def lots(file):
    problem, optimum = runpy.run_path(file)["lots"](0)[:2]
    header("stages", "lower bound", "below the optimum", "the policy's cost above it", "time")
    runs = {"relaxed": {"k": 1, "relax_after": 0}} | {f"K = {k}": {"k": k} for k in (1, 2, 3)}
    for name, options in runs.items():
        result = sddp.solve(problem, iterations=25, simulate=0, **options)
        assert result.lower_bound <= optimum
        cost = sddp.estimate(problem, result, 50)
        above = f"{cost.mean / optimum - 1:.1%} ± {(cost.high - cost.low) / 2 / optimum:.1%}" * (name != "relaxed")
        row(
            name,
            f"{result.lower_bound:.1f}",
            f"{1 - result.lower_bound / optimum:.1%}",
            above,
            f"{result.seconds:.0f} s",
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    for name in ("--cases", "--siplib", "--models"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--rounds", type=int, default=3)
    given = parser.parse_args()
    if given.cases:
        weeks(given.cases / "paper-week", given.cases / "paper-week-units", given.rounds)
    if given.siplib:
        siplib(given.siplib, given.rounds)
    if given.models:
        lots(given.models)
    if not (given.cases or given.siplib or given.models):
        weeks("week", "week-units", given.rounds, gap=1e-5)


if __name__ == "__main__":
    main()
