"""Draws the README's figure, from two synthetic cases: ``python -m manual.figure``."""

from matplotlib.figure import Figure

import sddp
from manual import ROOT
from sddp import plots

PATH = ROOT / "manual" / "figure.png"


def draw(week: sddp.Result, year: sddp.Result) -> Figure:
    figure = Figure(figsize=(11, 3.4), layout="constrained")
    left, right = figure.subplots(1, 2, width_ratios=(3, 2))
    plots.dispatch(week, ax=left)
    plots.storage(year, percent=True, ax=right)
    for ax, title in ((left, "An hourly week, with known inflows"), (right, "A year, with random inflows")):
        ax.set_title("", loc="center")
        ax.set_title(title, loc="left")
    return figure


if __name__ == "__main__":
    week = sddp.solve(sddp.hydro.example("week"))
    year = sddp.solve(sddp.hydro.example("year"), iterations=30, simulate=200)
    draw(week, year).savefig(PATH, dpi=130)
