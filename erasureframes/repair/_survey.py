"""The first pass over a file: its length, its dropouts, and the levels at which it clipped."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from erasureframes._core.arrays import Array, runs
from erasureframes.repair._declip import clipping_levels
from erasureframes.repair._dropouts import find_dropouts
from erasureframes.repair._spans import Span, joined

if TYPE_CHECKING:
    from erasureframes.audio import AudioReader

#: Seconds on each side of a block: more than the longest dropout, and than the longest gap that is
#: bridged together with its context.
_MARGIN = 0.6
_BLOCK_SECONDS = 15
_BLOCK_SAMPLES = 1 << 20  # over all channels, which bounds the memory


@dataclass(frozen=True)
class Block:
    """The samples from `start` on, of which `core` is the block itself and the rest is context."""

    start: int
    samples: Array
    core: slice

    @property
    def stop(self) -> int:
        return int(self.start + self.samples.shape[1])


@dataclass(frozen=True)
class Survey:
    """`levels` is ``(channels, 2)``: low and high, and infinite for a side that did not clip."""

    length: int
    dropouts: list[Span]
    levels: Array
    clipped: int


def block_size(reader: AudioReader) -> int:
    return max(min(_BLOCK_SECONDS * reader.rate, _BLOCK_SAMPLES // reader.channels), 1)


def blocks(reader: AudioReader, size: int) -> Iterator[Block]:
    """The whole file, `size` samples at a time, each with a margin on both sides."""
    margin = round(_MARGIN * reader.rate)
    held, start, done = np.zeros((reader.channels, 0)), 0, 0
    coming = reader.blocks(size)
    while True:
        while start + held.shape[1] < done + size + margin:
            if (more := next(coming, None)) is None:
                break
            held = np.concatenate([held, more], axis=1)
        core = slice(done - start, min(done - start + size, held.shape[1]))
        if core.start == core.stop:
            return
        yield Block(start, held[:, : core.stop + margin], core)
        done, spent = start + core.stop, max(core.stop - margin, 0)
        held, start = held[:, spent:], start + spent


def survey(
    reader: AudioReader, progress: Callable[[int], object], level: float | None = None
) -> Survey:
    """Read the file through. A side has clipped if some block shows so at the file's extreme.

    With a `level`, every sample that reaches it has clipped instead.
    """
    shape, dropouts, length = (reader.channels, 2), [], 0
    beyond = 0
    # Low sides are negated, so that both sides are maxima.
    extremes, counts, flat = np.zeros(shape), np.zeros(shape, int), np.zeros(shape, bool)
    for block in blocks(reader, block_size(reader)):
        found = find_dropouts(block.samples[:, None], rate=reader.rate)[:, 0, block.core]
        for channel, x in enumerate(block.samples):
            dropouts += [Span(length + a, length + b, channel) for a, b in runs(found[channel])]
            core = x[block.core]
            for side, own in enumerate(clipping_levels(x)):
                at, sign = (channel, side), 2 * side - 1
                top = sign * (core.max() if side else core.min())
                if top > extremes[at]:
                    extremes[at], counts[at], flat[at] = top, 0, False
                if top == extremes[at]:
                    counts[at] += np.count_nonzero(core == sign * top)
                    flat[at] |= own == sign * top
        beyond += int(np.count_nonzero(np.abs(block.samples[:, block.core]) >= (level or np.inf)))
        length = block.start + block.core.stop
        progress(length)
    levels = np.where(flat, extremes, np.inf) if level is None else np.full(shape, level)
    clipped = int(counts[flat].sum()) if level is None else beyond
    return Survey(length, joined(dropouts, reader.channels), levels * [-1, 1], clipped)
