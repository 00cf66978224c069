"""What the builder of a problem knows about it that its rows and columns do not show."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass

from sddp.errors import InfeasibleError


@dataclass(frozen=True)
class Hints:
    infeasible: str = ""
    """A likely cause and its cure, should the problem be infeasible."""

    @contextmanager
    def advising(self) -> Iterator[None]:
        """End the message of an `InfeasibleError` with the advice."""
        try:
            yield
        except InfeasibleError as error:
            if self.infeasible:
                error.args = (f"{error}\n{self.infeasible}",)
            raise
