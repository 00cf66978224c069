"""Decisions and duals along scenarios, in the solver's units."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sddp.arrays import Bools, Floats, Ints
from sddp.lp.solution import Solution
from sddp.model.block import Block
from sddp.model.lattice import Lattice
from sddp.model.program import Program
from sddp.solver.simulation.scenarios import Scenarios
from sddp.stages.data import realise
from sddp.stages.graph import SuperNode

_ROUNDING = 1e-9
"""Scaling can make equal bounds cross by this much."""


class PeriodValues(NamedTuple):
    """A period's results, with a row for each node. NaN where there is no decision."""

    x: Floats
    duals: Floats
    cost: Floats
    data: Floats


@dataclass(frozen=True)
class Paths:
    periods: list[PeriodValues]
    node: Ints
    """For each scenario and period, its row in that period's values."""
    situation: Ints
    """For each scenario and period, the situation that it has reached."""
    probability: Floats
    after: int = 0
    """The number of periods that precede the first one here."""

    def by_period(self, lattice: Lattice) -> "Paths":
        """Paths through the steps of this lattice from its start, as paths through the declared one."""
        if not lattice.steps:
            return self
        own = np.array(lattice.ends(lattice.period_at(len(self.periods)))) - 1
        situation = lattice.declared_situations.searchsorted(self.situation[:, own])
        return Paths([self.periods[step] for step in own], self.node[:, own], situation, self.probability)

    def discounts(self, program: Program) -> Floats:
        """For each period, the discount of the laps beyond those that the program writes out."""
        loop, times = program.lattice.loop, range(self.after + 1, self.after + len(self.periods) + 1)
        return np.array([loop.weight(time) / loop.weight(loop.own(time)) if loop else 1.0 for time in times])


def blank(program: Program, period: int, data: Floats) -> PeriodValues:
    block, nodes = program.blocks[period - 1], len(data)
    x, duals = np.full((nodes, block.columns), np.nan), np.full((nodes, len(block.reported_rows)), np.nan)
    return PeriodValues(x, duals, np.full(nodes, np.nan), data)


def crossed_bounds(block: Block, data: Floats) -> Bools:
    """For each row of `data`, whether it makes bounds cross. No LP can be solved then, not even an elastic one."""
    table = realise(block, data)
    columns, rows = table.lower > table.upper + _ROUNDING, table.row_lower > table.row_upper + _ROUNDING
    return np.asarray(columns.any(axis=1) | rows.any(axis=1))


class Recorder:
    """Fills in `paths` for equally likely scenarios, from the solutions of the super-nodes on their way."""

    def __init__(self, program: Program, scenarios: Scenarios) -> None:
        lattice, count = program.lattice, len(scenarios.outcome)
        self._lattice, self._outcome, data = lattice, scenarios.outcome, scenarios.data(lattice)
        self._blocks = program.blocks
        self.known = np.ones(self._outcome.shape, dtype=bool)
        """Whether a period's data are those of its outcome."""
        self.jumps = np.zeros_like(self.known)
        """Whether the path makes a move of probability 0 into a period."""
        self.crossed = np.zeros_like(self.known)
        """Whether a period's data put a lower bound above its upper one."""
        if scenarios.given is not None:
            self.known = (data == Scenarios(self._outcome).data(lattice)).all(axis=2)
            self.jumps[:, 1:] = lattice.source[self._outcome[:, 1:]] != lattice.onward[self._outcome[:, :-1]]
            for t in range(data.shape[1]):
                self.crossed[:, t] = crossed_bounds(program.blocks[lattice.own(t + 1) - 1], data[:, t])
        self.planned = self.known & ~self.jumps
        """Whether the LP of an earlier period in the stage has a decision for this one."""
        periods = [blank(program, lattice.own(t + 1), data[:, t]) for t in range(data.shape[1])]
        rows = np.broadcast_to(np.arange(count)[:, None], self._outcome.shape)
        self.paths = Paths(periods, rows, lattice.target[self._outcome], np.full(count, 1 / count))

    def follow(self, scenario: int, super_node: SuperNode, solution: Solution, after: int, node: int = 0) -> int:
        """Copy the solution's decisions for the periods that follow `after`, until the path departs from the LP.

        The path starts at this `node` of the super-node. Returns the last period decided, or −1 if the LP is
        infeasible.
        """
        if solution.detail is None or solution.duals is None:
            return -1
        shape, column, row = super_node.body.shape, 0, 0
        depth = int(shape.period[node] - shape.period[0])
        for passed, nodes in shape.layers[:depth]:
            block, count = self._blocks[passed - 1], nodes.stop - nodes.start
            column, row = column + count * block.columns, row + count * len(block.reported_rows)
        times = range(after + 1, len(self.paths.periods) + 1)
        for period, (_, nodes) in zip(times, shape.layers[depth:], strict=False):
            if period > after + 1:
                if not self.planned[scenario, period - 1]:
                    return period - 1
                node = int(shape.first_child[node] + self._lattice.branch[self._outcome[scenario, period - 1]])
                if not (solution.consistent or solution.duals.weight[node] > 0):  # the risk measure ignores the node
                    return period - 1
            values, position, weight = self.paths.periods[period - 1], node - nodes.start, solution.duals.weight[node]
            width, height = values.x.shape[1], values.duals.shape[1]
            values.x[scenario] = solution.detail.x[column + position * width :][:width]
            values.duals[scenario] = solution.duals.rows[row + position * height :][:height] / (weight or np.nan)
            values.cost[scenario] = solution.detail.costs[node]
            column, row = column + (nodes.stop - nodes.start) * width, row + (nodes.stop - nodes.start) * height
        return period


def states_after(program: Program, paths: Paths, scenarios: Ints, time: int) -> Floats:
    """The states of simulated paths at the end of period `time`, with a row for each of the `scenarios`."""
    columns = program.states[period := program.lattice.own(time)]
    states, born = np.empty((len(scenarios), len(columns))), program.period_of(columns)
    for t in np.unique(born):
        own = columns[born == t] - program.first_column[t - 1]
        states[:, born == t] = paths.periods[t - 1 + time - period].x[np.ix_(scenarios, own)]
    return np.clip(states, *(bound[columns] for bound in program.bounds))
