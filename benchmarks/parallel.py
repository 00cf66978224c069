"""Times sampling on two threads, and on a Dask cluster of two processes, against one thread.

    python benchmarks/parallel.py CASE [--history FILE] [--cvar 0.35,0.25] [--iterations 150] [--rounds 3]

The three runs take turns, an iteration each, so that a change in the machine's speed meets them alike. The first
iteration, which also builds the LPs, is not counted. The serial share is the part of one thread's time that is spent
outside the walkers. The cluster listens on loopback. Run nothing else meanwhile.
"""

import argparse
import pickle
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import distributed
from measure import header, row, spread

import sddp
from sddp.cli.inputs import read_input
from sddp.cli.solve import solve
from sddp.solver.benders.walker import Walker
from sddp.workers.cluster import Cluster

LOCAL = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
totals, running = Counter(), [None]


def meter(owner, name, run, measure):
    """Add up what `measure` makes of each call of a method, while it is the turn of that run."""
    method = getattr(owner, name)

    def metered(*arguments):
        start, answer = time.perf_counter(), method(*arguments)
        if running[0] == run:
            totals[name] += measure(arguments, answer, time.perf_counter() - start)
        return answer

    setattr(owner, name, metered)


def in_turns(problem, places, **options):
    """The bound of each run. Its seconds go into the totals."""
    turns = [threading.Semaphore(not number) for number in range(len(places))]

    def run(number, name):
        def hand_over(figures):
            nonlocal start
            totals[name] += (time.perf_counter() - start) * (figures["iteration"] > 1)
            running[0] = None
            turns[(number + 1) % len(turns)].release()
            turns[number].acquire()
            running[0], start = name, time.perf_counter()

        turns[number].acquire()
        start = time.perf_counter()
        try:
            return sddp.solve(problem, simulate=0, progress=hand_over, **options, **places[name]).lower_bound
        finally:
            running[0] = None
            turns[(number + 1) % len(turns)].release(1_000_000)

    with ThreadPoolExecutor(len(places)) as pool:
        return list(pool.map(run, range(len(places)), places))


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--iterations", type=int, default=150)
    parser.add_argument("--rounds", type=int, default=3)
    given, rest = parser.parse_known_args()
    settings = solve.make_context("solve", rest).params
    problem, bounds, rounds, count = read_input(settings)[0], set(), [], given.iterations - 1
    meter(Walker, "__call__", "alone", lambda _, __, seconds: seconds)
    meter(Cluster, "_call", "dask", lambda call, replies, _: len(pickle.dumps((call[2], replies))))
    for _ in range(given.rounds):
        with distributed.LocalCluster(**LOCAL) as cluster, distributed.Client(cluster) as client:
            places = {"alone": {"workers": 1}, "threads": {"workers": 2}, "dask": {"cluster": client}}
            bounds.update(in_turns(problem, places, risk=settings["risk"], iterations=given.iterations))
        rounds.append(totals.copy())
        totals.clear()
    header("an iteration on one thread", "serial share", "2 threads", "Dask, 2 processes", "sent in one", "same bound")
    row(
        spread([own["alone"] / count for own in rounds], " s", 2),
        spread([100 * (1 - own["__call__"] / own["alone"]) for own in rounds], "%", 2),
        *(spread([own["alone"] / own[name] for own in rounds]) for name in ("threads", "dask")),
        f"{rounds[0]['_call'] / count / 1e3:,.0f} kB",
        len(bounds) == 1,
    )


if __name__ == "__main__":
    main()
