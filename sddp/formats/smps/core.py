"""Reads the core file, which is a linear or mixed-integer program in MPS format."""

from functools import partial
from math import inf

from sddp.formats.smps.program import INTEGER_BOUNDS, NONE, Changes, Element, Program
from sddp.formats.smps.source import Fault, Fields, Handler, Source, expected, title


class CoreReader:
    def __init__(self, source: Source) -> None:
        self.source, self.program = source, Program()
        self.objective_name: str | None = None
        self.negative_uppers: dict[int, int] = {}
        """The line of each column's negative UP bound."""
        self.marker: int | None = None
        """The line of the INTORG marker that is in force."""

    def read(self) -> Program:
        program, source = self.program, self.source
        source.read({
            "NAME": title,
            "OBJSENSE": partial(_on_either_line, self.sense),
            "OBJNAME": partial(_on_either_line, self.name_objective),
            "ROWS": lambda _: self.row,
            "COLUMNS": lambda _: self.column,
            "RHS": lambda _: self.rhs,
            "RANGES": lambda _: self.range,
            "BOUNDS": lambda _: self.bound,
        })  # fmt: skip
        if program.objective == NONE:
            named = f" named {self.objective_name!r}" if self.objective_name else ""
            raise source.error(f"there is no objective: ROWS has no row of type N{named}")
        if not program.columns:
            raise source.error("there are no COLUMNS")
        if self.marker:
            source.doubt("marker", f"the INTORG on line {self.marker} has no INTEND, so all later columns are integer")
        self.complete_bounds()
        return program

    def complete_bounds(self) -> None:
        """Apply the two defaults on which solvers disagree, and say so."""
        program, source = self.program, self.source
        for name, column in program.columns.items():
            lower, upper = Element("lower", column=column), Element("upper", column=column)
            if lower in program.values:
                continue
            if program.value(upper) < 0:
                program.values[lower], line = -inf, self.negative_uppers[column]
                source.doubt("negative", f"the negative UP bound on line {line} removes the lower bound of 0")
            elif column in program.integer and upper not in program.values:
                program.values[upper] = 1.0
                source.doubt("binary", f"integer columns without bounds, such as {name!r}, are taken as binary")

    def sense(self, fields: Fields) -> None:
        word = " ".join(fields).upper()
        if word not in ("MIN", "MINIMIZE", "MINIMISE", "MAX", "MAXIMIZE", "MAXIMISE"):
            raise expected("MIN or MAX", fields)
        self.program.sense = "max" if word.startswith("MAX") else "min"

    def name_objective(self, fields: Fields) -> None:
        if self.program.rows:
            raise Fault("OBJNAME must come before ROWS")
        self.objective_name = " ".join(fields)

    def row(self, fields: Fields) -> None:
        program, kind = self.program, fields[0].upper()
        if len(fields) != 2 or kind not in ("N", "L", "G", "E"):
            raise expected("a row type (N, L, G or E) and a name", fields)
        name = fields[1]
        if name in program.rows:
            raise Fault(f"row {name!r} is declared twice")
        if kind == "N" and program.objective == NONE and self.objective_name in (None, name):
            program.objective = len(program.rows)
        program.rows[name] = len(program.rows)
        program.row_types.append(kind)

    def column(self, fields: Fields) -> None:
        program = self.program
        if len(fields) > 2 and fields[1].strip("'").upper() == "MARKER" and fields[1] not in program.rows:
            return self.mark(fields[2].strip("'").upper())
        if len(fields) not in (3, 5):
            raise expected("a column, then one or two rows with their values", fields)
        pairs = program.pairs(fields[1:])
        if any(abs(value) == inf for _, value in pairs):
            raise Fault(f"a coefficient of {fields[0]!r} is infinite (1e20 or more)")
        if fields[0] in program.columns and (program.columns[fields[0]] in program.integer) != bool(self.marker):
            raise Fault(f"column {fields[0]!r} is listed both inside and outside the integer markers")
        column = program.columns.setdefault(fields[0], len(program.columns))
        if self.marker:
            program.integer.add(column)
        self.store([(Element("entry", row, column), value) for row, value in pairs])

    def mark(self, word: str) -> None:
        if word != (due := "INTEND" if self.marker else "INTORG"):
            raise Fault(f"expected the marker {due}, not {word[:40]!r}")
        self.marker = None if self.marker else self.source.line

    def rhs(self, fields: Fields) -> None:
        pairs = self.vector("RHS", fields)
        self.store([(Element("rhs", row), value) for row, value in pairs])

    def range(self, fields: Fields) -> None:
        for row, width in self.vector("RANGES", fields):
            self.program.ranges[row] = width
            self.store(self.program.range_changes(row, width))

    def bound(self, fields: Fields) -> None:
        name, changes = self.program.bound_changes(fields)
        for element, value in changes:
            self.program.check(element, value)
        if self.in_use("BOUNDS", name):
            element, value = changes[0]
            if fields[0].upper() in INTEGER_BOUNDS:
                self.program.integer.add(element.column)
            if element.column in self.program.integer:  # solvers disagree on BV beside another bound, so warn
                for change in changes:
                    self.source.assign(self.program.values, *change)
            else:
                self.program.values.update(changes)
            if element.kind == "upper" and value < 0:
                self.negative_uppers[element.column] = self.source.line

    def vector(self, section: str, fields: Fields) -> list[tuple[int, float]]:
        """The pairs of ``[SET] ROW VALUE [ROW VALUE]``, if they belong to the set in use."""
        if not 2 <= len(fields) <= 5:
            raise expected("a set, then one or two rows with their values", fields)
        named = len(fields) % 2
        pairs = self.program.pairs(fields[named:])
        return pairs if self.in_use(section, fields[0] if named else "") else []

    def in_use(self, section: str, name: str) -> bool:
        """A file may hold alternative sets, of which the first counts."""
        if not name or self.program.sets.setdefault(section, name) == name:
            return True
        self.source.doubt(section, f"only the first {section} set is used, not {name!r}")
        return False

    def store(self, changes: Changes) -> None:
        changes = [change for change in changes if not self.program.is_ignored(change[0].row)]
        for element, value in changes:
            self.program.check(element, value)
        for element, value in changes:
            self.source.assign(self.program.values, element, value)


def _on_either_line(handler: Handler, words: Fields) -> Handler:
    """Open a section whose one value may stand beside its name or below it."""
    if words:
        handler(words)
    return handler
