"""A live HiGHS model. No other file imports highspy."""

from collections import Counter
from enum import Enum, auto
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple, cast

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sddp.arrays import Floats, Ints
from sddp.errors import SolverError
from sddp.lp.deadline import Deadline
from sddp.lp.subprocess_solve import run_in_subprocess
from sddp.stages.template import LpData

Settings = dict[str, Any]
Statuses = NDArray[np.int8]

AT_LOWER, BASIC, AT_UPPER = np.arange(3, dtype=np.int8)
_BASIS_STATUS = np.array([highspy.HighsBasisStatus(code) for code in range(3)], dtype=object)

TOLERANCE = 1e-7
_LARGE = 30_000
"""From this many columns, a cold start is faster by interior point, and a solve is worth interrupting."""


_ALWAYS: Settings = {
    "output_flag": False,
    "small_matrix_value": 1e-12,
    # Scaling has turned what stands for infinity into it, so any other number means itself.
    "large_matrix_value": 1e30,
    "infinite_bound": 1e30,
    "infinite_cost": 1e30,
}
_WARM: Settings = {
    "simplex_iteration_limit": 2**31 - 1,
    "solver": "simplex",
    "presolve": "off",
    "simplex_strategy": 1,
    "simplex_dual_edge_weight_strategy": 1,
    "simplex_scale_strategy": 0,
    "dual_simplex_cost_perturbation_multiplier": 0.0,
    "random_seed": 0,
    # Otherwise HiGHS may confirm an optimum with a worn factorisation, and return a point that violates the rows.
    "no_unnecessary_rebuild_refactor": False,
    "primal_feasibility_tolerance": TOLERANCE,
    "dual_feasibility_tolerance": TOLERANCE,
}
_CAREFUL: Settings = {"simplex_scale_strategy": 2, "dual_simplex_cost_perturbation_multiplier": 1.0}
INTERIOR: Settings = {"solver": "hipo", "presolve": "on"} | _CAREFUL
PRESOLVED: Settings = _CAREFUL | {"presolve": "on"}
LADDER: dict[str, Settings] = {
    "cold": {},
    "perturbed": _CAREFUL | {"random_seed": 1},
    "presolve": PRESOLVED,
    "primal": _CAREFUL | {"simplex_strategy": 4},
    "interior": INTERIOR | {"solver": "ipx"},
}
"""What to try, each from cold, when a solve fails."""


class Status(Enum):
    OPTIMAL = auto()
    INFEASIBLE = auto()
    UNBOUNDED = auto()
    FAILED = auto()


_STATUS = {
    highspy.HighsModelStatus.kOptimal: Status.OPTIMAL,
    highspy.HighsModelStatus.kInfeasible: Status.INFEASIBLE,
    highspy.HighsModelStatus.kUnbounded: Status.UNBOUNDED,
    highspy.HighsModelStatus.kUnboundedOrInfeasible: Status.UNBOUNDED,
}


class Point(NamedTuple):
    """A primal and dual solution."""

    x: Floats
    row_dual: Floats
    raw: Any

    def reduced_costs(self) -> Floats:
        return np.array(self.raw.col_dual)


class Lp:
    """Keeps its basis between solves, and counts its work in `work`.

    The count ``effort`` is a rough number of microseconds, from sizes and pivots, so that it repeats exactly.
    """

    def __init__(self, linear: LpData, deadline: Deadline, work: Counter[str], branching: bool = False) -> None:
        # The base class, because highspy.Highs() prints a banner before any option can stop it.
        self._highs = cast(Any, highspy._core._Highs())
        self._deadline, self._work = deadline, work
        self._large = len(linear.cost) >= _LARGE
        self._glance = max(20_000, len(linear.cost) // 4) if branching else 0
        self._cold, self._solved = True, False
        self._size, self._per_pivot, self._limited = len(linear.cost), 20 + len(linear.cost) // 50, False
        self.configure(_ALWAYS | _WARM)
        matrix = linear.matrix
        rows, columns = matrix.shape
        # HiGHS does not solve a model without columns, so each gets one that is fixed at 0.
        spare = np.zeros(0 if columns else 1)
        vectors = [np.append(vector, spare) for vector in (linear.cost, linear.lower, linear.upper)]
        columns += len(spare)
        by_column, minimise, continuous = 1, 1, np.zeros(columns, dtype=np.int32)
        sides = linear.row_lower, linear.row_upper
        entries = matrix.indptr[:columns], matrix.indices, matrix.data
        _check(
            self._highs.passModel(
                columns, rows, matrix.nnz, by_column, minimise, 0.0, *vectors, *sides, *entries, continuous
            )
        )
        if self._large:  # a Python call in every pivot would slow a small LP down
            self._highs.setCallback(lambda *call: setattr(call[3], "user_interrupt", deadline.over), None)
            self._highs.startCallback(highspy.cb.HighsCallbackType.kCallbackSimplexInterrupt)
            self._highs.startCallback(highspy.cb.HighsCallbackType.kCallbackIpmInterrupt)

    def configure(self, settings: Settings) -> None:
        for name, value in settings.items():
            _check(self._highs.setOptionValue(name, value))

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        _check(self._highs.changeColsBounds(len(columns), columns, lower, upper))

    def set_row_bounds(self, rows: Ints, lower: Floats, upper: Floats) -> None:
        _check(self._highs.changeRowsBounds(len(rows), rows, lower, upper))

    def set_costs(self, columns: Ints, costs: Floats) -> None:
        _check(self._highs.changeColsCost(len(columns), columns, costs))

    def set_entries(self, rows: Ints, columns: Ints, values: Floats) -> None:
        for entry in zip(rows.tolist(), columns.tolist(), values.tolist(), strict=True):
            _check(self._highs.changeCoeff(*entry))

    def add_rows(self, lower: Floats, starts: Ints, columns: Ints, values: Floats, upper: Floats | None = None) -> None:
        upper = np.full(len(lower), np.inf) if upper is None else upper
        _check(self._highs.addRows(len(lower), lower, upper, len(values), starts, columns, values))

    def delete_rows(self, rows: Ints) -> None:
        _check(self._highs.deleteRows(len(rows), rows))

    def basis(self, point: Point | None = None) -> tuple[Statuses, Statuses] | None:
        """The status of each column and row, if the last solve left a basis."""
        if not self._highs.getNumNz() or not self._highs.getInfoValue("basis_validity")[1] or not self._solved:
            return None
        status, basic = self._highs.getBasicVariables()
        if status != highspy.HighsStatus.kOk:
            return None
        # The sign of a dual tells the bound, and costs far less than HiGHS's lists of statuses.
        point = point or self.point()
        columns, rows = (np.where(dual < 0, AT_UPPER, AT_LOWER) for dual in (point.reduced_costs(), point.row_dual))
        columns[basic[basic >= 0]] = rows[-1 - basic[basic < 0]] = BASIC
        return columns, rows

    def start_from(self, columns: Statuses, rows: Statuses) -> None:
        """Set a basis. HiGHS completes one that is singular or of the wrong size."""
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = _BASIS_STATUS[columns].tolist(), _BASIS_STATUS[rows].tolist()
        basis.alien = True
        self._cold &= self._highs.setBasis(basis) == highspy.HighsStatus.kError

    def solve(self) -> Status:
        """Solve from the last basis or, the first time, by the method that suits the size."""
        cold, self._cold = self._cold, False
        if not (cold and self._large):
            return self._run()
        # The simplex is done in a moment with many trees. Give it that moment, counted in pivots so as to repeat.
        status = (
            self.solve_cold(PRESOLVED | {"simplex_iteration_limit": self._glance}) if self._glance else Status.FAILED
        )
        return self.solve_cold(INTERIOR) if status is Status.FAILED else status

    def solve_within(self, effort: float) -> Status:
        """Like `solve` from a basis, but it fails once it has cost this much."""
        if (pivots := max(effort, 0) / self._per_pivot + 1) >= 2**31 - 1:
            return self.solve()
        self._cold = False
        return self._run_with({"simplex_iteration_limit": int(pivots)})

    def solve_finely(self) -> Status:
        """Go on from the last basis, with the tightest tolerances that HiGHS takes."""
        return self._run_with({"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10})

    def solve_cold(self, settings: Settings) -> Status:
        self._highs.clearSolver()
        self._cold = False
        if settings.get("solver") == "hipo" and not _has_hipo():
            settings = settings | {"solver": "ipx"}
        if self._large and settings.get("solver") in ("hipo", "ipx") and self._deadline.limit < np.inf:
            return self._run_in_subprocess(settings)
        return self._run_with(settings)

    def point(self) -> Point:
        raw = self._highs.getSolution()
        x, y = raw.col_value, raw.row_dual
        return Point(np.fromiter(x, float, len(x)), np.fromiter(y, float, len(y)), raw)

    def write_mps(self, path: Path, columns: list[str], rows: list[str], constant: float, maximise: bool) -> None:
        """Write the model under these names; with `maximise`, as the maximisation of its negative."""
        self._highs.ensureColwise()
        lp, sign = self._highs.getLp(), -1 if maximise else 1
        lp.col_names_, lp.row_names_, lp.integrality_ = columns, rows, []
        lp.col_cost_, lp.offset_, lp.sense_ = sign * np.array(lp.col_cost_), sign * constant, highspy.ObjSense(sign)
        writer = cast(Any, highspy._core._Highs())
        writer.setOptionValue("output_flag", False)
        _check(writer.passModel(lp))
        if writer.writeModel(str(path)) == highspy.HighsStatus.kError:
            raise OSError("HiGHS could not write the file")

    def _run_with(self, settings: Settings) -> Status:
        self.configure(settings)
        try:
            return self._run()
        finally:
            self.configure({name: _WARM[name] for name in settings})

    def _run_in_subprocess(self, settings: Settings) -> Status:
        """An interior-point solve has long phases that heed no limit. In a process of its own, it can be ended."""
        self._highs.ensureColwise()
        lp = self._highs.getLp()
        matrix = sparse.csc_array(
            (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_), shape=(lp.num_row_, lp.num_col_)
        )
        columns = np.array(lp.col_cost_), np.array(lp.col_lower_), np.array(lp.col_upper_)
        linear = LpData(*columns, matrix, np.array(lp.row_lower_), np.array(lp.row_upper_))
        if (answer := run_in_subprocess(_final_basis, (linear, settings), self._deadline)) is None:
            return self._run_with(settings)
        status, basis = answer
        if basis is None:
            return Status.FAILED if status is Status.OPTIMAL else status
        self.start_from(*basis)
        return self._run()

    def _run(self) -> Status:
        deadline, highs = self._deadline, self._highs
        deadline.check()
        if self._limited or deadline.limit < np.inf:
            # The limit counts over all of an object's runs.
            highs.setOptionValue("time_limit", highs.getRunTime() + max(deadline.remaining, 0) + 0.01)
            self._limited = deadline.limit < np.inf
        highs.run()
        status = _STATUS.get(highs.getModelStatus(), Status.FAILED)
        self._solved = status is not Status.FAILED
        known, pivots = highs.getInfoValue("simplex_iteration_count")
        pivots = max(pivots, 0) if known == highspy.HighsStatus.kOk else 0  # after an error it is any number
        self._work["lp_solves"] += 1
        self._work["pivots"] += pivots
        self._work["effort"] += 400 + self._size // 4 + pivots * self._per_pivot
        if not self._solved:
            deadline.check()
        return status


def _final_basis(linear: LpData, settings: Settings) -> tuple[Status, tuple[Statuses, Statuses] | None]:
    lp = Lp(linear, Deadline(), Counter())
    status = lp.solve_cold(settings)
    return status, lp.basis() if status is Status.OPTIMAL else None


@cache
def _has_hipo() -> bool:
    """HiPO comes with highspy's extras. Without them, HiGHS refuses the option."""
    probe = cast(Any, highspy._core._Highs())
    probe.setOptionValue("output_flag", False)
    return bool(probe.setOptionValue("solver", "hipo") == highspy.HighsStatus.kOk)


def _check(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the data of a linear program; look for extreme numbers in the model")
