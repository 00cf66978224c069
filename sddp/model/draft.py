"""What a period has declared so far, and its compilation into a block."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sddp.arrays import Bools, Floats, Ints, offsets, pieces, sum_at
from sddp.model.block import Block, Field, Group, Report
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
    integer: list[Ints] = field(default_factory=list)
    body: list[Terms] = field(default_factory=list)
    row_lower: list[Floats] = field(default_factory=list)
    row_upper: list[Floats] = field(default_factory=list)
    objective: list[Terms] = field(default_factory=list)
    columns: int = 0
    rows: int = 0


def compiled(drafts: list[Draft]) -> list[Block]:
    """The blocks of consecutive periods. They are made together, since numpy's calls cost more than a small period."""
    first = np.array([draft.first_column for draft in drafts])
    columns, rows = offsets([draft.columns for draft in drafts]), offsets([draft.rows for draft in drafts])
    objective, body = _gathered([draft.objective for draft in drafts]), _gathered([draft.body for draft in drafts])
    priced, linear = objective.terms.column != NONE, body.terms.column != NONE
    costs, constants, matrix = objective.where(priced), objective.where(~priced), body.where(linear)
    shift = _Gathered((moved := body.where(~linear)).terms.times(-1.0), moved.draft)

    width = max(drafts[-1].first_column + drafts[-1].columns, 1)
    keys = (rows[matrix.draft] + matrix.terms.element) * width + matrix.terms.column
    places, entry = np.unique(keys, return_inverse=True)
    entry_row, entry_column = np.divmod(places, width)
    entries = np.searchsorted(entry_row, rows)

    sources: dict[Field, tuple[_Gathered, Ints]] = {
        "cost": (costs.moved(costs.terms.column - first[costs.draft]), columns),
        "lower": (_gathered([draft.lower for draft in drafts]), columns),
        "upper": (_gathered([draft.upper for draft in drafts]), columns),
        "row_lower": (shift, rows),
        "row_upper": (shift, rows),
        "entries": (matrix.moved(entry - entries[matrix.draft]), entries),
    }
    fields: dict[str, list[Any]] = {}
    random: list[dict[Field, Terms]] = [{} for _ in drafts]
    for name, (gathered, starts) in sources.items():
        fixed = gathered.where(is_fixed := gathered.terms.random == NONE)
        values = sum_at(starts[fixed.draft] + fixed.terms.element, fixed.terms.value, starts[-1])
        if name.startswith("row"):
            side = np.concatenate([[], *(part for draft in drafts for part in getattr(draft, name))])
            with np.errstate(invalid="ignore"):  # `check_numbers` reports inf − inf, by name
                values = np.where(np.isinf(side), side, side + values)
        fields[name] = pieces(values, starts)
        for at, terms in gathered.where(~is_fixed).by_draft():
            random[at][name] = terms
    constant = {at: float(terms.value.sum()) for at, terms in constants.by_draft()}
    guess = np.concatenate([[], *(part for draft in drafts for part in draft.guess)])
    integer = np.zeros(columns[-1], dtype=bool)
    for start, draft in zip(columns.tolist(), drafts, strict=False):
        for own in draft.integer:
            integer[start + own] = True
    return list(
        map(
            Block,
            *fields.values(),
            pieces(entry_row - np.repeat(rows[:-1], np.diff(entries)), entries),
            pieces(entry_column, entries),
            random,
            [constant.get(at, 0.0) for at in range(len(drafts))],
            pieces(guess, columns),
            pieces(integer, columns),
            [tuple(draft.variables.values()) for draft in drafts],
            [tuple(draft.constraints.values()) for draft in drafts],
            [tuple(draft.reports.values()) for draft in drafts],
        )
    )


class _Gathered(NamedTuple):
    """The terms of several drafts, with the draft that each is from."""

    terms: Terms
    draft: Ints

    def where(self, keep: Bools) -> "_Gathered":
        return _Gathered(self.terms.where(keep), self.draft[keep])

    def moved(self, element: Ints) -> "_Gathered":
        return _Gathered(self.terms.moved(element), self.draft)

    def by_draft(self) -> Iterator[tuple[int, Terms]]:
        drafts, starts = np.unique(self.draft, return_index=True)
        parts = (pieces(array, np.append(starts, len(array))) for array in self.terms)
        return zip(drafts.tolist(), map(Terms, *parts), strict=True)


def _gathered(parts: list[list[Terms]]) -> _Gathered:
    terms = Terms.joined([part for own in parts for part in own])
    counts = [sum([len(part.value) for part in own]) for own in parts]
    return _Gathered(terms, np.repeat(np.arange(len(parts)), counts)).where(terms.value != 0)
