"""Gathers a run into a `Result`."""

from dataclasses import asdict
from functools import cache
from importlib.metadata import version
from math import isfinite

import numpy as np
import xarray as xr

from sddp.model.fingerprint import PARTS, digest, digests
from sddp.model.problem import Problem
from sddp.model.program import Program
from sddp.results.cuts import cuts_dataset
from sddp.results.result import Result
from sddp.solver.training import Training

_UNITS = {"gap": "1", "seconds": "s", "lp_solves": "1", "pivots": "1", "retries": "1", "cuts": "1", "stages": "1"}


def oriented(row: dict[str, float], sense: str) -> dict[str, float]:
    """A row of the history as the user sees it. Maximising, the bounds change sign and swap."""
    if sense == "min":
        return row
    sampled = {"sampled_cost": -row["sampled_cost"]} if "sampled_cost" in row else {}
    return row | sampled | {"lower_bound": -row["upper_bound"], "upper_bound": -row["lower_bound"]}


def proven_bound(result: Result) -> float:
    """The bound that a result's cuts proved, as for a minimisation."""
    bound, sign = (result.lower_bound, 1) if result.sense == "min" else (result.upper_bound, -1)
    return -np.inf if bound is None else sign * bound


class Collector:
    def __init__(self, problem: Problem, program: Program) -> None:
        self._problem, self._digests = problem, np.array(digests(program))
        self.fingerprint = digest([part.encode() for part in self._digests.flat])

    def __call__(self, training: Training, status: str, solution: xr.Dataset) -> Result:
        problem, passes, scaled = self._problem, training.passes, training.scaled
        graph, work = passes.graph, passes.engine.work
        cuts = cuts_dataset(problem, scaled, passes.store, graph, training.options.risk)
        cuts["digest"] = xr.DataArray(self._digests, {"part": list(PARTS)}, ("digest_period", "part"))
        final = oriented({"lower_bound": training.lower, "upper_bound": training.upper}, problem.sense)
        return Result(
            name=problem.name,
            sense=problem.sense,
            status=status,
            method=training.options.method,
            relaxation=training.options.foresight,
            lower_bound=_finite(final["lower_bound"]),
            upper_bound=_finite(final["upper_bound"]),
            gap=_finite(training.gap),
            iterations=len(training.history),
            stages=graph.stages,
            stage_ends=graph.ends,
            states=sum(len(scaled.program.states[period]) for period in {f.period for f in graph.futures}),
            lp_solves=work["lp_solves"],
            pivots=work["pivots"],
            retries={name.removeprefix("retry_"): count for name, count in work.items() if name.startswith("retry_")},
            options={name: _plain(value) for name, value in asdict(training.options).items()},
            versions=dict(_versions()),
            fingerprint=self.fingerprint,
            convergence=_convergence(problem, training),
            cuts=cuts,
            trajectories=solution,
            seconds=training.context.watch.seconds,
        )


def _convergence(problem: Problem, training: Training) -> xr.Dataset:
    rows = [oriented(row, problem.sense) for row in training.history]
    variables = {}
    for name in rows[0] if rows else ("lower_bound", "upper_bound", *_UNITS):
        values = np.array([row[name] for row in rows])
        values = np.where(np.isinf(values), np.nan, values) if values.dtype.kind == "f" else values
        variables[name] = ("iteration", values, {"units": _UNITS.get(name, problem.units)})
    return xr.Dataset(variables, {"iteration": np.arange(1, len(rows) + 1)})


def _finite(value: float) -> float | None:
    return float(value) + 0.0 if isfinite(value) else None


def _plain(value: object) -> object:
    """As JSON gives it back."""
    return np.asarray(value).tolist() if isinstance(value, tuple | np.generic) else value


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in ("sddp-trees", "highspy", "numpy", "scipy", "xarray")}
