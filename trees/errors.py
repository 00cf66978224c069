"""The package's one exception, and the checks of arguments that several modules share."""

from numbers import Integral


class TreeError(ValueError):
    """A tree, a partition, a file or an argument is wrong.

    `node` is the label of the node at fault, or None if no single node is.

    >>> import trees
    >>> try:
    ...     trees.ScenarioTree({"now": None, "wet": "nov"})
    ... except trees.TreeError as error:
    ...     print(error.node, "|", error)
    wet | node 'wet' has an unknown parent 'nov'
    """

    def __init__(self, message: str, node: str | None = None) -> None:
        super().__init__(message)
        self.node = node


def node_error(node: object, fault: str) -> TreeError:
    """An error whose message begins with the node's label."""
    return TreeError(f"node {str(node)!r} {fault}", str(node))


def positive_integer(value: object, what: str) -> int:
    """`value`, if it is a whole number of 1 or more."""
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < 1:
        raise TreeError(f"{what} must be a whole number of 1 or more, not {value!r}")
    return int(value)
