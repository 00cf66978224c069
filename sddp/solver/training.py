"""What the methods of one run share."""

from collections.abc import Callable
from functools import cached_property

from sddp.arrays import Floats
from sddp.solver.checks.bounds import Bounds
from sddp.solver.checks.precision import Precision
from sddp.solver.plan import Plan
from sddp.solver.simulation.scenarios import PathSource, drawing
from sddp.stages.graph import StageGraph
from sddp.workers.engine import Engine


class Training:
    """With `observed`, someone will look at the decisions of each iteration."""

    def __init__(self, plan: Plan, engine: Engine, observed: bool = False, paths: PathSource | None = None) -> None:
        self.paths = paths or drawing(plan.program.lattice, plan.horizon)
        """Where sampled paths come from."""
        self.plan, self.engine, self.context, self.observed = plan, engine, engine.context, observed
        self.bounds = Bounds(plan.options.gap)
        self.precision = Precision(engine, self.bounds, plan.graph.stages)
        self.history: list[dict[str, float]] = []
        """A row of figures for each iteration."""
        self.points: dict[int, Floats] = {}
        """By period, the states of the inner approximation, but for its corners."""
        self.meanwhile: Callable[[], None] | None = None
        """Called within a long step, whenever there are new cuts."""
        self.unbounded_column: int | None = None
        """A column of the program that had to be boxed in during the last iteration."""
        self.suspects_rays = True
        """False once a search has found no direction in which the problem is unbounded."""

    @cached_property
    def single_stage(self) -> StageGraph:
        """The graph of the extensive form."""
        return StageGraph(self.plan.program.lattice, [self.plan.program.periods])

    def restage(self, plan: Plan) -> None:
        """Go on with the stages of another plan. The cuts hold there too."""
        self.engine.release()
        self.plan, self.precision.stages = plan, plan.graph.stages
        self.precision.follow()

    def raise_lower(self, value: float) -> None:
        """Raise the lower bound to a value in the solver's units."""
        self.bounds.raise_lower(self.context.scaled.total(value))
