"""Live progress on standard error, or in a notebook's cell."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from math import inf, isfinite
from time import monotonic
from typing import NamedTuple, TypeVar

from rich.console import Console
from rich.text import Text

from sddp.errors import counted

T = TypeVar("T")
Show = Callable[[dict[str, float]], None]

_BAR = 20


def describe(row: dict[str, float], adjusted: bool = False) -> str:
    parts = [f"iteration {row['iteration']:.0f}"]
    for name, label, form in (
        ("lower_bound", "lower", ",.10g"),
        ("upper_bound", "upper", ",.10g"),
        ("gap", "gap", ".1e"),
    ):
        if isfinite(value := row[name]):
            parts.append(f"{label} {value:,.0f}" if abs(value) >= 1e9 else f"{label} {value:{form}}")
    return "  ".join([*parts, *["(risk-adjusted)"] * adjusted, f"{row['seconds']:.1f} s"])


def describe_runs(done: int, total: int, failed: int, seconds: float, reused: int = 0) -> str:
    """The time left is judged by the runs that were made, and not `reused`.

    >>> describe_runs(3, 12, 1, 100.0, reused=1)
    '█████░░░░░░░░░░░░░░░  3 of 12 runs (1 from the folder, 1 failed)  1:40, about 7:30 left'
    """
    filled, made = _BAR * done // total, done - reused
    notes = ", ".join(f"{count} {what}" for count, what in ((reused, "from the folder"), (failed, "failed")) if count)
    left = f", about {_clock(seconds / made * (total - done))} left" if made and done < total else ""
    count = f"{done} of {counted(total, 'run')}{f' ({notes})' if notes else ''}"
    return f"{'█' * filled}{'░' * (_BAR - filled)}  {count}  {_clock(seconds)}{left}"


@contextmanager
def progress_display(name: str, adjusted: bool = False) -> Iterator[Show]:
    """One line that updates in place or, in a log, a new line every few seconds."""
    with _line(f"solving {name}") as line, _throttled(line, partial(describe, adjusted=adjusted)) as show:
        yield show


@contextmanager
def progress_bar(total: int, reused: int = 0) -> Iterator[Callable[[int, int], None]]:
    """Gives a function of the number of runs that are done, and of those that failed."""
    start, last = monotonic(), (reused, 0)

    def text(counts: tuple[int, int]) -> str:
        return describe_runs(counts[0], total, counts[1], monotonic() - start, reused)

    def advance(done: int, failed: int) -> None:
        nonlocal last
        if line.in_place or (done, failed) != last:
            show(last := (done, failed))

    with _line(text(last)) as line, _throttled(line, text) as show:
        show(last)
        yield advance


class _Line(NamedTuple):
    write: Callable[[str], object]
    interval: float
    in_place: bool = True


@contextmanager
def _line(first: str) -> Iterator[_Line]:
    console = Console(file=sys.stderr, markup=False, highlight=False)
    if console.is_jupyter:
        from IPython.display import display

        cell = display({"text/plain": first}, raw=True, display_id=True)
        yield _Line(lambda text: cell.update({"text/plain": text}, raw=True), 0.3)
    elif console.is_terminal:
        with console.status(Text(first)) as status:
            yield _Line(status.update, 0.1)
    else:
        yield _Line(lambda text: print(text, file=sys.stderr, flush=True), 2.0, in_place=False)


@contextmanager
def _throttled(line: _Line, text: Callable[[T], str]) -> Iterator[Callable[[T], None]]:
    shown = -inf
    held: T | None = None

    def show(figures: T) -> None:
        nonlocal shown, held
        held = figures
        if monotonic() - shown >= line.interval:
            line.write(text(figures))
            shown, held = monotonic(), None

    yield show
    if held is not None:
        line.write(text(held))


def _clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{rest:02}" if minutes >= 60 else f"{minutes}:{rest:02}"
