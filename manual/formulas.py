"""Turns a page's LaTeX into MathML, which browsers draw without a script or a network."""

import html
import re

from latex2mathml.converter import convert

_FORMULA = re.compile(r'<(span|div) class="arithmatex">\\[(\[](.*?)\\[)\]]</\1>', re.DOTALL)


def with_mathml(page: str) -> str:
    """`page` is HTML in which the extension arithmatex has marked the formulas."""

    def converted(formula: re.Match[str]) -> str:
        tag, latex = formula[1], html.unescape(formula[2])
        mathml = convert(latex, display="block" if tag == "div" else "inline")
        if unknown := re.search(r"\\[a-zA-Z]+", mathml):
            raise ValueError(f"{unknown[0]} is not known, in the formula {latex}")
        return f'<{tag} class="formula">{mathml}</{tag}>'

    return _FORMULA.sub(converted, page)
