"""The options of a run."""

from dataclasses import dataclass
from numbers import Integral, Real

from sddp.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Options:
    """See `sddp.solve`, whose arguments these are."""

    k: int | None = None
    stage_ends: tuple[int, ...] | None = None
    future_cost_at: tuple[int, ...] = ()
    gap: float = 1e-6
    iterations: int | None = None
    time_limit: float | None = None
    plain: bool = False

    def __post_init__(self) -> None:
        for name in ("k", "iterations"):
            require_count(name, getattr(self, name))
        for name in ("gap", "time_limit"):
            value = getattr(self, name)
            if value is not None and not (isinstance(value, Real) and float(value) >= 0):
                raise InputError(f"{name} must be a number of 0 or more, not {value!r}")
        if self.k is not None and self.stage_ends is not None:
            raise InputError("give k or stage_ends, not both")


def require_count(name: str, value: object, least: int = 1) -> None:
    if value is not None and not (isinstance(value, Integral) and int(value) >= least):
        raise InputError(f"{name} must be a whole number of {least} or more, not {value!r}")
