"""Pairs a problem's situations and states with the nodes and states of a file of cuts."""

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping
from functools import cache

import numpy as np
import xarray as xr

from sddp.arrays import Floats
from sddp.errors import InputError, did_you_mean
from sddp.formats.sof.places import ReadProblem, name_in_file, places_of
from sddp.model.problem import Problem, program_of

NodeNames = Callable[[int, str], str]
"""It takes a period and the label of a tree's node or a Markov state (or else ""), and gives the file's name."""

_NUMBERED = re.compile(r"\(\s*(\d{1,9})\s*,\s*(\d{1,9})\s*\)")


class Naming:
    def __init__(self, problem: Problem, nodes: NodeNames | None, states: Mapping[str, str] | None) -> None:
        self.problem, self.program, self._renamed = problem, program_of(problem), dict(states or {})
        if self.program.decides_ahead.any():
            raise InputError(
                "SDDP.jl needs cuts between a variable with ahead=True and its period's outcomes, where no stage ends "
                "here; to exchange cuts, write the problem as StochOptFormat and read that"
            )
        self.lattice = lattice = self.program.lattice
        self._own_nodes = nodes is not None

        @cache
        def renamed(names: tuple[str, ...]) -> tuple[str, ...]:
            new = tuple(self._renamed.get(name, name) for name in names)
            if len(set(new)) < len(new):
                raise InputError(f"`states` gives two states the name {max(new, key=new.count)!r}")
            return new

        given = {situation: place for situation, place in enumerate(places_of(problem)) if place}
        known = {name for names in {id(p.states): p.states for p in given.values()}.values() for name in names}
        for name in self._renamed.keys() - known - self._fixed_names(self._renamed.keys() - known):
            raise InputError(f"`states` renames {name!r}, which is no state of the problem{did_you_mean(name, known)}")
        self.places = {}
        self.situations: dict[str, list[int]] = {}
        """The situations of each node. There are several where a tree has a copy of it for each realization."""
        for situation, place in given.items():
            period, label = int(lattice.period[situation]), lattice.labels[situation]
            node = str(nodes(period, label)) if nodes else place.node
            same = self.situations.setdefault(node, [])
            if same and lattice.representative[same[0]] != lattice.representative[situation]:
                raise InputError(f"`nodes` gives the name {node!r} to two nodes whose futures differ")
            same.append(situation)
            self.places[situation] = place._replace(node=node, states=renamed(place.states))

    def states(self, period: int) -> list[str]:
        """The file's names for the problem's states after `period`."""
        return [self._spelt(name) for name in self.program.state_names(period)]

    def bounds(self, period: int) -> tuple[Floats, Floats]:
        lower, upper = (side[self.program.states[period]] for side in self.program.bounds)
        return lower, upper

    def fixed(self, period: int) -> dict[str, float]:
        """The period's variables that have only one value. Other tools may keep these as states."""
        return {self._spelt(name): value for name, value in self._fixed(period).items()}

    def others(self, listed: Collection[str]) -> dict[str, list[int]]:
        """The situations of those `listed` nodes that go by another name, or that no path reaches."""
        if self._own_nodes:
            return {}
        if isinstance(self.problem, ReadProblem):
            return {name: [] for name in self.problem.unreached}
        data, lattice = self.problem.uncertainty, self.lattice
        if lattice.kind == "tree":
            return {}
        is_chain = lattice.kind == "markov" and isinstance(data, xr.Dataset)
        chain = list(map(str, data.get_index("state"))) if is_chain else []
        # SDDP.jl's Markov graphs number the states of each stage.
        numbered: dict[int, dict[str, int]] = defaultdict(dict)
        for name in listed:
            if (match := _NUMBERED.fullmatch(name)) and 1 <= int(match[1]) <= lattice.periods:
                numbered[int(match[1])][name] = int(match[2]) - 1
        found = {}
        for period, numbers in numbered.items():
            reached = lattice.situations(period)
            for name, number in numbers.items():
                if sorted(numbers.values()) == list(range(len(reached))):
                    found[name] = [reached[number]]
                elif 0 <= number < len(chain):
                    found[name] = [situation for situation in reached if lattice.labels[situation] == chain[number]]
        return found

    def _spelt(self, name: str) -> str:
        name = name_in_file(self.problem, name)
        return self._renamed.get(name, name)

    def _fixed(self, period: int) -> dict[str, float]:
        (lower, upper), columns = self.program.bounds, np.arange(*self.program.first_column[period - 1 : period + 1])
        fixed = columns[lower[columns] == upper[columns]].tolist()
        return {self.program.column_name(column)[1]: float(lower[column]) for column in fixed}

    def _fixed_names(self, wanted: Collection[str]) -> set[str]:
        periods = range(1, self.program.periods + 1) if wanted else ()
        return {name for period in periods for name in self._fixed(period)}
