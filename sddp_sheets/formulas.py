"""Which of the values saved with a workbook's formulas can be trusted."""

import warnings
from xml.etree import ElementTree
from zipfile import ZipFile

from openpyxl.utils.cell import get_column_letter  # type: ignore[import-untyped, unused-ignore]

from sddp_sheets.sheet import Flawed, Records
from sddp_sheets.worksheet import Markup

_FIX = "recalculate the workbook in a spreadsheet (Ctrl+Shift+F9 in LibreOffice) and save it, or type the value"
_PLACEHOLDERS = ("0", "0.0", "")


class Calculation:
    """Programs that write formulas without calculating them save nothing as the value, or 0."""

    def __init__(self, name: str, archive: ZipFile, sheets: list[Markup]) -> None:
        self._name = name
        parts = {part.rpartition("/")[2]: part for part in archive.namelist()}
        found = ElementTree.fromstring(archive.read(parts["workbook.xml"])).find("{*}calcPr")
        flags = {key: value in ("1", "true") for key, value in (found.items() if found is not None else ())}
        self._pending = flags.get("fullCalcOnLoad") or not (
            flags.get("calcOnSave", True) and flags.get("calcCompleted", True)
        )
        # LibreOffice saves another program's zeros again without the flags. Excel lists what it has calculated.
        saved = {value for sheet in sheets for _, value in sheet.formulas.values()}
        self._only_zeros = saved <= {None, "0", "0.0"} and "calcChain.xml" not in parts

    def mark(self, title: str, records: Records, markup: Markup) -> None:
        """Replaces each value that was never calculated by a flawed cell."""
        unchecked = []
        for (row, column), (formula, saved) in markup.formulas.items():
            cell = f"{get_column_letter(column)}{row}"
            if saved is None:
                cause = "with no saved value"
            elif saved in _PLACEHOLDERS and (self._pending or self._only_zeros):
                cause = f"whose saved value, {saved or 'nothing'}, seems never to have been calculated"
            else:
                unchecked += [cell] if self._pending else []
                continue
            record = records.setdefault(row, [])
            record += [None] * (column - len(record))
            record[column - 1] = Flawed(f"={formula}", f"cell {cell} has a formula {cause}; {_FIX}")
        for left, top, right, bottom in markup.spills:
            if isinstance(first := (records.get(top, [])[left - 1 : left] or [None])[0], Flawed):
                for record in (records[row] for row in records if top <= row <= bottom):
                    record[left - 1 : right] = [first] * len(record[left - 1 : right])
        if unchecked:
            warnings.warn(
                f"{self._name}, sheet {title!r}: the workbook asks to be recalculated, so the values saved with its "
                f"formulas, as in cell {unchecked[0]}, may be out of date; {_FIX}",
                stacklevel=2,
            )
