"""Mending a stream of blocks, and measuring what that changed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from erasureframes._core.arrays import Array, energy, runs
from erasureframes.metrics import _decibels
from erasureframes.repair._clicks import find_clicks, without_clicks
from erasureframes.repair._declip import declip
from erasureframes.repair._fill import fill_gaps
from erasureframes.repair._spans import Span, as_mask
from erasureframes.repair._survey import Block


def mended(
    source: Iterator[Block],
    gaps: Sequence[Span],
    levels: Array,
    rate: int,
    *,
    clicks: list[Span] | None = None,
    fast: bool = False,
) -> Iterator[tuple[Block, Array]]:
    """Each block, with its core repaired. Given a list, clicks are removed too, and added to it."""
    past = np.zeros((len(levels), 0))
    for block in source:
        x, core = block.samples.copy(), block.core
        missing = as_mask(gaps, len(x), block.start, block.stop)
        # What has been written counts as known, so a gap across two blocks gets no step in it.
        x[:, : core.start], missing[:, : core.start] = past[:, past.shape[1] - core.start :], False
        x[missing] = 0
        rows = ~missing.all(axis=1)
        if missing[rows, core].any():
            # So few samples would look like an array whose channels are last.
            shape = (-1, 1, x.shape[1]) if x.shape[1] < len(x) else (-1, x.shape[1])
            filled = fill_gaps(x[rows].reshape(shape), missing[rows].reshape(shape), rate=rate)
            x[rows] = filled.reshape(-1, x.shape[1])
        for channel, row in enumerate(x if clicks is not None else ()):
            found = find_clicks(row, rate)
            found[: core.start] = False
            if clicks is not None and found[core].any():
                row[found] = without_clicks(row, found, rate)[found]
                first = block.start + core.start
                clicks += [Span(first + a, first + b, channel) for a, b in runs(found[core])]
        past = x[:, : core.stop]
        restored = [
            declip(row, level, rate=rate, fast=fast) if np.isfinite(level).any() else row
            for row, level in zip(x, levels, strict=True)
        ]
        yield block, np.stack([row[core] for row in restored])


class Meter:
    """Adds up the errors against the reference, and keeps the samples around the largest change."""

    def __init__(self, keep: int) -> None:
        self._keep, self._largest = keep, -1.0
        self._energies = np.zeros(3)  # of the reference, and of the errors before and after
        self.excerpt_start = 0
        self.excerpt: dict[str, Array] = {}

    def measure(self, start: int, signals: dict[str, Array]) -> None:
        damaged, repaired = signals["damaged"], signals["repaired"]
        if (clean := signals.get("reference")) is not None:
            self._energies += [energy(clean), energy(damaged - clean), energy(repaired - clean)]
        change = np.abs(repaired - damaged).max(axis=0)
        if change.max() > self._largest:
            first = max(min(int(change.argmax()) - self._keep // 2, len(change) - self._keep), 0)
            self._largest, self.excerpt_start = float(change.max()), start + first
            self.excerpt = {k: x[:, first : first + self._keep].copy() for k, x in signals.items()}

    def snr_db(self) -> dict[str, float]:
        signal, before, after = self._energies.tolist()
        return {"before": _decibels(signal, before), "after": _decibels(signal, after)}
