"""Gathers a run into a `Result`."""

from dataclasses import fields
from functools import cache
from importlib.metadata import version
from math import isfinite
from typing import Any

import numpy as np
import xarray as xr

from sddp.lp.cuts import Snapshot
from sddp.model.fingerprint import PARTS, digests, fingerprint
from sddp.model.problem import Problem
from sddp.model.scaling import Scaled
from sddp.results.cuts import cuts_dataset
from sddp.results.knowledge import saved_uncertainty
from sddp.results.points import with_points
from sddp.results.result import Result, trained
from sddp.results.unproven import with_doubts_of
from sddp.risk.record import described, recorded
from sddp.solver.loop import Loop
from sddp.solver.plan import Plan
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
    return trained(result).bound


class Collector:
    def __init__(self, problem: Problem, plan: Plan, resumed: Result | None) -> None:
        self._resumed = resumed
        program = plan.program.declared or plan.program
        self._problem, self._plan, self._digests = problem, plan, np.array(parts := digests(program))
        self._uncertainty = {} if plan.options.foresight else saved_uncertainty(program)
        self.fingerprint = fingerprint(parts)

    def cuts(self, scaled: Scaled, pools: Snapshot) -> xr.Dataset:
        cuts = cuts_dataset(self._problem, scaled, pools, self._plan.graph, self._plan.risk).assign(self._uncertainty)
        if (after := self._plan.options.relax_after) is not None:
            cuts.attrs["relax_after"] = int(after)
        if self._plan.program.last_integer:
            cuts.attrs["integer"] = 1
        return cuts.assign(digest=xr.DataArray(self._digests, {"part": list(PARTS)}, ("digest_period", "part")))

    def __call__(self, loop: Loop, status: str, solution: xr.Dataset) -> Result:
        training = loop.training
        problem, plan, scaled, work = self._problem, training.plan, training.context.scaled, training.engine.work
        # Stages that the user chose remain those of the policy, even if the single LP had to give the bounds.
        graph = plan.graph if work["retry_single_lp"] and not plan.falls_back else loop.method.graph
        final, audit = oriented(training.bounds.figures(), problem.sense), training.bounds.audit
        last = graph.lattice.end_of(problem.periods)
        ends = [graph.lattice.period_at(end) for end in graph.ends if end <= last]
        result = Result(
            name=problem.name,
            sense=problem.sense,
            status=status,
            method=plan.options.method,
            relaxation=plan.options.foresight,
            lower_bound=finite(final["lower_bound"]),
            upper_bound=finite(final["upper_bound"]),
            gap=finite(final["gap"]),
            iterations=len(training.history),
            stages=len(ends) or graph.stages,
            stage_ends=ends,
            states=sum(
                len(scaled.program.states[period]) for period in {f.period for f in graph.futures if f.period <= last}
            ),
            lp_solves=work["lp_solves"],
            pivots=work["pivots"],
            retries={name.removeprefix("retry_"): count for name, count in work.items() if name.startswith("retry_")},
            residuals=({"row": audit.row, "bound": audit.bound} if audit else {})
            | {"dual": float(training.engine.dual_residual)},
            risk=None if plan.risk.neutral else plan.risk.risk,
            options=_options(plan),
            versions=dict(_versions()),
            fingerprint=self.fingerprint,
            convergence=_convergence(problem, training),
            cuts=with_points(self.cuts(scaled, training.context.store.snapshot()), scaled, training.points),
            trajectories=solution,
            seconds=training.context.deadline.seconds,
        )
        return with_doubts_of(self._resumed, result)


def _options(plan: Plan) -> dict[str, Any]:
    """As JSON gives them back. A plug-in is kept as its description."""
    options = plan.options
    given = {each.name: getattr(options, each.name) for each in fields(options) if each.name != "tuning"}
    sampler = "paths" if isinstance(options.sampler, xr.Dataset | xr.DataArray) else options.sampler
    return {name: np.asarray(v).tolist() if isinstance(v, tuple | np.generic) else v for name, v in given.items()} | {
        "goal": plan.goal,
        "risk": recorded(options.risk),
        "sampler": sampler if sampler is None or isinstance(sampler, str) else described(sampler),
        "cut_selection": plan.selection and described(plan.selection),
        "integer_cuts": options.integer_cuts and described(options.integer_cuts),
        "paths": plan.paths if options.method == "sample" else None,
        "batch": int(options.batch or plan.batch),
    }


def _convergence(problem: Problem, training: Training) -> xr.Dataset:
    rows = [oriented(row, problem.sense) for row in training.history]
    variables = {}
    for name in rows[0] if rows else ("lower_bound", "upper_bound", *_UNITS):
        values = np.array([row.get(name, np.nan) for row in rows])  # sampling may give way to the single MIP
        values = np.where(np.isinf(values), np.nan, values) if values.dtype.kind == "f" else values
        variables[name] = ("iteration", values, {"units": _UNITS.get(name, problem.units)})
    return xr.Dataset(variables, {"iteration": np.arange(1, len(rows) + 1)})


def finite(value: float) -> float | None:
    return float(value) + 0.0 if isfinite(value) else None


@cache
def _versions() -> dict[str, str]:
    return {name: version(name) for name in ("sddp-trees", "highspy", "numba", "numpy", "scipy", "xarray")}
