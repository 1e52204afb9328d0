"""Overlapping stretches of time, and putting their results together.

A frame that is local in time couples a sample only to its neighbours, and what is done at a cut
dies away from it. So a long signal is solved in pieces, each with a margin that is thrown away.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from erasureframes._core.arrays import Array, Mask, even_slices, runs
from erasureframes._core.parallel import thread_map


@dataclass(frozen=True)
class Piece:
    """The samples `core`, and a margin on each side, which may run past the ends of the signal."""

    core: slice
    margin: int

    @property
    def start(self) -> int:
        return int(self.core.start) - self.margin

    @property
    def stop(self) -> int:
        return int(self.core.stop) + self.margin

    def core_in(self, samples: Array) -> slice:
        """Where the core stands among the indices of a section's samples."""
        start = int(np.argmax(samples == self.core.start))
        return slice(start, start + self.core.stop - self.core.start)


class Pieces:
    """Pieces of a signal of `length` samples, whose cores do not overlap."""

    def __init__(self, length: int, ranges: Iterable[tuple[int, int]], margin: int) -> None:
        self.length, self.margin = length, margin
        self._pieces = [Piece(slice(int(a), int(b)), margin) for a, b in ranges if a < b]

    @classmethod
    def between(cls, edges: list[int], most: int, margin: int) -> Pieces:
        """From each edge to the next, in equal pieces of at most `most` samples."""
        return cls(edges[-1], _divided(pairwise(edges), most), margin)

    @classmethod
    def around(cls, flags: Mask, margin: int, *, apart: int = 0, circular: bool = False) -> Pieces:
        """A piece for each group of flags, with more than `apart` samples between the margins.

        On a circle, the last core may run past the end and into the start.
        """
        length, bridge = len(flags), 2 * margin + apart
        ranges = runs(flags, bridge=bridge)
        if circular and ranges and ranges[0][0] + length - ranges[-1][1] <= bridge:
            joined = (ranges[-1][0], ranges[0][1] + length) if len(ranges) > 1 else (0, length)
            ranges = [*ranges[1:-1], joined]
        return cls(length, ranges, margin)

    def __iter__(self) -> Iterator[Piece]:
        return iter(self._pieces)

    def __len__(self) -> int:
        return len(self._pieces)

    def assemble(self, solve: Callable[[Piece], Array | None], out: Array) -> Mask:
        """Solve the pieces on threads, and write each result into its core along `out`'s last axis.

        Returns the samples of the pieces that gave None.
        """
        unsolved = np.zeros(self.length, bool)

        def work(piece: Piece) -> None:
            if (solved := solve(piece)) is None:
                unsolved[piece.core] = True
            else:
                out[..., piece.core] = solved

        thread_map(work, self._pieces)
        return unsolved


def _divided(ranges: Iterable[tuple[int, int]], most: int) -> Iterator[tuple[int, int]]:
    for start, stop in ranges:
        for part in even_slices(stop - start, most):
            yield start + part.start, start + part.stop
