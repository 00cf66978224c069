"""Scenario trees: build them, check them, reduce a fan of paths to one, and cut them into super-nodes.

>>> import trees
>>> tree = trees.from_branching([1, 3, 2, 2])
>>> tree
<ScenarioTree: 22 nodes, 4 periods, 12 scenarios>
>>> trees.partition(tree, k=2)
<Partition: 7 super-nodes of 3 to 4 nodes, over 4 periods>
"""

from trees.aggregation import partition
from trees.builders import from_branching, from_openings, from_path
from trees.clustering import nested_clustering
from trees.errors import TreeError
from trees.moments import match_moments
from trees.outer import Partition
from trees.reduction import Reduction, forward_construction, forward_selection
from trees.table import read_csv, write_csv
from trees.tree import ScenarioTree

__all__ = [
    "Partition",
    "Reduction",
    "ScenarioTree",
    "TreeError",
    "forward_construction",
    "forward_selection",
    "from_branching",
    "from_openings",
    "from_path",
    "match_moments",
    "nested_clustering",
    "partition",
    "read_csv",
    "write_csv",
]
