"""Seconds to build, partition and convert large trees: python benchmarks/large_trees.py"""

import tempfile
from pathlib import Path
from time import perf_counter

import numpy as np
import xarray as xr

import trees

SHAPES = {"bushy": [1, 10, 10, 10, 10, 10], "chain": [1] * 100_000}


def timed(function, *args, **options):
    start = perf_counter()
    result = function(*args, **options)
    return result, perf_counter() - start


def measure(factors, path):
    tree, seconds = timed(trees.from_branching, factors, {"inflow": lambda t, parent, rng: rng.random()}, seed=0)
    outer, by_k = timed(trees.partition, tree, k=2)
    return {
        "build, with one draw per node": seconds,
        "partition by K = 2": by_k,
        "partition by a budget of 200 nodes": timed(trees.partition, tree, max_nodes=200)[1],
        "merge siblings": timed(outer.merge_siblings)[1],
        "scenarios": timed(tree.scenarios)[1],
        "write CSV": timed(trees.write_csv, tree, path)[1],
        "read CSV": timed(trees.read_csv, path)[1],
    }


def main():
    with tempfile.TemporaryDirectory() as folder:
        columns = [measure(factors, Path(folder, "tree.csv")) for factors in SHAPES.values()]
    print(f"{'':36}", *(f"{name:>6}" for name in SHAPES))
    for step in columns[0]:
        print(f"{step:36}", *(f"{column[step]:6.2f}" for column in columns))

    walks = np.random.default_rng(0).normal(size=(2000, 12, 4)).cumsum(axis=1)
    fan = xr.DataArray(walks, dims=("scenario", "period", "hydro"))
    print("\n2,000 paths of 12 periods and 4 components to 100 scenarios")
    print(f"{'forward selection':36} {timed(trees.forward_selection, fan, 100)[1]:6.2f}")
    nodes = np.linspace(1, 100, 12).astype(int)
    print(f"{'forward construction':36} {timed(trees.forward_construction, fan, nodes)[1]:6.2f}")


if __name__ == "__main__":
    main()
