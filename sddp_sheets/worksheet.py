"""What openpyxl's fast reader leaves out of a worksheet: which cells are formulas, and which are merged."""

from dataclasses import dataclass, field
from typing import IO
from xml.parsers import expat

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
    scanner = _Scanner()
    parser = expat.ParserCreate(namespace_separator=" ")
    parser.StartElementHandler, parser.EndElementHandler = scanner.start, scanner.end
    parser.CharacterDataHandler = scanner.text
    parser.ParseFile(source)
    return scanner.markup


class _Scanner:
    def __init__(self) -> None:
        self.markup = Markup()
        self._row = self._column = 0
        self._type = self._tag = ""
        self._parts: dict[str, str] = {}

    def start(self, name: str, attributes: dict[str, str]) -> None:
        self._tag = tag = name.rpartition(" ")[2]
        if tag == "row":  # rows and cells need not state their place
            self._row, self._column = int(float(attributes.get("r", self._row + 1))), 0
        elif tag == "c":
            self._column = coordinate_to_tuple(attributes["r"])[1] if "r" in attributes else self._column + 1
            self._type, self._parts = attributes.get("t", "n"), {}
        elif tag in ("f", "v", "is"):
            self._parts[tag] = ""
            if attributes.get("t") == "array" and "ref" in attributes:
                self.markup.spills.append(range_boundaries(attributes["ref"]))
        elif tag == "mergeCell":
            self.markup.merges.append(range_boundaries(attributes["ref"]))

    def text(self, data: str) -> None:
        if self._tag in self._parts:
            self._parts[self._tag] += data

    def end(self, name: str) -> None:
        self._tag = ""
        if name.rpartition(" ")[2] == "c" and "f" in self._parts:
            saved = self._parts.get("v", self._parts.get("is"))
            # Only a formula that gives text can give nothing.
            value = saved if saved or self._type in ("str", "inlineStr") else None
            self.markup.formulas[self._row, self._column] = (self._parts["f"], value)
