"""Runs one command at a time, and measures its wall time and peak memory."""

import json
import os
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

HERE = Path(__file__).parent


class Run(NamedTuple):
    seconds: float
    megabytes: float
    output: dict


def run(*command: object) -> Run:
    start = time.perf_counter()
    with subprocess.Popen(list(map(str, command)), stdout=subprocess.PIPE, text=True) as process:
        printed = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"failed: {' '.join(map(str, command))}")
    unit = 2**20 if sys.platform == "darwin" else 2**10
    done = Run(time.perf_counter() - start, usage.ru_maxrss / unit, json.loads(printed.splitlines()[-1]))
    shown = {name: value for name, value in done.output.items() if name not in ("history", "stage_ends", "fingerprint")}
    print(f"{done.seconds:7.1f} s {done.megabytes:5.0f} MB", *command[1:], shown, file=sys.stderr, flush=True)
    return done


def solve(case: Path, *options: object) -> Run:
    return run(sys.executable, "-m", "sddp", "solve", case, "--json", "--quiet", *options)


def child(task: str, **arguments: object) -> Run:
    """A function of `children.py`, in a process of its own."""
    return run(sys.executable, HERE / "children.py", task, json.dumps(arguments, default=str))


def spread(values, unit="×", digits=3) -> str:
    """The median, and the range."""
    low, middle, high = (f"{value:.{digits}g}" for value in (min(values), median(values), max(values)))
    return f"{middle}{unit} ({low} to {high})"


def row(*cells: object) -> None:
    print("|", " | ".join(map(str, cells)), "|", flush=True)


def header(*names: str) -> None:
    print()
    row(*names)
    row(*["---"] * len(names))
