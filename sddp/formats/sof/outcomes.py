"""The nodes' realizations as a dataset: openings, a Markov chain or a scenario tree."""

from itertools import product
from typing import Any

import numpy as np
import xarray as xr

from sddp.arrays import Floats
from sddp.formats.names import Names
from sddp.formats.sof.graph import Node
from sddp.formats.sof.layers import Layer, Limits
from sddp.formats.sof.merge import Merged


class Outcomes:
    """Each outcome holds the file's random variables, followed by the coefficients of its period."""

    def __init__(self, layers: list[Layer], programs: list[Merged]) -> None:
        self._layers, self._programs = layers, programs
        subproblems = dict.fromkeys(subproblem for layer in layers for subproblem in layer.subproblems)
        names = dict.fromkeys(name for subproblem in subproblems for name in subproblem.randoms)
        self.randoms = {name: i for i, name in enumerate(names)}
        self._width = len(names) + max(len(program.coefficients) for program in programs)
        self._states = max(len(layer.nodes) for layer in layers)
        self._openings = max(len(node.probability) for layer in layers for node in layer.nodes)
        self.copied: dict[str, Node] = {}
        """If the dataset is a tree, the node behind each of its labels."""

    def dataset(self, is_tree: bool, limits: Limits) -> xr.Dataset:
        nodes = self._tree_nodes()
        as_tree = nodes * (self._width + 2)
        as_chain = len(self._layers) * self._states * self._openings * (self._width + 1 + self._states)
        # A tree copies all that follows a realization, and a chain has a dense matrix for each period.
        if self._states > 1 and as_tree <= as_chain and (is_tree or as_chain > limits.max_values):
            limits.check(nodes, "nodes")
            limits.check(as_tree, "numbers")
            return self._tree()
        limits.check(as_chain, "numbers")
        return self._chain()

    def _tree_nodes(self) -> float:
        total, copies = 0.0, [1.0]
        for layer in self._layers:
            arriving = [0.0] * len(layer.nodes)
            for count, targets in zip(copies, layer.arrivals, strict=True):
                for target in targets:
                    arriving[target] += count
            copies = [count * len(node.probability) for count, node in zip(arriving, layer.nodes, strict=True)]
            total += sum(copies)
        return total

    def _chain(self) -> xr.Dataset:
        shape = len(self._layers), self._states, self._openings
        values, probability = np.zeros((*shape, self._width)), np.zeros(shape)
        transition = np.zeros((*shape[:2], self._states))
        for t, (layer, program) in enumerate(zip(self._layers, self._programs, strict=True)):
            for source, moves in enumerate(layer.arrivals):
                transition[t, source, list(moves)] = list(moves.values())
            for state, node in enumerate(layer.nodes):
                own = t, state, slice(len(node.probability))
                values[own], probability[own] = self._table(node, program), node.probability
        dims = ("period", "state", "opening")
        data = self._dataset(dims, values, probability=(dims, probability))
        if self._states > 1:
            return data.assign(transition=(("period", "from_state", "state"), transition))
        return data.isel(state=0) if self._openings > 1 else data.isel(state=0, opening=0)

    def _tree(self) -> xr.Dataset:
        names, parents, chances, tables = [], [], [], []
        taken = Names()
        # The empty name stands for the root.
        copies = [[taken.fresh("")]]
        for layer, program in zip(self._layers, self._programs, strict=True):
            own = [self._table(node, program) for node in layer.nodes]
            following: list[list[str]] = [[] for _ in layer.nodes]
            for sources, moves in zip(copies, layer.arrivals, strict=True):
                for source, (target, chance) in product(sources, moves.items()):
                    node = layer.nodes[target]
                    new = [taken.fresh(node.name) for _ in node.probability]
                    following[target] += new
                    self.copied |= dict.fromkeys(new, node)
                    names += new
                    parents += [source] * len(new)
                    chances.append(chance * node.probability)
                    tables.append(own[target])
            copies = following
        probability = np.concatenate(chances)
        data = self._dataset(
            ("node",), np.concatenate(tables), parent=("node", parents), probability=("node", probability)
        )
        return data.assign_coords(node=names)

    def _table(self, node: Node, program: Merged) -> Floats:
        table, first = np.zeros((len(node.support), self._width)), len(self.randoms)
        table[:, [self.randoms[name] for name in node.subproblem.randoms]] = node.support
        table[:, first : first + len(program.coefficients)] = program.coefficients_at(node)
        return table

    def _dataset(self, dims: tuple[str, ...], values: Floats, **structure: Any) -> xr.Dataset:
        random, coefficient = np.split(values, [len(self.randoms)], axis=-1)
        data = xr.Dataset(structure | {"random": ((*dims, "random_variable"), random)})
        if coefficient.size:
            data["coefficient"] = (*dims, "slot"), coefficient
        return data.assign_coords(random_variable=list(self.randoms))
