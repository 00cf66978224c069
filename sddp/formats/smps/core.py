"""Reads the core file, which is a linear program in MPS format."""

from functools import partial
from math import inf

from sddp.formats.smps.program import NONE, Changes, Element, Program
from sddp.formats.smps.source import Fault, Fields, Handler, Source, expected, title


def read_core(source: Source) -> Program:
    return _CoreReader(source).read()


class _CoreReader:
    def __init__(self, source: Source) -> None:
        self.source, self.program = source, Program()
        self.objective_name: str | None = None
        self.negative_uppers: dict[int, int] = {}
        """The line of each column's negative UP bound."""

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
        for column, line in self.negative_uppers.items():
            lower = Element("lower", column=column)
            if lower not in program.values and program.value(Element("upper", column=column)) < 0:
                program.values[lower] = -inf
                source.doubt("negative", f"the negative UP bound on line {line} removes the lower bound of 0")
        return program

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
            raise Fault("integer variables (MARKER lines) are not supported")
        if len(fields) not in (3, 5):
            raise expected("a column, then one or two rows with their values", fields)
        pairs = program.pairs(fields[1:])
        if any(abs(value) == inf for _, value in pairs):
            raise Fault(f"a coefficient of {fields[0]!r} is infinite (1e20 or more)")
        column = program.columns.setdefault(fields[0], len(program.columns))
        self.store([(Element("entry", row, column), value) for row, value in pairs])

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
            self.program.values.update(changes)
            element, value = changes[0]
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
    """For a section whose one value stands beside its name or below it."""
    if words:
        handler(words)
    return handler
