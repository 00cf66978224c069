"""What a period has declared so far, and its compilation into a block."""

from dataclasses import dataclass, field

import numpy as np

from sddp.arrays import Floats, sum_at
from sddp.errors import InputError
from sddp.model.axes import size_of
from sddp.model.block import Block, Field, Group, Report, name_in
from sddp.model.terms import NONE, Terms


@dataclass
class Draft:
    """The pieces of one period. Elements count columns or rows from the period's first."""

    first_column: int
    variables: dict[str, Group] = field(default_factory=dict)
    constraints: dict[str, Group] = field(default_factory=dict)
    reports: dict[str, Report] = field(default_factory=dict)
    lower: list[Terms] = field(default_factory=list)
    upper: list[Terms] = field(default_factory=list)
    guess: list[Floats] = field(default_factory=list)
    body: list[Terms] = field(default_factory=list)
    row_lower: list[Floats] = field(default_factory=list)
    row_upper: list[Floats] = field(default_factory=list)
    objective: list[Terms] = field(default_factory=list)

    @property
    def columns(self) -> int:
        return sum(size_of(group.axes) for group in self.variables.values())

    @property
    def rows(self) -> int:
        return sum(map(len, self.row_lower))

    def compile(self) -> Block:
        columns, rows = self.columns, self.rows
        random: dict[Field, Terms] = {}

        def split(name: Field, terms: Terms, size: int) -> Floats:
            fixed = terms.random == NONE
            if not fixed.all():
                random[name] = terms.where(~fixed)
            return sum_at(terms.element[fixed], terms.value[fixed], size)

        objective, body = _nonzero(self.objective), _nonzero(self.body)
        priced, linear = objective.column != NONE, body.column != NONE
        costs, matrix, shift = objective.where(priced), body.where(linear), body.where(~linear).times(-1.0)
        width = self.first_column + columns
        places, entry = np.unique(matrix.element * width + matrix.column, return_inverse=True)
        entry_row, entry_column = np.divmod(places, max(width, 1))
        with np.errstate(invalid="ignore"):  # inf − inf is reported below, by name
            block = Block(
                cost=split("cost", costs.moved(costs.column - self.first_column), columns),
                lower=split("lower", _nonzero(self.lower), columns),
                upper=split("upper", _nonzero(self.upper), columns),
                row_lower=_side(self.row_lower, split("row_lower", shift, rows)),
                row_upper=_side(self.row_upper, split("row_upper", shift, rows)),
                entries=split("entries", matrix.moved(entry), len(places)),
                entry_row=entry_row,
                entry_column=entry_column,
                random=random,
                constant=float(objective.value[~priced].sum()),
                guess=np.concatenate([[], *self.guess]),
                variables=tuple(self.variables.values()),
                constraints=tuple(self.constraints.values()),
                reports=tuple(self.reports.values()),
            )
        _check(block)
        return block


def _nonzero(parts: list[Terms]) -> Terms:
    terms = Terms.joined(parts)
    return terms.where(terms.value != 0)


def _side(bounds: list[Floats], shift: Floats) -> Floats:
    side = np.concatenate([[], *bounds])
    return np.where(np.isinf(side), side, side + shift)


def _check(block: Block) -> None:
    def refuse(wrong: Floats, groups: tuple[Group, ...], cause: str) -> None:
        if wrong.any():
            raise InputError(f"{name_in(groups, int(np.argmax(wrong)))}: {cause}")

    def unusable(name: Field) -> Floats:
        values = block.field(name)
        # An infinite bound is no bound, but only on its own side.
        open_side = -np.inf if name.endswith("lower") else np.inf if name.endswith("upper") else np.nan
        wrong: Floats = (~np.isfinite(values) & (values != open_side)).astype(float)
        if name in block.random:
            terms = block.random[name]
            wrong[terms.element[~np.isfinite(terms.value)]] = 1
        return wrong

    refuse(unusable("cost"), block.variables, "its objective coefficient is NaN or infinite")
    refuse(unusable("lower") + unusable("upper"), block.variables, "a bound is NaN or on the wrong side")
    refuse(unusable("row_lower") + unusable("row_upper"), block.constraints, "a constant is NaN or infinite")
    in_row = sum_at(block.entry_row, unusable("entries"), block.rows)
    refuse(in_row, block.constraints, "a coefficient is NaN or infinite")
    if not np.isfinite(block.constant):
        raise InputError("a constant of the objective is NaN or infinite")
