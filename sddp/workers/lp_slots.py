"""The live LPs of one process."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from typing import NamedTuple, Protocol, TypeVar
from weakref import WeakValueDictionary

from sddp.lp.context import Context
from sddp.lp.solution import Job, Solution
from sddp.lp.subproblem import Subproblem
from sddp.lp.warm_starts import WarmStart, borrowed
from sddp.stages.graph import Shape
from sddp.stages.nesting import risk_averse
from sddp.stages.template import Template, assemble

LpSlot = tuple[int, ...]
T = TypeVar("T")


class Task(NamedTuple):
    """Jobs for one lane, to be solved in this order."""

    lp_slot: LpSlot
    jobs: list[Job]
    warm_start: WarmStart | None = None
    wants_basis: bool = False


class Done(NamedTuple):
    solutions: list[Solution]
    work: Counter[str]
    warm_start: WarmStart | None


class Workers(Protocol):
    def run(self, tasks: list[Task]) -> list[Done]: ...

    def side_by_side(self, calls: Sequence[Callable[[], T]]) -> list[T]:
        """Make calls that do not depend on each other, on this machine."""

    def fetch(self, solutions: list[Solution]) -> bool:
        """Bring these solutions' decisions here, and tell whether they were all still to be had."""

    def release(self, lp_slots: Iterable[LpSlot]) -> None:
        """Free these lanes' LPs."""

    def restart(self) -> None:
        """Forget all that was built from the context, which has changed."""

    def close(self) -> None: ...


class LpSlots:
    """A lane holds one live LP. What it answers depends on its own past tasks alone, whoever runs it."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self._held: dict[LpSlot, Subproblem] = {}
        self._templates: WeakValueDictionary[Shape, Template] = WeakValueDictionary()

    def run(self, task: Task) -> Done:
        solutions: list[Solution] = []
        work: Counter[str] = Counter()
        warm_start, batch = task.warm_start, self.context.setup.batch
        for shape, same in groupby(task.jobs, lambda job: job.node.body.shape):
            held = self._held.get(task.lp_slot)
            if held is None or held.template.shape is not shape:
                if held is not None and (last := held.warm_start()):
                    warm_start = borrowed(self.context.program, last, shape)
                held = self._held[task.lp_slot] = Subproblem(self._template(shape), self.context)
            jobs = list(same)
            for start in range(0, len(jobs), batch):
                solutions += held.solve(jobs[start : start + batch], warm_start)
                warm_start = None
            work += held.work
            held.work.clear()
        return Done(solutions, work, self._held[task.lp_slot].warm_start() if task.wants_basis else None)

    def release(self, lp_slots: Iterable[LpSlot]) -> None:
        for lp_slot in lp_slots:
            self._held.pop(lp_slot, None)

    def _template(self, shape: Shape) -> Template:
        if (template := self._templates.get(shape)) is None:
            plain = assemble(self.context.program, shape, column_scale=self.context.scaled.column_scale)
            template = self._templates[shape] = risk_averse(plain, self.context.setup.risk)
        return template
