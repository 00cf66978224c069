"""What openpyxl's fast reader leaves out of a worksheet: which cells are formulas, and which are merged."""

from dataclasses import dataclass, field
from typing import IO
from xml.etree.ElementTree import iterparse

from openpyxl.utils.cell import coordinate_to_tuple, range_boundaries  # type: ignore[import-untyped, unused-ignore]

Area = tuple[int, int, int, int]  # left, top, right and bottom, from 1


@dataclass
class Markup:
    # By row and column: the formula, and the text of its saved value if it has one.
    formulas: dict[tuple[int, int], tuple[str, str | None]] = field(default_factory=dict)
    spills: list[Area] = field(default_factory=list)  # filled by the array formula in their first cell
    merges: list[Area] = field(default_factory=list)


def read_markup(source: IO[bytes]) -> Markup:
    """The formulas and the merged cells in a worksheet's XML."""
    markup, row = Markup(), 0
    for _, element in iterparse(source):
        if (tag := element.tag.rpartition("}")[2]) == "mergeCell":
            markup.merges.append(range_boundaries(element.attrib["ref"]))
        elif tag == "row":  # rows and cells need not state their place
            row, column = int(float(element.get("r", row + 1))), 0
            for cell in element.iterfind("{*}c"):
                column = coordinate_to_tuple(cell.attrib["r"])[1] if "r" in cell.attrib else column + 1
                if (formula := cell.find("{*}f")) is None:
                    continue
                saved = cell.findtext("{*}v", cell.findtext("{*}is"))
                # Only a formula that gives text can give nothing.
                value = saved if saved or cell.get("t") in ("str", "inlineStr") else None
                markup.formulas[row, column] = formula.text or "", value
                if formula.get("t") == "array" and "ref" in formula.attrib:
                    markup.spills.append(range_boundaries(formula.attrib["ref"]))
            element.clear()
    return markup
