"""Decides which live LP solves which job."""

from collections import Counter
from collections.abc import Hashable

from sddp.solver.live import Context
from sddp.solver.solution import Job, Solution
from sddp.solver.subproblem import Subproblem
from sddp.stages.graph import Shape
from sddp.stages.template import Template, assemble


class Engine:
    def __init__(self, context: Context) -> None:
        self.context = context
        self.work: Counter[str] = Counter()
        self._templates: dict[Shape, Template] = {}
        self._live: dict[Hashable, Subproblem] = {}

    def solve(self, jobs: list[Job]) -> list[Solution]:
        return [self._subproblem(job).solve([job])[0] for job in jobs]

    def _subproblem(self, job: Job) -> Subproblem:
        shape = job.node.body.shape
        if shape not in self._templates:
            self._templates[shape] = assemble(self.context.program, shape)
        if job.node not in self._live:
            self._live[job.node] = Subproblem(self._templates[shape], self.context, self.work)
        return self._live[job.node]
