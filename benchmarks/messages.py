"""What travels on a cluster, and what a round trip costs. Prints the table of docs/long-runs.md.

    python benchmarks/messages.py CASES

Starts two workers on loopback. The first two iterations, which also send the problem, are left out.
"""

import pickle
import sys
import time
from pathlib import Path

import distributed
from measure import header, row

import sddp
from sddp.workers.cluster import Cluster

ITERATIONS = 8


def measure(problem, client):
    rounds, call = [], Cluster._call

    def counted(self, function, arguments):
        replies = call(self, function, arguments)
        rounds.append((len(pickle.dumps(arguments)), len(pickle.dumps(replies))))
        return replies

    def forget_the_start(figures):
        if figures["iteration"] == 2:
            rounds.clear()

    options = {"iterations": ITERATIONS, "gap": 0, "simulate": 0}
    Cluster._call = counted
    try:
        remote = sddp.solve(problem, cluster=client, progress=forget_the_start, **options)
    finally:
        Cluster._call = call
    local = sddp.solve(problem, workers=1, **options)
    counted_iterations = remote.iterations - 2
    sent, received = (f"{sum(sizes) / counted_iterations / 1e3:,.0f} kB" for sizes in zip(*rounds, strict=True))
    seconds = (f"{r.convergence.seconds[1:].diff('iteration').mean().item():.2f} s" for r in (local, remote))
    return f"{len(rounds) / counted_iterations:.0f}", sent, received, *seconds


def round_trip(client):
    start = time.perf_counter()
    for i in range(200):
        client.submit(abs, i, pure=False).result()
    return (time.perf_counter() - start) / 200


def main(cases):
    local = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(**local) as cluster, distributed.Client(cluster) as client:
        header("per iteration", "round trips", "sent", "received", "one local worker", "two Dask workers")
        for name in ("ons-tree", "ons-year", "four-area-120x82"):
            row(name, *measure(sddp.hydro.build_problem(sddp.hydro.read_case(cases / name)), client))
        print(f"\nAn empty round trip takes {1e3 * round_trip(client):.1f} ms.")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
