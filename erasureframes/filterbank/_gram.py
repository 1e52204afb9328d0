"""A painless filter bank's G as the stages ask for it: in full, or sparse."""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import scipy.sparse

from erasureframes._core.arrays import Array, Mask, with_precision
from erasureframes._core.krylov import Operator
from erasureframes._core.linalg import cholesky_cost, tridiagonal_groups
from erasureframes._core.pieces import Pieces
from erasureframes.filterbank._envelopes import Envelopes
from erasureframes.frames import (
    MOST_NEIGHBOURS,
    Couplings,
    Frame,
    Gram,
    LostSystem,
    SparseGram,
    unknowns_per_coefficient,
)

_TO_FACTORISE = 14  # neighbours on average; with more, the factors fill in too much
_POINT_FLOPS = 300.0  # that each point of the interpolation costs for one entry


class BandsGram(Gram):
    """Only neighbouring bands overlap, so in order of band G is block tridiagonal.

    The ridge is λ times the full frame's operator over its bound, which leaves the tables alone.
    """

    def __init__(
        self, frame: Frame, envelopes: Envelopes, indices: Array, inverse: Operator
    ) -> None:
        super().__init__(frame, indices)
        self._bound = frame.bounds()[1]
        self._envelopes, self._indices, self._inverse = envelopes, indices, inverse
        erased, (p, q, *_) = np.diff(indices.searchsorted(envelopes.starts)), envelopes.pairs
        bands, last = np.arange(len(erased)), np.arange(len(erased))
        np.maximum.at(last, p, q)
        sizes = np.array([erased[group].sum() for group in tridiagonal_groups(bands, last, erased)])
        self._edges = np.unique(np.append(0, np.cumsum(sizes)))
        flops, entries = cholesky_cost(unknowns_per_coefficient(frame) * sizes)
        self._neighbours = envelopes.neighbours(indices)
        pairs = float(self._neighbours.counts.sum())
        self.flops = flops + _POINT_FLOPS * envelopes.points * pairs
        self.entries = entries + 6 * pairs  # with two copies of the sparse matrix

    def divide(self, b: Array, ridge: Array | float) -> Array:
        return np.asarray(self._inverse(b) / (1 + ridge / self._bound))

    def blocks(self, ridge: Array | float) -> list[tuple[Array, Array]]:
        matrix, count = self._envelopes.matrix(self._indices, self._neighbours), len(self._indices)
        ridge = ridge / self._bound
        matrix = (matrix + ridge * scipy.sparse.eye_array(count, 2 * count)) / (1 + ridge)

        def block(rows: slice, columns: slice) -> Array:
            direct = matrix[rows, columns].toarray()
            if self.frame._field == "complex":
                return np.asarray(direct)
            mirror = matrix[rows, count + columns.start : count + columns.stop].toarray()
            total, difference = direct + mirror, direct - mirror
            parts = np.array([[total.real, -difference.imag], [total.imag, difference.real]])
            return parts.transpose(2, 0, 3, 1).reshape(2 * len(direct), -1)

        spans = [slice(*edges) for edges in pairwise([0, *self._edges])]
        return [(block(own, own), block(own, before)) for before, own in pairwise(spans)]


def sparse_gram(
    frame: Frame, envelopes: Envelopes, lost: Mask, to_factorise: bool
) -> SparseGram | None:
    """One piece, as the vectors have no end in time. None if G is not sparse enough."""
    indices = np.flatnonzero(lost)
    found = envelopes.neighbours(indices)
    if found.counts.sum() > (_TO_FACTORISE if to_factorise else MOST_NEIGHBOURS) * len(indices):
        return None

    def system(_: object) -> LostSystem:
        matrix, count = envelopes.matrix(indices, found), len(indices)
        is_mirror = matrix.indices >= count
        mirrored, ranks = np.unique(matrix.indices[is_mirror] - count, return_inverse=True)
        matrix.indices[is_mirror] = count + ranks
        entries = matrix.data.astype(np.complex64), matrix.indices, matrix.indptr
        matrix = scipy.sparse.csr_array(entries, (count, count + len(mirrored)))
        dual, slots = frame.dual(), np.unravel_index(indices, lost.shape)

        def measure(h: Array) -> Array:
            return np.ascontiguousarray(frame._analyse_at(h, slots)).view(np.float64)

        def combine(y: Array) -> Array:
            y = np.ascontiguousarray(with_precision(y, single=False))
            return dual._synthesise_at(y.view(np.complex128), slots)

        def zero_filled(c: Array) -> Array:
            return dual._reduced(lost).synthesise(c)

        couplings = Couplings(matrix, mirrored, indices[:0])
        return LostSystem(couplings, zero_filled, measure, combine, slice(0, frame.length))

    (lower, upper), whole = frame.bounds(), Pieces(frame.length, [(0, frame.length)], 0)
    return SparseGram(whole, system, envelopes.cutoff, envelopes.error, condition=upper / lower)
