"""The report: a result, or a comparison of several, as one HTML page."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import partial
from os import PathLike
from typing import Any

import matplotlib as mpl
import pandas as pd
import xarray as xr

from sddp.errors import InputError
from sddp.hydro import yearly_tables
from sddp.plots.canvas import COLOURS
from sddp.plots.paths import numeric
from sddp.plots.report import comparison, facts, gallery, markup, tables
from sddp.plots.report.markup import Html
from sddp.plots.report.picture import Picture
from sddp.plots.runs import Colours, OneOrMany, runs_of
from sddp.results.files import check_writable, replacing
from sddp.results.result import Result

_MEANS = "Means over scenarios and hours, except for totals, extremes and final values."
_STORED = "Stored energy by area, as a mean over the scenarios. The percentage is of the area's full reservoirs."


def report(
    result: OneOrMany[Result], path: str | PathLike[str], *, label: str | None = None, color: Colours = None
) -> None:
    """Write the summary, figures, tables and options of `result` as one HTML page that needs no other file.

    For a dict of results, the page compares them. `label` is its title, and `color` has the colours of the runs.
    An earlier file is replaced only once the new one is whole.
    """
    runs = runs_of(result, None, color, _checked)
    if runs[0].palette is not None:
        raise InputError("the report of one result takes one colour")
    check_writable(path)
    if isinstance(result, Mapping):
        usual = (
            COLOURS if len(runs) <= len(COLOURS) else mpl.colormaps["viridis"].resampled(len(runs))(range(len(runs)))
        )
        colours = {
            name: usual[run.position] if run.colour is None else run.colour
            for name, run in zip(result, runs, strict=True)
        }
        sections = _of_several(result, colours)
    else:
        sections = _of_one(result, runs[0].colour)
    title = ", ".join(dict.fromkeys(run.data.name for run in runs)) if label is None else str(label)
    with replacing(path) as scratch:
        scratch.write_text(markup.document(title, sections), encoding="utf-8", errors="replace")


def _checked(result: Result) -> Result:
    if not isinstance(result, Result):
        raise InputError(f"expected a Result, not {type(result).__name__}")
    return result


def _of_one(result: Result, colour: Any) -> dict[str, list[Html]]:
    paths = result.trajectories

    def figures(pictures: Iterable[Picture]) -> list[Html]:
        return _figures(replace(p, draw=partial(p.draw, color=colour)) if p.one_series else p for p in pictures)

    def table(build: Callable[[xr.Dataset], pd.DataFrame], caption: str) -> list[Html]:
        return [] if (frame := build(paths)).empty else [markup.table(frame, caption)]

    sections = {
        "Summary": [markup.facts(facts.summary(result)), *map(markup.note, facts.caveats(result))],
        "Stored energy": [
            *figures(gallery.of_the_stored_energy(paths)),
            *table(partial(tables.stored_energy, shown=gallery.areas_with_reservoirs(paths)), _STORED),
        ],
        "Convergence": figures(gallery.of_the_run(result)),
        "Scenarios": figures([*gallery.of_the_tree(result), *gallery.of_the_costs(result)]),
    }
    if paths.data_vars and facts.is_hydrothermal(paths):
        sections["Summary"] += map(markup.note, yearly_tables.notes(result))
        sections["Years"] = [markup.table(frame, caption) for caption, frame in yearly_tables.tables(paths)]
        sections["System"] = figures(gallery.of_the_system(paths))
        sections["Areas"] = [
            *table(tables.areas, _MEANS),
            *table(tables.lines, "Lines. A positive flow runs from the first area to the second."),
            *figures(gallery.of_the_areas(paths)),
        ]
        sections["Hydro plants"] = figures(gallery.of_the_water(result)) + table(tables.hydro_plants, _MEANS)
        sections["Thermal plants"] = table(tables.thermal_plants, _MEANS)
    elif paths.data_vars:
        listed = table(tables.variables, "Over all elements, periods and scenarios; means are weighted by probability.")
        if (count := len(numeric(paths))) > gallery.MOST_FIGURES:
            listed.append(markup.note(f"{gallery.MOST_FIGURES} of the {count} variables are drawn."))
        sections["Variables"] = listed + figures(gallery.of_any_model(paths))
    return sections | {
        "Options": [markup.facts(facts.options(result))],
        "Provenance": [markup.facts(facts.provenance(result))],
    }


def _of_several(runs: Mapping[Any, Result], colours: Mapping[Any, Any]) -> dict[str, list[Html]]:
    def table(describe: Callable[[Result], dict[str, str]], caption: str, differing: bool = False) -> list[Html]:
        frame = pd.DataFrame([describe(run) for run in runs.values()], [str(name) for name in runs]).T.fillna("–")
        frame = frame[frame.nunique(axis=1) > 1] if differing else frame
        return [] if frame.empty else [markup.table(frame.reset_index(names="", allow_duplicates=True), caption)]

    notes = [markup.note(f"{name}: {text}") for name, run in runs.items() for text in facts.caveats(run)]
    return {
        "Summary": table(facts.summary, "The runs.") + notes,
        **{name: _figures(pictures) for name, pictures in comparison.sections(runs, colours).items()},
        "Options": table(facts.options, "The options in which the runs differ.", differing=True),
        "Provenance": table(facts.provenance, "Versions, and the problems that were solved."),
    }


def _figures(pictures: Iterable[Picture]) -> list[Html]:
    parts = []
    for picture in pictures:
        try:
            if picture.diagram:
                parts.append(markup.diagram(picture.svg(), picture.caption, picture.size[0]))
            else:
                parts.append(markup.chart(picture.svg(), picture.svg(narrow=True), picture.caption))
        except InputError as reason:
            parts.append(markup.note(f"A figure is left out, because {reason}."))
    return parts
