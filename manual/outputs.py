"""Puts below each example of a page what it printed and drew."""

import re
from textwrap import indent

from manual.examples import Output, examples

_LONG = 24
"""Lines. Longer output is folded away."""
_QUOTED = re.compile(r"\s*```text\n")


def with_outputs(text: str, outputs: list[Output], folder: str) -> str:
    """The page's Markdown, with its figures in `folder`. Output that the page quotes is not repeated."""
    for block, output in reversed(list(zip(examples(text), outputs, strict=True))):
        parts = []
        if (printed := output.text.rstrip()) and not _QUOTED.match(text, block.end()):
            fenced = f"````{{.text .output .no-copy}}\n{printed}\n````"
            parts.append(fenced if printed.count("\n") < _LONG else f'??? abstract "Output"\n{indent(fenced, "    ")}')
        for name, inches in output.figures.items():
            parts.append(f"![The figure that this example draws]({folder}/{name}){{width={round(96 * inches)}}}")
        added = "".join(f"\n\n{indent(part, block[1])}" for part in parts)
        text = text[: block.end()] + added + text[block.end() :]
    return text
