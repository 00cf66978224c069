"""Multistage stochastic linear programs, with stages of many periods."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sddp.errors import InfeasibleError, InputError, SddpError, SolverError, UnboundedError

if TYPE_CHECKING:
    from sddp import formats, hydro, studies
    from sddp import plots as plots
    from sddp.api import simulate, solve
    from sddp.model.expression import Expression
    from sddp.model.period import Period
    from sddp.model.problem import Problem
    from sddp.results.policy import FutureCost, Policy
    from sddp.results.result import Result, open_result
    from sddp.solver.statistics import Estimate
    from sddp.stages.risk import MeanCVaR

__all__ = [
    "Estimate",
    "Expression",
    "FutureCost",
    "InfeasibleError",
    "InputError",
    "MeanCVaR",
    "Period",
    "Policy",
    "Problem",
    "Result",
    "SddpError",
    "SolverError",
    "UnboundedError",
    "formats",
    "hydro",
    "open_result",
    "simulate",
    "solve",
    "studies",
]

# Names load on first use, so that `sddp --help` need not wait for xarray.
_HOMES = {
    "Estimate": "solver.statistics",
    "Expression": "model.expression",
    "FutureCost": "results.policy",
    "MeanCVaR": "stages.risk",
    "Period": "model.period",
    "Policy": "results.policy",
    "Problem": "model.problem",
    "Result": "results.result",
    "open_result": "results.result",
    "simulate": "api",
    "solve": "api",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"sddp.{_HOMES[name]}"), name)
    # `plots` is not in __all__, so that `import *` works without matplotlib.
    if name in __all__ or name == "plots":
        return import_module(f"sddp.{name}")
    raise AttributeError(f"module 'sddp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
