"""The paths and trial points of a sampled iteration, divided among the walkers."""

from collections.abc import Callable
from functools import partial

import numpy as np

from sddp.arrays import Floats, Ints
from sddp.solver.benders.walker import Duals, Order, Path, Report, Trial
from sddp.solver.samplers import Explorer
from sddp.solver.simulation.following import Simulation
from sddp.solver.simulation.paths import Paths, Recorder, states_after
from sddp.solver.simulation.scenarios import Scenarios, choosing, drawing
from sddp.solver.training import Training
from sddp.stages.graph import StageGraph


class Orders:
    def __init__(self, training: Training, graph: StageGraph) -> None:
        self._training, self._graph, plan = training, graph, training.plan
        # A resumed run must not walk the same paths again.
        self._rng = np.random.default_rng([plan.options.seed, 0, training.context.store.size])
        self._explorer = choosing(Explorer(plan.program.periods), graph.lattice, plan.horizon)
        self._draw = drawing(graph.lattice, plan.horizon, plan.risk_share)
        self._weights: dict[int, Floats] = {}
        self.trials: list[Trial] = []
        """Further trial points for the next iteration."""
        self._duals: list[Duals] = []
        self._scaled = training.context.scaled
        self._tails: list[tuple[int, Floats]] = []
        """Under a cycle, the situation and the state from which each of the paths through later laps goes on."""

    def next(self, explorers: int, guesses: list[Trial], periods: int = 0) -> list[Order]:
        """Every walker gets the `guesses`. Under a cycle, one further path may have so many `periods`."""
        plan, lattice, rng = self._training.plan, self._graph.lattice, self._rng
        self._scenarios = scenarios = self._training.paths(plan.paths, rng, self._weights)
        self._followed = None if scenarios.given is None else self._follow(scenarios)
        counted = [] if self._followed else list(map(Path, scenarios.outcome))
        others = list(map(Path, self._explorer(explorers, rng, {}).outcome))
        if periods:
            others.append(Path(drawing(lattice, periods)(1, rng, {}).outcome[0]))
        if lattice.loop and self._tails:
            situations = np.array([situation for situation, _ in self._tails])
            onward = self._draw(
                len(situations), rng, self._weights, situations, plan.horizon - lattice.loop.start
            ).outcome
            others += [
                Path(path, lattice.loop.start, state) for path, (_, state) in zip(onward, self._tails, strict=True)
            ]
        self._paths, reached, count = counted + others, self._reached() + self.trials, plan.walkers
        detail = self._training.observed and not self._followed
        if self._scaled is not self._training.context.scaled:  # other penalties may bring another unit of cost
            self._scaled, self._duals = self._training.context.scaled, []
        duals = [self._duals[:i] + self._duals[i + 1 :] for i in range(count)]
        return [
            Order(self._paths[i::count], len(counted[i::count]), guesses, reached[i::count], detail, duals=duals[i])
            for i in range(count)
        ]

    def finish(self, reports: list[Report]) -> tuple[float, Callable[[], Paths]]:
        """Take note of what the walkers found. Returns the mean cost of the fair paths, and their decisions."""
        self._duals = [report.duals for report in reports]
        for report in reports:
            self._weights |= report.weights
        if (followed := self._followed) is not None:
            costs = followed.discounts(self._training.plan.program) @ [period.cost for period in followed.periods]
            return float(np.nan_to_num(costs, nan=np.inf).mean()), lambda: followed
        places = [divmod(number, len(reports))[::-1] for number in range(len(self._paths))]
        counted = places[: len(self._scenarios.outcome)]
        if self._graph.lattice.loop:
            self._carry_on([reports[walker].ends[number] for walker, number in places], len(counted))
        cost = sum(reports[walker].costs[number] for walker, number in counted) / len(counted)
        return float(cost), partial(self._recorded, self._scenarios, reports)

    def _carry_on(self, ends: list[Floats | None], counted: int) -> None:
        """Each tail goes on as often as the discount says. Otherwise it starts again where a fair path ended."""
        lattice, loop = self._graph.lattice, self._graph.lattice.loop
        assert loop is not None
        going_on = loop.weight(self._training.plan.horizon) / loop.weight(loop.start)
        first, tails = len(ends) - len(self._tails), []
        for fair in range(counted):
            number = first + fair if first + fair < len(ends) and self._rng.random() < going_on else fair
            if (state := ends[number]) is not None:
                tails.append((int(lattice.onward[self._paths[number].outcomes[-1]]), state))
        self._tails = tails

    def _follow(self, scenarios: Scenarios) -> Paths:
        """Paths of the user's own data may need a stage planned again, so they are simulated."""
        return Simulation(self._graph, self._training.engine, brief=False).run(scenarios)

    def _reached(self) -> list[Trial]:
        """The trial points of such paths."""
        graph, context, paths, trials = self._graph, self._training.context, self._followed, []
        for end in graph.seams(len(paths.periods)) if paths else ():
            assert paths is not None
            alive: Ints = np.flatnonzero(np.isfinite(paths.periods[end - 1].cost))
            for path, state in zip(alive.tolist(), states_after(context.program, paths, alive, end), strict=True):
                situation = graph.representative[graph.lattice.onward[self._scenarios.outcome[path, end - 1]]]
                for future in graph.futures_of[int(situation)]:
                    context.store[future].visit(state, len(self._training.history) + 1)
                    trials.append((end, future.index, state))
        return trials

    def _recorded(self, scenarios: Scenarios, reports: list[Report]) -> Paths:
        recorder = Recorder(self._training.context.program, scenarios)
        for walker, report in enumerate(reports):
            for time, numbers, nodes, answers in report.passages:
                for row, (number, node) in enumerate(zip(numbers, nodes, strict=True)):
                    if (path := number * len(reports) + walker) < len(scenarios.outcome):
                        recorder.follow(path, self._graph.nodes[node], answers.solution(row), time)
        return recorder.paths
