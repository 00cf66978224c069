"""Reads the functions and sets of MathOptFormat."""

from collections import defaultdict
from collections.abc import Collection
from math import inf
from typing import TypeAlias

from sddp.formats.sof.document import Item

Function: TypeAlias = dict[tuple[str, ...], float]
"""The coefficient of each product of no, one or two variables."""
Interval: TypeAlias = tuple[float, float]

_SCALAR_FUNCTIONS = ("Variable", "SingleVariable", "ScalarAffineFunction", "ScalarQuadraticFunction")
_VECTOR_FUNCTIONS = ("VectorOfVariables", "VectorAffineFunction", "VectorQuadraticFunction")
_SCALAR_SETS = {
    "LessThan": (None, "upper"),
    "GreaterThan": ("lower", None),
    "Interval": ("lower", "upper"),
    "EqualTo": ("value", "value"),
    "Parameter": ("value", "value"),
}
_ORTHANTS = {"Nonnegatives": (0.0, inf), "Nonpositives": (-inf, 0.0), "Zeros": (0.0, 0.0), "Reals": (-inf, inf)}
_INTEGER_SETS = {"Integer": (-inf, inf), "ZeroOne": (0.0, 1.0)}
_LOGICAL_SETS = ("Semiinteger", "Semicontinuous", "SOS1", "SOS2", "Indicator")


def is_scalar(function: Item) -> bool:
    kind = function["type"]
    if kind.name() in ("ScalarNonlinearFunction", "VectorNonlinearFunction"):
        raise kind.error(f"a {kind.value} is not supported: the problem must be linear")
    return kind.among(_SCALAR_FUNCTIONS + _VECTOR_FUNCTIONS, "function") in _SCALAR_FUNCTIONS


def is_plain(function: Item) -> bool:
    """Whether it only lists variables, so that its set gives their bounds."""
    return function["type"].name() in ("Variable", "SingleVariable", "VectorOfVariables")


def is_integer(constraint: Item) -> bool:
    return constraint["set"]["type"].name() in _INTEGER_SETS


def read_functions(function: Item, variables: Collection[str]) -> list[Function]:
    """The components of a function: one, if it is scalar."""
    scalar, kind = is_scalar(function), function["type"].name()
    if is_plain(function):
        names = [function["name" if kind == "Variable" else "variable"]] if scalar else function["variables"].elements()
        return [{(name.among(variables, "variable"),): 1.0} for name in names]

    constants = [function["constant"]] if scalar else function["constants"].elements()
    components: list[Function] = [defaultdict(float, {(): constant.number()}) for constant in constants]

    def add(terms: Item, *factors: str) -> None:
        for entry in terms.elements():
            row, term = (0, entry) if scalar else (_row(entry["output_index"], len(constants)), entry["scalar_term"])
            product = tuple(sorted(term[factor].among(variables, "variable") for factor in factors))
            # The terms list one triangle of Q in ½ x'Qx, so the half remains on the diagonal only.
            half = len(set(product)) < len(product)
            components[row][product] += term["coefficient"].number() * (0.5 if half else 1.0)

    if "Quadratic" in kind:
        add(function["affine_terms"], "variable")
        add(function["quadratic_terms"], "variable_1", "variable_2")
    else:
        add(function["terms"], "variable")
    return components


def read_intervals(constraint: Item, count: int) -> list[Interval]:
    """The interval that a constraint's set gives to each of the `count` components of its function."""
    region = constraint["set"]
    kind = _linear_kind(region["type"])
    if (kind in _SCALAR_SETS or kind in _INTEGER_SETS) != (scalar := is_scalar(constraint["function"])):
        raise constraint.error(f"a {'scalar' if scalar else 'vector'} function cannot lie in the set {kind}")
    if kind in _INTEGER_SETS:
        intervals = [_INTEGER_SETS[kind]]
    elif scalar:
        low, high = _SCALAR_SETS[kind]
        intervals = [(region[low].bound() if low else -inf, region[high].bound() if high else inf)]
    elif kind in _ORTHANTS:
        if region["dimension"].number() != count:
            raise region["dimension"].error(f"the function has {count} components, not {region.value['dimension']:g}")
        intervals = [_ORTHANTS[kind]] * count
    else:
        lower, upper = ([side.bound() for side in region[key].elements()] for key in ("lower", "upper"))
        if not len(lower) == len(upper) == count:
            raise region.error(f"the function has {count} components, so 'lower' and 'upper' need as many")
        intervals = list(zip(lower, upper, strict=True))
    if any(low > high or low == inf or high == -inf for low, high in intervals):
        raise region.error("no number lies in this set")
    return intervals


def _linear_kind(kind: Item) -> str:
    name = kind.name()
    if name in _LOGICAL_SETS:
        raise kind.error(f"the set {name} is not supported: write it with ZeroOne variables and linear constraints")
    if "Cone" in name or name == "Complements":
        raise kind.error(f"the set {name} is not supported: the problem must be linear")
    return kind.among([*_SCALAR_SETS, *_INTEGER_SETS, *_ORTHANTS, "HyperRectangle"], "or unsupported set")


def _row(index: Item, count: int) -> int:
    if not (number := index.number()).is_integer() or not 1 <= number <= count:
        raise index.error(f"expected a whole number from 1 to {count}, not {number:g}")
    return int(number) - 1
