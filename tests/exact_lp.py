"""The simplex method in fractions, for small LPs whose numbers are too far apart for any solver to be trusted."""

from fractions import Fraction


def exact_minimum(cost, matrix, rhs):
    """The least `cost @ x` with `matrix @ x <= rhs` and `x >= 0`, or None if no x fits. It must be bounded."""
    rows, columns = len(rhs), len(cost)
    # A column of −1 makes every row feasible at once. Its cost comes first, and the true costs second.
    table = [
        [*map(Fraction, row), *(Fraction(i == j) for j in range(rows)), Fraction(-1), Fraction(side)]
        for i, (row, side) in enumerate(zip(matrix, rhs, strict=True))
    ]
    zeros, basis = [Fraction(0)] * rows, list(range(columns, columns + rows))
    table.append([Fraction(0)] * columns + zeros + [Fraction(1), Fraction(0)])
    table.append([*map(Fraction, cost), *zeros, Fraction(0), Fraction(0)])

    def pivot(row, column):
        table[row] = own = [value / table[row][column] for value in table[row]]
        for i, other in enumerate(table):
            if i != row and (factor := other[column]):
                table[i] = [a - factor * b if b else a for a, b in zip(other, own, strict=True)]
        basis[row] = column

    if min(rhs) < 0:
        pivot(min(range(rows), key=lambda i: table[i][-1]), columns + rows)
    while gaining := [j for j in range(columns + rows + 1) if (table[-2][j], table[-1][j]) < (0, 0)]:
        ratios = [(row[-1] / row[gaining[0]], basis[i], i) for i, row in enumerate(table[:-2]) if row[gaining[0]] > 0]
        pivot(min(ratios)[2], gaining[0])
    return None if table[-2][-1] else float(-table[-1][-1])
