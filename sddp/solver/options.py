"""The options of a run, as the user gave them."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

import numpy as np

from sddp.errors import InputError
from sddp.lp.cut_selection import CutSelection, RecentlyBinding
from sddp.lp.integer.cuts import IntegerCuts
from sddp.risk.nested import Risk, is_neutral
from sddp.tuning import Tuning

_COUNTS = ("k", "iterations", "paths", "batch", "stall", "workers", "max_tree_nodes", "max_lp_columns", "max_values")


@dataclass(frozen=True, kw_only=True)
class Options:
    """See `sddp.solve`, whose arguments these are."""

    method: str = "tree"
    goal: str | None = None
    k: int | None = None
    stage_ends: tuple[int, ...] | None = None
    future_cost_at: tuple[int, ...] = ()
    gap: float = 1e-6
    prove: bool = False
    iterations: int | None = None
    time_limit: float | None = None
    multicut: bool = False
    risk: Risk = None
    sampler: Any = None
    cut_selection: CutSelection | None = field(default_factory=RecentlyBinding)
    relax_after: int | None = None
    integer_cuts: IntegerCuts | None = None
    paths: int | None = None
    batch: int | None = None
    foresight: bool = False
    stall: int | None = None
    confidence_test: int | None = None
    simulate: int | None = None
    seed: int = 0
    plain: bool = False
    workers: int | None = None
    max_tree_nodes: int = 1_000_000
    max_lp_columns: int = 3_000_000
    max_values: int = 100_000_000
    tuning: Tuning = field(default_factory=Tuning)

    def __post_init__(self) -> None:
        for name in ("gap", "max_tree_nodes", "max_lp_columns", "max_values"):
            if getattr(self, name) is None:
                raise InputError(f"{name} must be a number, not None; leave it out for {getattr(Options, name):g}")
        for name in ("multicut", "foresight", "plain", "prove"):
            if not isinstance(value := getattr(self, name), Integral | np.bool_ | None):
                raise InputError(f"{name} is True or False, not {value!r}")
        require_seed(self.seed)
        for name in _COUNTS:
            require_count(name, getattr(self, name))
        for name, least in (("simulate", 0), ("relax_after", 0), ("confidence_test", 2)):
            require_count(name, getattr(self, name), least)
        for name in ("gap", "time_limit"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Real) and 0 <= float(value) < float("inf")):
                raise InputError(f"{name} must be a number of 0 or more, not {value!r}")
        if not (isinstance(self.method, str) and self.method in ("tree", "sample")):
            raise InputError(f"method is 'tree' or 'sample', not {self.method!r}")
        if not (self.goal is None or (isinstance(self.goal, str) and self.goal in ("schedule", "policy"))):
            raise InputError(f"goal is 'schedule' or 'policy', not {self.goal!r}")
        if self.k is not None and self.stage_ends is not None:
            raise InputError("give k or stage_ends, not both")
        for name in ("paths", "stall", "confidence_test", "sampler"):
            if getattr(self, name) is not None and self.method != "sample":
                raise InputError(f"{name} applies to the method 'sample' only")
        rule = self.cut_selection
        if rule is not None and (isinstance(rule, type) or not callable(getattr(rule, "keep", None))):
            raise InputError(f"cut_selection is None or an object with a method keep(idle, age), not {rule!r}")
        cuts = self.integer_cuts
        if cuts is not None and (isinstance(cuts, type) or not callable(getattr(cuts, "cut", None))):
            raise InputError(f"integer_cuts is None or an object with a method cut(stage), not {cuts!r}")
        if self.foresight and self.sampler is not None:
            raise InputError("with foresight a stage has outcomes of its own, which a sampler cannot choose among")
        if not is_neutral(self.risk) and self.confidence_test:
            raise InputError(
                "under risk aversion the mean cost says nothing of the gap, so there is no confidence test"
            )
        if not is_neutral(self.risk) and self.foresight:
            raise InputError("under risk aversion foresight is no relaxation, so it would give no bound")


def periods_listed(name: str, given: Any) -> tuple[int, ...] | None:
    """One period, or any number of them."""
    if given is None:
        return None
    if isinstance(given, str | bytes | Mapping):
        raise InputError(f"{name} is a period or a list of periods, not {given!r}")
    return tuple(np.ravel(given).tolist() if hasattr(given, "ndim") or not isinstance(given, Iterable) else given)


def require_seed(seed: object) -> None:
    if seed is None:
        raise InputError("seed must be a whole number, not None, so that the run can be repeated")
    require_count("seed", seed, 0)


def require_count(name: str, value: object, least: int = 1) -> None:
    if value is not None and not (isinstance(value, Integral) and int(value) >= least):
        raise InputError(f"{name} must be a whole number of {least} or more, not {value!r}")
