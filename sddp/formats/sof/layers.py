"""Lays a policy graph out in periods, so that every path has one node in each."""

from dataclasses import dataclass
from functools import cache, cached_property
from math import fsum

from sddp.formats.sof.graph import Graph, Node
from sddp.formats.sof.limits import Limits
from sddp.formats.sof.subproblem import Subproblem, carrying

_NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class Layer:
    """The nodes of one period."""

    nodes: list[Node]
    arrivals: list[dict[int, float]]
    """For each node of the period before, the probability of each of these. They sum to 1."""
    discount: float
    """What multiplies this period's costs."""

    @cached_property
    def subproblems(self) -> tuple[Subproblem, ...]:
        return tuple(dict.fromkeys(node.subproblem for node in self.nodes))


def lay_out(graph: Graph, limits: Limits) -> list[Layer]:
    """An edge that skips periods waits in idle nodes, and a path that ends early stays in an empty one."""
    limits.check_periods(periods := max(graph.period.values()))
    end, carrier = Node("(end)", Subproblem()), cache(carrying)

    @cache
    def waiting_for(name: str) -> Node:
        return Node(f"(before {name})", carrier(graph.nodes[name].subproblem.states), {name: 1.0})

    layers, nodes, discount, count = [], [graph.root], 1.0, 0
    for period in range(1, periods + 1):
        # The chance of going on that all nodes share becomes a discount, so that a chain stays a chain.
        totals = [fsum(node.successors.values()) for node in nodes]
        shared = max(totals)
        position: dict[Node, int] = {}
        arrivals = []
        for node, total in zip(nodes, totals, strict=True):
            moves = {
                graph.nodes[name] if graph.period[name] == period else waiting_for(name): chance / shared
                for name, chance in node.successors.items()
            }
            if (rest := 1 - total / shared) > _NEGLIGIBLE:
                moves[end] = rest
            arrivals.append({position.setdefault(target, len(position)): chance for target, chance in moves.items()})
        nodes = list(position)
        limits.check_nodes(count := count + len(nodes))
        discount *= shared if shared < 1 - _NEGLIGIBLE else 1.0
        layers.append(Layer(nodes, arrivals, discount))
    return layers
