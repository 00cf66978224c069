"""Figures of results, cases, trees and studies, and a report that gathers them in one HTML page.

Each plot draws on `ax`, or on a new figure, and returns the Axes.
"""

from sddp.errors import SddpError as _SddpError

try:
    import matplotlib as _matplotlib  # noqa: F401
except ImportError as error:

    class _MissingExtraError(_SddpError, ImportError):
        """An optional dependency is not installed."""

    raise _MissingExtraError(
        'plots and reports need matplotlib: run pip install ".[plot]" in the checkout of sddp-trees', name="matplotlib"
    ) from error

from sddp.plots.bounds import convergence
from sddp.plots.branches import scenario_tree
from sddp.plots.experiments import stability, u_curve
from sddp.plots.fans import generation, marginal_costs, storage, trajectory
from sddp.plots.page import report
from sddp.plots.rivers import cascade
from sddp.plots.supply import dispatch
from sddp.plots.water import water_values

__all__ = [
    "cascade",
    "convergence",
    "dispatch",
    "generation",
    "marginal_costs",
    "report",
    "scenario_tree",
    "stability",
    "storage",
    "trajectory",
    "u_curve",
    "water_values",
]
