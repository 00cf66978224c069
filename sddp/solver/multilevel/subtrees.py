"""Joins the pieces of a tree into subtrees, each of which is solved as one LP."""

from functools import cached_property

import numpy as np

from sddp.arrays import Floats, Ints, offsets


class Subtrees:
    """`above` is the parent of each piece, or −1. A subtree is known by its first piece, its *head*."""

    def __init__(self, above: Ints, sizes: Floats, head: Ints | None = None) -> None:
        self.above, self._sizes = above, sizes
        self.head = np.arange(len(above)) if head is None else head
        """The head of each piece's subtree."""
        self.heads: Ints = np.unique(self.head)
        self.seams = self.heads[above[self.heads] >= 0]
        """The heads of the subtrees that follow another."""
        self.sizes = np.bincount(self.head, sizes, len(above))

    @cached_property
    def _members(self) -> tuple[Ints, Ints]:
        return np.argsort(self.head, kind="stable"), offsets(np.bincount(self.head, minlength=len(self.head)))

    def pieces(self, head: int) -> Ints:
        order, first = self._members
        return order[first[head] : first[head + 1]]

    def parent(self, heads: Ints) -> Ints:
        """The parent subtree of each of these subtrees, which must have one."""
        return self.head[self.above[heads]]

    @cached_property
    def _heights(self) -> Ints:
        """The height of each subtree: the most subtrees that follow it along a path."""
        height = np.zeros(len(self.head), dtype=np.int64)
        for seam, parent in zip(self.seams[::-1].tolist(), self.parent(self.seams[::-1]).tolist(), strict=True):
            height[parent] = max(height[parent], height[seam] + 1)
        return height[self.heads]

    @property
    def depth(self) -> int:
        return int(self._heights.max()) + 1

    def backward(self) -> list[Ints]:
        """The subtrees in waves, each of which has all its children in earlier waves."""
        return [self.heads[self._heights == wave] for wave in range(self.depth)]

    def joined(self, seams: Ints, limit: float = np.inf) -> "Subtrees":
        """Close these seams in turn, except where a subtree would come to more than `limit` columns."""
        leader, sizes = self.head.tolist(), self.sizes.tolist()

        def head(piece: int) -> int:
            while leader[piece] != piece:
                piece = leader[piece]
            return piece

        for seam in seams.tolist():
            if sizes[parent := head(int(self.above[seam]))] + sizes[seam] <= limit:
                leader[seam], sizes[parent] = parent, sizes[parent] + sizes[seam]
        for piece, earlier in enumerate(leader):
            leader[piece] = leader[earlier]
        return Subtrees(self.above, self._sizes, np.array(leader))
