"""The result of a run."""

import json
from dataclasses import asdict, dataclass, field
from functools import cached_property
from os import PathLike
from typing import Any, Literal

import numpy as np
import xarray as xr

from sddp.errors import InputError, counted
from sddp.results.files import read_groups, write_groups
from sddp.results.following import Trained
from sddp.results.policy import Policy, policy_of
from sddp.results.saved_risk import saved_risk
from sddp.risk.nested import Risk
from sddp.risk.record import described
from sddp.signals import end_if_terminated
from sddp.solver.simulation.statistics import Estimate

_GROUPS = ("convergence", "cuts", "trajectories")
_JSON = ("options", "relaxation", "versions", "retries", "stage_ends", "residuals")
_OPTIONAL = ("lower_bound", "upper_bound", "gap")
_FACTS = (
    "name",
    "sense",
    "status",
    "method",
    "iterations",
    "stages",
    "states",
    "lp_solves",
    "pivots",
    "seconds",
    "fingerprint",
)


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """Bounds, work and datasets. A bound that the run did not establish is None."""

    name: str
    sense: str
    status: str
    """``optimal`` if the gap was met; else ``converged``, ``duality_gap``, ``iteration_limit``, ``time_limit``,
    ``stopped``, ``interrupted`` or ``inaccurate``."""
    method: str
    relaxation: bool
    """True where stages had foresight, so that bounds and decisions are those of an easier problem."""
    lower_bound: float | None
    upper_bound: float | None
    gap: float | None
    iterations: int
    stages: int
    stage_ends: list[int]
    states: int
    """State variables, summed over the ends of the stages."""
    lp_solves: int
    pivots: int
    retries: dict[str, int]
    """How often each step of the retry ladder was taken."""
    seconds: float
    options: dict[str, Any]
    versions: dict[str, str]
    fingerprint: str
    convergence: xr.Dataset = field(repr=False)
    cuts: xr.Dataset = field(repr=False)
    trajectories: xr.Dataset = field(repr=False)
    """The simulated paths, or else the solution that gave the upper bound; empty if there is neither."""
    residuals: dict[str, float] = field(default_factory=dict)
    """In the user's units: the largest violation of a ``row`` and of a ``bound`` by the decisions behind the upper
    bound, and the largest ``dual`` infeasibility behind any cut."""
    risk: Risk = None
    """The measure by which the bounds are adjusted; None for the mean."""

    def __post_init__(self) -> None:
        if self.risk is None:
            object.__setattr__(self, "risk", saved_risk(self.cuts))

    @cached_property
    def policy(self) -> Policy:
        return policy_of(trained(self))

    @property
    def estimate(self) -> Estimate | None:
        """The policy's mean cost over the simulated paths, with its interval."""
        attrs = {name: value for name, value in self.trajectories.attrs.items() if name.startswith("estimate_")}
        found = {name.removeprefix("estimate_"): np.asarray(value).item() for name, value in attrs.items()}
        return Estimate(**found) if found else None

    @property
    def exact_duals(self) -> bool:
        """Whether the duals in the trajectories are those of the single LP. Others are only as good as the gap."""
        if self.status != "optimal" or self.stages > 1 or not self.trajectories:
            return False
        return self.gap == 0 or bool(self.convergence.stages[-1] == 1)

    @property
    def integer(self) -> bool:
        """Whether the problem had integers, as solved. The duals are then those of LPs in which they are fixed."""
        return "integer" in self.cuts.attrs

    def summary(self) -> dict[str, Any]:
        """The headline figures, as ``sddp solve --json`` prints them."""
        names = (*_FACTS, *_OPTIONAL, "relaxation", "stage_ends", "retries", "residuals")
        facts = {name: getattr(self, name) for name in self.__dataclass_fields__ if name in names}
        risk = None if self.risk is None else described(self.risk)
        return facts | {
            "exact_duals": self.exact_duals,
            "integer": self.integer,
            "risk": risk,
            "estimate": asdict(self.estimate) if self.estimate else None,
        }

    def to_netcdf(self, path: str | PathLike[str]) -> None:
        """Write the result. An earlier file is replaced only once the new one is whole."""
        attrs = {name: value for name in _FACTS + _OPTIONAL if (value := getattr(self, name)) is not None}
        attrs |= {name: json.dumps(getattr(self, name)) for name in _JSON}
        write_groups(path, attrs | {"seed": self.options["seed"]}, {name: getattr(self, name) for name in _GROUPS})
        end_if_terminated()

    def to_csv(self, folder: str | PathLike[str], *, decimal: Literal[".", ","] = ".") -> None:
        """Write a table for each variable. With ``decimal=","``, fields are separated by semicolons."""
        from sddp.results.export import write_csv

        write_csv(self, folder, decimal=decimal)
        end_if_terminated()

    def __repr__(self) -> str:
        def number(value: float | None, form: str = ",.12g") -> str:
            return "none" if value is None else format(value, form)

        shown = ", ".join(map(str, self.trajectories.data_vars)) or "none"
        return "\n".join([
            f"<sddp.Result {self.name!r}: {self.status}{', a relaxation with foresight' if self.relaxation else ''}>",
            f"  lower bound   {number(self.lower_bound)}",
            f"  upper bound   {number(self.upper_bound)}",
            f"  gap           {number(self.gap, '.2g')}",
            *([f"  risk          the bounds are risk-adjusted, by {described(self.risk)}"] if self.risk else []),
            *([f"  mean {'cost ' if self.sense == 'min' else 'value'}    {self.estimate}"] if self.estimate else []),
            *(f"  integers      {note}" for note in integer_notes(self)),
            f"  work          {work_done(self)}",
            f"  trajectories  {shown}",
        ])  # fmt: skip


def trained(result: Result) -> Trained:
    bound, sign = (result.lower_bound, 1) if result.sense == "min" else (result.upper_bound, -1)
    kept = ("multicut", "foresight", "max_tree_nodes", "max_lp_columns", "max_values", "gap")
    return Trained(
        result.cuts,
        result.risk,
        tuple(result.stage_ends),
        bound=-np.inf if bound is None or result.status == "inaccurate" else sign * bound,
        **{name: result.options[name] for name in kept},
    )


def integer_notes(result: Result) -> list[str]:
    after, stuck = result.options.get("relax_after"), result.status == "duality_gap"
    solved = "cost" in result.trajectories and bool(np.isfinite(result.trajectories.cost).all())
    unsolved = stuck and result.gap is None and not solved and (result.method == "tree" or bool(result.trajectories))
    notes = {
        "all are relaxed" if after == 0 else f"those after period {after} are relaxed": after is not None,
        "prices are those of the LP with the integers fixed": result.integer,
        "cuts cannot close the gap that they leave; longer stages may": stuck,
        "no feasible policy was found, and there may be none": unsolved,
    }
    return [note for note, applies in notes.items() if applies]


def work_done(result: Result) -> str:
    counts = {"iteration": result.iterations, "stage": result.stages, "LP": result.lp_solves}
    retried = f" ({count:,} retried)" if (count := sum(result.retries.values())) else ""
    return f"{', '.join(counted(count, noun) for noun, count in counts.items())}{retried}, {result.seconds:.2f} s"


def open_result(path: str | PathLike[str]) -> Result:
    """Read a file written by `Result.to_netcdf`."""
    attrs, groups = read_groups(path)
    try:
        attrs = migrated(attrs)
        fields: dict[str, Any] = {name: attrs[name] for name in _FACTS} | {name: attrs.get(name) for name in _OPTIONAL}
        fields |= {name: json.loads(attrs[name]) for name in _JSON} | {name: groups[name] for name in _GROUPS}
        if groups["trajectories"].data_vars:
            groups["trajectories"].attrs.setdefault("sense", attrs["sense"])  # earlier releases left it out
        return Result(**fields)
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"{path}: the result is incomplete or damaged ({error})") from None


def migrated(attrs: dict[str, Any]) -> dict[str, Any]:
    """A file's attributes as the present format has them. The groups of earlier versions are valid as they are."""
    if attrs["format_version"] == 1:
        options = json.loads(attrs["options"])
        options |= {"sampler": None, "cut_selection": None if options["plain"] else "RecentlyBinding(patience=20)"}
        attrs = attrs | {"format_version": 2, "residuals": "{}", "options": json.dumps(options)}
    if attrs["format_version"] == 2:
        goal = "policy" if attrs["stages"] > 1 else "schedule"
        options = json.loads(attrs["options"]) | {
            "goal": goal,
            "prove": False,
            "relax_after": None,
            "integer_cuts": None,
        }
        attrs = attrs | {"format_version": 3, "options": json.dumps(options)}
    return attrs
