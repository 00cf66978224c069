"""HiGHS as a back end. No other file imports highspy, or names one of its options."""

from collections import Counter
from functools import cache
from math import inf
from pathlib import Path
from typing import Any, cast

import highspy
import numpy as np
from scipy import sparse

from sddp.arrays import Floats, Ints
from sddp.errors import SolverError
from sddp.lp.backend import AT_LOWER, AT_UPPER, BASIC, TOLERANCE, Algorithm, Basis, Point, Status, Statuses
from sddp.lp.deadline import Deadline
from sddp.lp.subprocess_solve import run_in_subprocess
from sddp.stages.template import LpData
from sddp.tuning import Tuning

Settings = dict[str, Any]

_BASIS_STATUS = np.array([highspy.HighsBasisStatus(code) for code in range(3)], dtype=object)

_ALWAYS: Settings = {
    "output_flag": False,
    "small_matrix_value": 1e-12,
    "ipm_iteration_limit": 1000,
    # Scaling has already replaced numbers that stand for infinity, so HiGHS must take the rest as finite.
    "large_matrix_value": 1e30,
    "infinite_bound": 1e30,
    "infinite_cost": 1e30,
}
_WARM: Settings = {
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
_PRESOLVED: Settings = _CAREFUL | {"presolve": "on"}
_COLD: dict[Algorithm, Settings] = {
    Algorithm.COLD: {},
    Algorithm.PERTURBED: _CAREFUL | {"random_seed": 1},
    Algorithm.PRESOLVE: _PRESOLVED,
    Algorithm.PRIMAL: _CAREFUL | {"simplex_strategy": 4},
    Algorithm.INTERIOR: _PRESOLVED | {"solver": "ipx"},
}
_INTEGER: Settings = _ALWAYS | {"mip_rel_gap": 0.0, "mip_feasibility_tolerance": TOLERANCE}
_STATUS = {
    highspy.HighsModelStatus.kOptimal: Status.OPTIMAL,
    highspy.HighsModelStatus.kInfeasible: Status.INFEASIBLE,
    highspy.HighsModelStatus.kUnbounded: Status.UNBOUNDED,
    highspy.HighsModelStatus.kUnboundedOrInfeasible: Status.UNBOUNDED,
}


class HighsLp:
    """A `Backend` that counts in `work`. With `branching`, the LP is a tree's. A `narrow` one suits the simplex."""

    def __init__(
        self,
        linear: LpData,
        deadline: Deadline,
        work: Counter[str],
        tuning: Tuning,
        branching: bool = False,
        narrow: bool = False,
    ) -> None:
        # This uses the base class, because highspy.Highs() prints a banner before any option can stop it.
        self._highs = cast(Any, highspy._core._Highs())
        self._deadline, self._work, self._tuning = deadline, work, tuning
        self._large = len(linear.cost) >= tuning.large_columns
        self._glance = inf if narrow else max(tuning.trial_pivots, len(linear.cost) // 4) if branching else 0
        self._cold, self._solved = True, False
        self._size, self._per_pivot = len(linear.cost), 20 + len(linear.cost) // 50
        self._next: Settings = {}
        self._configure(_ALWAYS | _WARM)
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
            kinds = highspy.cb.HighsCallbackType
            self._interrupt_at(kinds.kCallbackSimplexInterrupt, kinds.kCallbackIpmInterrupt)

    def set_tolerance(self, tolerance: float) -> None:
        self._configure(_tolerances(tolerance))

    def expect_poor_basis(self) -> None:
        self._configure(_COLD[Algorithm.PERTURBED])

    def expect_feasible_basis(self) -> None:
        self._next = {"simplex_strategy": 0}  # the primal simplex then keeps the point, which the dual one would leave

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

    def basis(self, point: Point | None = None) -> Basis | None:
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
        basis = highspy.HighsBasis()
        basis.col_status, basis.row_status = _BASIS_STATUS[columns].tolist(), _BASIS_STATUS[rows].tolist()
        basis.alien = True  # HiGHS then completes one that is singular or of the wrong size
        self._cold &= self._highs.setBasis(basis) == highspy.HighsStatus.kError

    def solve(self, effort: float = inf) -> Status:
        cold, self._cold = self._cold, False
        if (settings := self._next) and not cold:
            self._next = {}
            return self._run_with(settings)
        if effort < inf or not (cold and self._large):
            return self._run(max(effort, 0) / self._per_pivot + 1)
        # The simplex gets a short try. A limit in pivots keeps runs repeatable.
        status = self._run_cold(_PRESOLVED, self._glance) if self._glance else Status.FAILED
        if status is Status.FAILED:
            return self._run_cold(_PRESOLVED | {"solver": "hipo" if _has_hipo() else "ipx"})
        return status

    def solve_finely(self) -> Status:
        return self._run_with(_tolerances(1e-10))

    def solve_cold(self, algorithm: Algorithm, feasibility: float | None = None) -> Status:
        return self._run_cold(_COLD[algorithm] | ({"primal_feasibility_tolerance": feasibility} if feasibility else {}))

    def solve_integer(
        self, columns: Ints, gap: float, start: Floats | None, nodes: int | None
    ) -> tuple[float, Floats | None]:
        highs, deadline, statuses = self._highs, self._deadline, highspy.HighsModelStatus
        _check(highs.changeColsIntegrality(len(columns), columns, np.ones(len(columns), dtype=np.uint8)))
        highs.resetOptions()
        self._configure(_INTEGER | {"mip_abs_gap": min(gap, 1e29), "time_limit": max(deadline.remaining, 0.0)})
        self._configure({} if nodes is None else {"mip_max_nodes": nodes})
        self._interrupt_at(highspy.cb.HighsCallbackType.kCallbackMipInterrupt)
        if start is not None:
            highs.setSolution(len(start), np.arange(len(start)), start)
        highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        pivots = max(info.simplex_iteration_count, 0)
        self._work.update(lp_solves=1, pivots=pivots, effort=10_000 + 10 * pivots * self._per_pivot)
        if status not in (statuses.kOptimal, statuses.kTimeLimit, statuses.kInterrupt, statuses.kSolutionLimit):
            return inf if status == statuses.kInfeasible else -inf, None
        return info.mip_dual_bound, self.point().x if highs.getSolution().value_valid else None

    def dual_ray(self) -> Floats | None:
        # Without this test, HiGHS would solve the LP again to find one.
        return np.array(self._highs.getDualRay()[2]) if self._highs.getDualRayExist()[1] else None

    def point(self) -> Point:
        raw = self._highs.getSolution()
        x, y = raw.col_value, raw.row_dual
        return Point(np.fromiter(x, float, len(x)), np.fromiter(y, float, len(y)), lambda: np.array(raw.col_dual))

    def write_mps(
        self, path: Path, columns: list[str], rows: list[str], integer: Ints, constant: float, maximise: bool
    ) -> None:
        """Write the model under these names; with `maximise`, as the maximisation of its negative."""
        self._highs.ensureColwise()
        lp, sign = self._highs.getLp(), -1 if maximise else 1
        kinds = np.isin(np.arange(len(columns)), integer).tolist() if len(integer) else []
        lp.col_names_, lp.row_names_, lp.integrality_ = columns, rows, [highspy.HighsVarType(kind) for kind in kinds]
        lp.col_cost_, lp.offset_, lp.sense_ = sign * np.array(lp.col_cost_), sign * constant, highspy.ObjSense(sign)
        writer = cast(Any, highspy._core._Highs())
        writer.setOptionValue("output_flag", False)
        _check(writer.passModel(lp))
        if len(integer) and len(empty := np.flatnonzero(np.diff(lp.a_matrix_.start_) == 0)):
            # HiGHS misplaces the integer markers around an empty column, so such columns get an entry in a free row.
            _check(writer.addRow(-inf, inf, len(empty), empty, np.ones(len(empty))))
            _check(writer.passRowName(len(rows), "unused"))
        if writer.writeModel(str(path)) == highspy.HighsStatus.kError:
            raise OSError("HiGHS could not write the file")

    def _interrupt_at(self, *kinds: Any) -> None:
        deadline = self._deadline
        self._highs.setCallback(lambda *call: setattr(call[3], "user_interrupt", deadline.over), None)
        for kind in kinds:
            self._highs.startCallback(kind)

    def _configure(self, settings: Settings) -> None:
        for name, value in settings.items():
            _check(self._highs.setOptionValue(name, value))

    def _run_cold(self, settings: Settings, pivots: float = inf) -> Status:
        self._highs.clearSolver()
        self._cold = False
        if self._large and "solver" in settings and self._deadline.limit < inf:
            return self._run_in_subprocess(settings)
        return self._run_with(settings, pivots)

    def _run_with(self, settings: Settings, pivots: float = inf) -> Status:
        self._configure(settings)
        try:
            return self._run(pivots)
        finally:
            self._configure({name: _WARM[name] for name in settings})

    def _run_in_subprocess(self, settings: Settings) -> Status:
        """Solve in a subprocess that can be ended, because interior point has long phases that ignore limits."""
        self._highs.ensureColwise()
        lp = self._highs.getLp()
        matrix = sparse.csc_array(
            (lp.a_matrix_.value_, lp.a_matrix_.index_, lp.a_matrix_.start_), shape=(lp.num_row_, lp.num_col_)
        )
        columns = np.array(lp.col_cost_), np.array(lp.col_lower_), np.array(lp.col_upper_)
        linear = LpData(*columns, matrix, np.array(lp.row_lower_), np.array(lp.row_upper_))
        answer = run_in_subprocess(_final_basis, (linear, settings, self._tuning), self._deadline)
        if answer is None:
            return self._run_with(settings)
        status, basis = answer
        if basis is None:
            return Status.FAILED if status is Status.OPTIMAL else status
        self.start_from(*basis)
        return self._run()

    def _run(self, most_pivots: float = inf) -> Status:
        deadline, highs = self._deadline, self._highs
        deadline.check()
        # The simplex can cycle for ever. A solve that makes progress needs far fewer pivots than this.
        limit = int(min(most_pivots, 10_000 + 50 * (self._size + highs.getNumRow()), 2**31 - 1))
        highs.setOptionValue("simplex_iteration_limit", limit)
        # The time limit counts over all of an object's runs.
        highs.setOptionValue("time_limit", highs.getRunTime() + max(deadline.remaining, 0) + 0.01)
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


def _tolerances(tolerance: float) -> Settings:
    return {"primal_feasibility_tolerance": tolerance, "dual_feasibility_tolerance": tolerance}


def _final_basis(linear: LpData, settings: Settings, tuning: Tuning) -> tuple[Status, Basis | None]:
    lp = HighsLp(linear, Deadline(), Counter(), tuning)
    status = lp._run_cold(settings)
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
