"""Tests the conjecture of Section VI-C of dos Santos and Diniz (2009), and prints the table of docs/paper.md.

    python benchmarks/volatility.py [SYSTEM ...] [--weeks N] [--seed N]

Is the day-to-day plan steadier, and cheaper, if each day is planned on a tree and not on one forecast? Every way of
planning meets the same synthetic weeks with the same ensembles, so the differences are paired.
"""

import argparse
import sys

import numpy as np
import xarray as xr
from measure import header, row
from scipy import stats

import sddp

DAYS, STEP, MEMBERS = 7, 3, 50  # three periods of eight hours make a day
MEMORY, DAILY_ERROR, SHARED = 0.85, 0.3, 0.7  # of the inflows' logarithms; SHARED is the plants' correlation
BASELINE = "the mean forecast"
TREES = {
    "a tree of 4 scenarios": {"branching": [1, 2, 1, 2]},
    "12 scenarios, with the total's moments": {"branching": [1, 3, 2, 2], "match_moments": "total"},
}
STORAGE = {"ample": 1.0, "tight": 0.2}  # each system's share of the storage of the example `small`
WEEKS = {"ample": 25, "tight": 70}  # the tight system's costs vary far more
COLUMNS = {"regret": ",.0f", "revision (MWh)": ",.0f", "thermal swing (MWh)": ",.0f", "price swing": ".2f"}
# The single LP is solved exactly, so no difference comes from a gap.
EXACT = {"k": DAYS * STEP, "workers": 1}
ROUNDING = 1e-8  # of the week's cost


def system(name):
    hourly, storage = sddp.hydro.example("small", days=DAYS), STORAGE[name]
    size = 24 // STEP
    case = hourly.isel(period=slice(None, None, size)).assign_coords(period=np.arange(DAYS * STEP) + 1)
    case["hours"] = size * case.hours
    for series in ("demand", "inflow"):
        case[series] = case[series].copy(data=hourly[series].coarsen(period=size).mean().values)
    for bound in ("storage_min", "storage_max"):
        case[bound] = case.storage_initial + storage * (case[bound] - case.storage_initial)
    return case


def weather(case, rng):
    """What comes true, and each day's ensemble. Its members follow the same law, and know the days so far."""

    def continued(past, count):
        levels = [np.tile(level, (count, 1)) for level in past]
        while len(levels) < DAYS:
            common, own = rng.normal(size=(count, 1)), rng.normal(size=levels[0].shape)
            levels.append(MEMORY * levels[-1] + DAILY_ERROR * (SHARED**0.5 * common + (1 - SHARED) ** 0.5 * own))
        return np.stack(levels, axis=1)

    def flows(levels):
        variance = DAILY_ERROR**2 * (1 - MEMORY ** (2 * np.arange(DAYS))) / (1 - MEMORY**2)
        factors = np.exp(levels - variance[:, None] / 2).repeat(STEP, axis=1)  # with a mean of 1
        return xr.DataArray(factors, dims=("member", "period", "hydro")) * case.inflow

    truth = continued([np.zeros(case.sizes["hydro"])], 1)
    ensembles = [flows(continued(truth[0, : day + 1], MEMBERS)) for day in range(DAYS)]
    return flows(truth).isel(member=0), xr.concat(ensembles, "day")


def measures(run, foreseen):
    """The week's regret against its cost with foresight, and three measures of volatility."""
    done, regret = run.isel(scenario=0), run.total_cost.item() - foreseen
    if (run.status != "optimal").any() or not regret >= -ROUNDING * abs(foreseen):
        raise SystemExit(f"a run is wrong or unfinished: its regret is {regret}, and its days {run.status.values}")
    daily_price = done.marginal_cost.mean("area").values.reshape(DAYS, STEP).mean(axis=1)
    daily_thermal = (done.thermal_generation.sum("thermal") * done.hours).values.reshape(DAYS, STEP).sum(axis=1)
    changes = (np.abs(np.diff(values)).mean() for values in (daily_thermal, daily_price))
    return regret, run.revision.mean().item(), *changes


def week(case, rng):
    truth, ensembles = weather(case, rng)
    runs = {BASELINE: sddp.studies.rolling(case, ensembles.mean("member"), STEP, **EXACT)}
    runs |= {name: sddp.studies.rolling(case, ensembles, STEP, **tree, **EXACT) for name, tree in TREES.items()}
    foreseen = sddp.solve(case.assign(inflow=truth), **EXACT).upper_bound
    figures = {name: measures(run, foreseen) for name, run in runs.items()}
    print(np.round([*figures.values()], 2).tolist(), file=sys.stderr, flush=True)
    return figures


def interval(differences, form):
    """The mean, and its 95% interval by Student's t."""
    half = stats.t.ppf(0.975, len(differences) - 1) * stats.sem(differences)
    return f"{differences.mean():+{form}} ± {half:{form}}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("systems", nargs="*", metavar="SYSTEM", help=", ".join(STORAGE), default=list(STORAGE))
    parser.add_argument("--weeks", type=int, help=f"by default {WEEKS}")
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    if set(arguments.systems) - set(STORAGE) or (arguments.weeks is not None and arguments.weeks < 2):
        parser.error(f"the systems are {' and '.join(STORAGE)}, and an interval needs 2 weeks or more")
    header("system", "planned on", *COLUMNS, "weeks cheaper, dearer")
    notes = []
    for name in arguments.systems:
        case, count = system(name), arguments.weeks or WEEKS[name]
        weeks = [week(case, np.random.default_rng([arguments.seed, i])) for i in range(count)]
        found = {policy: np.array([figures[policy] for figures in weeks]) for policy in weeks[0]}
        row(f"{name}, {count} weeks", BASELINE, *map(format, found[BASELINE].mean(axis=0), COLUMNS.values()), "")
        # Ties among optimal plans could pass for volatility. A forecast that never changes shows by how much.
        steady = sddp.studies.rolling(case, None, STEP, **EXACT)
        tie = ROUNDING * abs(steady.total_cost.item())
        for policy in TREES:
            change = (found[policy] - found[BASELINE]).T
            tally = f"{(change[0] < -tie).sum()}, {(change[0] > tie).sum()}"
            row("", policy, *map(interval, change, COLUMNS.values()), tally)
        notes.append(
            f"{name}: with the usual inflows, known from the start, the running cost is "
            f"{steady.running_cost.sum().item():,.0f} and the revision {steady.revision.mean().item():,.0f} MWh, "
            f"of a daily demand of {(case.demand * case.hours).sum().item() / DAYS:,.0f} MWh"
        )
    print("", *notes, sep="\n")


if __name__ == "__main__":
    main()
