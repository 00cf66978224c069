"""Lays a policy graph out in periods, so that every path has one node in each."""

from dataclasses import dataclass
from functools import cache, cached_property
from math import fsum

from sddp.formats.sof.document import Item
from sddp.formats.sof.graph import Graph, Node
from sddp.formats.sof.subproblem import Subproblem, carrying

_NEGLIGIBLE = 1e-12


@dataclass(frozen=True)
class Limits:
    """How large a graph may become once it is laid out. An error points at the file's `nodes`."""

    nodes: Item
    max_periods: int
    max_nodes: int
    max_values: int

    def check(self, count: float, what: str) -> None:
        option = {"periods": "max_periods", "nodes": "max_nodes", "numbers": "max_values"}[what]
        if count > (limit := getattr(self, option)):
            raise self.nodes.error(
                f"the graph expands to {count:,.0f} {what} or more, and the limit is {limit:,}; raise `{option}`"
            )


@dataclass(frozen=True)
class Layer:
    """The nodes of one period."""

    nodes: list[Node]
    arrivals: list[dict[int, float]]
    """For each node of the period before, the probability of each of these. They sum to 1."""
    discount: float
    """The factor on this period's costs."""

    @cached_property
    def subproblems(self) -> tuple[Subproblem, ...]:
        return tuple(dict.fromkeys(node.subproblem for node in self.nodes))


def lay_out(graph: Graph, limits: Limits) -> list[Layer]:
    """An edge that skips periods waits in idle nodes, and a path that ends early stays in an empty one."""
    limits.check(periods := max(graph.period.values()), "periods")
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
        limits.check(count := count + len(nodes), "nodes")
        discount *= shared if shared < 1 - _NEGLIGIBLE else 1.0
        layers.append(Layer(nodes, arrivals, discount))
    return layers
