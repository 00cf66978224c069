"""What the live LPs of one process share."""

import threading
from collections import Counter
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple
from weakref import WeakValueDictionary

from sddp.lp.backend import Backend
from sddp.lp.cut_selection import CutSelection
from sddp.lp.cuts import CutStore
from sddp.lp.deadline import Deadline
from sddp.lp.highs import HighsLp
from sddp.lp.integer.cuts import IntegerCuts
from sddp.model.program import Program
from sddp.model.scaling import Scaled
from sddp.risk.nested import Nested
from sddp.stages.data import DataTables
from sddp.stages.graph import Shape
from sddp.stages.nesting import risk_averse
from sddp.stages.template import LpData, Template, assemble
from sddp.tuning import Tuning


class Setup(NamedTuple):
    """All that a worker needs to build its LPs."""

    scaled: Scaled
    selection: CutSelection | None
    risk: Nested
    batch: int
    lazy_rows: bool
    tuning: Tuning
    compiled: bool = False
    """Whether small LPs go to the compiled back end first."""
    integer_cuts: tuple[IntegerCuts, ...] = ()
    """The rules for the cuts of a stage with integers. Each is tried where those before gave none."""


class Tolerances(NamedTuple):
    """The accuracy and the limits with which the LPs are solved from now on."""

    reach: float = 10.0
    """How far a state may go, in multiples of the largest quantity, while the cuts leave its stage unbounded."""
    tolerance: float | None = None
    """It replaces the back end's tolerance, once that has proved too coarse."""
    accuracy: float = inf
    """An LP whose value is less certain than this, in the solver's units, is solved again more carefully."""
    integer_gap: float = 0.0
    """A stage with integers is solved to within this, in the same units."""


@dataclass(eq=False)
class Context:
    setup: Setup
    deadline: Deadline
    tolerances: Tolerances = field(default_factory=Tolerances)

    def __post_init__(self) -> None:
        self.store, self.tables = CutStore(self.program), DataTables(self.program)
        self.templates: WeakValueDictionary[Shape, Template] = WeakValueDictionary()
        self.local = threading.local()
        """The scratch of the compiled back end, for each thread."""

    @property
    def scaled(self) -> Scaled:
        return self.setup.scaled

    @property
    def program(self) -> Program:
        return self.setup.scaled.program

    @property
    def tuning(self) -> Tuning:
        return self.setup.tuning

    def template(self, shape: Shape) -> Template:
        """The template of a shape. It is shared for as long as any LP uses it."""
        if (template := self.templates.get(shape)) is None:
            plain = assemble(self.program, shape, column_scale=self.scaled.column_scale)
            template = self.templates.setdefault(shape, risk_averse(plain, self.setup.risk))
        return template

    def new_lp(self, data: LpData, work: Counter[str], branching: bool = False, narrow: bool = False) -> Backend:
        """Hand an LP to the back end, which counts its `work`. With `branching`, the LP is that of a tree."""
        return HighsLp(data, self.deadline, work, self.tuning, branching, narrow)

    def reprice(self, scaled: Scaled) -> None:
        """Switch to higher penalties, which may change the unit of cost. The cuts still hold."""
        self.store.rescale(self.scaled.cost_scale / scaled.cost_scale)
        self.setup, self.tables = self.setup._replace(scaled=scaled), DataTables(scaled.program)
        self.templates = WeakValueDictionary()
