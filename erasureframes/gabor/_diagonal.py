"""The diagonal of a Gabor system's frame operator, without an array as long as the signal."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property

import numpy as np

from erasureframes import frames
from erasureframes._core.arrays import Array, Mask, column_counts
from erasureframes._core.parallel import serial_blas
from erasureframes.gabor import _transform
from erasureframes.gabor._lattice import Lattice
from erasureframes.gabor._windows import cover


class Diagonal(frames.Diagonal):
    """The diagonal of S when column n keeps `counts[n]` bins of the full spectrum; by default all.

    Far from any loss and from the ends of the signal it is `regular`: the same in every hop.
    """

    def __init__(self, lattice: Lattice, counts: Array | None = None) -> None:
        self._lattice, self._power = lattice, np.abs(lattice.window) ** 2
        self.counts = np.full(lattice.columns, float(lattice.n_fft)) if counts is None else counts
        self.regular = lattice.n_fft * cover(lattice.window, lattice.hop)

    @classmethod
    def of(cls, lattice: Lattice, lost: Mask) -> Diagonal:
        """For the coefficients that are not lost."""
        counts = column_counts(lost)
        if lattice.real:
            counts = 2 * counts - column_counts(lost[lattice.weights == 1])
        return cls(lattice, lattice.n_fft - counts.astype(np.float64))

    @cached_property
    def values(self) -> Array:
        """An entry for each sample."""
        with serial_blas:
            return self._lattice.fold(self._lattice.spread(self.counts, self._power), power=2)

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """The least and the greatest entry."""
        hops, entries = self._irregular
        found = [np.fmin.reduce(entries, axis=None), np.fmax.reduce(entries, axis=None)]
        if len(hops) < self._lattice.extent // self._lattice.hop:
            found += [self.regular.min(), self.regular.max()]
        return float(min(found)), float(max(found))

    @property
    def scale(self) -> float:
        """The size of S: its greatest entry, but for an end sample that the padding is made of.

        Such a sample is seen hundreds of times as well as the others, which are not weak for that.
        """
        return min(self.extremes[1], 2 * float(self.regular.max())) or 1.0

    def below(self, level: float) -> Mask:
        """The samples whose entry is under a level."""
        if self.extremes[0] >= level:
            return np.zeros(self._lattice.length, bool)
        return np.asarray(self.values < level)

    @property
    def is_regular(self) -> bool:
        return not (np.abs(self._irregular[1] - self.regular) > 1e-14 * self.regular).any()

    @property
    def regular_dual(self) -> Lattice:
        """The lattice with its window divided by the regular diagonal."""
        window = self._lattice.window
        return replace(self._lattice, window=window / np.resize(self.regular, len(window)))

    def divided_synthesis(self, c: Array, lost: Mask) -> Array:
        """The synthesis of the kept coefficients over the diagonal, which must have no zero."""
        lattice, (hops, entries) = self._lattice, self._irregular
        extended = _transform.synthesise_extended(self.regular_dual, c, lost)
        by_hop = extended.reshape(len(c), lattice.extent // lattice.hop, lattice.hop)
        with np.errstate(invalid="ignore", over="ignore"):
            by_hop[:, hops] *= self.regular / entries
            return lattice.fold(extended)

    @cached_property
    def _irregular(self) -> tuple[Array, Array]:
        """The hops that may differ, and the entries at their positions: NaN where no sample is."""
        lattice, hop = self._lattice, self._lattice.hop
        body, images, sources = lattice.body, lattice.images, lattice.sources
        originals = np.unique(sources[sources < body.stop - body.start])
        repeats = np.concatenate([images, originals + body.start])
        differs = lattice.lagged(self.counts == lattice.n_fft).sum(axis=1) < lattice.overlap
        differs[: body.start // hop + 1] = differs[body.stop // hop :] = True
        differs[repeats // hop] = True
        hops = np.flatnonzero(differs)
        with serial_blas:
            entries = lattice.lagged(self.counts)[hops] @ lattice.by_hop(self._power)
        flat, at = entries.ravel(), hops.searchsorted(repeats // hop) * hop + repeats % hop
        same = np.unique(np.concatenate([sources, originals]), return_inverse=True)[1]
        shares = flat[at]
        if lattice.gains is not None:
            shares[: len(images)] *= lattice.gains**2
        totals = np.bincount(same, shares)[same]
        flat[: body.start] = flat[len(flat) - (lattice.extent - body.stop) :] = np.nan
        flat[at] = totals
        return hops, entries
