"""A Gabor frame with a mask: its answers to the solvers."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property, partial

import numpy as np

from erasureframes._core.arrays import Array, Mask, column_counts
from erasureframes.frames import (
    Clusters,
    Column,
    ColumnGram,
    Gram,
    Index,
    Reduced,
    Result,
    Section,
    SparseGram,
)
from erasureframes.gabor import _transform
from erasureframes.gabor._base import LatticeFrame
from erasureframes.gabor._clusters import find_clusters
from erasureframes.gabor._combs import CombBand
from erasureframes.gabor._diagonal import Diagonal
from erasureframes.gabor._neighbours import sparse_gram
from erasureframes.gabor._walnut import comb_period
from erasureframes.gabor._windows import modulated


class ReducedGabor(Reduced[LatticeFrame]):
    has_single = True

    def __init__(self, frame: LatticeFrame, lost: Mask) -> None:
        super().__init__(frame, lost)
        self._lattice = frame._lattice

    @property
    def power(self) -> float:
        return float(self.frame._diagonal.regular.mean())

    @cached_property
    def vector_power(self) -> float:
        return float(np.square(np.abs(self._lattice.window)).sum())

    def spread(self, power: Array) -> Array:
        lattice = self._lattice
        by_column = np.einsum("m,mn->n", lattice.weights, np.broadcast_to(power, self.lost.shape))
        return lattice.fold(lattice.spread(by_column, np.abs(lattice.window) ** 2), power=2)

    @cached_property
    def _gains(self) -> Array:
        return np.ascontiguousarray(~self.lost.T, np.complex64)  # multiplying by booleans is slow

    def apply(self, x: Array) -> Array:
        return _transform.multiply(self._lattice, x, self._gains)

    def synthesise(self, c: Array) -> Array:
        return _transform.synthesise(self._lattice, c, self.lost)

    def residual(self, c: Array, x: Array) -> Array:
        return _transform.synthesise_residual(self._lattice, c, self.lost, x)

    def misfits(
        self, c: Array, x: Array, function: Callable[[Array, Array], Result]
    ) -> list[Result]:
        return _transform.map_misfit(self._lattice, c, self.lost, x, function)

    @cached_property
    def band(self) -> CombBand:
        period = comb_period(self._lattice, self.lost)
        if period == 1:  # whole columns, which are quicker to apply as one row
            self.lost = np.broadcast_to(self.lost[0], self.lost.shape)
        return CombBand(self._lattice, self.lost, period)

    @cached_property
    def diagonal(self) -> Diagonal:
        return self.band.diagonal if self.band.is_narrow else Diagonal.of(self._lattice, self.lost)

    @cached_property
    def clusters(self) -> Clusters | None:
        return find_clusters(self.frame, self.lost)

    def gram(self, chosen: Mask) -> Gram | None:
        return ColumnGram.of(self, chosen)

    def sparse_gram(self, *, to_factorise: bool) -> SparseGram | None:
        return sparse_gram(self.frame, self.lost, to_factorise=to_factorise)

    @cached_property
    def painless(self) -> tuple[Array, Mask] | None:
        lattice, lost = self._lattice, self.lost
        if not lattice.is_diagonal:
            return None
        gone = column_counts(lost) == len(lost)
        return Diagonal(lattice, np.where(gone, 0.0, lattice.n_fft)).values, lost & ~gone

    def columns(self, chosen: Mask) -> Iterator[Column]:
        lattice, taps = self._lattice, self._lattice.window.conj()
        covered = lattice.under_columns(lattice.extend(np.arange(1, self.length + 1)) - 1)
        for column in np.setdiff1d(np.flatnonzero(column_counts(chosen)), lattice.spacers).tolist():
            bins, seen = np.flatnonzero(chosen[:, column]), np.flatnonzero(covered[column] >= 0)
            lags = seen + (lattice.shift + column * lattice.drift)
            rows = partial(modulated, taps[seen], lags, bins, lattice.n_fft)
            yield Column(bins * lattice.columns + column, covered[column, seen], rows)

    @property
    def circular(self) -> bool:
        return self._lattice.circular

    def section(self, start: int, stop: int) -> Section[LatticeFrame]:
        lattice = self._lattice
        if not lattice.is_section_with_images:
            section, samples, columns = lattice.section(start, stop)
            if section is not lattice:
                is_run = columns[-1] - columns[0] == len(columns) - 1 and not section.spacers
                index = ..., slice(columns[0], columns[-1] + 1) if is_run else columns
                return Section(
                    ReducedGabor(self.frame._on(section), self.lost[index]), samples, index
                )
        return super().section(start, stop)

    def subset(self, samples: slice, margin: int) -> tuple[ReducedGabor, slice, Index] | None:
        if self._lattice.wrapped or self._lattice.spacers:
            return None
        part, columns, core = self._lattice.unbounded(samples, margin // self._lattice.hop)
        return ReducedGabor(self.frame._on(part), self.lost[..., columns]), core, (..., columns)
