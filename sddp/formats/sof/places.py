"""The names of a problem's nodes and states in StochOptFormat: in the file that it came from, or else in ours."""

from typing import NamedTuple

from sddp.formats.names import Names
from sddp.model.lattice import Lattice
from sddp.model.problem import Problem, program_of
from sddp.model.program import Program


class Place(NamedTuple):
    """The file's node for one situation."""

    node: str
    states: tuple[str, ...]
    final: bool
    discount: float = 1.0
    """Turns the file's costs at this node into the problem's."""


class ReadProblem(Problem):
    """A problem that remembers its file."""

    places: list[Place | None]
    """The file's node for each situation. The root has none, nor has a node that the reader added."""
    unreached: set[str]
    """The file's nodes that no path reaches."""


def places_of(problem: Problem) -> list[Place | None]:
    if isinstance(problem, ReadProblem):
        return problem.places
    program = program_of(problem)
    states, lattice = tuple(every_state(program)), program.lattice
    return [None, *map(Place, node_names(lattice)[1:], [states] * len(lattice.period), lattice.degree[1:] == 0)]


def name_in_file(problem: Problem, name: str) -> str:
    """The file's name for one of the problem's states."""
    return name.removeprefix("state[").removesuffix("]") if isinstance(problem, ReadProblem) else name


def every_state(program: Program) -> list[str]:
    return list(dict.fromkeys(name for period in range(program.periods) for name in program.state_names(period)))


def node_names(lattice: Lattice) -> list[str]:
    """The labels, with their periods where they would repeat."""
    if len(set(lattice.labels)) == len(lattice.labels):
        return lattice.labels
    pairs = zip(lattice.period, lattice.labels, strict=True)
    return list(map(Names().fresh, (f"{period}:{label}" if label else str(period) for period, label in pairs)))
