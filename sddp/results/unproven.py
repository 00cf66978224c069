"""Marks a result whose cuts came from a file of another tool, and every result that builds on it."""

from dataclasses import replace

from sddp.errors import warn
from sddp.results.result import Result

_SOURCE = "unproven"


def unproven(result: Result, source: str) -> Result:
    """The name says so, since it goes wherever the bounds are printed or saved."""
    name = f"{result.name} (with unproven cuts from {source})"
    return replace(result, name=name, cuts=result.cuts.assign_attrs({_SOURCE: source}))


def with_doubts_of(resumed: Result | None, result: Result) -> Result:
    """A cut that is too high can close the gap at a wrong value, and it passes its error on to new cuts."""
    if resumed is None or (source := resumed.cuts.attrs.get(_SOURCE)) is None:
        return result
    # The optimum of a single LP owes nothing to cuts.
    if result.status == "optimal" and result.stages > 1:
        warn(f"the gap was met, but only if the cuts from {source} hold for this problem, so the status is 'converged'")
        result = replace(result, status="converged")
    return unproven(result, source)
