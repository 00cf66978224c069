"""Times sampling on two threads, and on a Dask cluster of two processes, against one thread.

    python benchmarks/parallel.py CASE [--history FILE] [--cvar 0.35,0.25] [--iterations 150] [--rounds 3]

The times are those of the iterations after the first, which also builds the LPs. The serial share is the part of
one thread's time that is spent outside the walkers. The cluster listens on loopback. Run nothing else meanwhile.
"""

import argparse
import pickle
import time

import distributed
from measure import header, row, spread

import sddp
from sddp.cli.inputs import read_input
from sddp.cli.solve import solve
from sddp.solver.benders.walker import Walker
from sddp.workers.cluster import Cluster


class Meter:
    """Adds up what `measure` makes of each call of a method, from the second iteration on."""

    def __init__(self, owner, name, measure):
        self.total, method = 0.0, getattr(owner, name)

        def metered(*arguments):
            start, answer = time.perf_counter(), method(*arguments)
            self.total += measure(arguments, answer, time.perf_counter() - start)
            return answer

        setattr(owner, name, metered)

    def restart(self, figures):
        self.total *= figures["iteration"] > 1


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--iterations", type=int, default=150)
    parser.add_argument("--rounds", type=int, default=3)
    given, rest = parser.parse_known_args()
    settings = solve.make_context("solve", rest).params
    problem, bounds = read_input(settings)[0], set()
    walking = Meter(Walker, "__call__", lambda _, __, seconds: seconds)
    traffic = Meter(Cluster, "_call", lambda call, replies, _: len(pickle.dumps((call[2], replies))))

    def timed(meter, iterations=given.iterations, **where):
        result = sddp.solve(
            problem, risk=settings["risk"], iterations=iterations, simulate=0, progress=meter.restart, **where
        )
        bounds.add((iterations, result.lower_bound))
        return (result.convergence.seconds[-1] - result.convergence.seconds[0]).item()

    local = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    alone, serial, threads, remote = [], [], [], []
    for _ in range(given.rounds):
        alone.append(timed(walking, workers=1))
        serial.append(100 * (1 - walking.total / alone[-1]))
        threads.append(alone[-1] / timed(walking, workers=2))
        with distributed.LocalCluster(**local) as cluster, distributed.Client(cluster) as client:
            remote.append(alone[-1] / timed(traffic, cluster=client))
    header(
        "an iteration on one thread",
        "serial share",
        "2 threads",
        "Dask, 2 processes",
        "sent in an iteration",
        "same bound",
    )
    each, sent = [seconds / (given.iterations - 1) for seconds in alone], traffic.total / (given.iterations - 1)
    row(
        spread(each, " s", 2),
        spread(serial, "%", 2),
        spread(threads),
        spread(remote),
        f"{sent / 1e3:,.0f} kB",
        len(bounds) == 1,
    )


if __name__ == "__main__":
    main()
