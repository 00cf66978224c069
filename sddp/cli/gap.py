"""The gap of a sampled run, as ``sddp solve`` estimates it."""

from math import isinf

from sddp.api import estimate
from sddp.errors import SddpError
from sddp.model.problem import Problem
from sddp.results.result import Result
from sddp.solver.simulation.statistics import Estimate

_SHARE = 0.1
"""The estimate takes this share of the training's paths. Each costs no more than a path of the training."""
_FEWEST, _MOST = 10, 200


def estimated_gap(problem: Problem, result: Result) -> tuple[Estimate | None, str]:
    """The policy's mean objective, if it can be had, and a line on it. That is empty where no gap is to be told."""
    sign, bound = (1, result.lower_bound) if result.sense == "min" else (-1, result.upper_bound)
    unwanted = result.status == "interrupted" or result.options["simulate"] == 0
    if unwanted or result.method != "sample" or result.gap is not None or result.risk or bound is None:
        return None, ""
    # Under a cycle, the estimate's paths are so much longer than the training's.
    longer = 2 * (1 - problem.cycle.discount) ** -0.5 if problem.cycle else 1
    paths = min(int(_SHARE * result.iterations * result.options["paths"] / longer), _MOST)
    if paths < _FEWEST:
        return None, "The run is too short to tell its gap. Train for longer, or call sddp.estimate."
    try:
        found = estimate(problem, result, paths, result.options["seed"])
    except SddpError as error:
        return None, f"The gap could not be estimated: {error}"
    if isinf(found.mean):
        return None, "The run is too short to tell its gap: its policy still meets an infeasible stage."
    gaps = (sign * (value - bound) / (abs(bound) or 1) for value in (found.low, found.mean, found.high))
    low, mean, high = (format(gap, "z.2%" if bound else "z.3g") for gap in sorted(gaps))
    return found, f"estimated gap {mean} (95% interval {low} to {high}, {paths} paths)"
