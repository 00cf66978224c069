"""What the builder of a problem knows about it that its rows and columns do not show."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from sddp.errors import InfeasibleError
from sddp.model.block import Block


@dataclass(frozen=True)
class Hints:
    """`Problem` describes these, as `advice`, `stage_ends`, `carried` and `formerly`."""

    advice: Callable[[], str] | None
    stage_ends: tuple[int, ...]
    carried: tuple[str, ...]
    earlier_blocks: Callable[[], list[Block]] | None

    @contextmanager
    def advising(self) -> Iterator[None]:
        """End the message of an `InfeasibleError` with the advice."""
        try:
            yield
        except InfeasibleError as error:
            if self.advice and (advice := self.advice()):
                error.args = (f"{error}\n{advice}",)
            raise
