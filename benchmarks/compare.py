"""Times sddp-trees against the single LP and cobre, and prints the table of docs/performance.md.

    python benchmarks/compare.py CASES [--only paper-week,horizon] [--cobre PYTHON RUN_COBRE.py]

CASES is a folder of the reference cases. Every run is logged to standard error. Run nothing else meanwhile.
"""

import argparse
import os
from pathlib import Path

from measure import child, header, row, run, solve

METHODS = ("ipx", "hipo", "simplex")
COBRE_SECONDS = 60
SHORT_SECONDS = 12
SEEDS = (0, 1, 2)
# The speed-up asked for over the single LP, and the fixed K to hold `auto` against.
EXACT = {
    "paper-week": (5, (4, 24)),
    "ons-week": (1, (12,)),
    "ons-week-limits": (1, (12,)),
    "ons-week-delays": (1, (24,)),
    "ons-tree": (4, (3, 4, 5)),
}
SAMPLED = {"four-area-120x82": 2, "ons-year": 1.5}
AUTO_SLACK = 1.3


def compared(case, measure, ours, other, target, note=""):
    verdict = "met" if other / ours >= target else "**missed**"
    row(case.name, measure, f"{ours:.1f} s", f"{other:.1f} s{note}", f"{other / ours:.2f}×", f"{target:.2g}×", verdict)


def fastest_single_lp(case, decisive):
    """The interior-point methods run until one has won; the simplex, for as long as it could change a verdict."""
    times = {}
    for method in METHODS:
        limit = min([decisive if method == "simplex" else 3600, *times.values()])
        if (done := child("single_lp", case=case, method=method, limit=limit).output)["solved"]:
            times[method] = done["seconds"]
    best = min(times, key=times.get)
    return times[best], f" ({best})"


def optimal(case, *options):
    """A run to the gap; if it is short, the middle one of three."""
    runs = [solve(case, *options)]
    if runs[0].output["status"] != "optimal":
        raise SystemExit(f"{case.name} {options} ended with {runs[0].output['status']}")
    if runs[0].seconds < SHORT_SECONDS:
        runs += [solve(case, *options) for _ in range(2)]
    return sorted(runs, key=lambda done: done.seconds)[len(runs) // 2]


def against_fixed(case, auto, times, limit):
    finished = {k: seconds for k, seconds in times.items() if seconds is not None}
    if finished:
        best = min(finished, key=finished.get)
        compared(case, "auto against the best fixed K", auto, finished[best], 1 / AUTO_SLACK, f" (K = {best})")
    else:
        tried = f"over {limit:.0f} s (K = {', '.join(map(str, times))})"
        row(case.name, "auto against the best fixed K", f"{auto:.1f} s", tried, "", f"{1 / AUTO_SLACK:.2g}×", "met")


def exact(case):
    target, fixed = EXACT[case.name]
    ours = optimal(case).seconds
    single, method = fastest_single_lp(case, ours * target)
    compared(case, "gap 1e-6, against the single LP", ours, single, target, method)
    times = {}
    if case.name == "paper-week":
        compared(case, "gap 1e-9", optimal(case, "--gap", 1e-9).seconds, single, 2, method)
        times[12], megabytes, _ = optimal(case, "-k", 12)
        compared(case, f"K = 12, gap 1e-6, in {megabytes:.0f} MB", times[12], single, 2, method)
    limit = max(ours, SHORT_SECONDS)
    for k in fixed:
        done = solve(case, "-k", k, "--time-limit", limit)
        times[k] = done.seconds if done.output["status"] == "optimal" else None
    against_fixed(case, ours, times, limit)
    if case.name == "ons-tree":
        two, one = (optimal(case, "--workers", n).seconds for n in (2, 1))
        compared(case, "2 workers against 1", two, one, 1.6)


def sampled(case, cobre):
    cores, races = os.cpu_count(), []
    for seed in SEEDS:
        options = "--threads", cores, "--forward-passes", cores, "--seed", seed, "--time-limit", COBRE_SECONDS
        history = run(*cobre, case, "--iterations", 100_000, *options).output["history"]
        bound = max(bound for seconds, bound in history if seconds <= COBRE_SECONDS)
        done = child("race", case=case, bound=bound, limit=1.5 * COBRE_SECONDS, seed=seed)
        races.append((done.seconds if done.output["reached"] else float("inf"), bound, seed))
    ours, bound, seed = sorted(races)[len(races) // 2]
    compared(case, "time to cobre's bound", ours, COBRE_SECONDS, SAMPLED[case.name])
    ours = min(ours, 1.5 * COBRE_SECONDS)
    # Here `auto` is K = 1.
    done = child("race", case=case, bound=bound, limit=ours, seed=seed, k=2)
    against_fixed(case, ours, {1: ours, 2: done.seconds if done.output["reached"] else None}, ours)
    if case.name == "ons-year":
        one = child("race", case=case, bound=bound, limit=600, seed=seed, workers=1)
        compared(case, "2 workers against 1", ours, one.seconds, 1.6)


def horizon():
    week, ten = (child("horizon", days=days) for days in (7, 70))
    header("built-in week, K = 12", "168 hours", "1,680 hours", "ratio", "target")
    for name, unit, short, long in (
        ("building", "s", week.output["build"], ten.output["build"]),
        ("one iteration", "s", week.output["iteration"], ten.output["iteration"]),
        ("peak memory", "MB", week.megabytes, ten.megabytes),
    ):
        verdict = "met" if long <= 12 * short else "**missed**"
        row(name, f"{short:.4g} {unit}", f"{long:.4g} {unit}", f"{long / short:.1f}×", f"at most 12×: {verdict}")
    short, long = week.output["pivots"], ten.output["pivots"]
    row("pivots in one iteration", f"{short:,.0f}", f"{long:,.0f}", f"{long / short:.1f}×", "")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", type=Path)
    parser.add_argument("--only", type=lambda text: text.split(","), default=[*EXACT, *SAMPLED, "horizon"])
    parser.add_argument("--cobre", nargs=2, metavar=("PYTHON", "SCRIPT"), help="cobre's interpreter and its driver")
    arguments = parser.parse_args()
    if unknown := set(arguments.only) - {*EXACT, *SAMPLED, "horizon"}:
        parser.error(f"no benchmark is called {', '.join(unknown)}")
    header("case", "measure", "ours", "theirs", "speed-up", "target", "")
    for name in arguments.only:
        if name in EXACT:
            exact(arguments.cases / name)
        elif name in SAMPLED and arguments.cobre:
            sampled(arguments.cases / name, arguments.cobre)
        elif name in SAMPLED:
            row(name, "not run: give --cobre", *[""] * 5)
    if "horizon" in arguments.only:
        horizon()


if __name__ == "__main__":
    main()
