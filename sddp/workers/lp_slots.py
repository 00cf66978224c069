"""The live LPs of one process."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from itertools import groupby
from typing import Any, NamedTuple, Protocol, TypeVar

from sddp.arrays import Floats, Ints
from sddp.lp.context import Context
from sddp.lp.integer.subproblem import IntegerSubproblem
from sddp.lp.solution import Answers, Job, Solution
from sddp.lp.subproblem import Subproblem
from sddp.lp.warm_starts import WarmStart, borrowed
from sddp.stages.graph import Shape, SuperNode

LpSlot = tuple[int, ...]
T = TypeVar("T")


class Task(NamedTuple):
    """Jobs for one slot, to be solved in this order."""

    lp_slot: LpSlot
    jobs: list[Job]
    warm_start: WarmStart | None = None
    wants_basis: bool = False
    errand: tuple[Callable[[Context], Callable[[Any], Any]], Any] | None = None
    """An errand replaces the jobs. It has a function that builds an object in the slot, and a message for it."""


class Done(NamedTuple):
    solutions: list[Solution]
    work: Counter[str]
    warm_start: WarmStart | None
    reply: Any = None
    """The reply to an errand."""


class Workers(Protocol):
    def run(self, tasks: list[Task]) -> list[Done]: ...

    def side_by_side(self, calls: Sequence[Callable[[], T]]) -> list[T]:
        """Make calls that do not depend on each other, on this machine."""

    def fetch(self, solutions: list[Solution]) -> bool:
        """Fetch these solutions' decisions to this process. Returns False if some were lost."""

    def release(self, lp_slots: Iterable[LpSlot]) -> None:
        """Free these slots' LPs."""

    def restart(self) -> None:
        """Forget all that was built from the context, which has changed."""

    def close(self) -> None: ...


class LpSlots:
    """Each slot holds one live LP. Its answers depend only on its own past tasks, whichever worker runs it."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self._held: dict[LpSlot, Subproblem] = {}
        self._residents: dict[LpSlot, Callable[[Any], Any]] = {}
        self._last: Subproblem | None = None

    def run(self, task: Task) -> Done:
        solutions: list[Solution] = []
        work, warm_start = Counter[str](), task.warm_start
        if task.errand:
            if task.lp_slot not in self._residents:
                self._residents[task.lp_slot] = task.errand[0](self.context)
            return Done(solutions, work, None, self._residents[task.lp_slot](task.errand[1]))
        for shape, same in groupby(task.jobs, lambda job: job.node.body.shape):
            held, lent = self._hold(task.lp_slot, shape, self._held.get(task.lp_slot))
            solutions += held.solve(list(same), lent or warm_start)
            work += held.work
            held.work.clear()
            warm_start = None
        return Done(solutions, work, self._held[task.lp_slot].warm_start() if task.wants_basis else None)

    def solve_all(
        self,
        nodes: list[SuperNode],
        values: Ints,
        chosen: Ints,
        states: Floats,
        detail: bool,
        consistent: bool,
        work: Counter[str],
        rule: int | None = None,
    ) -> Answers:
        """Solve the `chosen` ones of these super-nodes of one body, which have these `values` at their roots."""
        body, tuning = nodes[0].body, self.context.tuning
        large = self.context.program.columns_in(body.shape.period) >= tuning.warm_start_columns
        # Markov states keep a large LP each, as their cuts differ.
        slot = body.shape.layers[0][0], large * body.index % tuning.shared_lps
        self._last, lent = self._hold(slot, body.shape, self._held.get(slot, self._last) if large else None)
        self._last.work.clear()
        answers = self._last.solve_all(
            body,
            values[chosen],
            states,
            detail,
            lambda i: Job(nodes[chosen[i]], states[i], detail, consistent=consistent, rule=rule),
            lent,
        )
        work.update(self._last.work)
        # An exact pass would spend about as long on one job as the compiled back end does on many.
        work["jobs"] += max(len(answers.others), 1 + len(chosen) // tuning.compiled_jobs)
        return answers

    def release(self, lp_slots: Iterable[LpSlot]) -> None:
        for lp_slot in lp_slots:
            self._held.pop(lp_slot, None)
            self._residents.pop(lp_slot, None)

    def _hold(self, slot: LpSlot, shape: Shape, donor: Subproblem | None) -> tuple[Subproblem, WarmStart | None]:
        """Return the slot's LP for this shape and, if that LP is new, a warm start from the `donor`."""
        if (held := self._held.get(slot)) is not None and held.template.shape is shape:
            return held, None
        basis = donor and donor.warm_start()
        template = self.context.template(shape)
        held = self._held[slot] = (IntegerSubproblem if len(template.integer) else Subproblem)(template, self.context)
        return held, borrowed(self.context.program, basis, shape) if basis else None
