"""Pieces of HTML. Every function here takes plain text and escapes it, so no name can become markup."""

from base64 import b64encode
from collections.abc import Iterable, Mapping
from html import escape
from typing import NewType

import numpy as np
import pandas as pd

Html = NewType("Html", str)

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 62rem; margin: 2rem auto;
  padding: 0 1rem }
h1 { margin: 0; line-height: 1.2; overflow-wrap: anywhere }
h2 { margin: 2.2rem 0 .8rem; border-bottom: 1px solid #ddd }
nav { display: flex; flex-wrap: wrap; gap: 0 1.2rem; margin-top: .5rem }
a { color: #1f66a0; text-decoration: none }
dl { display: grid; grid-template-columns: repeat(auto-fill, minmax(13rem, 1fr)); gap: .7rem 1.5rem }
dt, figcaption, caption { color: #5c5c5c; font-size: .88rem }
dd { margin: 0; font-weight: 600; overflow-wrap: anywhere }
.note { border-left: 4px solid #e69f54; background: #fdf6ee; padding: .5rem .8rem }
figure { margin: 1.5rem 0; break-inside: avoid }
img { display: block; max-width: 100% }
@media screen {
  .wide { width: max-content; max-width: 94vw; overflow-x: auto; margin-left: 50%; transform: translateX(-50%) }
  .wide img { width: 100%; min-width: 72rem }
}
.table { overflow: auto; max-height: 36rem; margin: 1.5rem 0 }
table { border-collapse: collapse; min-width: 60%; font-size: .88rem; font-variant-numeric: tabular-nums }
caption { text-align: left; padding-bottom: .3rem }
th, td { padding: .2rem .7rem; text-align: left }
th { position: sticky; top: 0; background: #eef2f6; vertical-align: bottom }
tbody tr:nth-child(even) { background: #f8f9fa }
.number { text-align: right }
@media print { nav { display: none } .table { max-height: none; overflow: visible } }
"""


def document(title: str, sections: Mapping[str, list[Html]]) -> str:
    """The page. Sections with nothing in them are left out."""
    filled = [(f"section-{i}", escape(name), parts) for i, (name, parts) in enumerate(sections.items(), 1) if parts]
    return "\n".join([
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n<h1>{escape(title)}</h1>",
        "<nav>" + "".join(f'<a href="#{key}">{name}</a>' for key, name, _ in filled) + "</nav>",
        *(f'<h2 id="{key}">{name}</h2>\n' + "\n".join(parts) for key, name, parts in filled),
        "</body>\n</html>\n",
    ])  # fmt: skip


def note(text: str) -> Html:
    return Html(f'<p class="note">{escape(text)}</p>')


def facts(values: Mapping[str, str]) -> Html:
    items = (f"<div><dt>{escape(name)}</dt><dd>{escape(value)}</dd></div>" for name, value in values.items())
    return Html(f"<dl>{''.join(items)}</dl>")


def figure(svg: bytes, caption: str, wide: bool) -> Html:
    """As an image, an SVG keeps its ids and styles to itself. A `wide` one scrolls before it shrinks too far."""
    source = f"data:image/svg+xml;base64,{b64encode(svg).decode()}"
    text, kind = escape(caption), ' class="wide"' if wide else ""
    return Html(f'<figure{kind}><img alt="{text}" src="{source}"><figcaption>{text}</figcaption></figure>')


def table(frame: pd.DataFrame, caption: str) -> Html:
    kinds = [' class="number"' if dtype.kind in "fiu" else "" for dtype in frame.dtypes]

    def row(tag: str, cells: Iterable[str]) -> str:
        inner = "".join(f"<{tag}{kind}>{escape(cell)}</{tag}>" for kind, cell in zip(kinds, cells, strict=True))
        return f"<tr>{inner}</tr>\n"

    body = "".join(row("td", cells) for cells in zip(*(_cells(column) for _, column in frame.items()), strict=True))
    head = f"<caption>{escape(caption)}</caption><thead>{row('th', frame.columns)}</thead>"
    return Html(f'<div class="table" tabindex="0"><table>{head}<tbody>{body}</tbody></table></div>')


def _cells(column: pd.Series) -> list[str]:
    """A column's numbers share their decimals, so that they line up."""
    if column.dtype.kind != "f":
        return [str(value) for value in column]
    largest = np.abs(column[np.isfinite(column)].to_numpy()).max(initial=0)
    decimals = 0 if largest >= 1e5 else 1 if largest >= 1e3 else 4 if 1e-6 < largest < 1 else 2
    return [f"{round(value, decimals) + 0.0:,.{decimals}f}" if np.isfinite(value) else "–" for value in column]
