"""A risk measure as plain data, for a result to keep. Nothing in it is code."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from sddp.arrays import Floats
from sddp.errors import InputError
from sddp.risk.chi_squared import ChiSquared
from sddp.risk.mean_cvar import Expectation, MeanCVaR, WorstCase
from sddp.risk.mixture import Mixture
from sddp.risk.nested import Risk
from sddp.risk.wasserstein import Wasserstein

_BUILT_IN: dict[str, Any] = {
    kind.__name__: kind for kind in (ChiSquared, Expectation, MeanCVaR, Wasserstein, WorstCase)
}


@dataclass(frozen=True)
class UsersOwn:
    """Stands for a measure of the user's in a result that was read from a file."""

    name: str

    def weights(self, probabilities: Floats, costs: Floats) -> Floats:
        raise InputError(
            f"this needs the risk measure {self.name}, which a file cannot hold; "
            "pass it as `risk` to sddp.solve, sddp.simulate or sddp.Policy(result.cuts, risk)"
        )

    def __repr__(self) -> str:
        return self.name


def recorded(risk: Risk) -> dict[str, Any]:
    """Mean-CVaR, and with it the default, is the one record without a name.

    >>> recorded({12: ChiSquared(0.1)})
    {'measure': 'by period', 'periods': {'12': {'measure': 'ChiSquared', 'radius': 0.1}}}
    """
    if risk is None:
        return recorded(MeanCVaR(0.0, 1.0))
    if isinstance(risk, Mapping):
        return {"measure": "by period", "periods": {str(period): recorded(risk[period]) for period in sorted(risk)}}
    if type(risk) is Mixture:
        return {"measure": "Mixture", "parts": [[share, recorded(measure)] for share, measure in risk.parts]}
    if type(risk) not in _BUILT_IN.values():
        return {"measure": "own", "name": described(risk)}
    fields = {name: float(value) for name, value in asdict(risk).items()}  # type: ignore[call-overload]
    return fields if type(risk) is MeanCVaR else {"measure": type(risk).__name__} | fields


def rebuilt(record: dict[str, Any]) -> Any:
    fields = dict(record)
    match fields.pop("measure", "MeanCVaR"):
        case "by period":
            return {int(period): rebuilt(part) for period, part in fields["periods"].items()}
        case "Mixture":
            return Mixture((share, rebuilt(part)) for share, part in fields["parts"])
        case "own":
            return UsersOwn(fields["name"])
        case name:
            return _BUILT_IN[name](**fields)


def described(risk: Any) -> str:
    """A short text for a measure, or another plug-in, that is the same in every run."""
    if risk is None:
        return "the mean"
    if isinstance(risk, Mapping):
        periods: dict[str, list[str]] = {}
        for period in sorted(risk):
            periods.setdefault(described(risk[period]), []).append(str(period))
        return "; ".join(f"{name} in period{'s' * (len(at) > 1)} {', '.join(at)}" for name, at in periods.items())
    if type(risk) is Mixture:
        return " + ".join(f"{share:g} {described(measure)}" for share, measure in risk.parts)
    return type(risk).__name__ if " at 0x" in (text := repr(risk)) or len(text) > 200 else text
