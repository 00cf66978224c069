"""Reads the stoch file into independent distributions or scenarios."""

import operator
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from math import isfinite, isinf, isnan

import numpy as np

from sddp.arrays import Floats
from sddp.formats.smps.periods import Periods
from sddp.formats.smps.program import BOUND_TYPES, INTEGER_BOUNDS, Changes, Element, Program
from sddp.formats.smps.sample import LAWS, Sample
from sddp.formats.smps.source import Fault, Fields, Handler, Source, expected, find, number, title

_MODIFIERS: dict[str, Callable[[float, float], float]] = {
    "REPLACE": lambda _, new: new,
    "ADD": operator.add,
    "MULTIPLY": operator.mul,
}
_OTHER_DISTRIBUTIONS = ("GAMMA", "BETA", "LOGNORM", "MVNORMAL", "LINTR", "LINTRAN", "SUB")


@dataclass
class Distribution:
    """A block or an INDEP element, which is independent of all others."""

    block: str | None
    line: int
    period: int | None
    """The period in which its value becomes known, if the file says."""
    probabilities: list[float] = field(default_factory=list)
    realisations: list[dict[Element, float]] = field(default_factory=list)
    draws: Floats | None = None
    """For a continuous law, a row of values for each opening. Its one realisation only names the elements."""


@dataclass
class Scenario:
    name: str
    line: int
    parent: int | None
    probability: float
    period: int
    """The first period in which it differs from its parent."""
    changes: dict[Element, float] = field(default_factory=dict)


def read_stoch(
    source: Source, program: Program, periods: Periods, sample: Sample | None
) -> tuple[list[Distribution], list[Scenario]]:
    """One of the two lists is empty. The values in them are final, with ADD and MULTIPLY applied."""
    reader = _StochReader(source, program, periods, sample)
    source.read({
        "STOCH": title,
        "NAME": title,
        "INDEP": reader.open_independent,
        "BLOCKS": partial(reader.open, partial(reader.grouped, "BL", reader.block)),
        "SCENARIOS": partial(reader.open, partial(reader.grouped, "SC", reader.scenario)),
    })  # fmt: skip
    if reader.distributions and reader.scenarios:
        line = max(next(iter(reader.distributions.values())).line, reader.scenarios[0].line)
        raise source.error("SCENARIOS cannot be combined with INDEP or BLOCKS", line)
    return list(reader.distributions.values()), reader.scenarios


class _StochReader:
    def __init__(self, source: Source, program: Program, periods: Periods, sample: Sample | None) -> None:
        self.source, self.program, self.periods, self.sample = source, program, periods, sample
        self.distributions: dict[str | int | tuple[Element, ...], Distribution] = {}
        self.scenarios: list[Scenario] = []
        self.scenario_index: dict[str, int] = {}
        self.modify = _MODIFIERS["REPLACE"]
        self.current: dict[Element, float] | None = None
        """The values under the latest BL or SC line."""

    def open(self, handler: Handler, words: Fields) -> Handler:
        self.modify, self.current = _MODIFIERS["REPLACE"], None
        for word in map(str.upper, words):
            if word in _OTHER_DISTRIBUTIONS or word in LAWS:
                raise Fault(f"{word} distributions are not supported; sample them into DISCRETE ones")
            if word in _MODIFIERS:
                self.modify = _MODIFIERS[word]
            elif word != "DISCRETE":
                cause = f"{word!r} is not supported: only DISCRETE, with REPLACE, ADD or MULTIPLY"
                raise Fault(cause, word, ["DISCRETE", *_MODIFIERS])
        return handler

    def open_independent(self, words: Fields) -> Handler:
        law = next((word for word in words if word.upper() in LAWS), None)
        if law is None:
            return self.open(self.independent, words)
        if self.sample is None:
            raise Fault(f"{law.upper()} distributions are not supported unless sampled: pass `openings` (--openings N)")
        return self.open(partial(self.continuous, law.upper(), self.sample), [word for word in words if word != law])

    def independent(self, fields: Fields) -> None:
        """``NAME ROW VALUE [PERIOD] PROBABILITY``, or the same for a bound."""
        entry, period = self.entry_and_period(fields, "a value, a period and a probability")
        changes, probability = dict(self.changes(entry)), _probability(fields[-1])
        if changes:
            self.realise(tuple(changes), period, probability, changes)

    def continuous(self, law: str, sample: Sample, fields: Fields) -> None:
        """As `independent`, with the law's two parameters in place of the value and the probability."""
        entry, period = self.entry_and_period(fields, "a parameter, a period and a second parameter")
        first, second = number(entry[-1]), number(fields[-1])
        if isinf(first) or isinf(second):
            raise Fault(f"the parameters of a {law} distribution must be finite")

        def changes(value: float) -> Changes:
            return self.changes([*entry[:-1], repr(value)])

        # A typical value finds the line's faults before anything is drawn.
        if elements := dict(changes(LAWS[law](first, second, np.array([0.7])).item())):
            values = LAWS[law](first, second, sample.levels()).tolist()
            draws = np.array([[new for _, new in changes(value)] for value in values])
            line = self.source.line
            self.distributions[line] = Distribution(None, line, period, [1.0], [elements], draws)

    def entry_and_period(self, fields: Fields, rest: str) -> tuple[Fields, int | None]:
        size = 3
        if self.is_bound(fields):
            named = len(fields) > 4 and fields[2] in self.program.columns
            size = 4 if named or len(fields) > 5 else 3
        if len(fields) - size not in (1, 2):
            raise expected(f"a column or a set, a row, {rest}", fields)
        return fields[:size], self.periods.find(fields[size]) if len(fields) - size == 2 else None

    def grouped(self, code: str, start: Handler, fields: Fields) -> None:
        """A BL or SC line, or one of the lines of values below it."""
        if fields[0].upper() == code and not self.is_entry(fields):
            return start(fields)
        if self.current is None:
            raise Fault(f"values must follow a line that starts with {code}")
        for element, value in self.changes(fields):
            self.source.assign(self.current, element, value)

    def block(self, fields: Fields) -> None:
        if len(fields) not in (3, 4):
            raise expected("BL, a block, a period and a probability", fields)
        period = self.periods.find(fields[2]) if len(fields) == 4 else None
        values: dict[Element, float] = {}
        self.realise(fields[1], period, _probability(fields[-1]), values)
        self.current = values

    def realise(
        self, key: str | tuple[Element, ...], period: int | None, chance: float, values: dict[Element, float]
    ) -> None:
        if key not in self.distributions:
            self.distributions[key] = Distribution(key if isinstance(key, str) else None, self.source.line, None)
        distribution = self.distributions[key]
        if distribution.period is None:
            distribution.period = period
        elif period not in (None, distribution.period):
            earlier = self.periods.names[distribution.period]
            raise Fault(f"the distribution that starts on line {distribution.line} belongs to {earlier}")
        distribution.probabilities.append(chance)
        distribution.realisations.append(values)

    def scenario(self, fields: Fields) -> None:
        # With two periods there is only one place to branch.
        if len(fields) != 5 and (len(fields), len(self.periods)) != (4, 2):
            raise expected("SC, a scenario, its parent, a probability and a period", fields)
        name, above = fields[1:3]
        if name in self.scenario_index:
            raise Fault(f"scenario {name!r} is declared twice")
        root = above.strip("'\"").upper() == "ROOT" and above not in self.scenario_index
        parent = None if root else find(above, self.scenario_index, "parent scenario")
        period = self.periods.find(fields[4]) if len(fields) == 5 else 1
        scenario = Scenario(name, self.source.line, parent, _probability(fields[3]), period)
        self.scenario_index[name] = len(self.scenarios)
        self.scenarios.append(scenario)
        self.current = scenario.changes

    def is_entry(self, fields: Fields) -> bool:
        """In free format, only what follows tells a column named SC or UP from the code."""
        return len(fields) > 2 and fields[0] in self.program.columns and fields[1] in self.program.rows

    def is_bound(self, fields: Fields) -> bool:
        return fields[0].upper() in BOUND_TYPES and not self.is_entry(fields)

    def changes(self, fields: Fields) -> Changes:
        """The meaning of a line that is written as in the core file."""
        program = self.program
        if self.is_bound(fields):
            _, bounds = program.bound_changes(fields)
            if fields[0].upper() in INTEGER_BOUNDS and bounds[0][0].column not in program.integer:
                raise Fault(f"bound type {fields[0]} needs a column that is integer in the core file")
            return [self.modified(*change) for change in bounds]
        if len(fields) not in (3, 5):
            raise expected("a column or a set, then one or two rows with their values", fields)
        name = fields[0]
        pairs = [(row, value) for row, value in program.pairs(fields[1:]) if not program.is_ignored(row)]
        if (column := program.columns.get(name)) is not None:
            entries = [self.modified(Element("entry", row, column), value) for row, value in pairs]
            return [change for change in entries if self.is_causal(*change)]
        if self.section_of(name) == "RHS":
            return [self.modified(Element("rhs", row), value) for row, value in pairs]
        widths = [(row, self.modify(program.ranges.get(row, 0.0), value)) for row, value in pairs]
        if any(isnan(width) for _, width in widths):
            raise Fault("the range is undefined: its value here or in the core file is infinite")
        return [change for row, width in widths for change in program.range_changes(row, width)]

    def section_of(self, name: str) -> str:
        """Files often write RHS or RANGES in place of the name that the core file gave the set."""
        sets = {section: self.program.sets.get(section) for section in ("RHS", "RANGES")}
        for section, known in sets.items():
            if name == known:
                return section
        if name.upper().startswith(("RHS", "RIGHT")):
            return "RHS"
        if name.upper().startswith(("RANGE", "RNG")):
            return "RANGES"
        names = [*self.program.columns, *(known or section for section, known in sets.items())]
        raise Fault(f"{name!r} is neither a column nor the RHS or RANGES set", name, names)

    def modified(self, element: Element, value: float) -> tuple[Element, float]:
        old = self.program.value(element)
        new = self.modify(old, value)
        if not (isfinite(old) and isfinite(new)):
            if isnan(new) or (element.kind == "rhs" and (isinf(old) or isinf(new))):
                raise Fault(f"{self.program.describe(element)} must be finite, here and in the core file")
            self.program.check(element, new)
        return element, new

    def is_causal(self, element: Element, value: float) -> bool:
        """A row may name a later column only with a zero, which is dropped."""
        ahead = self.periods.looks_ahead(element)
        if ahead and value:
            raise Fault(self.periods.ahead_message(element, self.program))
        return not ahead


def _probability(field: str) -> float:
    value = number(field)
    if value < 0 or isinf(value):
        raise Fault(f"{field} is not a probability")
    return value
