"""Runs a page's examples, and records what they print and draw.

A page runs from top to bottom in an empty folder: every ``python`` block in one namespace, and every line of an ``sh``
block that starts with ``sddp``. Other blocks and lines do not run. A comment after ``print(...)`` that is one word, or
starts with a number or a bracket, must be what the line prints.

The tests and the site share the records, so neither runs again what the other has run.
"""

import hashlib
import io
import json
import os
import re
import shutil
import site
import subprocess
import sys
import tomllib
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from dataclasses import asdict, dataclass, field
from functools import cache
from importlib.metadata import distributions
from pathlib import Path
from tempfile import TemporaryDirectory
from textwrap import dedent
from typing import Any
from unittest.mock import patch

import matplotlib
from matplotlib import pyplot
from matplotlib.figure import Figure

from manual import ROOT

BLOCK = re.compile(r"^( *)```(\w*)[^\n]*\n(.*?)^ *```", re.DOTALL | re.MULTILINE)
RECORDS = ROOT / "build" / "examples"
_PROMISE = re.compile(r"\s*print\(.*\)  # ([-\d\[({<].*|\S+)")
_DPI = 150


class ExampleError(Exception):
    """An example does not do what its page says."""


@dataclass
class Output:
    """Of one block."""

    text: str = ""
    """What it printed, but for the lines whose comments say so already."""
    figures: dict[str, float] = field(default_factory=dict)
    """The name of each figure's file in the page's record, and its width in inches."""


def examples(text: str) -> list[re.Match[str]]:
    """The blocks that run. Their groups are the indentation, the language and the code."""
    return [block for block in BLOCK.finditer(text) if block[2] in ("python", "sh")]


def run(page: Path, records: Path = RECORDS) -> list[Output]:
    """Run the examples, and replace the page's record."""
    text, folder, namespace = page.read_text(encoding="utf-8"), records / page.stem, {"__name__": "__main__"}
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir(parents=True)
    digest = _digest(text)
    outputs: list[Output] = []
    matplotlib.use("Agg")
    pyplot.close("all")
    with TemporaryDirectory() as empty, chdir(empty), matplotlib.rc_context():
        try:
            for block in examples(text):
                if block[2] == "sh":
                    outputs.append(Output(_run_commands(dedent(block[3]))))
                    continue
                with _drawn() as figures:
                    printed = _run_python(page, dedent(block[3]), text.count("\n", 0, block.start(3)), namespace)
                named = {f"{len(outputs) + 1}-{number}.png": figure for number, figure in enumerate(figures, 1)}
                outputs.append(Output(printed, {name: _save(figure, folder / name) for name, figure in named.items()}))
        finally:
            pyplot.close("all")
    record = {"digest": digest, "outputs": list(map(asdict, outputs))}
    (folder / "record.json").write_text(json.dumps(record), encoding="utf-8")
    return outputs


def recorded(page: Path, records: Path = RECORDS) -> list[Output] | None:
    """None unless the page has run with these very examples, this source code and these libraries."""
    try:
        record = json.loads((records / page.stem / "record.json").read_text(encoding="utf-8"))
    except (OSError, ValueError):
        return None
    if record["digest"] != _digest(page.read_text(encoding="utf-8")):
        return None
    return [Output(**output) for output in record["outputs"]]


def _digest(text: str) -> str:
    return hashlib.sha256(repr([code_digest(), *(block[0] for block in examples(text))]).encode()).hexdigest()


@cache
def code_digest() -> str:
    """Of the product, of this file, and of the installed libraries' versions."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))
    packages = project["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    libraries = sorted(f"{found.name} {found.version}" for found in distributions(path=site.getsitepackages()))
    digest = hashlib.sha256(repr(libraries).encode())
    for file in [Path(__file__), *sorted(file for name in packages for file in (ROOT / name).rglob("*"))]:
        if file.is_file() and "__pycache__" not in file.parts:
            digest.update(file.read_bytes())
    return digest.hexdigest()


def _run_python(page: Path, code: str, lines_before: int, namespace: dict[str, Any]) -> str:
    printed: list[tuple[int, str]] = []

    def noting(*values: object, **how: Any) -> None:
        how["file"] = text = io.StringIO()
        print(*values, **how)
        printed.append((sys._getframe(1).f_lineno, text.getvalue()))

    namespace["print"] = noting
    # With the padding, a traceback points at the page's own line.
    exec(compile("\n" * lines_before + code, str(page), "exec"), namespace)
    lines = enumerate(code.splitlines(), lines_before + 1)
    promised = {number: match[1] for number, line in lines if (match := _PROMISE.fullmatch(line))}
    for number, promise in promised.items():
        if (found := "".join(text for line, text in printed if line == number).strip()) != promise:
            raise ExampleError(f"{page.name}, line {number}: it prints {found!r}, not {promise!r}")
    return "".join(text for line, text in printed if line not in promised)


def _run_commands(code: str) -> str:
    printed, path = "", os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for line in code.replace("\\\n", " ").splitlines():
        if line.startswith("sddp "):
            command = ["bash", "-o", "pipefail", "-c", line]
            done = subprocess.run(command, env=os.environ | {"PATH": path}, capture_output=True, text=True, timeout=300)
            if done.returncode:
                raise ExampleError(f"{line}\n{done.stdout}{done.stderr}")
            printed += done.stdout
    return printed


@contextmanager
def _drawn() -> Iterator[list[Figure]]:
    """Collects pyplot's figures that the block makes or changes, even if it closes them."""
    figures: list[Figure] = []
    close, earlier = pyplot.close, _open_figures()

    def collect() -> None:
        figures.extend(f for f in _open_figures() if f not in figures and (f.stale or f not in earlier))

    def closing(*which: Any) -> None:
        collect()
        close(*which)

    with patch.object(pyplot, "close", closing), patch.object(pyplot, "show"):
        yield figures
    collect()


def _open_figures() -> list[Figure]:
    if not (numbers := pyplot.get_fignums()):
        return []
    current, figures = pyplot.gcf(), [pyplot.figure(number) for number in numbers]
    pyplot.figure(current)
    return figures


def _save(figure: Figure, path: Path) -> float:
    figure.savefig(path, dpi=_DPI, bbox_inches="tight")
    figure.stale = False
    return float(figure.get_figwidth())


if __name__ == "__main__":
    run(Path(sys.argv[1]).resolve())
