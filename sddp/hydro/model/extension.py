"""The user's own function, and the costs that it adds."""

from typing import Any, cast

from sddp import Expression, Period
from sddp.errors import InputError
from sddp.hydro.model.system import Extension, System, as_expression

_RESERVED = ("commitment", "commitment_cost", "surplus", "shortfall", "added_power", "added_cost")
"""Not every case has these, but plots and tables would take them for the case's own."""


class _Costed:
    """A period that keeps what is added to its objective, so that the reported costs can include it."""

    def __init__(self, m: Period, system: System) -> None:
        self._m, self._system, self.cost = m, system, as_expression(system, 0.0)

    def objective(self, expression: Any) -> None:
        self.cost = self.cost + as_expression(self._system, expression).sum()

    def variable(self, name: str, *args: Any, **options: Any) -> Expression:
        return self._m.variable(_allowed(name), *args, **options)

    def report(self, name: str, *args: Any, **options: Any) -> None:
        self._m.report(_allowed(name), *args, **options)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._m, name)


def _allowed(name: str) -> str:
    if name in _RESERVED:
        raise InputError(f"the hydrothermal model keeps the name {name!r} for itself; choose another")
    return name


def extended(m: Period, system: System, extend: Extension) -> Expression:
    """Call the function for this period. Returns its cost, which is not yet in the objective."""
    extend(cast(Period, period := _Costed(m, system)), system)
    try:
        m.report("added_cost", period.cost, units="currency")
    except InputError:
        # A report cannot refer to an earlier period, so such a cost needs a column.
        cost = m.variable("added_cost", lower=float("-inf"), units="currency")
        m.constraint("added_cost", cost == period.cost, report=False)
        return cost
    return period.cost
