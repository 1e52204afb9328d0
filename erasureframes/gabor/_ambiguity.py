"""The k×k system of a Gabor frame, from the cross-ambiguity function of its windows.

With window g, dual window γ, and phases measured from each window's start, the entry of G for
bin m of column n and bin m' of column n + d is::

    exp(-2πi m' d·hop / n_fft) T[d, m - m'],    T[d] = DFT(conj(g[τ]) γ[τ - d·hop])

In a real frame the mirror image -m' adds a second such term. Sorted by time, G is banded.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy.fft

from erasureframes._core import checks
from erasureframes._core.arrays import EPS, Array, batches, ceil_div
from erasureframes._core.parallel import thread_map
from erasureframes.frames import (
    Atoms,
    BandSystem,
    System,
    Transform,
    is_canonical,
    unknowns_per_coefficient,
)
from erasureframes.gabor._base import LatticeFrame
from erasureframes.gabor._lattice import Lattice

_PAIRS = 1 << 15  # entries that are looked up together: their temporaries stay in cache


def dual_lattice(frame: LatticeFrame, dual: Transform | None) -> Lattice | None:
    """The lattice of a dual (None: the canonical one), if G has the form above."""
    ours = frame._lattice
    if dual is None:
        return frame._dual_lattice if ours.painless or frame._has_gabor_dual else None
    if not isinstance(dual, LatticeFrame) or ours.boundary not in ("zero", "periodic"):
        return None
    theirs = dual._lattice
    shared = ("hop", "n_fft", "drift", "boundary")
    same = all(getattr(ours, name) == getattr(theirs, name) for name in shared)
    aligned = (theirs.offset - ours.offset + theirs.shift - ours.shift) % ours.n_fft == 0
    return theirs if same and aligned else None


def _reach(ours: Lattice, theirs: Lattice) -> int:
    lead = theirs.offset - ours.offset
    return (max(len(ours.window) + lead, len(theirs.window) - lead) - 1) // ours.hop


def ambiguity_table(ours: Lattice, theirs: Lattice) -> Array:
    """T for a lattice and its dual, with a row for each d at which their windows overlap."""
    lags = range(-_reach(ours, theirs), _reach(ours, theirs) + 1)
    checks.fits("the ambiguity table", (len(lags), ours.n_fft), 16, 'use method="cg"')
    lead, width = theirs.offset - ours.offset, len(ours.window)
    products = np.zeros((len(lags), ceil_div(width, ours.n_fft) * ours.n_fft), complex)
    for row, lag in enumerate(lags):
        start = lag * ours.hop - lead  # of the dual window, in our window
        low, high = max(start, 0), min(start + len(theirs.window), width)
        if low < high:
            overlap = theirs.window[low - start : high - start]
            products[row, low:high] = ours.window[low:high].conj() * overlap
    return np.asarray(scipy.fft.fft(products.reshape(len(lags), -1, ours.n_fft).sum(axis=1)))


class GaborAtoms(Atoms):
    """X_E and Z_E of a Gabor frame and a Gabor dual."""

    frame: LatticeFrame

    @cached_property
    def is_canonical(self) -> bool:
        return is_canonical(self.frame, self.dual)

    def structured_system(self) -> System | None:
        """For the canonical dual ``I - G`` is Hermitian, and sorted by time it is banded."""
        if not self.is_canonical:
            return None
        atoms = self.by_time()
        return BandSystem(atoms, atoms.band(), trusted=self.frame._lattice.is_diagonal)

    def by_time(self) -> GaborAtoms:
        """The same erasures, in rising order of `times`."""
        order = np.argsort(self.times * self.frame._lattice.bins + self.slots.places[0])
        return GaborAtoms(self.frame, self.dual, self.indices[order])

    @cached_property
    def times(self) -> Array:
        """The column of each erasure. Folded in two, a circle has close neighbours too."""
        lattice, columns = self.frame._lattice, self.slots.places[1]
        if lattice.circular:
            return np.minimum(2 * columns, 2 * (lattice.columns - columns) - 1)
        return columns

    def band(self) -> Array:
        """The lower band of ``I - G``, for erasures that are sorted `by_time`."""
        times, per = self.times, unknowns_per_coefficient(self.frame)
        reach = max(self.reach, 1) * (2 if self.frame._lattice.circular else 1)
        # Each erasure overlaps so many, counting from itself on.
        partners = np.searchsorted(times, times + reach, "right") - np.arange(len(times))
        width, dtype = per * int(partners.max(initial=1)), np.dtype(self.frame._signal_dtype)
        advice = 'use method="cg"'
        checks.fits("the k×k band", (self.size, width), dtype.itemsize, advice)
        edges = [(at, at[:, None] - at, block) for at, block in self.edge_blocks()]
        for _, apart, block in edges:  # a reflected atom can reach a little further than the window
            width = max(width, int(apart[np.abs(block) > EPS].max(initial=0)) + 1)
        flat = np.zeros(self.size * width, dtype)  # the entry (v, u) lies at u·(width - 1) + v

        def fill(part: slice) -> None:
            counts = partners[part]
            columns = np.repeat(np.arange(part.start, part.stop), counts)
            below = np.arange(len(columns)) - np.repeat(np.cumsum(counts) - counts, counts)
            entries = self.entries(columns + below, columns)
            corner = per * (columns * width + below)
            for row, column in np.ndindex(per, per):
                lower = below > 0 if row < column else slice(None)
                flat[corner[lower] + column * (width - 1) + row] = -entries[row, column, lower]

        thread_map(fill, batches(len(times), width // per, 2 * _PAIRS))
        band = flat.reshape(self.size, width)
        for at, apart, block in edges:
            rows, columns = np.nonzero((apart >= 0) & (apart < width))
            band[at[columns], apart[rows, columns]] = -block[rows, columns]
        band[:, 0] += 1
        return band

    @cached_property
    def _dual_lattice(self) -> Lattice:
        lattice = dual_lattice(self.frame, None if self.is_canonical else self.dual)
        assert lattice is not None
        return lattice

    @property
    def precision(self) -> float:
        divides = self.is_canonical and self.frame._lattice.is_diagonal
        return 256 * EPS if divides else super().precision

    @cached_property
    def reach(self) -> int:
        """The greatest distance between two columns whose atoms overlap."""
        return _reach(self.frame._lattice, self._dual_lattice)

    @cached_property
    def _table(self) -> Array:
        """T for d from ``-reach`` to ``reach``, and then a row of zeros."""
        lattice = self.frame._lattice
        table = ambiguity_table(lattice, self._dual_lattice)
        if lattice.boundary == "periodic":  # on a short circle, several lags are the same column
            for row in range(lattice.columns, len(table)):
                table[row % lattice.columns] += table[row]
        return np.pad(table, ((0, 1), (0, 0)))

    @cached_property
    def _amplitudes(self) -> Array:
        """Each atom's share of a product: by its weight, and zero if it sees no sample."""
        lattice = self.frame._lattice
        bins, columns = self.slots.places
        amplitudes = np.sqrt(lattice.weights[bins] / 2) if lattice.real else np.ones(len(bins))
        if lattice.boundary == "periodic":
            start = columns * lattice.hop - lattice.offset
            end = start + len(lattice.window)
            amplitudes[(start >= lattice.length) & (end <= lattice.columns * lattice.hop)] = 0
        return amplitudes

    def entries(self, rows: Array, columns: Array) -> Array:
        """G for pairs of erasures, as ``(unknown of row, unknown of column, pair)``."""
        lattice, table = self.frame._lattice, self._table
        size, (bins, times) = lattice.n_fft, self.slots.places
        m, other = bins[rows], bins[columns]
        lag = times[columns] - times[rows]
        index = lag + self.reach
        if lattice.boundary == "periodic":
            index %= lattice.columns
        index[(index < 0) | (index > 2 * self.reach)] = len(table) - 1
        index *= size
        turn = lattice.roots.take(other * lag * lattice.hop % size)
        turn *= self._amplitudes[rows] * self._amplitudes[columns]
        direct = table.take(index + (m - other) % size) * turn
        if not lattice.real:
            return np.asarray(direct[None, None])
        mirror = table.take(index + (m + other) % size) * turn.conj()
        total, difference = direct + mirror, direct - mirror
        return np.array([[total.real, -difference.imag], [total.imag, difference.real]])

    def edge_blocks(self) -> Iterator[tuple[Array, Array]]:
        """The unknowns near each end of the signal, where the table is wrong, and their block of G.

        An entry is right as soon as one of its two atoms keeps clear of the ends. The others come
        from transforms of a short section.
        """
        lattice, length = self.frame._lattice, self.frame.length
        period = lattice.columns * lattice.hop
        if lattice.boundary == "periodic" and length == period:
            return
        lattices = (lattice, self._dual_lattice)
        width = 2 * max(len(each.window) for each in lattices) - len(lattice.window)
        margin = len(lattice.window) * (self.is_canonical and not self.frame._has_gabor_dual)
        bins, columns = self.slots.places
        starts = [columns * lattice.hop - each.offset for each in lattices]
        ends = [start + len(each.window) for start, each in zip(starts, lattices, strict=True)]
        seen = self._amplitudes > 0
        head = seen & (np.minimum(*starts) < margin)
        tail = seen & (np.maximum(*ends) > length - margin)
        span = margin + width
        if lattice.circular:
            edges = [(head | tail, -span, span)]
        elif length <= 2 * span:
            edges = [(head | tail, 0, length)]
        else:
            edges = [(head, 0, span), (tail, length - span, length)]
        per = unknowns_per_coefficient(self.frame)
        for near, start, stop in edges:
            members = np.flatnonzero(near)
            if members.size:
                atoms = self._on_section(start, stop, bins[members], columns[members])
                yield (per * members[:, None] + np.arange(per)).ravel(), atoms.gram(atoms)

    def _on_section(self, start: int, stop: int, bins: Array, columns: Array) -> Atoms:
        lattice = self.frame._lattice
        section, _, kept = lattice.section(start, stop)
        place = np.full(lattice.columns, -1)
        place[kept] = np.arange(len(kept))
        if not self.is_canonical or (place[columns] < 0).any():
            return Atoms(self.frame, self.dual, bins * lattice.columns + columns)
        frame = self.frame._on(section)
        return Atoms(frame, frame.dual(), bins * section.columns + place[columns])

    def gram(self, other: Atoms) -> Array:
        if other is not self:
            return super().gram(other)
        gram, count = self._empty_gram(self), len(self.indices)
        per = unknowns_per_coefficient(self.frame)
        for part in batches(count, count, _PAIRS):
            rows, columns = np.mgrid[0:count, part].reshape(2, -1)
            blocks = self.entries(rows, columns).reshape(per, per, count, -1)
            gram[:, per * part.start : per * part.stop] = blocks.transpose(2, 0, 3, 1).reshape(
                self.size, -1
            )
        for unknowns, block in self.edge_blocks():
            gram[np.ix_(unknowns, unknowns)] = block
        return gram
