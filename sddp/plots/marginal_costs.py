"""The marginal costs of areas along the horizon."""

from matplotlib.axes import Axes

from sddp.plots.fans import Series, fans
from sddp.plots.paths import Names, Source, choose, paths_of, variable
from sddp.plots.runs import Colours, OneOrMany, runs_of


def marginal_costs(
    source: OneOrMany[Source],
    areas: Names = None,
    *,
    label: str | None = None,
    color: Colours = None,
    ax: Axes | None = None,
) -> Axes:
    """The marginal cost of each area, or of each of `areas`."""

    def read(source: Source) -> Series:
        paths = paths_of(source)
        prices = variable(paths, "marginal_cost")
        return Series(paths, prices if areas is None else choose(prices, "area", areas), "marginal cost")

    return fans(runs_of(source, label, color, read), ax)
