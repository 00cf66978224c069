"""The figures of a report on several runs, which are laid over each other."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from sddp.plots.convergence import convergence
from sddp.plots.cost_distribution import cost_distribution
from sddp.plots.dispatch import dispatch
from sddp.plots.marginal_costs import marginal_costs
from sddp.plots.paths import numeric, objective_of
from sddp.plots.report.facts import is_hydrothermal
from sddp.plots.report.gallery import MOST_FIGURES, areas_with_load, areas_with_reservoirs, fullness_caption
from sddp.plots.report.picture import LOW, Picture
from sddp.plots.storage import storage
from sddp.plots.stored_energy import stored_energy
from sddp.plots.trajectory import trajectory
from sddp.plots.water_values import water_values
from sddp.results.result import Result

Runs = Mapping[Any, Result]


def sections(runs: Runs, colours: Mapping[Any, Any]) -> dict[str, list[Picture]]:
    """A figure shows the runs that have what it draws, each always in its own colour."""

    def among(chosen: Runs, pictures: Iterator[Picture]) -> list[Picture]:
        # The generators are lazy, so none runs without a run to draw.
        return [Picture(p.caption, partial(p.draw, color=colours), p.size) for p in pictures] if chosen else []

    iterated = {name: run for name, run in runs.items() if run.iterations}
    solved = {name: run for name, run in runs.items() if run.trajectories.data_vars}
    hydrothermal = {name: run for name, run in solved.items() if is_hydrothermal(run.trajectories)}
    stored = {name: run for name, run in hydrothermal.items() if areas_with_reservoirs(run.trajectories)}
    uncertain = {name: run for name, run in solved.items() if run.trajectories.sizes["scenario"] > 1}
    others = {name: run for name, run in solved.items() if name not in hydrothermal}
    total = f"The total {' or '.join(dict.fromkeys(map(objective_of, uncertain.values())))} of a scenario."
    return {
        "Stored energy": among(stored, _stored_energy(stored)),
        "Costs": among(uncertain, iter([Picture(total, partial(cost_distribution, uncertain))])),
        "Convergence": among(iterated, _convergence(iterated)),
        "System": among(hydrothermal, _system(hydrothermal)),
        "Variables": among(others, _variables(others)),
    }


def _stored_energy(runs: Runs) -> Iterator[Picture]:
    yield Picture("The stored energy of the whole system.", partial(stored_energy, runs))
    for area in areas_with_reservoirs(next(iter(runs.values())).trajectories):
        having = {name: run for name, run in runs.items() if area in areas_with_reservoirs(run.trajectories)}
        captions = {fullness_caption(run.trajectories, area) for run in having.values()}
        caption = captions.pop() if len(captions) == 1 else f"The stored energy of {area}, of each run's own maximum."
        yield Picture(caption, partial(stored_energy, having, area, percent=True), LOW)


def _convergence(runs: Runs) -> Iterator[Picture]:
    yield Picture("The bounds after each iteration.", partial(convergence, runs))
    if bounded := {name: run for name, run in runs.items() if run.convergence.gap.notnull().any()}:
        yield Picture("The relative gap against time.", partial(convergence, bounded, gap=True, x="seconds"))


def _system(runs: Runs) -> Iterator[Picture]:
    paths = next(iter(runs.values())).trajectories
    yield Picture("Supply and demand of the whole system.", partial(dispatch, runs))
    for area in areas_with_load(paths):
        yield Picture(f"The marginal cost of {area}.", partial(marginal_costs, runs, area), LOW)
    if paths.sizes.get("hydro"):
        yield Picture("The storage of all plants together.", partial(storage, runs))
        useful = (paths.storage_max - paths.storage_min).to_series()
        if useful.max() > 0 and (staged := {name: run for name, run in runs.items() if len(run.policy.periods) > 1}):
            caption = "Water values of the largest reservoir. They are accurate near the dots."
            yield Picture(caption, partial(water_values, staged, useful.idxmax()))


def _variables(runs: Runs) -> Iterator[Picture]:
    names = dict.fromkeys(["cost", *(name for run in runs.values() for name in numeric(run.trajectories))])
    for name in list(names)[:MOST_FIGURES]:
        if having := {key: run for key, run in runs.items() if name in run.trajectories}:
            yield Picture(f"{name}, by period.", partial(trajectory, having, name), LOW)
