"""What an import read, what it approximated and what it ignored."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from textwrap import fill

_WIDTH = 100


@dataclass
class Notes:
    read: list[str] = field(default_factory=list)
    approximated: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    risk: list[str] = field(default_factory=list)

    def text(self, title: str) -> str:
        parts = [title]
        for heading, entries in vars(self).items():
            items = (
                fill(entry, _WIDTH, initial_indent="- ", subsequent_indent="  ", break_on_hyphens=False)
                for entry in entries
            )
            parts.append("\n".join([heading.capitalize(), *(items if entries else ["- Nothing."])]))
        # A name in a deck must not be able to steer the terminal.
        return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in "\n\n".join(parts))


def listed(names: Iterable[object], most: int = 12) -> str:
    """
    >>> listed("abc"), listed("abcde", 3)
    ('a, b, c', 'a, b, c and 2 more')
    """
    words = list(dict.fromkeys(map(str, names)))
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")
