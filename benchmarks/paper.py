"""Repeats the experiments of dos Santos and Diniz (2009), and prints the tables of docs/paper.md.

    python benchmarks/paper.py [CASE ...] [--only times|solutions]

A CASE is a folder or the name of a built-in example. Run nothing else while the times are taken.
"""

import argparse
from pathlib import Path

from measure import header, row

import sddp

SWEPT = (1, 4, 12, 21, 168)
COMPARED = (1, 12)
LIMIT = 60


def times(cases):
    header("case", *(f"K = {k}" for k in SWEPT), "best K", "gain over K = 1", "over the single LP")
    for name, case in cases.items():
        table = sddp.studies.sweep(case, k=SWEPT, time_limit=LIMIT)
        runs = table[["status", "cpu_seconds", "iterations"]].to_dataframe().itertuples()
        cells = [f"{'' if r.status == 'optimal' else '> '}{r.cpu_seconds:.1f} s ({r.iterations:.0f})" for r in runs]
        gains = [
            f"{'> ' if table[f'{gain}_is_lower_bound'] else ''}{table[gain].item():.1f}×"
            for gain in ("gain_over_k1", "gain_over_single_lp")
        ]
        row(name, *cells, f"{table.best_k.item():.0f}", *gains)


def solutions(cases):
    quantities = ("storage", "generation", "marginal_cost")
    header("case", "K", "gap", "cost", *(name.replace("_", " ") for name in quantities))
    for name, case in cases.items():
        problem = sddp.hydro.build_problem(case)
        exact = sddp.solve(problem)
        for k in COMPARED:
            result = sddp.solve(problem, k, gap=1e-9, time_limit=2 * LIMIT)
            study = sddp.studies.stability({"decomposed": result, "exact": exact}).isel(pair=0)
            cells = [
                f"{study[f'{q}_equal'].item():.0f}%; {study[f'{q}_quantile'].sel(quantile=0.95).item():.2f}; "
                f"{study[f'{q}_quantile'].max().item():.2f}"
                for q in quantities
            ]
            difference = abs(result.upper_bound / exact.upper_bound - 1)
            row(name, k, f"{result.gap:.0e}", f"{difference:.0e}", *cells)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", default=["week-a", "week-b", "week-c", "week-d"])
    parser.add_argument("--only", choices=["times", "solutions"])
    arguments = parser.parse_args()
    cases = {
        Path(name).name: sddp.hydro.read_case(name) if Path(name).is_dir() else sddp.hydro.example(name)
        for name in arguments.cases
    }
    for experiment in (times, solutions):
        if arguments.only in (None, experiment.__name__):
            experiment(cases)


if __name__ == "__main__":
    main()
