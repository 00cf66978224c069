"""Fills numba's cache before the tests start, so that their processes do not each compile the same functions."""

import sampling
import sddp
from sddp.lp.small import simplex
from sddp.solver.benders import shared_duals
from sddp.tuning import Tuning
from tests.reservoir import reservoir

if __name__ == "__main__":
    problem = sddp.Problem(reservoir, uncertainty=sampling.independent(3, [0.2] * 5, inflow=[0, 20, 45, 70, 110]))
    sddp.solve(problem, 1, iterations=3, simulate=0, _tuning=Tuning(shared_columns=0))
    assert simplex.solve.signatures and shared_duals._share.signatures, "this run no longer uses the compiled functions"
