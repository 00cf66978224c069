"""Figures of results, cases, trees and studies, and a report that gathers them in one HTML page.

Each plot draws on `ax`, or on a new figure, and returns the Axes. `label` names a run in the legend, and `color`
gives it a colour, so that several calls can share axes. A dict of results, ``{"base": one, "dry": other}``, does that
in one call; `label` is then the legend's title, and `color` a list or a dict.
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

from sddp.plots.cascade import cascade
from sddp.plots.convergence import convergence
from sddp.plots.cost_distribution import cost_distribution
from sddp.plots.dispatch import dispatch
from sddp.plots.generation import generation
from sddp.plots.inflow_statistics import inflow_statistics
from sddp.plots.marginal_costs import marginal_costs
from sddp.plots.report import report
from sddp.plots.scenario_tree import scenario_tree
from sddp.plots.stability import stability
from sddp.plots.storage import storage
from sddp.plots.stored_energy import stored_energy
from sddp.plots.trajectory import trajectory
from sddp.plots.tree_and_fan import tree_and_fan
from sddp.plots.u_curve import u_curve
from sddp.plots.water_value_map import water_value_map
from sddp.plots.water_values import water_values

__all__ = [
    "cascade",
    "convergence",
    "cost_distribution",
    "dispatch",
    "generation",
    "inflow_statistics",
    "marginal_costs",
    "report",
    "scenario_tree",
    "stability",
    "storage",
    "stored_energy",
    "trajectory",
    "tree_and_fan",
    "u_curve",
    "water_value_map",
    "water_values",
]
