"""The protocol of an LP back end. The solver checks every answer before it trusts it."""

from collections.abc import Callable
from enum import Enum, auto
from math import inf
from typing import NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from sddp.arrays import Floats, Ints

Statuses = NDArray[np.int8]
Basis = tuple[Statuses, Statuses]
"""The status of each column, and of each row."""

AT_LOWER, BASIC, AT_UPPER = np.arange(3, dtype=np.int8)
TOLERANCE = 1e-7
"""The default tolerance of primal and dual feasibility."""


class Status(Enum):
    OPTIMAL = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    FAILED = auto()


class Algorithm(Enum):
    """The ways to solve an LP from cold. When a solve fails, they are tried in this order."""

    COLD = auto()
    PERTURBED = auto()
    PRESOLVE = auto()
    PRIMAL = auto()
    INTERIOR = auto()


class Point(NamedTuple):
    """A primal and a dual solution. The reduced costs are seldom needed, so they are fetched on demand."""

    x: Floats
    row_dual: Floats
    reduced_costs: Callable[[], Floats]


class Backend(Protocol):
    """One LP, which keeps its basis between solves. Every solve ends: at the latest, it fails at a limit of pivots.

    It counts its ``lp_solves``, ``pivots`` and ``effort``. The effort is a rough number of microseconds. It is worked
    out from sizes and pivots, so that it does not depend on the clock.
    """

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None: ...

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None: ...

    def set_costs(self, columns: Ints, costs: Floats) -> None: ...

    def set_entries(self, rows: Ints, columns: Ints, values: Floats) -> None: ...

    def add_rows(self, lower: Floats, starts: Ints, columns: Ints, values: Floats, upper: Floats | None = None) -> None:
        """Append rows, whose entries begin at `starts`."""

    def delete_rows(self, rows: Ints) -> None: ...

    def set_tolerance(self, tolerance: float) -> None:
        """Use this tolerance for the next solve from a basis."""

    def expect_poor_basis(self) -> None:
        """Say that the basis to start from may be badly conditioned."""

    def expect_feasible_basis(self) -> None:
        """Say that the next solve may start from an optimal point, whose basis lacks some columns."""

    def start_from(self, columns: Statuses, rows: Statuses) -> None:
        """Set a basis. It may be singular, or of the wrong size."""

    def solve(self, effort: float = inf) -> Status:
        """Solve from the last basis or, without one, by a method that suits the size. Fail beyond this `effort`."""

    def solve_finely(self) -> Status:
        """Go on from the last basis, with the tightest tolerances."""

    def solve_cold(self, algorithm: Algorithm, feasibility: float | None = None) -> Status:
        """Solve without a basis, and perhaps with another tolerance of primal `feasibility`."""

    def solve_integer(
        self, columns: Ints, gap: float, start: Floats | None, nodes: int | None
    ) -> tuple[float, Floats | None]:
        """Solve with these columns whole, to an absolute `gap` or up to the deadline or a limit of `nodes`.

        `start` is a known solution. Returns a lower bound, which is infinite if there is no solution,
        and the best solution that was found.
        """

    def dual_ray(self) -> Floats | None:
        """After an infeasible solve, the multipliers of the rows that show it, if they are known."""

    def point(self) -> Point: ...

    def basis(self, point: Point | None = None) -> Basis | None:
        """The basis of the last solve, if it left one. Giving its `point` saves fetching that again."""
