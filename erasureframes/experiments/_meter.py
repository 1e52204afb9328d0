"""Measuring a stream's errors as it goes by, in memory that barely grows."""

from __future__ import annotations

from collections import deque

import numpy as np

from erasureframes._core.arrays import Array, Mask, energy, peaks, runs
from erasureframes.metrics import _decibels

ESTIMATES = ("no_loss", "zero_fill", "recovered")
STEP = 1024  # samples that one point of the error curves stands for


class Meter:
    """Compares three estimates with the original, and keeps the samples around the worst damage."""

    def __init__(self, channels: int, keep: int, hop: int) -> None:
        self._keep, self._hop = keep, hop
        self._waiting = np.zeros((channels, 0))  # the original, until its estimates come
        self._energies: list[Array] = []  # for each step: the signal's, then each error's
        self._unit: float | None = None
        self._recent: deque[tuple[int, Array]] = deque()
        self._worst, self._worst_at = (False, -1.0), 0
        self._expected = np.zeros(
            2
        )  # the energies of the recovered samples and of their error bars
        self.length = 0
        self.undetermined = 0
        self.ranges: list[tuple[int, int]] = []

    def expect(self, original: Array) -> None:
        self._waiting = np.concatenate([self._waiting, original], axis=1)

    def measure(self, estimates: list[Array], flags: Mask) -> None:
        start, count = self.length, len(flags)
        if not count:
            return
        original, self._waiting = self._waiting[:, :count], self._waiting[:, count:]
        self.length += count
        self._note_flags(start, flags)
        if self._unit is None and original.any():
            self._unit = float(peaks(original.ravel())[0])  # keeps the squares in range
        cuts = np.unique(np.append(0, np.arange(-start % STEP, count, STEP)))
        energies = np.empty((len(cuts), 1 + len(estimates)))
        for index, values in enumerate((original, *(each - original for each in estimates))):
            scaled = values / (self._unit or 1.0)
            energies[:, index] = np.add.reduceat(np.einsum("ct,ct->t", scaled, scaled), cuts)
        flagged = np.logical_or.reduceat(flags, cuts)
        damage = energies[:, 3] * flagged if flagged.any() else energies[:, 2]
        worst = (bool(flagged.any()), float(damage.max()))
        if worst > self._worst:
            self._worst, self._worst_at = worst, start + int(cuts[damage.argmax()])
        if start % STEP:
            self._energies[-1][-1] += energies[0]
            energies = energies[1:]
        if len(energies):
            self._energies.append(energies)
        self._recent.append((start, np.stack([original, *estimates[1:]])))
        self._recent = deque(
            (at, block)
            for at, block in self._recent
            if any(self._is_near(at, block, centre) for centre in (self._worst_at, self.length))
        )

    def predict(self, recovered: Array, error: Array, flags: Mask) -> None:
        """Add the error bars of the samples that are not flagged, after `measure` has seen them."""
        self._expected += [
            energy(each[:, ~flags] / (self._unit or 1.0)) for each in (recovered, error)
        ]

    def expected_snr_db(self) -> float | None:
        """From what the receiver knows. None if it expects no noise, or every sample is flagged."""
        return _decibels(*self._expected.tolist()) if self._expected.all() else None

    def _is_near(self, start: int, block: Array, centre: int) -> bool:
        reach = self._keep + self._hop
        return bool(start < centre + reach and start + block.shape[-1] > centre - reach)

    def _note_flags(self, offset: int, flags: Mask) -> None:
        self.undetermined += int(flags.sum())
        for start, stop in runs(flags, bridge=self._hop):
            joins = self.ranges and offset + start - self.ranges[-1][1] <= self._hop
            self.ranges.append((self.ranges.pop()[0] if joins else offset + start, offset + stop))

    def snr_db(self) -> dict[str, float]:
        signal, *errors = np.concatenate(self._energies).sum(axis=0).tolist()
        return {
            name: _decibels(signal, error) for name, error in zip(ESTIMATES, errors, strict=True)
        }

    def power(self) -> dict[str, Array]:
        energies = np.concatenate(self._energies).T
        counts = np.minimum(STEP, self.length - STEP * np.arange(energies.shape[1]))
        with np.errstate(over="ignore"):
            power = energies * np.float64(self._unit or 1.0) ** 2 / (counts * len(self._waiting))
        return dict(zip(("signal", *ESTIMATES), power, strict=True))

    def excerpt(self) -> tuple[int, Array]:
        """The first sample, on a hop, and the original, zero-filled and recovered samples."""
        start = max(min(self._worst_at - self._keep // 2, self.length - self._keep), 0)
        start -= start % self._hop
        stop = min(start + self._keep, self.length)
        parts = [block[..., max(start - at, 0) : max(stop - at, 0)] for at, block in self._recent]
        return start, np.concatenate(parts, axis=-1)
