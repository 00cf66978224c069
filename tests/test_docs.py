"""The manual's examples run, its links lead somewhere, and its reference is whole."""

import pkgutil
import re
import tomllib
from importlib import import_module
from urllib.parse import unquote

import pytest

from manual import ROOT, examples, reference
from manual.examples import BLOCK

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@pytest.mark.slow
@each_page
def test_the_examples_run(page):
    outputs = examples.run(page)
    assert examples.recorded(page) == outputs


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


def public_names():
    """Those of every package, and the members of its classes."""
    for package in reference.PACKAGES:
        for name, member in reference.members(package).items():
            yield from [name, *(dir(member) if isinstance(member, type) else ())]


@each_page
def test_every_name_that_a_page_lists_exists(page):
    text = prose(page)
    dotted = re.findall(r"`((?:sddp|sampling|trees)(?:\.\w+)+)[`(]", text)
    dotted += [f"sddp.{name}" for name in re.findall(r"`((?:plots|studies|formats)\.\w+)[`(]", text)]
    called = []
    for heading, rows in re.findall(r"^\| (?:function|method|member)s?\b(.*?)\|.*\n((?:\|.*\n)+)", text, re.MULTILINE):
        called += (names := re.findall(r"^\| `(?:\w+\.)*(\w\w+)\(", rows, re.MULTILINE))
        dotted += [f"{package}.{name}" for package in re.findall(r"in `([\w.]+)`", heading) for name in names]
    for name in dotted:
        if not name.endswith((".csv", ".md", ".py")):
            pkgutil.resolve_name(name)
    assert set(called) <= set(public_names())


def test_the_reference_has_all_that_any_package_lists():
    pages = {package: reference.page(package) for package in reference.PACKAGES}
    shown = [
        getattr(import_module(package), name)
        for package, page in pages.items()
        for name in re.findall(r"toc_label: (\w+)", page)
    ]
    shown += map(import_module, pages)
    missing = []
    for top in map(import_module, ("sddp", "trees", "sampling")):
        inner = pkgutil.walk_packages(top.__path__, f"{top.__name__}.")
        for package in [top, *(import_module(found.name) for found in inner if found.ispkg)]:
            listed = {name: getattr(package, name) for name in getattr(package, "__all__", [])}
            missing += [f"{package.__name__}.{name}" for name in listed if id(listed[name]) not in map(id, shown)]
    assert set(missing) <= {"sddp.cli.main"}  # the command, which has a page of its own


@pytest.mark.parametrize("package", reference.PACKAGES)
def test_public_functions_and_classes_have_docstrings(package):
    members = {name: member for name, member in reference.members(package).items() if callable(member)}
    # A dataclass without a docstring gets its signature as one.
    assert [name for name, member in members.items() if (member.__doc__ or f"{name}(").startswith(f"{name}(")] == []


def test_the_citation_is_of_this_version():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["version"]
    assert f"version: {version}" in (ROOT / "CITATION.cff").read_text(encoding="utf-8").splitlines()
