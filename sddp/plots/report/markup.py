"""Pieces of HTML. Every function here takes plain text and escapes it, so no name can become markup."""

from base64 import b64encode
from collections.abc import Iterable, Mapping
from html import escape
from typing import NewType

import numpy as np
import pandas as pd

Html = NewType("Html", str)

_WIDEST_INCHES = 12
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 62rem; margin: 2rem auto;
  padding: 0 1rem }
h1 { margin: 0; line-height: 1.2; overflow-wrap: anywhere }
h2 { margin: 2.2rem 0 .8rem; border-bottom: 1px solid #ddd }
nav { display: flex; flex-wrap: wrap; gap: 0 1.2rem; margin-top: .5rem }
a { color: #1f66a0; text-decoration: none }
dl { display: grid; grid-template-columns: repeat(auto-fill, minmax(13rem, 1fr)); gap: .7rem 1.5rem }
dt, figcaption { color: #5c5c5c; font-size: .88rem }
dd { margin: 0; font-weight: 600; overflow-wrap: anywhere }
.note { border-left: 4px solid #e69f54; background: #fdf6ee; padding: .5rem .8rem }
figure { margin: 1.5rem 0 }
figure:has(img) { break-inside: avoid }
img { display: block; max-width: 100% }
@media screen {
  .diagram { overflow-x: auto }
  .diagram img { min-width: var(--least) }
  .wide { width: max-content; max-width: calc(100vw - 3rem); margin-left: 50%; transform: translateX(-50%) }
}
@media screen and (max-width: 40rem) {
  body { margin: 1rem auto }
  dl { grid-template-columns: 1fr 1fr; gap: .5rem 1rem }
  picture img { width: 100%; max-width: 30rem }
}
.table { overflow: auto; max-height: 36rem; margin-top: .3rem }
table { border-collapse: collapse; min-width: 60%; font-size: .88rem; font-variant-numeric: tabular-nums }
th, td { padding: .2rem .7rem; text-align: left }
td { white-space: nowrap }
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


def chart(wide: bytes, narrow: bytes, caption: str) -> Html:
    """As an image, an SVG keeps its ids and styles to itself. A phone gets the `narrow` one, whose text it can show."""
    text = escape(caption)
    source = f'<source media="screen and (max-width: 40rem)" srcset="{_address(narrow)}">'
    image = f'<picture>{source}<img alt="{text}" src="{_address(wide)}"></picture>'
    return Html(f"<figure>{image}<figcaption>{text}</figcaption></figure>")


def diagram(svg: bytes, caption: str, inches: float) -> Html:
    """It scrolls before it shrinks too far, and a wide one may use the page's margins."""
    text, kind = escape(caption), ' class="wide"' if inches > _WIDEST_INCHES else ""
    image = f'<img alt="{text}" src="{_address(svg)}" style="--least: {0.8 * inches:.1f}in">'
    return Html(
        f'<figure{kind}><div class="diagram" tabindex="0">{image}</div><figcaption>{text}</figcaption></figure>'
    )


def _address(svg: bytes) -> str:
    return f"data:image/svg+xml;base64,{b64encode(svg).decode()}"


def table(frame: pd.DataFrame, caption: str) -> Html:
    kinds = [' class="number"' if dtype.kind in "fiu" else "" for dtype in frame.dtypes]

    def row(tag: str, cells: Iterable[str]) -> str:
        inner = "".join(f"<{tag}{kind}>{escape(cell)}</{tag}>" for kind, cell in zip(kinds, cells, strict=True))
        return f"<tr>{inner}</tr>\n"

    body = "".join(row("td", cells) for cells in zip(*(_cells(column) for _, column in frame.items()), strict=True))
    rows = f"<table><thead>{row('th', frame.columns)}</thead><tbody>{body}</tbody></table>"
    # Outside the part that scrolls, the caption wraps to the screen.
    return Html(
        f'<figure><figcaption>{escape(caption)}</figcaption><div class="table" tabindex="0">{rows}</div></figure>'
    )


def _cells(column: pd.Series) -> list[str]:
    """A column's numbers share their decimals, so that they line up."""
    if column.dtype.kind != "f":
        return [str(value) for value in column]
    largest = np.abs(column[np.isfinite(column)].to_numpy()).max(initial=0)
    decimals = 0 if largest >= 1e5 else 1 if largest >= 1e3 else 4 if 1e-6 < largest < 1 else 2
    return [f"{round(value, decimals) + 0.0:,.{decimals}f}" if np.isfinite(value) else "–" for value in column]
