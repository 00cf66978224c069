"""Grows the tree that a SCENARIOS section describes path by path."""

from dataclasses import dataclass

import numpy as np

from sddp.arrays import Floats
from sddp.formats.smps.outcomes import Limits, Outcomes, rescaled, split_certain, tree_dataset
from sddp.formats.smps.periods import Periods
from sddp.formats.smps.program import Element, Program
from sddp.formats.smps.source import Source
from sddp.formats.smps.stoch import Scenario


@dataclass
class _Node:
    name: str
    parent: "_Node | None"
    values: Floats
    probability: float = 0.0
    """The probability of reaching the node."""


def from_scenarios(
    scenarios: list[Scenario], program: Program, periods: Periods, source: Source, limits: Limits
) -> Outcomes:
    chances = rescaled([s.probability for s in scenarios], "the scenarios", source, scenarios[0].line)
    tree = _Tree(scenarios, program, periods, source)
    count = max(1, *(s.period for s in scenarios if s.parent is None))
    count += sum(len(periods) - max(s.period, 1) for s in scenarios)
    limits.check(count, "nodes")
    # Each scenario also keeps its path, and may have a first period of its own.
    limits.check_values((count + len(scenarios)) * max(map(len, tree.slots)) + len(scenarios) * len(periods))
    for scenario, chance in zip(scenarios, chances.tolist(), strict=True):
        for node in tree.add(scenario):
            node.probability += chance

    levels = [[node for node in level if node.probability] for level in tree.levels]
    elements, tables = [], []
    certain: dict[Element, float] = {}
    for level, slots in zip(levels, tree.slots, strict=True):
        varying, table, same = split_certain(list(slots), np.array([node.values for node in level]))
        elements.append(varying)
        tables.append(table)
        certain |= same
    nodes = [node for level in levels for node in level]
    data = tree_dataset(
        [node.name for node in nodes],
        [node.parent.name if node.parent else "" for node in nodes],
        np.array([node.probability / (node.parent.probability if node.parent else 1) for node in nodes]),
        tables,
    )
    return Outcomes(data, elements, certain)


class _Tree:
    def __init__(self, scenarios: list[Scenario], program: Program, periods: Periods, source: Source) -> None:
        self.program, self.periods, self.source = program, periods, source
        self.slots: list[dict[Element, int]] = [{} for _ in periods.names]
        for element in dict.fromkeys(element for scenario in scenarios for element in scenario.changes):
            slots = self.slots[periods.of(element)]
            slots[element] = len(slots)
        self.core = [np.array([program.value(element) for element in slots]) for slots in self.slots]
        self.levels: list[list[_Node]] = [[] for _ in periods.names]
        self.paths: list[list[_Node]] = []
        self.trunk: list[_Node] = []
        """The nodes that the children of ROOT share until they branch."""
        self.roots: dict[bytes, _Node] = {}

    def add(self, scenario: Scenario) -> list[_Node]:
        """The scenario's path: its parent's nodes until it branches, then its own."""
        above = None if scenario.parent is None else self.paths[scenario.parent]
        path = (self.trunk if above is None else above)[: scenario.period]
        inherited = self.core if above is None else [node.values for node in above]
        own = {period: inherited[period].copy() for period in range(len(path), len(self.periods))}
        for element, value in scenario.changes.items():
            period = self.periods.of(element)
            slot = self.slots[period][element]
            if period in own:
                own[period][slot] = value
            elif path[period].values[slot] != value:
                raise self.source.error(
                    f"scenario {scenario.name!r} branches in {self.periods.names[scenario.period]}, but "
                    f"changes {self.program.describe(element)} in the earlier {self.periods.names[period]}",
                    scenario.line,
                )
        for period, values in own.items():
            path.append(self.grow(f"{scenario.name}@{period + 1}", path, values))
        if above is None:
            self.trunk += path[len(self.trunk) : max(scenario.period, 1)]
        self.paths.append(path)
        return path

    def grow(self, name: str, path: list[_Node], values: Floats) -> _Node:
        node = _Node(name, path[-1] if path else None, values)
        if not path:
            # Scenarios that start alike share the first decision, though many files have them branch at once.
            twin = self.roots.setdefault((values + 0.0).tobytes(), node)  # adding 0 turns −0 into 0
            if twin is not node:
                return twin
        self.levels[len(path)].append(node)
        return node
