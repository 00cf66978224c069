"""An ensemble of forecasts and a case, to that case on a scenario tree."""

from collections.abc import Iterable
from dataclasses import dataclass
from math import isnan, prod
from numbers import Integral
from textwrap import fill
from typing import Any

import numpy as np
import xarray as xr

import trees
from sddp.arrays import Floats, Ints
from sddp.errors import InputError, counted, warn
from sddp.hydro.case.dataset import check_case
from sddp.hydro.case.groups import Groups
from sddp.hydro.ensembles.days import checked_branching, day_starts, inflow_hours
from sddp.hydro.ensembles.forecast import Forecast, on_periods, usual_inflow
from sddp.hydro.ensembles.growing import Matching, check_matching, fan_of, grown, power_per_flow
from sddp.hydro.ensembles.sources import Ensemble, as_forecast
from sddp.hydro.ensembles.spread import spread_of
from sddp.hydro.ensembles.with_tree import with_tree
from sddp_sheets.files import MAX_BYTES

_NAMED = 5
_TOO_WIDE = 1.1  # times the ensemble's deviation


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class EnsembleTree:
    """What `ensemble_tree` made. Print it to see how well the tree stands for the ensemble."""

    case: xr.Dataset
    """The case with the tree as its inflows, to solve or to write."""
    tree: trees.ScenarioTree
    fan: xr.Dataset
    """The members on the case's inflow periods: `inflow` over (scenario, period, hydro), their `probability`, and
    the `node` that stands for each. Members of weight 0 are left out."""
    spread: xr.Dataset
    """The ensemble's mean and deviation on each day, and the shares of the deviation that the tree keeps."""
    kept_total: float
    """After day 1, the tree's standard deviation of the energy that flows into the whole system, as a share of the
    ensemble's. It is NaN if the members do not differ."""
    kept_plants: float
    """The same share for each plant's own inflow, pooled over the plants by their energy."""
    notes: tuple[str, ...]
    """What was filled in, replaced or could not be done."""

    def summary(self) -> dict[str, Any]:
        """The headline figures, as ``sddp solve --ensemble FILE --json`` prints them."""
        shares = {"kept_total": self.kept_total, "kept_plants": self.kept_plants}
        sizes = {"members": self.fan.sizes["scenario"], "scenarios": len(self.tree.leaves), "nodes": len(self.tree)}
        return sizes | {name: None if isnan(x) else x for name, x in shares.items()} | {"notes": list(self.notes)}

    def __repr__(self) -> str:
        members, scenarios = counted(self.fan.sizes["scenario"], "member"), counted(len(self.tree.leaves), "scenario")
        lines = [f"ensemble: {members} to a tree of {scenarios}"]
        lines.append(f"{self.spread.word:>5}  branches  inflow (MW)  deviation (MW)  kept in total  kept by plant")
        for row in self.spread.to_dataframe().itertuples():
            flows = f"{row.mean_inflow:13,.0f}{row.deviation:16,.0f}"
            lines.append(
                f"{row.Index:5}{row.nodes:10}{flows}{_percent(row.kept_total):>15}{_percent(row.kept_plants):>15}"
            )
        notes = list(self.notes)
        if not isnan(self.kept_plants):
            kept = f"{_percent(self.kept_total)} of the total's deviation, and {_percent(self.kept_plants)} by plant"
            notes.insert(0, f"After {self.spread.word} 1, the tree keeps {kept}.")
        return "\n".join([*lines, *(fill(text, 100) for text in notes)])


def _percent(share: float) -> str:
    return "-" if isnan(share) else f"{share:.0%}"


def ensemble_tree(
    case: xr.Dataset,
    ensemble: Ensemble,
    branching: Iterable[int] | None = None,
    *,
    match_moments: Matching = False,
    branch_every: int | None = None,
    missing: float | str | Iterable[float | str] | None = None,
    max_bytes: int = MAX_BYTES,
) -> EnsembleTree:
    """Put a case on a scenario tree made from an ensemble of inflow forecasts.

    Args:
        ensemble: A CSV file, a workbook or a DataFrame, with the columns `member`, a time (`date`, `period`, `day`
            or `hour`), perhaps `weight`, and one for each plant. Or such a table with a column for each member, or
            an xarray object over such dimensions. Plants and times that it leaves out keep the case's own inflow.
        branching: How many children each branch has at the start of each day; by default 1, 2, 1, 2. The first
            must be 1: day 1 has the members' mean, and so one plan. Later days that it does not reach have 1.
        match_moments: The tree always has the ensemble's mean, and less of its spread. ``"plants"`` or True
            stretches it until each plant's inflow has the ensemble's standard deviation, and ``"total"`` only until
            the whole system's has. No inflow becomes negative unless a member's is.
        branch_every: In place of days, the entries of `branching` lie this many periods apart.
        missing: The numbers and words that mean no value in a table, as in `read_history`. No others are then guessed.
        max_bytes: The largest file to read.

    >>> import sddp
    >>> case = sddp.hydro.example("small", days=3)
    >>> made = ensemble_tree(case, sddp.hydro.example_ensemble(case), [1, 3, 2])
    >>> made.tree
    <ScenarioTree: 240 nodes, 72 periods, 6 scenarios; inflow(node, hydro)>
    """
    case = check_case(case)
    check_matching(match_moments)
    if "random_demand" in case:
        raise InputError("the case's demand is random with its own inflows, which the ensemble would replace")
    groups = Groups(case)
    hours = inflow_hours(case)
    starts = day_starts(hours) if branch_every is None else _every(branch_every, groups)
    word = "day" if branch_every is None and hours.max() <= 24 else "step"
    counts = checked_branching(branching, len(starts), word)
    forecast, usual = as_forecast(ensemble, case, max_bytes, missing=missing), usual_inflow(case)
    flows, covered = on_periods(forecast, case, usual)
    fan = (
        fan_of(case, flows, forecast.weight).assign_coords(scenario=forecast.members).isel(scenario=forecast.weight > 0)
    )
    tree, node = grown(case, fan, hours, starts, counts, match_moments)
    power = power_per_flow(case)
    spread, kept_total, kept_plants = spread_of(fan, tree, power, hours, starts)

    notes = _filled_in(forecast, case, covered)
    if (own := hours @ usual @ power) > 0:
        share = spread.mean_inflow.values @ spread.hours.values / own
        notes.insert(0, f"The ensemble brings {share:.0%} of the energy of the case's own inflows.")
    if not isnan(spread.kept_plants[0]):
        notes.append(f"The members differ on {word} 1, which is planned for their mean.")
    if kept_total > _TOO_WIDE:
        notes.append(
            "With few branches the plants move together, which overstates the total's deviation; "
            "to avoid that, match the moments of the `total`."
        )
    if len(tree.leaves) < prod(counts):
        notes.append(
            f"The branching asks for {counted(prod(counts), 'scenario')}, "
            "but a branch cannot have more children than it has members that differ."
        )
    return EnsembleTree(
        case=with_tree(case, tree),
        tree=tree,
        fan=fan.assign_coords(node=node),
        spread=spread.assign_attrs(word=word),
        kept_total=kept_total,
        kept_plants=kept_plants,
        notes=tuple(notes),
    )


def _every(periods: int, groups: Groups) -> Ints:
    """An inflow period is revealed whole, so a branch waits for the next one to start."""
    if not isinstance(periods, Integral) or periods < 1:
        raise InputError(f"branch_every must be a whole number of periods, 1 or more, not {periods!r}")
    return np.unique(groups.first // periods, return_index=True)[1]


def _filled_in(forecast: Forecast, case: xr.Dataset, covered: Floats) -> list[str]:
    random = "probability" in case
    own = "the mean of the case's own inflow" if random else "the case's own inflow"
    notes = [f"The ensemble replaces the case's {'tree' if 'parent' in case else 'openings'}."] if random else []
    if absent := [name for name in case.hydro.values if name not in forecast.plants]:
        more = f" and {len(absent) - _NAMED} more" if len(absent) > _NAMED else ""
        notes.append(f"Plants without a forecast keep {own}: {', '.join(absent[:_NAMED])}{more}.")
    if len(lacking := np.flatnonzero(covered < 1) + 1):
        runs = np.split(lacking, np.flatnonzero(np.diff(lacking) > 1) + 1)
        spans = " and ".join(f"{run[0]} to {run[-1]}" if len(run) > 1 else f"{run[0]}" for run in runs)
        periods = f"{'inflow ' * Groups(case).shared}period{'s' * (len(lacking) > 1)}"
        hint = "; if its periods are days, name them `day`" if forecast.unit == "period" and covered[-1] < 1 else ""
        text = f"does not cover all of {periods} {spans}, where {own} is used"
        warn(f"{forecast.source} {text}{hint}")
        notes.append(f"The ensemble {text}.")
    return notes
