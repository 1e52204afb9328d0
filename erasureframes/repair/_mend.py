"""Mending a stream of blocks, and measuring what that changed."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from erasureframes._core.arrays import Array, energy
from erasureframes.metrics import _decibels
from erasureframes.repair._declip import declip
from erasureframes.repair._fill import fill_gaps
from erasureframes.repair._spans import Span, as_mask
from erasureframes.repair._survey import Block


def mended(
    source: Iterator[Block], gaps: Sequence[Span], levels: Array, rate: int
) -> Iterator[tuple[Block, Array]]:
    """Each block, with its core repaired."""
    past = np.zeros((len(levels), 0))
    for block in source:
        x, core = block.samples.copy(), block.core
        missing = as_mask(gaps, len(x), block.start, block.stop)
        # What has been written counts as known, so a gap across two blocks gets no step in it.
        x[:, : core.start], missing[:, : core.start] = past[:, past.shape[1] - core.start :], False
        x[missing] = 0
        rows = missing[:, core].any(axis=1) & ~missing.all(axis=1)
        if rows.any():
            x[rows] = fill_gaps(x[rows, None], missing[rows, None], rate=rate)[:, 0]
        past = x[:, : core.stop]
        restored = [
            declip(row, level, rate=rate) if np.isfinite(level).any() else row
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
