"""A Gabor frame's ``I - G`` as a sparse matrix, with only the entries between near neighbours.

A smooth window's ambiguity function falls off quickly in frequency, so an erasure is coupled to a
dozen others and hardly at all to the rest. The matrix is then a close, cheap approximation.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np
import scipy.fft
import scipy.sparse

from erasureframes._core.arrays import Array, Mask, batches, ceil_div, is_single, with_precision
from erasureframes._core.pieces import Piece, Pieces
from erasureframes.frames import (
    MOST_NEIGHBOURS,
    Couplings,
    LostSystem,
    SparseGram,
)
from erasureframes.gabor import _transform
from erasureframes.gabor._ambiguity import ambiguity_table
from erasureframes.gabor._base import LatticeFrame
from erasureframes.gabor._lattice import Lattice

#: The typical error that takes two, four or five rounds, and the most neighbours that it is worth.
_ACCURACIES = ((4e-7, 16), (4e-4, 32), (2e-3, 32))
_TO_FACTORISE = ((4e-4, 24),)  # with more neighbours, the factors fill in too much
_WORST_ERROR = 0.04  # in norm; more would leave too little of the least eigenvalue to prove
_ROWS = 1 << 12  # that are assembled together, so that their temporaries stay in cache
# Windows by which a piece reaches beyond its own samples: at 20 % of loss, a cut is not felt there.
# Where G is ill-conditioned it is felt twice as far.
_MARGIN = 7
_ERASURES = 1 << 15  # in a piece, whose sparse matrix then stays in cache
_SHORTEST, _LONGEST = 12, 48  # margins in a piece: shorter wastes work, longer leaves the cache
_SMALLEST = 1 << 16  # samples; in a shorter piece Python's overhead outweighs the cache
_MOST_LOST = 0.2  # beyond this share, iterating on the matrix costs more than on the transforms
_MOST_OVERLAP = 16  # with more, each erasure has too many neighbours


def sparse_gram(frame: LatticeFrame, lost: Mask, *, to_factorise: bool) -> SparseGram | None:
    """Each piece takes the lattice for unbounded. None if a sparse G would gain nothing."""
    lattice, erased = frame._lattice, int(np.count_nonzero(lost))
    if (
        lattice.overlap > _MOST_OVERLAP
        or not lattice.painless
        or lattice.wrapped
        or lattice.spacers
    ):
        return None
    # Without a Gabor dual, as in a stream's window, both ends must be solved again on the samples.
    fewest = 4 * (not to_factorise) if frame._has_gabor_dual else 14
    if lattice.columns < fewest * _MARGIN * lattice.overlap:
        return None
    table, share = ambiguity_table(lattice, frame._dual_lattice), erased / lost.size
    if to_factorise:
        kernel = Kernel.of(lattice, table, share, _TO_FACTORISE)
    else:
        kernel = Kernel.of(lattice, table, share, _ACCURACIES) if share <= _MOST_LOST else None
    if kernel is None:
        return None
    columns = _MARGIN * lattice.overlap * (1 + to_factorise)
    margin, lags = columns * lattice.hop, np.arange(-kernel.reach, kernel.reach + 1)
    size = _ERASURES * lattice.length // max(erased, 1)
    size = max(min(size, _LONGEST * margin), _SHORTEST * margin, _SMALLEST)
    count = max(2 * round(lattice.length / (2 * size)), 2 - to_factorise)
    return SparseGram(
        Pieces.between([0, lattice.length], ceil_div(lattice.length, count), margin),
        partial(_system, frame, lost, kernel),
        kernel.accuracy,
        kernel.error,
        cutting=float(kernel.norms @ (math.pi * lags / (4 * columns)) ** 2) / 2,
        condition=frame._diagonal.regular.max() / frame._diagonal.regular.min(),
        ends=0 if frame._has_gabor_dual else margin,
    )


def _system(frame: LatticeFrame, lost: Mask, kernel: Kernel, piece: Piece) -> LostSystem | None:
    lattice, columns, core = frame._lattice.unbounded(piece.core, piece.margin // frame.hop)
    dual = replace(lattice, window=frame._dual_lattice.window)
    grid = _Grid(lattice, kernel, lost[:, columns])
    if (found := grid.couplings()) is None:
        return None
    couplings, order, rank = found
    real = rank[grid.is_real]

    def measure(h: Array) -> Array:
        y = _transform.measure(lattice, h, grid.places).take(order, axis=1).astype(complex)
        y[:, real] = y[:, real].real / math.sqrt(2)
        return np.asarray(y.view(np.float64))

    def combine(y: Array) -> Array:
        values = (
            np.ascontiguousarray(y).view(np.complex64 if is_single(y) else complex).take(rank, 1)
        )
        values[:, grid.is_real] = values[:, grid.is_real].real * math.sqrt(2)
        return _transform.combine(dual, values, grid.places)

    def zero_filled(c: Array) -> Array:
        return _transform.synthesise_extended(dual, c[:, :, columns], grid.places)

    return LostSystem(couplings, zero_filled, measure, combine, core)


@dataclass(frozen=True)
class Kernel:
    """G between an erasure and the one d columns and j bins on, up to a phase, for small j."""

    values: Array  # (d + reach, j + width), and zero beyond each lag's own width
    widths: Array
    norms: Array  # for each lag, a bound on the norm of all its entries
    error: float  # a bound on the norm of what is left out of G
    accuracy: float  # its typical size, for erasures that fall at random

    @classmethod
    def of(
        cls, lattice: Lattice, table: Array, share: float, accuracies: tuple[tuple[float, int], ...]
    ) -> Kernel | None:
        """From the ambiguity table, for a share of erasures. None if it falls off too slowly."""
        size, reach = lattice.n_fft, len(table) // 2
        offsets = np.arange(-((size - 1) // 2), size // 2 + 1)
        lags = np.arange(-reach, reach + 1)[:, None]
        values = table[:, -offsets] * lattice.roots[offsets * lags * lattice.hop % size]
        power = np.abs(table[:, np.arange(size // 2 + 1)]) ** 2
        power += np.abs(table[:, -np.arange(size // 2 + 1)]) ** 2
        beyond = np.cumsum(power[:, ::-1], axis=1)[:, ::-1]  # from each distance on
        for accuracy, worth in accuracies:
            widths = np.count_nonzero(share * beyond[:, 1:] > accuracy**2 / len(table), axis=1)
            near = np.abs(offsets) <= widths[:, None]
            error = float(np.abs(scipy.fft.fft(values * ~near)).max(axis=1).sum())
            if share * near.sum() <= worth and error <= _WORST_ERROR:
                kept = (values * near)[:, near.any(axis=0)]
                return cls(kept, widths, np.abs(scipy.fft.fft(table)).max(axis=1), error, accuracy)
        return None

    @property
    def reach(self) -> int:
        return len(self.values) // 2


class _Grid:
    """The erasures on a grid of cells, whose columns go on beyond the first and the last bin.

    A cell out there repeats a bin: the spectrum wraps round, and in a real frame it is mirrored.
    """

    def __init__(self, lattice: Lattice, kernel: Kernel, lost: Mask) -> None:
        self._lattice, self._kernel = lattice, kernel
        bins, columns = lost.shape
        self._pad = pad = int(kernel.widths.max())
        self._height = height = bins + 2 * pad
        wrapped = np.arange(-pad, bins + pad) % lattice.n_fft
        source = np.where(wrapped < bins, wrapped, lattice.n_fft - wrapped)
        grid = np.zeros((columns + 2 * kernel.reach, height), bool)
        grid[kernel.reach :][:columns] = lost[source].T
        self._cells = cells = np.flatnonzero(grid)
        #: For each cell of the grid, how many that are lost come before it.
        self._before = np.repeat(
            np.arange(len(cells) + 1, dtype=np.int32), np.diff(cells, prepend=-1, append=grid.size)
        )
        times = cells // height
        heights = cells - times * height
        own = (heights >= pad) & (heights < pad + bins)
        self._own, self._bins = cells[own], heights[own] - pad
        self.places = (times[own] - kernel.reach) * bins + self._bins
        #: For each lost cell, the unknown that stands in it, and whether it stands conjugated.
        self._owners = (np.cumsum(own) - 1)[self._before[cells - heights + pad + source[heights]]]
        self._is_mirror = (wrapped >= bins)[heights]
        #: The unknowns at DC and Nyquist.
        self.is_real = (lattice.real & (lattice.weights == 1))[self._bins]

    def couplings(self) -> tuple[Couplings, Array, Array] | None:
        """Also the place of each unknown, and the unknown of each place. None if not sparse."""
        first, counts = self._neighbours()
        lengths = counts.sum(axis=0)
        if lengths.sum() > MOST_NEIGHBOURS * len(lengths):
            return None
        # Runs of equally long rows halve the time of a product: the processor predicts their ends.
        parts = batches(len(lengths), 1, _ROWS)
        keys = lengths.clip(max=255).astype(np.uint8)
        order = np.empty(len(lengths), np.intp)
        for part in parts:
            order[part] = part.start + keys[part].argsort(kind="stable")
        rank = np.empty(len(lengths), np.int32)
        rank[order] = np.arange(len(lengths))
        mirrored, columns = rank[self._owners[self._is_mirror]], rank[self._owners]
        columns[self._is_mirror] = len(lengths) + np.arange(len(mirrored))
        starts = np.zeros(len(lengths) + 1, np.int32)
        np.cumsum(lengths[order], out=starts[1:])
        entries, indices = np.empty(starts[-1], np.complex64), np.empty(starts[-1], np.int32)
        for part in parts:
            rows, span = order[part], slice(starts[part.start], starts[part.stop])
            cells, entries[span] = self._entries(rows, first.T[rows], counts.T[rows])
            columns.take(cells, out=indices[span], mode="clip")
        shape = (len(lengths), len(lengths) + len(mirrored))
        matrix = scipy.sparse.csr_array((entries, indices, starts), shape)
        return Couplings(matrix, mirrored, rank[self.is_real]), order, rank

    def _neighbours(self) -> tuple[Array, Array]:
        """For each lag and unknown, the first of the lost cells nearby, and their number."""
        reach, widths = self._kernel.reach, self._kernel.widths
        below = np.minimum(widths, (self._lattice.n_fft - 1) // 2)
        first = np.empty((len(widths), len(self._own)), np.int32)
        counts = np.empty_like(first)
        origin = self._own - reach * self._height - self._pad
        for lag, (down, up) in enumerate(zip(below, widths, strict=True)):
            centre = lag * self._height + self._pad
            self._before[centre - down :].take(origin, out=first[lag], mode="clip")
            self._before[centre + up + 1 :].take(origin, out=counts[lag], mode="clip")
        counts -= first
        return first, counts

    def _entries(self, rows: Array, first: Array, counts: Array) -> tuple[Array, Array]:
        """Which lost cell, and what entry of ``I - G``, for each neighbour of some unknowns."""
        ends = np.cumsum(counts, axis=None)
        run = np.cumsum(np.bincount(ends)[:-1])  # the row and lag that each entry belongs to
        cells = (first.ravel() + counts.ravel() - ends).take(run)
        cells += np.arange(len(run))
        taps = self._cells.take(cells) - np.repeat(self._own[rows], counts.sum(axis=1))
        phases = self._phases[self._bins[rows]].take(run)
        phases *= self._stencil.take(taps)
        return cells, phases

    @cached_property
    def _phases(self) -> Array:
        lattice, reach = self._lattice, self._kernel.reach
        turns = np.arange(lattice.bins)[:, None] * np.arange(-reach, reach + 1) * lattice.hop
        return with_precision(lattice.roots[turns % lattice.n_fft], single=True)

    @cached_property
    def _stencil(self) -> Array:
        """``I - G`` by the distance between two cells, which may be negative."""
        values, reach = self._kernel.values, self._kernel.reach
        stencil = np.zeros((len(values), self._height), np.complex64)
        stencil[:, : values.shape[1]] = -values
        below = values.shape[1] - 1 - self._pad
        stencil[reach, below] += 1
        return np.roll(stencil.ravel(), -(reach * self._height + below))
