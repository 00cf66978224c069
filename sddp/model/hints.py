"""What the builder of a problem knows about it that its rows and columns do not show."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from sddp.errors import InfeasibleError
from sddp.model.block import Block


@dataclass(frozen=True)
class Hints:
    infeasible: str = ""
    """A likely cause and its cure, should the problem be infeasible."""
    stage_ends: tuple[int, ...] = ()
    """Where ``k="auto"`` is to end the stages when sampling."""
    carried: tuple[str, ...] = ()
    """Reports that keep their last value in the periods that do not make them."""
    earlier_blocks: Callable[[], list[Block]] | None = None
    """Builds the problem as an earlier release wrote it. Its future costs are the same, so its saved cuts hold."""

    @contextmanager
    def advising(self) -> Iterator[None]:
        """End the message of an `InfeasibleError` with the advice."""
        try:
            yield
        except InfeasibleError as error:
            if self.infeasible:
                error.args = (f"{error}\n{self.infeasible}",)
            raise
