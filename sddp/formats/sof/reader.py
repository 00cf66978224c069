"""`read_sof`, from a path to a problem."""

from dataclasses import replace
from functools import cache
from os import PathLike
from pathlib import Path

from sddp.errors import SddpError
from sddp.formats.names import Names
from sddp.formats.sof.document import load
from sddp.formats.sof.formulation import Formulation
from sddp.formats.sof.graph import Graph, Node, read_graph
from sddp.formats.sof.layers import Layer, Limits, lay_out
from sddp.formats.sof.merge import Merged
from sddp.formats.sof.outcomes import Outcomes
from sddp.formats.sof.places import Place, ReadProblem
from sddp.model.lattice import Lattice
from sddp.model.problem import Problem, program_of, with_program

_SMALL_TREE = 10_000
"""Up to this many nodes, visiting them all is better than sampling."""
_NUMBERS_PER_TERM = 5
"""A term is stored with its place and its factors."""


def read_sof(
    path: str | PathLike[str],
    *,
    max_bytes: int = 500_000_000,
    max_depth: int = 100,
    max_periods: int = 100_000,
    max_nodes: int = 1_000_000,
    max_values: int = 100_000_000,
) -> Problem:
    """Read a linear or mixed-integer problem on an acyclic graph, from a plain or gzipped StochOptFormat file.

    The trajectories hold ``primal`` over the file's variables and ``dual`` over its constraints.

    `max_bytes` limits the file after decompression and `max_depth` the nesting of its JSON. `max_periods`,
    `max_nodes` and `max_values` limit the graph once it is laid out in periods.
    """
    path = Path(path)
    document = load(path, max_bytes, max_depth)
    graph = read_graph(document)
    name = document.get("name", "").name() or path.name.partition(".")[0]
    limits = Limits(document["nodes"], max_periods, max_nodes, max_values)
    layers = lay_out(graph, limits)
    limits.check(_NUMBERS_PER_TERM * sum(own.size for layer in layers for own in layer.subproblems), "numbers")
    merge = cache(Merged)
    programs = [merge(layer.subproblems) for layer in layers]
    outcomes = Outcomes(layers, programs)
    uncertainty = outcomes.dataset(graph.is_tree, limits)

    model = Formulation(programs, [layer.discount for layer in layers], graph.initial, outcomes.randoms)
    try:
        problem = ReadProblem(model, uncertainty=uncertainty, sense=graph.sense, name=name)
    except SddpError as error:
        raise type(error)(f"{path}: {error}") from None
    if program_of(problem).lattice.node_counts().sum() <= _SMALL_TREE:
        problem.method = "tree"
    problem.places = _places(program_of(problem).lattice, graph, layers, outcomes.copied)
    problem.unreached = set(document["nodes"].value) - set(graph.nodes)
    return _with_node_names(problem, layers) if "transition" in uncertainty else problem


def _places(lattice: Lattice, graph: Graph, layers: list[Layer], copied: dict[str, Node]) -> list[Place | None]:
    places: list[Place | None] = [None]
    for period, label in zip(lattice.period[1:].tolist(), lattice.labels[1:], strict=True):
        layer = layers[period - 1]
        node = copied[label] if copied else layer.nodes[int(label or 0)]
        place = Place(node.name, node.subproblem.states, not node.successors, layer.discount)
        places.append(place if graph.nodes.get(node.name) is node else None)
    return places


def _with_node_names(problem: Problem, layers: list[Layer]) -> Problem:
    """A dataset labels its Markov states alike in all periods, so it only numbers them."""
    program = program_of(problem)
    lattice = program.lattice
    names = [list(map(Names().fresh, (node.name for node in layer.nodes))) for layer in layers]
    labels = [names[t - 1][int(state)] if t else "" for t, state in zip(lattice.period, lattice.labels, strict=True)]
    return with_program(problem, replace(program, lattice=replace(lattice, labels=labels)))
