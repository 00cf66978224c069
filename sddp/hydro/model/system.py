"""What a function that extends the hydrothermal model is given in each period."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sddp import Expression, Period
from sddp.errors import InputError, did_you_mean


@dataclass(frozen=True, eq=False, repr=False)
class System:
    """One period of a hydrothermal case, as the `extend` function of `build_problem` sees it."""

    storage: Expression
    """In hm³ at the end of the period, over ``hydro``."""
    turbine: Expression
    """In m³/s, over ``hydro``."""
    spill: Expression
    """In m³/s, over ``hydro``."""
    hydro_generation: Expression
    """In MW, over ``hydro``."""
    thermal_generation: Expression
    """In MW, over ``thermal``."""
    interchange: Expression
    """In MW, over ``line``. A line such as ``"North>South"`` counts from its first area to its second."""
    hours: float
    """The length of the period."""
    discount: float
    """The factor of the period's costs. `Period.objective` does not apply it."""
    _labels: dict[str, pd.Index]
    _added: dict[str, Expression] = field(default_factory=dict)

    def add_power(self, area: Any, expression: Any) -> None:
        """Add MW to the supply of an area. A load is negative.

        With a list of areas, `expression` is a vector with an element for each.
        """
        self._add("area", area, expression)

    def add_water(self, hydro: Any, expression: Any) -> None:
        """Add m³/s to the inflow of a plant. Water that is taken away is negative.

        With a list of plants, `expression` is a vector with an element for each.
        """
        self._add("hydro", hydro, expression)

    def _add(self, dim: str, where: Any, expression: Any) -> None:
        known, single = self._labels[dim], not np.ndim(where)
        names, vector = np.array(where, object).ravel().tolist(), as_expression(self, expression)
        for name in names:
            if name not in known:
                raise InputError(f"the case has no {dim} {name!r}{did_you_mean(name, known)}")
        if single and not vector.shape:
            vector = vector[None]
        if vector.shape != (len(names),):
            wanted = "one value, so sum the expression or list the names" if single else "a value each"
            raise InputError(f"{dim} {where!r} takes {wanted}, but the expression has the shape {vector.shape}")
        total = _own_labels(vector, dim, names).sum_by(names, {dim: known})
        self._added[dim] = total + added_to(self, dim)


Extension: TypeAlias = Callable[[Period, System], object]


def as_expression(system: System, value: Any) -> Expression:
    """A number or an array as an expression."""
    return value if isinstance(value, Expression) else system.storage[:0].sum() + value


def added_to(system: System, dim: str) -> Any:
    """All that was added to the rows of the areas, or to those of the plants."""
    return system._added.get(dim, np.zeros(len(system._labels[dim])))


def _own_labels(vector: Expression, dim: str, names: list[Any]) -> Expression:
    """A vector that is labelled by these very areas or plants goes by its labels, and any other by position."""
    try:
        return vector.sel(**{dim: names}) if len(set(names)) == len(names) else vector
    except InputError:
        return vector
