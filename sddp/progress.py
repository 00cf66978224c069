"""Live progress on standard error, or in a notebook's cell."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import inf, isfinite
from time import monotonic

from rich.console import Console

Show = Callable[[dict[str, float]], None]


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


@contextmanager
def progress_display(name: str, adjusted: bool = False) -> Iterator[Show]:
    """One line that updates in place or, in a log, a new line every few seconds."""
    console = Console(file=sys.stderr, markup=False, highlight=False)
    if console.is_jupyter:
        from IPython.display import display

        cell = display({"text/plain": f"solving {name}"}, raw=True, display_id=True)
        with _throttled(lambda text: cell.update({"text/plain": text}, raw=True), 0.3, adjusted) as show:
            yield show
    elif console.is_terminal:
        with console.status("solving") as status, _throttled(status.update, 0.1, adjusted) as show:
            yield show
    else:
        with _throttled(lambda text: print(text, file=sys.stderr, flush=True), 2.0, adjusted) as show:
            yield show


@contextmanager
def _throttled(write: Callable[[str], object], interval: float, adjusted: bool) -> Iterator[Show]:
    shown, held = -inf, None

    def show(row: dict[str, float]) -> None:
        nonlocal shown, held
        held = row
        if monotonic() - shown >= interval:
            write(describe(row, adjusted))
            shown, held = monotonic(), None

    yield show
    if held is not None:
        write(describe(held, adjusted))
