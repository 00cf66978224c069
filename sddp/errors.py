"""Every error that the package raises on purpose."""

import inspect
import warnings

from sddp_sheets.names import did_you_mean as did_you_mean


class SddpError(Exception):
    """The root of this package's exceptions."""


class InputError(SddpError, ValueError):
    """A model, a file or an option is wrong."""


class StagesTooLarge(InputError):
    """Shorter stages would do, so a sweep goes on to its next K."""


class InfeasibleError(SddpError):
    """No decisions satisfy all the constraints."""


class UnboundedError(SddpError):
    """The objective can improve without end."""


class SolverError(SddpError):
    """A linear program could not be solved by any method."""


def warn(message: str) -> None:
    """A warning that points at the user's own line, however deep in the package it arises."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] in ("sddp", "contextlib"):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def check_size(what: str, count: int, most: int, advice: str) -> None:
    """Refuse at once what would take too much memory or time."""
    if count > most:
        raise InputError(f"{what}: {count:,} is beyond the limit of {most:,}; {advice}")


def counted(count: float, noun: str) -> str:
    """A count with its noun, for a message.

    >>> counted(1, "stage"), counted(1200, "LP"), counted(3e20, "scenario")
    ('1 stage', '1,200 LPs', '3e+20 scenarios')
    """
    return f"{count:{',.0f' if count < 1e12 else '.3g'}} {noun}{'s' * (count != 1)}"
