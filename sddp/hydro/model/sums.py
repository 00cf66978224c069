"""Weighted sums of the quantities of plants and lines."""

from collections import defaultdict
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from sddp import Expression
from sddp.hydro.case.schema import LINE_QUANTITIES
from sddp.hydro.model.slots import Slots


class Sums:
    """The sums that limits refer to. A limit on one line is a sum of one term, since a line has several columns."""

    def __init__(self, case: xr.Dataset) -> None:
        limited = set(zip(case.limit_quantity.values, case.limit_name.values, strict=True))
        terms = [(_label(kind, name), kind, name, 1.0) for kind, name in sorted(limited) if kind in LINE_QUANTITIES]
        if "term_sum" in case:
            rows = zip(*(case[f"term_{field}"].values for field in ("sum", "quantity", "name", "weight")), strict=True)
            terms += [(_label("sum", own), kind, name, w) for own, kind, name, w in rows if ("sum", own) in limited]
        self._labels = pd.Index([label for label, *_ in terms], dtype=object).unique()
        self._of_flows = {label for label, quantity, *_ in terms if quantity != "storage"}

        links = Slots(case, "line")
        start, end = links.names("from").to_numpy(), links.names("to").to_numpy()
        ways = ("forward", "backward", start + ">" + end), ("backward", "forward", end + ">" + start)
        thermals, hydros = pd.Index(case.thermal_name.values).unique(), case.get_index("hydro")
        entries: defaultdict[str, list[tuple[int, str, float]]] = defaultdict(list)
        for label, quantity, name, weight in terms:
            if quantity not in LINE_QUANTITIES:
                plants = thermals if quantity == "thermal_generation" else hydros
                entries[quantity].append((plants.get_loc(name), label, weight))
                continue
            for there, back, names in ways:
                for slot in np.flatnonzero(names == name).tolist():
                    entries[there].append((slot, label, weight))
                    if quantity == "interchange":
                        entries[back].append((slot, label, -weight))
        self._entries = {
            part: [np.array(column) for column in zip(*rows, strict=True)] for part, rows in entries.items()
        }

    def is_volume(self, name: str) -> bool:
        """Whether the sum of this name has only storages in it."""
        return _label("sum", name) not in self._of_flows

    def values(self, quantity: str, names: Any, quantities: dict[str, Expression]) -> Any:
        """The sums or the lines of these names, in their order."""
        total: Any = 0.0
        for part, (places, labels, weights) in self._entries.items():
            total = (quantities[part][places] * weights).sum_by(labels, {"sum": self._labels}) + total
        return total.sel(sum=[_label(quantity, name) for name in names])


def _label(quantity: str, name: str) -> str:
    return f"{quantity} {name}"
