"""The marginal costs of areas along the horizon."""

from matplotlib.axes import Axes

from sddp.plots.fans import fans
from sddp.plots.paths import Names, Source, choose, paths_of, variable


def marginal_costs(source: Source, areas: Names = None, *, ax: Axes | None = None) -> Axes:
    """The marginal cost of each area, or of each of `areas`."""
    paths = paths_of(source)
    prices = variable(paths, "marginal_cost")
    return fans(paths, prices if areas is None else choose(prices, "area", areas), "marginal cost", ax)
