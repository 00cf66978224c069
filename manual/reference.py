"""The pages of the API reference, written from each public package's ``__all__``."""

import inspect
import pkgutil
from importlib import import_module

PACKAGES = ("sddp", "sddp.hydro", "sddp.studies", "sddp.plots", "sddp.formats", "sampling", "trees")

_HANDED_OUT = {"Estimate", "Expression", "FutureCost", "Period", "Result", "Run"}
"""Users get these from the library, so all their fields are shown, and not their constructors."""


def page_name(package: str) -> str:
    return f"api-{package.rpartition('.')[2]}.md"


def members(package: str) -> dict[str, object]:
    """Functions come first, then classes and constants, then errors. A subpackage has a page of its own."""
    module = import_module(package)
    found = {name: getattr(module, name) for name in module.__all__}

    def rank(name: str) -> tuple[bool, bool, str]:
        member = found[name]
        return not inspect.isfunction(member), inspect.isclass(member) and issubclass(member, Exception), name

    return {name: found[name] for name in sorted(found, key=rank) if not inspect.ismodule(found[name])}


def page(package: str) -> str:
    """In the syntax of mkdocstrings."""
    module = import_module(package)
    files = {found.name for found in pkgutil.iter_modules(module.__path__)}
    parts = [f"# {package}", f"::: {package}\n    options: {{members: false, show_root_heading: false}}"]
    for name, member in members(package).items():
        public = f"{package}.{name}"
        # To a reader of the source, a function's public name is that of its file too.
        path = f"{member.__module__}.{name}" if name in files else public
        parts += [f"[](){{#{public}}}"] if name in files else []
        options = f"heading: {public}, toc_label: {name}, merge_init_into_class: {name not in _HANDED_OUT}"
        options += f", show_if_no_docstring: {name in _HANDED_OUT or not inspect.isclass(member)}"
        parts.append(f"::: {path}\n    options: {{{options}}}")
    return "\n\n".join(parts) + "\n"


def index() -> str:
    """It links to every name, so a strict build fails if one is not on its page."""
    parts = []
    for package in PACKAGES:
        links = (f"[`{name}`]({page_name(package)}#{package}.{name})" for name in members(package))
        parts += [f"## {package}", str(import_module(package).__doc__).partition("\n\n")[0], " · ".join(links)]
    return "\n\n".join(parts) + "\n"
