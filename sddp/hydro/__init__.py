"""Hydrothermal cases: their tables, their checks and their linear program."""

from sddp.hydro.case.dataset import check_case, make_case, read_case, write_case
from sddp.hydro.case.faults import CaseError
from sddp.hydro.decks.newave import read_newave
from sddp.hydro.ensembles.ensemble_tree import EnsembleTree, ensemble_tree
from sddp.hydro.ensembles.first_day import first_day
from sddp.hydro.examples.catalogue import EXAMPLES, example
from sddp.hydro.examples.example_ensemble import example_ensemble
from sddp.hydro.history import read_history
from sddp.hydro.model.fitted_inflows import fit_inflows
from sddp.hydro.model.formulation import build_problem
from sddp.hydro.model.planes import fit_planes, with_planes
from sddp.hydro.model.system import System
from sddp.hydro.yearly import summary

__all__ = [
    "EXAMPLES",
    "CaseError",
    "EnsembleTree",
    "System",
    "build_problem",
    "check_case",
    "ensemble_tree",
    "example",
    "example_ensemble",
    "first_day",
    "fit_inflows",
    "fit_planes",
    "make_case",
    "read_case",
    "read_history",
    "read_newave",
    "summary",
    "with_planes",
    "write_case",
]
