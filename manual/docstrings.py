"""An extension of griffe, which reads the source for mkdocstrings."""

import re
from contextlib import suppress
from functools import cache
from importlib import import_module
from typing import Any

import griffe

from manual import reference

_DOCTEST = re.compile(r"^( *)>>> .*(?:\n.+)*", re.MULTILINE)
_NAME = re.compile(r"(?<![`\[])`([\w.]+)`(?!`)")


class ForReaders(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        """Rewrite doctests and ``::`` as Markdown, and make public names into links."""
        if obj.docstring:
            text = _DOCTEST.sub(r"\1```pycon\n\g<0>\n\1```", obj.docstring.value).replace("::\n", ":\n")
            obj.docstring.value = _NAME.sub(_linked, text)

    def on_function_instance(self, *, func: griffe.Function, **_: Any) -> None:
        """Show a default's value, where the source has a constant's name."""
        for parameter in func.parameters:
            if isinstance(parameter.default, griffe.ExprName | griffe.ExprAttribute):
                with suppress(NameError):  # the constant is not at the top of its module
                    value = repr(eval(str(parameter.default), vars(import_module(func.module.path))))
                    parameter.default = parameter.default if value.startswith("<") else value


def _linked(name: re.Match[str]) -> str:
    return f"[{name[0]}][{target}]" if (target := _targets().get(name[1])) else name[0]


@cache
def _targets() -> dict[str, str]:
    """Only a class may go without its package, since a function's name is often that of an argument too."""
    public = [f"{package}.{name}" for package in reference.PACKAGES for name in reference.members(package)]
    return {name: name for name in public} | {
        last: name for name in public if (last := name.split(".")[-1])[0].isupper()
    }
