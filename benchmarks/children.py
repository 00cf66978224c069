"""Measurements that need a fresh process. Each prints one JSON object."""

import json
import os
import sys
import tempfile
import time

import sddp


def single_lp(case, method, limit):
    """HiGHS alone on the whole LP, at its defaults. Building and reading the LP are not counted."""
    import highspy

    solver = highspy.Highs()
    solver.silent()
    with tempfile.TemporaryDirectory() as folder:
        sddp.formats.write_mps(sddp.hydro.read_case(case), f"{folder}/whole.mps")
        solver.readModel(f"{folder}/whole.mps")
    solver.setOptionValue("solver", method)
    solver.setOptionValue("time_limit", solver.getRunTime() + limit)
    start = time.perf_counter()
    solver.run()
    solved = solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return {"seconds": time.perf_counter() - start, "solved": solved, "objective": solver.getObjectiveValue()}


def race(case, bound, limit, **options):
    """Train until the lower bound reaches `bound`, and leave at once."""

    def watch(row):
        if row["lower_bound"] >= bound:
            print(json.dumps({"reached": True, "iterations": row["iteration"]}), flush=True)
            os._exit(0)

    result = sddp.solve(sddp.hydro.read_case(case), time_limit=limit, simulate=0, progress=watch, **options)
    return {"reached": result.lower_bound is not None and result.lower_bound >= bound, "bound": result.lower_bound}


def horizon(days):
    case = sddp.hydro.example("week", days=days)
    start = time.perf_counter()
    problem = sddp.hydro.build_problem(case)
    built = time.perf_counter() - start
    result = sddp.solve(problem, k=12, gap=0, iterations=3)
    step = result.convergence.diff("iteration").mean()
    return {"build": built, "iteration": step.seconds.item(), "pivots": step.pivots.item()}


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](**json.loads(sys.argv[2]))))
