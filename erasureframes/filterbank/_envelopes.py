"""The Gram matrix of a painless filter bank, from a table for each pair of overlapping bands.

Let coefficient n of a band stand at the time ``t = n / size``, in periods of the signal. Between
bands p and q, with responses H and the frame operator's diagonal D in frequency::

    G(t, t') = Σ_k H_p[k] conj(H_q[k]) / D[k] · exp(2πi k (t - t'))

That is a carrier times an *envelope*, which varies as slowly as the overlap of the bands is narrow.
So it is tabulated by one FFT, and interpolated. In a real frame, each band's mirror image counts as
a further band, whose coefficients are the conjugates.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft
import scipy.sparse

from erasureframes._core.arrays import Array, Mask, batches
from erasureframes._core.parallel import thread_map

_OVERSAMPLING = 8  # of a table. Lagrange's formula on n points is then off by (π / 16)ⁿ / √n


class Band(NamedTuple):
    """A response on some DFT bins, which may be negative, and the number of coefficients."""

    bins: Array
    response: Array
    size: int


class Neighbours(NamedTuple):
    """An entry for each erasure and each band near its own: the run of erasures coupled to it."""

    rows: Array
    pairs: Array
    first: Array  # counted among that band's erasures, and on round the circle
    counts: Array


class Envelopes:
    """The entries of G from `cutoff` on, and about so accurate. Only the `used` bands count."""

    def __init__(
        self, bands: Sequence[Band], diagonal: Array, real: bool, cutoff: float, used: Mask
    ) -> None:
        length, count = len(diagonal), len(bands)
        self.cutoff, self.sizes = cutoff, np.array([band.size for band in bands])
        self.starts = np.append(0, np.cumsum(self.sizes))
        self.points = 2 * math.ceil(math.log(cutoff, math.pi / 2 / _OVERSAMPLING) / 2 - 0.5)
        both = [*bands, *(Band(-b.bins, b.response.conj(), b.size) for b in bands if real)]
        owners = np.repeat(np.arange(len(both)), [len(band.bins) for band in both])
        bins = np.concatenate([band.bins for band in both]) % length
        shape = len(both), length
        cover = scipy.sparse.csr_array((used[owners % count] * 1.0, (owners, bins)), shape)
        pairs, tables, omitted = [], [np.zeros(0)], np.zeros(count)
        for p, q in zip(*(cover[:count] @ cover.T).nonzero(), strict=True):
            for carriers, table in _tables(both[p], both[q], diagonal):
                size, sizes = len(table), np.abs(table)
                lags = np.minimum(np.arange(size), size - np.arange(size))
                reach = int(lags[sizes > cutoff].max(initial=0)) + 1
                omitted[p] += sizes[lags >= reach].sum() * both[q].size / size + 4 * cutoff
                kept = np.arange(-reach - self.points, reach + self.points + 1)
                tables.append(table.take(kept, mode="wrap"))
                pairs.append((p, q % count, q >= count, *carriers, size, reach))
        #: Two bands, if the second is mirrored, their carriers, and their table's size and reach.
        self.pairs: Array = np.array(pairs, np.int64).reshape(-1, 7).T
        self._table, lengths = np.concatenate(tables), 2 * (self.pairs[6] + self.points) + 1
        self._middles = np.cumsum(lengths) - (lengths + 1) // 2
        #: A bound on the norm of what is left out of G.
        self.error = float(omitted.max())

    def neighbours(self, indices: Array) -> Neighbours:
        """For the erasures at these flat indices, which must rise."""
        firsts, (p, q, *_, size, reach) = indices.searchsorted(self.starts), self.pairs
        erased = np.diff(firsts)
        rows = _ranges(firsts[p], erased[p])
        order = np.argsort(rows, kind="stable")
        rows, pairs = rows[order], np.repeat(np.arange(len(p)), erased[p])[order]
        p, q, reach = p[pairs], q[pairs], (reach / size)[pairs]
        time, theirs = (indices[rows] - self.starts[p]) / self.sizes[p], self.sizes[q]
        low = np.ceil((time - reach) * theirs).astype(np.int64)
        high = np.minimum(np.floor((time + reach) * theirs).astype(np.int64) + 1, low + theirs)
        first, last = (
            indices.searchsorted(self.starts[q] + m % theirs) - firsts[q] + m // theirs * erased[q]
            for m in (low, high)
        )
        return Neighbours(rows, pairs, first, last - first)

    def matrix(self, indices: Array, found: Neighbours) -> scipy.sparse.csr_array:
        """``I - G``, with a second column for the conjugate of each erasure."""
        count, sizes, firsts = len(indices), self.sizes, indices.searchsorted(self.starts)
        places = indices - np.repeat(self.starts[:-1], np.diff(firsts))
        edges = np.append(0, np.cumsum(found.counts))
        values, columns = np.empty(edges[-1], complex), np.empty(edges[-1], np.int32)

        def fill(part: slice) -> None:
            rows, pairs, first, counts = (each[part] for each in found)
            run, span = (
                np.repeat(np.arange(len(rows)), counts),
                slice(*edges[[part.start, part.stop]]),
            )
            p, q, mirrored, ours, theirs, size, _ = self.pairs[:, pairs]
            others = firsts[q][run] + _ranges(first, counts) % np.diff(firsts)[q][run]
            # In whole numbers, so that no digit of a time or a phase is lost.
            n, m, own, other = places[rows], places[others], sizes[p], sizes[q]
            period = (own * other)[run]
            lags = ((n * other)[run] - m * own[run] + period // 2) % period - period // 2
            turns = (ours * n % own / own)[run] - theirs[run] * m % other[run] / other[run]
            envelope = self._interpolated(self._middles[pairs][run], lags / period * size[run])
            values[span] = -envelope * np.exp(2j * np.pi * turns)
            columns[span] = others + count * mirrored[run]

        thread_map(fill, batches(len(found.rows), edges[-1] // max(len(found.rows), 1), 1 << 14))
        starts = edges[found.rows.searchsorted(np.arange(count + 1))]
        matrix = scipy.sparse.csr_array((values, columns, starts), (count, 2 * count))
        return scipy.sparse.csr_array(matrix + scipy.sparse.eye_array(count, 2 * count))

    def _interpolated(self, origins: Array, positions: Array) -> Array:
        """The table at fractional positions, by the barycentric form of Lagrange's formula."""
        below, half = np.floor(positions), self.points // 2
        nodes, fraction = origins + below.astype(np.intp), np.maximum(positions - below, 1e-100)
        total, weights = np.zeros(len(nodes), complex), np.zeros(len(nodes))
        for j in range(1 - half, half + 1):
            weight = (-1.0) ** j * math.comb(self.points - 1, j + half - 1) / (fraction - j)
            total += weight * self._table.take(nodes + j)
            weights += weight
        return np.asarray(total / weights)


def _tables(ours: Band, theirs: Band, diagonal: Array) -> Iterator[tuple[tuple[int, int], Array]]:
    """The carriers and envelope of two bands: twice, if they meet on both sides of the circle."""
    length = len(diagonal)
    shared, i, j = np.intersect1d(ours.bins % length, theirs.bins % length, True, True)
    products = ours.response[i] * theirs.response[j].conj() / (length * diagonal[shared])
    for turn in np.unique(turns := ours.bins[i] - theirs.bins[j]):
        bins = ours.bins[i][turns == turn]
        centre, size = (bins.min() + bins.max()) // 2, _OVERSAMPLING * int(np.ptp(bins) + 1)
        spectrum = np.zeros(scipy.fft.next_fast_len(size), complex)
        spectrum[bins - centre] = products[turns == turn]
        yield (centre, centre - turn), scipy.fft.ifft(spectrum, norm="forward", overwrite_x=True)


def _ranges(firsts: Array, counts: Array) -> Array:
    """``range(first, first + count)`` for each, one after the other."""
    return np.asarray(
        np.repeat(firsts - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
    )
