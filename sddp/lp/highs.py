"""A live HiGHS model. No other file imports highspy."""

from collections import Counter
from enum import Enum, auto
from pathlib import Path
from typing import Any, NamedTuple, cast

import highspy
import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from sddp.arrays import Floats, Ints
from sddp.errors import SolverError
from sddp.lp.watch import Watch
from sddp.stages.template import Linear

Settings = dict[str, Any]
Statuses = NDArray[np.int8]

AT_LOWER, BASIC, AT_UPPER = np.arange(3, dtype=np.int8)
_BASIS_STATUS = np.array([highspy.HighsBasisStatus(code) for code in range(3)], dtype=object)

TOLERANCE = 1e-7
_LARGE = 30_000
"""From this many columns, a cold start is faster by interior point, and a solve is worth interrupting."""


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

    def reduced_costs(self, count: int | None = None) -> Floats:
        return np.array(self.raw.col_dual[:count])

    def activity(self, first_row: int) -> Floats:
        return np.array(self.raw.row_value[first_row:])


class Lp:
    """Keeps its basis between solves, and counts its work in `work`."""

    def __init__(self, linear: Linear, watch: Watch, work: Counter[str], branching: bool = False) -> None:
        # The base class, because highspy.Highs() prints a banner before any option can stop it.
        self._highs = cast(Any, highspy._core._Highs())
        self._watch, self._work = watch, work
        self._large = len(linear.cost) >= _LARGE
        self._glance = max(20_000, len(linear.cost) // 4) if branching else 0
        self._cold, self._solved = True, False
        self.configure({"output_flag": False, "small_matrix_value": 1e-12} | _WARM)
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
            self._highs.setCallback(lambda *call: setattr(call[3], "user_interrupt", watch.over), None)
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

    def solve_cold(self, settings: Settings) -> Status:
        self._highs.clearSolver()
        self._cold = False
        self.configure(settings)
        try:
            return self._run()
        finally:
            self.configure({name: _WARM[name] for name in settings})

    def point(self) -> Point:
        raw = self._highs.getSolution()
        x, y = raw.col_value, raw.row_dual
        return Point(np.fromiter(x, float, len(x)), np.fromiter(y, float, len(y)), raw)

    def current(self) -> Linear:
        """The model as it stands."""
        self._highs.ensureColwise()
        lp = self._highs.getLp()
        entries = lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_
        matrix = sparse.csc_array(entries, shape=(lp.num_row_, lp.num_col_))
        columns = np.array(lp.col_cost_), np.array(lp.col_lower_), np.array(lp.col_upper_)
        return Linear(*columns, matrix, np.array(lp.row_lower_), np.array(lp.row_upper_))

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

    def _run(self) -> Status:
        self._watch.check()
        # The limit counts over all of an object's runs.
        self._highs.setOptionValue("time_limit", self._highs.getRunTime() + max(self._watch.remaining, 0) + 0.01)
        self._highs.run()
        self._work["lp_solves"] += 1
        status = _STATUS.get(self._highs.getModelStatus(), Status.FAILED)
        self._solved = status is not Status.FAILED
        if self._solved:
            self._work["pivots"] += max(self._highs.getInfoValue("simplex_iteration_count")[1], 0)
        else:
            self._watch.check()
        return status


def _check(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the data of a linear program; look for extreme numbers in the model")
