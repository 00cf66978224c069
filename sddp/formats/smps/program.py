"""The program of a core file, in which every number has an address."""

from dataclasses import dataclass, field
from math import inf, isinf
from typing import Literal, NamedTuple, TypeAlias

from sddp.formats.smps.source import Fault, Fields, expected, find, number

Kind: TypeAlias = Literal["entry", "rhs", "below", "above", "lower", "upper"]
NONE = -1

_NO_BOUND = {"lower": -inf, "upper": inf}
_BOUNDS: dict[str, dict[Kind, float | None]] = {
    "LO": {"lower": None},
    "UP": {"upper": None},
    "FX": {"lower": None, "upper": None},
    "MI": {"lower": -inf},
    "PL": {"upper": inf},
    "FR": {"lower": -inf, "upper": inf},
    "BV": {"lower": 0.0, "upper": 1.0},
    "LI": {"lower": None},
    "UI": {"upper": None},
}
"""What each bound type sets. None stands for the value on the line."""
INTEGER_BOUNDS = ("BV", "LI", "UI")
BOUND_TYPES = (*_BOUNDS, "SC")


class Element(NamedTuple):
    """The address of a number. A row lies between ``rhs + below`` and ``rhs + above``.

    Costs are the entries of the objective row, whose right-hand side is minus the objective's constant.
    """

    kind: Kind
    row: int = NONE
    column: int = NONE


Changes: TypeAlias = list[tuple[Element, float]]


@dataclass
class Program:
    """Rows and columns count in the order of the file."""

    sense: Literal["min", "max"] = "min"
    objective: int = NONE
    rows: dict[str, int] = field(default_factory=dict)
    row_types: list[str] = field(default_factory=list)
    columns: dict[str, int] = field(default_factory=dict)
    integer: set[int] = field(default_factory=set)
    values: dict[Element, float] = field(default_factory=dict)
    ranges: dict[int, float] = field(default_factory=dict)
    """The ranges as the file gives them, since a stoch file may add to them or multiply them."""
    sets: dict[str, str] = field(default_factory=dict)
    """The name of the set in use for RHS, RANGES and BOUNDS."""

    def value(self, element: Element) -> float:
        if element in self.values:
            return self.values[element]
        if element.kind == "below":
            return -inf if self.row_types[element.row] == "L" else 0.0
        if element.kind == "above":
            return inf if self.row_types[element.row] == "G" else 0.0
        return inf if element.kind == "upper" else 0.0

    def is_ignored(self, row: int) -> bool:
        """N rows other than the objective constrain nothing."""
        return self.row_types[row] == "N" and row != self.objective

    def describe(self, element: Element) -> str:
        row = next((name for name, index in self.rows.items() if index == element.row), "")
        column = next((name for name, index in self.columns.items() if index == element.column), "")
        if element.kind == "entry":
            if element.row == self.objective:
                return f"the cost of {column!r}"
            return f"the coefficient of {column!r} in row {row!r}"
        if element.row == NONE:
            return f"the {element.kind} bound of {column!r}"
        return f"the {'right-hand side' if element.kind == 'rhs' else 'range'} of {row!r}"

    def pairs(self, fields: Fields) -> list[tuple[int, float]]:
        """The rows and numbers of ``ROW VALUE [ROW VALUE]``."""
        pairs = zip(fields[::2], fields[1::2], strict=True)
        return [(find(row, self.rows, "row"), number(value)) for row, value in pairs]

    def range_changes(self, row: int, width: float) -> Changes:
        below, above = Element("below", row), Element("above", row)
        match self.row_types[row]:
            case "L":
                return [(below, -abs(width))]
            case "G":
                return [(above, abs(width))]
            case "E":
                return [(below, min(width, 0.0)), (above, max(width, 0.0))]
        return []

    def bound_changes(self, fields: Fields) -> tuple[str, Changes]:
        """The set and the meaning of ``TYPE [SET] COLUMN [VALUE]``."""
        kind, names = fields[0].upper(), fields[1:]
        if kind in ("SC", "SI"):
            raise Fault(
                f"semi-continuous variables (bound type {kind}) are not supported; "
                "switch the column on and off with a binary one"
            )
        if not (sides := _BOUNDS.get(kind)):
            raise Fault(f"unknown bound type {fields[0]!r}; use one of {', '.join(_BOUNDS)}")
        # Some writers give a value, which means nothing, to the types that need none.
        valued = None in sides.values() or len(names) == 3
        valued |= len(names) == 2 and names[0] in self.columns and names[1] not in self.columns
        if not 1 <= len(names) - valued <= 2:
            raise expected("a bound type, a set, a column and a value", fields)
        value = number(names.pop()) if valued else 0.0
        column = find(names.pop(), self.columns, "column")
        changes = [(Element(side, column=column), value if own is None else own) for side, own in sides.items()]
        return "".join(names), changes

    def check(self, element: Element, value: float) -> None:
        """Infinity may stand only where it lifts a limit."""
        if isinf(value) and element.kind not in ("below", "above"):
            if element.kind == "rhs":
                allowed = {"L": inf, "G": -inf}.get(self.row_types[element.row])
            else:
                allowed = _NO_BOUND.get(element.kind)
            if value != allowed:
                raise Fault(f"{self.describe(element)} cannot be {value} (1e20 or more is infinite)")
