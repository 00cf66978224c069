"""What the commands share: option types and exit codes."""

import json
import sys
import warnings
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import click

from sddp.errors import InfeasibleError, InputError, SddpError, UnboundedError

INTERRUPTED = 130
_FAILURES: dict[type[BaseException], tuple[str, int]] = {
    InputError: ("bad_input", 2),
    InfeasibleError: ("infeasible", 3),
    UnboundedError: ("unbounded", 3),
    SddpError: ("failed", 1),
    KeyboardInterrupt: ("interrupted", INTERRUPTED),
}


def exit_code(statuses: Collection[str]) -> int:
    """The exit code for runs with these statuses. It is 0 only if their bounds can be relied on."""
    return INTERRUPTED if "interrupted" in statuses else 1 if {"inaccurate", "failed"} & set(statuses) else 0


def exit_if_inaccurate(statuses: Mapping[Any, str]) -> None:
    """Warn and exit with 1 if a saved result is inaccurate. `statuses` has the status of each file."""
    if names := [str(name) for name, status in statuses.items() if status == "inaccurate"]:
        click.echo(
            f"warning: the status of {', '.join(names)} is 'inaccurate', so do not rely on these figures", err=True
        )
        sys.exit(1)


def whole_numbers(_context: click.Context, _option: click.Parameter, text: str | None) -> list[int] | None:
    try:
        return None if text is None else [int(part) for part in text.split(",")]
    except ValueError:
        raise click.BadParameter(f"{text!r} is not a list of whole numbers such as 24,48,168") from None


def aligned(columns: list[list[str]], left: int) -> list[str]:
    """The lines of a table whose column `left` holds words. One fitted to the terminal would cut digits off."""
    forms = [f"{'<' if i == left else '>'}{max(map(len, column))}" for i, column in enumerate(columns)]
    return ["  ".join(map(format, row, forms)).rstrip() for row in zip(*columns, strict=True)]


def print_json(value: Any) -> None:
    click.echo(json.dumps(value, allow_nan=False))


@contextmanager
def exit_codes(as_json: bool = False) -> Iterator[None]:
    """Turn our errors into a message and an exit code."""
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: click.echo(f"warning: {message}", err=True)
            yield
    except (SddpError, KeyboardInterrupt) as error:
        status, code = next(outcome for kind, outcome in _FAILURES.items() if isinstance(error, kind))
        click.echo(f"error: {str(error) or status}", err=True)
        if as_json:
            print_json({"status": status, "error": str(error) or status})
        sys.exit(code)
