"""The inverse of the basis, for the basic columns and the binding rows alone.

In a model of loosely linked parts, such as rivers that serve one load, most of its rows have only a few entries. The
rest belong to the few marginal variables, and are dense. So it is kept explicitly, and a pivot touches little of it.
The basic logical variables follow from the columns, so slack rows and new cuts do not change it.
"""

import numpy as np
from numba.cpython.unsafe.numbers import trailing_zeros

from sddp.arrays import Floats
from sddp.compiling import inlined, inner
from sddp.lp.small.arrays import (
    BINDING,
    CREDIT,
    EMPTY,
    NONE,
    OWN_ROWS,
    ROWS,
    STALE,
    UPDATES,
    WIDTH,
    ZERO,
    Bits,
    Lp,
    Scratch,
    Vector,
    signed,
    unsigned,
)

_ONE, _CANCELLED = np.uint64(1), 1e-11
_TRACE = 1e-100
"""It stands for a sum of 0, so that the place stays a member."""
_DENSE = 8
"""Vector instructions go through a whole row sooner than through one in so many of its entries."""


@inlined
def add(vector: Vector, count: int, at: int, amount: float) -> int:
    """Add to one element of a vector with `count` members, and return their new number."""
    old = vector.values[at]
    vector.members[count], vector.values[at] = at, old + amount if old + amount != 0 else _TRACE
    return count + int(old == 0)


@inlined
def clear(vector: Vector, count: int) -> None:
    for c in range(count):
        vector.values[vector.members[c]] = 0.0


@inlined
def add_dense(total: Floats, factor: float, vector: Floats, count: int) -> None:
    if factor:
        for k in range(count):
            total[k] += factor * vector[k]


@inlined
def _lowest(word: int, bits: np.uint64) -> tuple[int, np.uint64]:
    """The place that a word's lowest bit marks, and its other bits."""
    return unsigned(64 * word + signed(trailing_zeros(bits))), bits & (bits - _ONE)


@inlined
def _mark(marks: Bits, at: int, on: bool) -> None:
    word, shift = unsigned(at >> 6), np.uint64(at & 63)
    marks[word] = marks[word] & ~(_ONE << shift) | np.uint64(on) << shift


@inlined
def _is_dense(scratch: Scratch, p: int) -> bool:
    return bool(scratch.dense[unsigned(p >> 6)] >> np.uint64(p & 63) & _ONE)


@inlined
def _put(scratch: Scratch, p: int, slot: int, value: float) -> None:
    scratch.inverse[p, slot] = value
    _mark(scratch.of_position[p], slot, value != 0)
    _mark(scratch.of_slot[slot], p, value != 0)


@inner
def add_unit(lp: Lp, scratch: Scratch, count: int, i: int, factor: float) -> int:
    """Add a multiple of the inverse's column i to the scratch's column, but for what `complete_column` adds."""
    p = lp.position[len(lp.known) + i]
    if p >= 0:
        return add(scratch.column, count, unsigned(p), -factor)
    slot = scratch.slot[i]
    for word in range((lp.counters[ROWS] + 63) >> 6):
        bits = scratch.of_slot[slot, word] | scratch.dense[word]
        while bits:
            at, bits = _lowest(word, bits)
            if scratch.inverse[at, slot]:
                count = add(scratch.column, count, at, factor * scratch.inverse[at, slot])
    return count


@inner
def add_column(lp: Lp, scratch: Scratch, count: int, j: int, factor: float) -> int:
    """The same for the inverse times the column of variable j."""
    n, own = len(lp.known), lp.counters[OWN_ROWS]
    if j >= n:
        return add_unit(lp, scratch, count, j - n, -factor)
    for k in range(lp.first[j], lp.first[j + 1]):
        count = add_unit(lp, scratch, count, signed(lp.row[k]), factor * lp.entry[lp.place[k]])
    for i in range(own, lp.counters[ROWS] if lp.argument[j] >= 0 else own):
        entry = lp.in_cuts[lp.argument[j], i - own]
        if entry:
            count = add_unit(lp, scratch, count, i, factor * entry)
    return count


@inner
def complete_column(lp: Lp, scratch: Scratch, count: int) -> int:
    """Add what the moves of the basic columns do to the slack rows."""
    n, own, column = len(lp.known), lp.counters[OWN_ROWS], scratch.column
    cuts = lp.counters[ROWS] - own
    for c in range(count):
        j, move = lp.basic[column.members[c]], column.values[column.members[c]]
        if j < n and abs(move) > ZERO:
            for k in range(lp.first[j], lp.first[j + 1]):
                p = lp.position[n + lp.row[k]]
                if p >= 0:
                    count = add(column, count, unsigned(p), move * lp.entry[lp.place[k]])
            if lp.argument[j] >= 0:
                add_dense(scratch.in_cuts, move, lp.in_cuts[lp.argument[j]], cuts)
    for i in range(cuts):
        p = lp.position[n + own + i]
        if scratch.in_cuts[i] and p >= 0:
            count = add(column, count, unsigned(p), scratch.in_cuts[i])
        scratch.in_cuts[i] = 0.0
    return count


@inner
def add_row(lp: Lp, scratch: Scratch, count: int, p: int, factor: float) -> int:
    """Add a multiple of the inverse's row at position p to `rho`. A `count` of −1 means that all are members."""
    row = scratch.inverse[p]
    if _is_dense(scratch, p):
        add_dense(scratch.rho.values, factor, row, lp.counters[WIDTH])
        return NONE
    added = max(count, 0)
    for word in range((lp.counters[WIDTH] + 63) >> 6):
        bits = scratch.of_position[p, word]
        while bits:
            at, bits = _lowest(word, bits)
            if count < 0:
                scratch.rho.values[at] += factor * row[at]
            elif row[at]:
                added = add(scratch.rho, added, at, factor * row[at])
    return count if count < 0 else added


@inlined
def sift_row(lp: Lp, scratch: Scratch, count: int, least: float) -> int:
    """After `add_row`, list the members of `rho` that exceed `least`, and set the others to 0."""
    rho, kept = scratch.rho, EMPTY
    for c in range(count if count >= 0 else lp.counters[WIDTH]):
        at = rho.members[c] if count >= 0 else unsigned(c)
        counts = abs(rho.values[at]) > least
        rho.members[kept], rho.values[at], kept = at, rho.values[at] if counts else 0.0, kept + counts
    return kept


@inner
def find_row(lp: Lp, scratch: Scratch, p: int) -> int:
    """Put the inverse's row p into `rho`, and return the number of its members. A slack row is given a slot."""
    i, counters = lp.basic[p] - len(lp.known), lp.counters
    if i < 0:
        return sift_row(lp, scratch, add_row(lp, scratch, EMPTY, p, 1.0), ZERO)
    slot = scratch.free[counters[BINDING]]
    scratch.slot[i], scratch.row[slot] = slot, i
    counters[BINDING], counters[WIDTH] = counters[BINDING] + 1, max(counters[WIDTH], counters[BINDING] + 1)
    count = add(scratch.rho, EMPTY, slot, -1.0)
    for k in range(lp.start[i], lp.split[i]):
        if lp.position[lp.column[k]] >= 0:
            count = add_row(lp, scratch, count, lp.position[lp.column[k]], lp.entry[k])
    return sift_row(lp, scratch, count, ZERO)


@inner
def exchange(lp: Lp, scratch: Scratch, p: int, entering: int, moved: int, rows: int) -> None:
    """Let a variable enter at position p. The scratch has its column and that row, with so many members."""
    n, counters, column, rho = len(lp.known), lp.counters, scratch.column, scratch.rho
    pivot, width = column.values[p], counters[WIDTH]
    # An empty row with the factor −1 becomes rho over the pivot, so the entering column needs no case of its own.
    if lp.basic[p] < n:
        _clear_row(scratch, p, width)
    lp.position[lp.basic[p]], lp.position[entering], lp.basic[p], column.values[p] = -1, p, entering, -1.0
    for c in range(moved):
        at = column.members[c]
        if lp.basic[at] >= n or abs(column.values[at]) <= ZERO:
            continue
        row, factor, entries = scratch.inverse[at], column.values[at] / pivot, 0
        if _DENSE * rows > width + 32:
            for slot in range(width):
                row[slot] = _less(row[slot], factor * rho.values[slot])
                entries += row[slot] != 0
            _mark(scratch.dense, at, 2 * _DENSE * entries > width)
            for slot in range(0 if _is_dense(scratch, at) else width):
                if row[slot]:
                    _put(scratch, at, unsigned(slot), row[slot])
            counters[CREDIT] -= width // _DENSE
        else:
            for r in range(rows):
                slot = rho.members[r]
                _put(scratch, at, slot, _less(row[slot], factor * rho.values[slot]))
            counters[CREDIT] -= rows
    if entering >= n:  # its row stops binding, and only rounding is left in its slot
        slot = scratch.slot[entering - n]
        for word in range((counters[ROWS] + 63) >> 6):
            bits = scratch.of_slot[slot, word] | scratch.dense[word]
            while bits:
                at, bits = _lowest(word, bits)
                _put(scratch, at, slot, 0.0)
        counters[BINDING] -= 1
        scratch.free[counters[BINDING]] = slot
    counters[UPDATES] += 1
    clear(column, moved)
    clear(rho, rows)


@inlined
def _less(value: float, amount: float) -> float:
    """The difference, or 0 if it is only rounding."""
    return value - amount if abs(value - amount) > _CANCELLED * abs(value) else 0.0


@inlined
def _clear_row(scratch: Scratch, p: int, width: int) -> None:
    for word in range((width + 63) >> 6):
        bits = scratch.of_position[p, word]
        while bits:
            slot, bits = _lowest(word, bits)
            _put(scratch, unsigned(p), slot, 0.0)
    row = scratch.inverse[p]
    for slot in range(width * _is_dense(scratch, p)):
        row[slot] = 0.0
    _mark(scratch.dense, p, False)


@inner
def forget(lp: Lp, scratch: Scratch) -> None:
    """Leave the scratch as it was found, whatever a failed pivot has left there."""
    counters = lp.counters
    for p in range(counters[ROWS] if counters[WIDTH] else 0):
        _clear_row(scratch, p, counters[WIDTH])
    for i in range(len(lp.basic) + 1):
        scratch.column.values[i], scratch.rho.values[i], scratch.free[i] = 0.0, 0.0, i
    for j in range(len(lp.x)):
        scratch.alpha.values[j] = 0.0
    counters[STALE], counters[BINDING], counters[WIDTH] = 1, 0, 0


@inner
def invert(lp: Lp, scratch: Scratch) -> None:
    """Pivot the basic columns in among the logical variables. Any that depend on the others stay out."""
    n, m, column, wanted = len(lp.known), lp.counters[ROWS], scratch.column, scratch.checked[0]
    forget(lp, scratch)
    for j in range(len(lp.position)):
        wanted[j], lp.position[j] = lp.position[j] >= 0, -1
        lp.x[j] = 0.0  # it may be far out, or NaN
    for i in range(m):
        lp.basic[i], lp.position[n + i] = n + i, i
    for j in range(n):
        if wanted[j] and lp.counters[CREDIT] >= 0:
            moved = complete_column(lp, scratch, add_column(lp, scratch, EMPTY, j, 1.0))
            p, best = NONE, 0.0
            for c in range(moved):
                i = column.members[c]
                size = abs(column.values[i])
                # Short rows are preferred, since they keep the inverse sparse.
                if lp.basic[i] >= n and not wanted[n + i] and size > max(best * (lp.split[i] - lp.start[i]), 1e-8):
                    p, best = i, size / (lp.split[i] - lp.start[i])
            if p >= 0:
                exchange(lp, scratch, p, j, moved, find_row(lp, scratch, p))
            else:
                clear(column, moved)
    lp.counters[UPDATES] = lp.counters[STALE] = 0
