"""How the bound and the out-of-sample cost depend on the number of openings."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from os import PathLike
from typing import Any

import numpy as np
import xarray as xr

from sddp.api import as_problem, solve
from sddp.arrays import Floats
from sddp.errors import InputError
from sddp.model.problem import Problem
from sddp.results.result import Result
from sddp.solver.options import require_count
from sddp.solver.simulation.statistics import half_width
from sddp.studies.axes import Axis
from sddp.studies.common import counts
from sddp.studies.compare_policies import compare_policies
from sddp.studies.grid import report_missing, run_grid
from sddp.studies.grid_table import tabulated

Build = Callable[[int, int], Problem | xr.Dataset]

_REFERENCE = 1000
"""Openings that stand for the distribution itself, unless ten times the largest sample is more."""


def sample_size(
    build: Build,
    openings: Iterable[int] = (2, 5, 10, 20),
    *,
    replications: int = 5,
    paths: int | xr.Dataset | xr.DataArray = 200,
    reference: Problem | xr.Dataset | None = None,
    periods: int | None = None,
    seed: int = 0,
    folder: str | PathLike[str] | None = None,
    workers: int | None = None,
    cluster: Any = None,
    progress: bool = True,
    **solve_options: Any,
) -> xr.Dataset:
    """Train on several samples of each size, and follow every policy along the same unseen paths.

    Args:
        build: ``build(count, seed)`` returns the problem with `count` openings a period, drawn with that seed.
        openings: The counts to try.
        replications: How many independent samples to draw of each count.
        paths: Your own paths, or how many to draw from `reference`.
        reference: The problem whose uncertainty stands for the truth. By default it is built with 1,000 openings,
            or ten times the largest count if that is more. It is never solved.
        periods: The length of the paths, under a cycle.
        seed: From which those of the samples, of the training and of the paths are derived.
        folder: As for `grid`, and so are `workers`, `cluster` and `progress`.
        **solve_options: For `sddp.solve`.

    Returns:
        Over (openings, replication), the table of `grid`, with each policy's `cost` on every path. Over `openings`,
        the means `bound` and `mean_cost`, and the `difference` of that cost from the largest count's. Each has a 95%
        interval, such as `bound_low` to `bound_high`.
    """
    if not callable(build):
        raise InputError(f"build is a function (count, seed) that returns a problem, not {type(build).__name__}")
    sizes, given = sorted(counts("openings", openings)), isinstance(paths, xr.Dataset | xr.DataArray)
    [replications], [seed] = counts("replications", [replications]), counts("seed", [seed], 0)
    if not given:
        counts("paths", [paths])  # type: ignore[list-item]
    elif reference is not None:
        raise InputError("the reference is there to draw paths from; with paths of your own, leave it out")
    require_count("periods", periods)
    if not given and reference is None:
        reference = build(max(_REFERENCE, 10 * sizes[-1]), _seed(seed, 0, 0))
    world = None if reference is None else as_problem(reference)
    run = _Replication(build, world, paths, periods, seed, {"simulate": 0} | solve_options)

    axes = [Axis.of("openings", sizes), Axis.of("replication", range(1, replications + 1))]
    outcomes = run_grid(run, axes, folder=folder, common=run, workers=workers, cluster=cluster, progress=progress)
    report_missing(axes, outcomes)
    # A run that was stopped has a weaker bound and policy than its sample deserves.
    table = tabulated(axes, {point: each for point, each in outcomes.items() if each.status != "interrupted"})
    return _with_means(table) if "cost" in table else table


@dataclass(frozen=True)
class _Replication:
    build: Build
    world: Problem | None
    paths: int | xr.Dataset | xr.DataArray
    periods: int | None
    seed: int
    options: dict[str, Any]

    def __call__(self, openings: int, replication: int) -> tuple[Result, dict[str, Any]]:
        seed = _seed(self.seed, openings, replication)
        problem = as_problem(self.build(openings, seed))
        result = solve(problem, seed=seed, **self.options)
        if result.status == "interrupted":
            return result, {}
        policy = {"trained": (problem, result)}
        found = compare_policies(self.world or problem, policy, self.paths, periods=self.periods, seed=self.seed)
        figures = {"cost": found.cost.isel(policy=0), "probability": found.probability}
        return result, figures | {"seed": xr.DataArray(seed, attrs={"units": "1"})}


def _seed(seed: int, openings: int, replication: int) -> int:
    """No two samples share one, and a larger study repeats the samples of a smaller."""
    return int(np.random.SeedSequence([seed, openings, replication]).generate_state(1)[0] >> 1)


def _with_means(table: xr.Dataset) -> xr.Dataset:
    finished = table.seed.notnull().values
    chance, units = table.probability.values[finished][0], table.cost.attrs["units"]
    sample = bool(np.ptp(chance) < 1e-12)
    side = table.lower_bound if table.sense.values[finished][0] == "min" else table.upper_bound
    bounds = [row[done] for row, done in zip(side.values, finished, strict=True)]
    costs = [rows[done][:, chance > 0] for rows, done in zip(table.cost.values, finished, strict=True)]
    table = table.assign(probability=("scenario", chance, {"units": "1"}))
    table["replications"] = "openings", finished.sum(axis=1), {"units": "1"}

    def add(name: str, meaning: str, means: Sequence[float], sources: Sequence[Sequence[Floats]]) -> None:
        half = np.array([half_width(*each) for each in sources])
        for suffix, values, what in (
            ("", np.array(means), meaning),
            ("_low", means - half, "low end of its 95% interval"),
            ("_high", means + half, "high end of its 95% interval"),
        ):
            table[name + suffix] = "openings", values, {"units": units, "long_name": what}

    # Paths that met an infeasible stage leave infinite means, and no intervals.
    with np.errstate(invalid="ignore", divide="ignore"):
        by_run = [cost @ chance[chance > 0] for cost in costs]
        by_path = [cost.sum(axis=0) / len(cost) for cost in costs]
        means = [own.sum() / len(own) for own in by_run]
        add("bound", "mean of the bounds", [own.sum() / len(own) for own in bounds], [[own] for own in bounds])
        # The samples and the paths are two sources of error. Paths with weights are no sample, and add none.
        pairs = list(zip(by_run, by_path, strict=True))
        add("mean_cost", "mean cost out of sample", means, [[run, *[path] * sample] for run, path in pairs])
        sources = [[run, by_run[-1], *[path - by_path[-1]] * sample] for run, path in pairs[:-1]]
        differences = [mean - means[-1] for mean in means]
        add("difference", "mean cost less that with the most openings", differences, [*sources, []])
    return table
