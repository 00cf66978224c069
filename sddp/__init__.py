"""Multistage stochastic linear programs, with stages of many periods."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from sddp.errors import InfeasibleError, InputError, SddpError, SolverError, UnboundedError

if TYPE_CHECKING:
    from sddp import formats, hydro, studies
    from sddp import plots as plots
    from sddp.api import estimate, simulate, solve
    from sddp.lp.cut_selection import CutSelection, RecentlyBinding
    from sddp.lp.integer.cuts import BendersCuts, IntegerCuts, IntegerStage, LagrangianCuts, StrengthenedCuts
    from sddp.model.cycle import Cycle
    from sddp.model.expression import Expression
    from sddp.model.outcomes import outcomes
    from sddp.model.period import Period
    from sddp.model.problem import Problem
    from sddp.results.future_cost import FutureCost
    from sddp.results.policy import Policy
    from sddp.results.result import Result, open_result
    from sddp.results.run import Run
    from sddp.risk.chi_squared import ChiSquared
    from sddp.risk.mean_cvar import Expectation, MeanCVaR, WorstCase
    from sddp.risk.mixture import Mixture
    from sddp.risk.protocol import RiskMeasure
    from sddp.risk.wasserstein import Wasserstein
    from sddp.solver.samplers import MonteCarlo, PathSampler, RiskAdjusted, Sampler
    from sddp.solver.simulation.statistics import Estimate

__all__ = [
    "BendersCuts",
    "ChiSquared",
    "CutSelection",
    "Cycle",
    "Estimate",
    "Expectation",
    "Expression",
    "FutureCost",
    "InfeasibleError",
    "InputError",
    "IntegerCuts",
    "IntegerStage",
    "LagrangianCuts",
    "MeanCVaR",
    "Mixture",
    "MonteCarlo",
    "PathSampler",
    "Period",
    "Policy",
    "Problem",
    "RecentlyBinding",
    "Result",
    "RiskAdjusted",
    "RiskMeasure",
    "Run",
    "Sampler",
    "SddpError",
    "SolverError",
    "StrengthenedCuts",
    "UnboundedError",
    "Wasserstein",
    "WorstCase",
    "estimate",
    "formats",
    "hydro",
    "open_result",
    "outcomes",
    "simulate",
    "solve",
    "studies",
]

# Names load on first use, so that `sddp --help` need not wait for xarray.
_HOMES = {
    "BendersCuts": "lp.integer.cuts",
    "IntegerCuts": "lp.integer.cuts",
    "IntegerStage": "lp.integer.cuts",
    "LagrangianCuts": "lp.integer.cuts",
    "StrengthenedCuts": "lp.integer.cuts",
    "ChiSquared": "risk.chi_squared",
    "CutSelection": "lp.cut_selection",
    "Cycle": "model.cycle",
    "Estimate": "solver.simulation.statistics",
    "Expectation": "risk.mean_cvar",
    "Expression": "model.expression",
    "FutureCost": "results.future_cost",
    "MeanCVaR": "risk.mean_cvar",
    "Mixture": "risk.mixture",
    "MonteCarlo": "solver.samplers",
    "PathSampler": "solver.samplers",
    "Period": "model.period",
    "Policy": "results.policy",
    "Problem": "model.problem",
    "RecentlyBinding": "lp.cut_selection",
    "Result": "results.result",
    "RiskAdjusted": "solver.samplers",
    "RiskMeasure": "risk.protocol",
    "Run": "results.run",
    "Sampler": "solver.samplers",
    "Wasserstein": "risk.wasserstein",
    "WorstCase": "risk.mean_cvar",
    "estimate": "api",
    "open_result": "results.result",
    "outcomes": "model.outcomes",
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
