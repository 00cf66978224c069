"""Runs a model period by period, and compiles what it declares."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from numbers import Integral

import numpy as np

from sddp.arrays import Ints, offsets
from sddp.errors import InputError, check_size
from sddp.model.autoregression import Autoregression
from sddp.model.block import Block, Group
from sddp.model.checks import check_numbers
from sddp.model.draft import Draft, compiled
from sddp.model.expression import DATA_COLUMNS
from sddp.model.terms import NONE, Terms

_MOST_PERIODS = 1_000_000
_COMPILED_TOGETHER = 500
"""Columns. Compiling more at once saves no time, and holds more memory."""


@dataclass
class Horizon:
    """What the periods of one program share while the model declares them."""

    periods: int
    sign: float
    random: dict[str, Group]
    with_memory: str | None
    """The random variable that has memory, if the uncertainty names one."""
    read_autoregression: Callable[[], Autoregression]
    autoregression: Autoregression | None = None
    """Read once the model asks for that variable. A model that never does may use the noise as it likes."""
    memory_columns: list[Ints] = field(default_factory=list)
    """That variable's columns in each period."""
    annual_mean: Terms | None = None
    """The latest columns of its annual mean."""
    waiting: list[Callable[[Autoregression], None]] = field(default_factory=list)
    """For each finished period, the function that gives it such columns if the model asks."""
    drafts: list[Draft] = field(default_factory=list)
    depth: int = 0
    """The most periods that any has reached back."""

    def remember(self) -> Autoregression:
        if self.autoregression is None:
            self.autoregression = self.read_autoregression()
            for hand_on in self.waiting:
                hand_on(self.autoregression)
            self.waiting.clear()
        return self.autoregression

    def once_remembered(self, hand_on: Callable[[Autoregression], None]) -> None:
        if self.autoregression:
            hand_on(self.autoregression)
        elif self.with_memory:
            self.waiting.append(hand_on)

    def reach(self, lag: int | Integral) -> None:
        if int(lag) > self.depth:
            check_size("a lag", int(lag), _MOST_PERIODS, "no problem has that many periods")
            self.depth = int(lag)

    def blocks(self, declare: Callable[[int, int, "Horizon"], None], numbers: list[int], room: int) -> list[Block]:
        """Declare each period, given its number and first column. One that waits leaves `room` for further columns."""
        blocks: list[Block] = []
        first, compiled_to, token = 0, 0, DATA_COLUMNS.set(self.memory_columns)
        try:
            for time, number in enumerate(numbers, 1):
                declare(number, first, self)
                first += self.drafts[-1].columns + (room if self.waiting else 0)
                if time == len(numbers) or (first - compiled_to >= _COMPILED_TOGETHER and not self.waiting):
                    done, compiled_to = self.drafts[len(blocks) :], first
                    # Later periods need only the names.
                    self.drafts[len(blocks) :] = [Draft(draft.first_column, draft.variables) for draft in done]
                    blocks += compiled(done)
        except InputError as error:
            error.args = (f"period {number}: {error}",)
            raise
        finally:
            DATA_COLUMNS.reset(token)
        check_numbers(blocks, numbers)
        return _without_gaps(blocks, np.array([draft.first_column for draft in self.drafts]))


def check_horizon(periods: int) -> None:
    check_size("the number of periods", periods, _MOST_PERIODS, "use longer periods, or a cycle")


def _without_gaps(blocks: list[Block], first: Ints) -> list[Block]:
    """With the columns numbered again, if some room was left unused. `first` is each block's first column."""
    if not (unused := first - offsets([block.columns for block in blocks])[:-1]).any():
        return blocks

    def moved(columns: Ints) -> Ints:
        return np.where(columns == NONE, NONE, columns - unused[np.searchsorted(first, columns, side="right") - 1])

    def closed(block: Block) -> Block:
        random = {name: terms._replace(column=moved(terms.column)) for name, terms in block.random.items()}
        return replace(block, entry_column=moved(block.entry_column), random=random)

    return list(map(closed, blocks))
