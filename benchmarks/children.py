"""Measurements that need a fresh process. Each prints one JSON object."""

import json
import os
import runpy
import sys
import tempfile
import time

import xarray as xr

import sampling
import sddp

SHORTFALL_COST = 10_000.0


def single_lp(case, method, limit):
    """HiGHS alone on the whole LP, at its defaults. Building and reading the LP are not counted."""
    return _highs(sddp.hydro.read_case(case), limit, solver=method)


def single_mip(file, gap, limit):
    return _highs(sddp.formats.read_smps(file), limit, mip_rel_gap=gap)


def _highs(problem, limit, **options):
    import highspy

    solver = highspy.Highs()
    solver.silent()
    with tempfile.TemporaryDirectory() as folder:
        sddp.formats.write_mps(problem, f"{folder}/whole.mps")
        solver.readModel(f"{folder}/whole.mps")
    for name, value in options.items():
        solver.setOptionValue(name, value)
    solver.setOptionValue("time_limit", solver.getRunTime() + limit)
    start = time.perf_counter()
    solver.run()
    solved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return {"seconds": time.perf_counter() - start, "solved": solved, "objective": solver.getObjectiveValue()}


def with_memory(case, openings):
    """The problem of a case with PAR openings in place of its own."""
    case["shortfall_cost"] = xr.full_like(case.storage_max, SHORTFALL_COST)
    return sddp.hydro.build_problem(case, openings)


def race(case, bound, limit, par=None, **options):
    """Train until the lower bound reaches `bound`, and leave at once."""

    def watch(row):
        if row["lower_bound"] >= bound:
            print(json.dumps({"reached": True, "iterations": row["iteration"]}), flush=True)
            os._exit(0)

    case = sddp.hydro.read_case(case)
    problem = with_memory(case, xr.load_dataset(par)) if par else case
    result = sddp.solve(problem, time_limit=limit, simulate=0, progress=watch, **options)
    return {"reached": result.lower_bound is not None and result.lower_bound >= bound, "bound": result.lower_bound}


def converge(file, name, seed, share, iterations=None):
    """The time until the bound of a model with a known optimum is within this share of it."""
    problem, optimum, options = runpy.run_path(file)[name](seed)[:3]

    def near(run):
        short = (optimum - run.lower_bound if problem.sense == "min" else run.upper_bound - optimum) / abs(optimum)
        assert short > -1e-9, "the bound passes the optimum"
        return bool(short <= share)

    result = sddp.solve(problem, seed=seed, iterations=iterations, simulate=0, on_iteration=near, **options)
    assert iterations or result.status == "stopped"
    return {"seconds": result.seconds, "iterations": result.iterations}


def iteration(case, iterations, history=None, noise="additive", periods=None, openings=20):
    """The mean time of an iteration after the first, with the case's own openings or with PAR(2) at most."""
    problem = sddp.hydro.read_case(case).isel(period=slice(periods))
    if history:
        flows = sddp.hydro.read_history(history).sel(hydro=problem.hydro.values)
        model, count = sampling.fit_par(flows, noise=noise, max_order=2), problem.sizes["period"]
        season = int(problem.start.dt.month[0])
        problem = with_memory(
            problem, model.openings(count, [1] + [openings] * (count - 1), first_season=season, seed=0)
        )
    result = sddp.solve(problem, iterations=iterations, simulate=0)
    return {"iteration": result.convergence.seconds.diff("iteration").mean().item(), "bound": result.lower_bound}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](**json.loads(sys.argv[2]))))
