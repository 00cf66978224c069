"""What a policy knows of the future: the uncertainty that it was trained on, which is saved with its cuts.

Within a stage a policy looks ahead with an LP, and not with cuts. In another problem that LP must still expect the
trained outcomes, or the policy would be credited with knowing the other problem's.
"""

from dataclasses import replace

import numpy as np
import xarray as xr

from sddp.arrays import Bools
from sddp.model.axes import element_name
from sddp.model.block import Group
from sddp.model.lattice import Lattice
from sddp.model.program import Program
from sddp.model.terms import NONE
from sddp_labels.par import NOISE

_ARRAYS = {
    "period": "situation",
    "same": "situation",
    "degree": "situation",
    "probability": "outcome",
    "target": "outcome",
    "value": "outcome",
}


def saved_uncertainty(program: Program) -> dict[str, xr.Variable]:
    """The lattice as variables for the cuts dataset. Their names start with ``trained_``."""
    lattice = program.lattice
    names = [name for group in lattice.variables.values() for name in _element_names(group)]
    arrays = {name: ((dim,), getattr(lattice, name)) for name, dim in _ARRAYS.items()} | {
        "kind": ((), np.array(lattice.kind)),
        "labels": (("situation",), np.array(lattice.labels, dtype=str)),
        "values": (("row", "column"), lattice.values),
        "names": (("column",), np.array(names, dtype=str)),
        "read": (("time", "column"), values_read(program).astype(np.int8)),
    }
    return {
        f"trained_{name}": xr.Variable([f"trained_{dim}" for dim in dims], values, {"units": "1"})
        for name, (dims, values) in arrays.items()
    }


def trained_lattice(cuts: xr.Dataset, program: Program, ahead: Bools) -> Lattice | None:
    """The trained uncertainty, over the random variables of `program`.

    None if it was not saved, or lacks data that the program reads in the periods `ahead`, to which stages look ahead.
    """
    if "trained_values" not in cuts:
        return None
    saved = {name: cuts[f"trained_{name}"].values for name in (*_ARRAYS, "kind", "labels", "values", "names", "read")}
    lattice, model = program.lattice, program.lattice.autoregression
    names = [name for group in lattice.variables.values() for name in _element_names(group)]
    then = saved["names"].tolist()
    position = {name: i for i, name in enumerate(then)}
    columns = np.arange(len(names)) if names == then else np.array([position.get(name, -1) for name in names], int)
    needed = values_read(program)
    if model and not any(name in position for noise in NOISE for name in _element_names(lattice.variables[noise])):
        # A PAR model gives any inflow with a factor of 0, unless its rows hold another factor as a constant.
        factor, shift = model._indices(lattice.variables)
        if (model.certain & (model.factor != 0))[ahead & model.draws].any() or len(shift) > len(set(shift)):
            return None
        columns[shift] = [position.get(name, -1) for name in _element_names(Group(model.name, model.axes, 0))]
        needed[:, factor] = False
    found = columns >= 0
    known = np.zeros_like(needed)
    known[:, found] = saved["read"][:, columns[found]]
    if (needed & ~known)[ahead].any():
        return None
    values = np.zeros((len(saved["values"]), len(names)))
    values[:, found] = saved["values"][:, columns[found]]
    last = saved["period"] == lattice.periods
    return replace(
        lattice,
        kind=str(saved["kind"]),
        labels=saved["labels"].tolist(),
        first=np.append(0, saved["degree"].cumsum()),
        values=values,
        loop=lattice.loop and replace(lattice.loop, situations=saved["same"][last]),
        period=saved["period"],
        probability=saved["probability"],
        target=saved["target"],
        value=saved["value"],
    )


def _element_names(group: Group) -> list[str]:
    return [element_name(group.name, group.axes, i) for i in range(len(group.indices))]


def values_read(program: Program) -> Bools:
    """Over (period, random value): whether the period's LP depends on it."""
    read = np.zeros((program.periods, program.lattice.values.shape[1]), dtype=bool)
    for name, terms in program.whole.random.items():
        own = terms.where(terms.random != NONE)
        read[program.first(name).searchsorted(own.element, side="right") - 1, own.random] = True
    return read
