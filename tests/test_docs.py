"""The manual's examples run, and its links lead somewhere.

A page runs from top to bottom in an empty folder: every ``python`` block in one namespace, and every line of an ``sh``
block that starts with ``sddp``. Other blocks and lines do not run. A comment after ``print(...)`` that is one word, or
starts with a number or a bracket, must be what the line prints.
"""

import io
import os
import re
import subprocess
import sys
from collections import defaultdict
from pathlib import Path
from textwrap import dedent
from urllib.parse import unquote

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
BLOCK = re.compile(r"^ *```(\w*)[^\n]*\n(.*?)^ *```", re.DOTALL | re.MULTILINE)
PROMISE = re.compile(r"\s*print\(.*\)  # ([-\d\[({<].*|\S+)")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


def run_python(page, code, lines_before, namespace):
    printed = defaultdict(io.StringIO)
    namespace["print"] = lambda *values, **how: print(*values, **how | {"file": printed[sys._getframe(1).f_lineno]})
    # With the padding, a traceback points at the page's own line.
    exec(compile("\n" * lines_before + code, str(page), "exec"), namespace)
    for number, line in enumerate(code.splitlines(), lines_before + 1):
        if promise := PROMISE.fullmatch(line):
            assert printed[number].getvalue().strip() == promise[1], f"{page.name}, line {number}"


def run_commands(code):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    for line in code.replace("\\\n", " ").splitlines():
        if line.startswith("sddp "):
            command = ["bash", "-o", "pipefail", "-c", line]
            done = subprocess.run(command, env=os.environ | {"PATH": path}, capture_output=True, text=True, timeout=300)
            assert done.returncode == 0, f"{line}\n{done.stdout}{done.stderr}"


@each_page
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "Agg")
    text, namespace = page.read_text(encoding="utf-8"), {"__name__": "__main__"}
    try:
        for block in BLOCK.finditer(text):
            if block[1] == "python":
                run_python(page, dedent(block[2]), text.count("\n", 0, block.start(2)), namespace)
            elif block[1] == "sh":
                run_commands(dedent(block[2]))
    finally:
        if pyplot := sys.modules.get("matplotlib.pyplot"):
            pyplot.close("all")


def prose(page):
    return BLOCK.sub("", page.read_text(encoding="utf-8"))


def anchors(page):
    """As GitHub derives them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.strip().lower()).replace(" ", "-") for heading in headings}


def resolves(page, link):
    path, _, anchor = unquote(link).partition("#")
    target = page.parent / path if path else page
    return target.exists() and (not anchor or target.suffix != ".md" or anchor in anchors(target))


@each_page
def test_relative_links_resolve(page):
    links = re.findall(r"\]\((?!\w+:)([^)\s]+)", re.sub(r"`[^`\n]*`", "", prose(page)))
    assert [link for link in links if not resolves(page, link)] == []
