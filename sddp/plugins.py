"""A plug-in asks for more than its protocol gives by declaring further parameters."""

from collections.abc import Callable
from inspect import Parameter, signature


def declares(function: Callable[..., object], name: str, position: int | None = None) -> bool:
    """Whether `function` has a parameter of this name, or one without a default at this position, from 1.

    >>> declares(lambda a, b, c: 0, "outcomes", 3), declares(lambda a, b, scale=1: 0, "outcomes", 3)
    (True, False)
    """
    try:
        parameters = signature(function).parameters
    except (TypeError, ValueError):
        return False
    kinds = Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD
    required = sum(each.kind in kinds and each.default is each.empty for each in parameters.values())
    return name in parameters or (position is not None and required >= position)
