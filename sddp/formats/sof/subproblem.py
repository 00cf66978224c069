"""A subproblem, in which each of the file's variables has been given its role."""

from collections import defaultdict
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import inf
from typing import Literal, NamedTuple, TypeAlias

from sddp.formats.names import Names
from sddp.formats.sof import mof
from sddp.formats.sof.document import Item

Role: TypeAlias = Literal["control", "state", "incoming", "integer"]
FREE = (-inf, inf)


class Column(NamedTuple):
    """A control by its own name, or an outgoing or incoming value by the name of its state.

    The reader adds a column of the role "integer" to make something whole that cannot itself be marked so.
    """

    role: Role
    name: str


class Product(NamedTuple):
    """At most one decision, times at most two random variables."""

    column: Column | None = None
    randoms: tuple[str, ...] = ()


Sum: TypeAlias = dict[Product, float]


class Row(NamedTuple):
    body: Sum
    lower: float
    upper: float


@dataclass(eq=False)
class Subproblem:
    sense: str = "feasibility"
    states: tuple[str, ...] = ()
    randoms: dict[str, int] = field(default_factory=dict)
    """The position of each random variable."""
    bounds: dict[Column, mof.Interval] = field(default_factory=dict)
    """The bounds of every column but the incoming states."""
    integer: set[Column] = field(default_factory=set)
    starts: dict[Column, float] = field(default_factory=dict)
    rows: dict[str, Row] = field(default_factory=dict)
    objective: Sum = field(default_factory=dict)
    variables: dict[str, Product] = field(default_factory=dict)
    """What each variable of the file stands for."""

    @cached_property
    def size(self) -> int:
        terms = len(self.objective) + sum(len(row.body) + 1 for row in self.rows.values())
        return terms + len(self.bounds) + len(self.variables)


def carrying(states: tuple[str, ...]) -> Subproblem:
    """The subproblem that hands on these states unchanged."""
    return Subproblem(
        states=states,
        bounds={Column("state", state): FREE for state in states},
        rows={f"{state} (out)": _copy(state, Product(Column("incoming", state))) for state in states},
    )


def read_subproblem(entry: Item, states: Collection[str]) -> Subproblem:
    """One member of ``subproblems``, given the states that the root declares."""
    entry.allow(("state_variables", "random_variables", "subproblem"))
    entry["state_variables"].allow(states, "state variable")
    model = entry["subproblem"]
    if (major := model["version"]["major"]).number() > 1:
        raise major.error(f"MathOptFormat {major.value:g} is not supported, only 1.x")
    declared: dict[str, Item] = {}
    for variable in model["variables"].elements():
        if declared.setdefault(variable["name"].name(), variable) is not variable:
            raise variable.error(f"the variable {variable.value['name']!r} is declared twice")

    subproblem = Subproblem()
    copies = _assign_roles(subproblem, entry, declared)
    for name, variable in declared.items():
        if "primal_start" in variable and (column := subproblem.variables[name].column):
            subproblem.starts[column] = variable["primal_start"].number()
    _read_constraints(subproblem, model["constraints"], copies)
    _read_objective(subproblem, model["objective"])
    return subproblem


def _assign_roles(subproblem: Subproblem, entry: Item, declared: Collection[str]) -> dict[str, Row]:
    """Returns a row for each outgoing state whose variable already has another role."""
    roles, copies = subproblem.variables, {}

    def claim(reference: Item, role: Product) -> None:
        if (name := reference.among(declared, "variable")) in roles:
            raise reference.error(f"{name!r} is already a random variable or an incoming state")
        roles[name] = role

    for reference in entry.get("random_variables", []).elements():
        claim(reference, Product(randoms=(reference.name(),)))
        subproblem.randoms[reference.name()] = len(subproblem.randoms)
    states = dict(entry["state_variables"].members())
    subproblem.states = tuple(states)
    for state, pair in states.items():
        claim(pair["in"], Product(Column("incoming", state)))
    for state, pair in states.items():
        subproblem.bounds[column := Column("state", state)] = FREE
        role = roles.setdefault(pair["out"].among(declared, "variable"), Product(column))
        if role.column != column:
            copies[f"{state} (out)"] = _copy(state, role)
    for name in declared:
        if name not in roles:
            subproblem.bounds[column := Column("control", name)] = FREE
            roles[name] = Product(column)
    return copies


def equal(body: Sum, other: Product) -> Row:
    return Row(body | {other: -1.0}, 0.0, 0.0)


def _copy(state: str, source: Product) -> Row:
    return equal({Product(Column("state", state)): 1.0}, source)


def _read_constraints(subproblem: Subproblem, constraints: Item, copies: Mapping[str, Row]) -> None:
    pending, whole, names = [], [], Names()
    for constraint in constraints.elements():
        function, name = constraint["function"], constraint.get("name", "").name() or f"#{constraint.key}"
        components = mof.read_functions(function, subproblem.variables)
        intervals = mof.read_intervals(constraint, len(components))
        for i, (component, interval) in enumerate(zip(components, intervals, strict=True), 1):
            if mof.is_integer(constraint):
                whole.append((name, component, interval, function))
            elif interval != FREE and not (mof.is_plain(function) and _as_bound(subproblem, component, interval)):
                pending.append((name if mof.is_scalar(function) else f"{name}[{i}]", component, interval, function))
    # Rows wait for the bounds, which say whether a factor is a constant.
    for name, component, interval, function in pending:
        subproblem.rows[names.fresh(name)] = Row(_linear(subproblem, component, function), *interval)
    for name, component, interval, function in whole:
        body = _linear(subproblem, component, function)
        column = next(iter(body)).column if mof.is_plain(function) else None
        if column is None or column.role == "incoming":
            name = names.fresh(name)
            column = Column("integer", f"constraint[{name}]")
            subproblem.rows[name] = equal(body, Product(column))
        subproblem.integer.add(column)
        _tighten(subproblem, column, interval)
    subproblem.rows |= {names.fresh(name): row for name, row in copies.items()}


def _as_bound(subproblem: Subproblem, variable: mof.Function, interval: mof.Interval) -> bool:
    """Takes in a bound on one variable, unless it needs a row."""
    ((name,),) = variable
    column = subproblem.variables[name].column
    if column is None or column.role == "incoming":
        # Solvers fix these variables anew at each visit, so a fixed value in the file is a leftover.
        return interval[0] == interval[1]
    _tighten(subproblem, column, interval)
    return True


def _tighten(subproblem: Subproblem, column: Column, interval: mof.Interval) -> None:
    lower, upper = subproblem.bounds.get(column, FREE)
    subproblem.bounds[column] = max(lower, interval[0]), min(upper, interval[1])


def _read_objective(subproblem: Subproblem, objective: Item) -> None:
    objective.allow(("sense", "function"))
    subproblem.sense = objective["sense"].among(("min", "max", "feasibility"), "sense")
    if subproblem.sense != "feasibility" and "function" in objective:
        function = objective["function"]
        components = mof.read_functions(function, subproblem.variables)
        if len(components) != 1:
            raise function.error(f"the objective must have one component, not {len(components)}")
        subproblem.objective = _linear(subproblem, components[0], function)


def _linear(subproblem: Subproblem, function: mof.Function, where: Item) -> Sum:
    total: Sum = defaultdict(float)
    for names, coefficient in function.items():
        if not coefficient:
            continue
        factors = [subproblem.variables[name] for name in names]
        columns = [factor.column for factor in factors if factor.column]
        if len(columns) == 2:
            fixed = [column for column in columns if len(set(subproblem.bounds.get(column, FREE))) == 1]
            if not fixed:
                raise where.error(
                    f"the product of {names[0]!r} and {names[1]!r} is not supported: the problem must be linear,"
                    " so one factor must be a random variable or a parameter"
                )
            columns.remove(fixed[0])
            coefficient *= subproblem.bounds[fixed[0]][0]
        randoms = tuple(name for factor in factors for name in factor.randoms)
        total[Product(columns[0] if columns else None, randoms)] += coefficient
    return total
