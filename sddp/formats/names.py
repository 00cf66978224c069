"""Keeps apart names that come from different sources."""

from collections import Counter


class Names:
    """Hands out each name once.

    >>> list(map(Names().fresh, ["x", "x", "x#2"]))
    ['x', 'x#2', 'x#2#2']
    """

    def __init__(self, mark: str = "#") -> None:
        self._mark = mark
        self._uses: Counter[str] = Counter()

    def fresh(self, name: str) -> str:
        self._uses[name] += 1
        while (uses := self._uses[name]) > 1:
            name = f"{name}{self._mark}{uses}"
            self._uses[name] += 1
        return name
