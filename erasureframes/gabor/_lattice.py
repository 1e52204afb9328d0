"""The geometry of a Gabor system."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache

import numpy as np
import scipy.fft
import scipy.sparse
from numpy.lib.stride_tricks import as_strided

from erasureframes._core.arrays import Array, Mask, ceil_div, frozen
from erasureframes.gabor._boundaries import Boundary, samples_at

_KEPT_PHASES = 1 << 17  # a table of up to 2 MiB; a larger one is computed block by block
_NEGLIGIBLE = 1e-17  # of a window's peak: a tap that double precision cannot add to it


def _nowhere() -> Array:
    return np.zeros(0, np.intp)


@dataclass(frozen=True, eq=False)
class Lattice:
    """A window, the places where it stands, and the samples that it finds there.

    Column n covers the *positions* from ``n * hop`` on of an extended signal e::

        c[m, n] = Σ_τ e[n·hop + τ] conj(window[τ]) exp(-2πi m (τ + shift + n·drift) / n_fft)

    Sample t stands at position ``t + offset``. The boundary repeats the samples `sources` at the
    positions `images`, and every other position holds zero. Under the odd boundary a position
    holds a sum of several samples, each times its entry in `gains`. Only in a section that runs
    round a `circular` boundary do the last samples stand at images alone.

    Unless the boundary is zero or periodic, every column must cover a sample of the body. So only
    the samples within a window of an end have images that count, which the solvers rely on.
    """

    window: Array
    hop: int
    n_fft: int
    real: bool
    length: int
    columns: int
    offset: int
    shift: int = 0
    drift: int = 0
    skew: int = 0  # how far the window's peak lies after its middle, once tails are trimmed
    boundary: Boundary = "zero"
    wrapped: int = 0
    images: Array = field(default_factory=_nowhere)
    sources: Array = field(default_factory=_nowhere)
    gains: Array | None = None
    padding: int | None = None  # if set, zeros follow this many positions after the last sample
    spacers: range = range(0)  # columns whose vectors are zero; see `_across_the_ends`

    @property
    def bins(self) -> int:
        return self.n_fft // 2 + 1 if self.real else self.n_fft

    @property
    def peak(self) -> int:
        """The index in the window that a column is centred on."""
        return len(self.window) // 2 + self.skew

    @property
    def overlap(self) -> int:
        """The most columns that cover one position."""
        return ceil_div(len(self.window), self.hop)

    @property
    def painless(self) -> bool:
        """Whether the window fits in `n_fft`, so that a whole column couples no two positions."""
        return len(self.window) <= self.n_fft

    @property
    def is_diagonal(self) -> bool:
        """Whether the frame operator is diagonal, right up to the ends of the signal."""
        return self.painless and self.gains is None

    @property
    def circular(self) -> bool:
        """Whether the first and the last columns share samples."""
        return self.boundary in ("periodic", "wrap")

    @property
    def extent(self) -> int:
        """The number of positions, in whole hops."""
        hops = max(self.columns + self.overlap - 1, ceil_div(self.body.stop, self.hop))
        return hops * self.hop

    @property
    def weights(self) -> Array:
        """For each bin, how many bins of the full spectrum it stands for."""
        bins = np.arange(self.bins)
        return np.where(self.real & (2 * bins % self.n_fft != 0), 2.0, 1.0)

    @property
    def body(self) -> slice:
        """The positions at which the samples stand in order."""
        return slice(self.offset, self.offset + self.length - self.wrapped)

    @property
    def occupied_columns(self) -> Mask:
        """The columns that cover a sample. Under a periodic boundary some see only padding."""
        starts = np.arange(self.columns) * self.hop
        on_body = (starts < self.body.stop) & (starts + len(self.window) > self.offset)
        return np.asarray(on_body | self.image_columns)

    @property
    def image_columns(self) -> Mask:
        """The columns that cover an image."""
        starts = np.arange(self.columns) * self.hop
        ends = starts + len(self.window)
        return np.asarray(self.images.searchsorted(starts) < self.images.searchsorted(ends))

    @property
    def is_section_with_images(self) -> bool:
        """Whether it has images that its boundary does not explain, so it cannot be cut again."""
        return self.boundary == "zero" and bool(self.images.size)

    def bounded(self, boundary: Boundary) -> Lattice:
        """This lattice with a boundary; a periodic one repeats after ``columns * hop``."""
        lattice = replace(self, boundary=boundary)
        return lattice._cut(lattice, np.asarray, 0)

    def trimmed(self) -> Lattice:
        """This lattice without the tails of a long window that are below rounding."""
        if self.painless:
            return self
        size = np.abs(self.window)
        first, last = np.flatnonzero(size > _NEGLIGIBLE * size.max())[[0, -1]].tolist()
        first = min(first, self.offset)
        return replace(
            self,
            window=self.window[first : last + 1],
            offset=self.offset - first,
            shift=self.shift + first,
            skew=self.peak - first - (last + 1 - first) // 2,
        ).bounded(self.boundary)

    def _cut(self, part: Lattice, to_ours: Callable[[Array], Array], start: int) -> Lattice:
        """Give images to a lattice of our samples from `start` on, given our position for each."""
        outside = np.r_[0 : part.offset, part.body.stop : part.extent]
        t = to_ours(outside) - self.offset
        if self.padding is not None:
            padded = t < self.length + self.padding
            outside, t = outside[padded], t[padded]
        which, found, gains = samples_at(t, self.boundary, self.length, self.columns * self.hop)
        sources = (found - start) % self.length
        ours = sources < part.length
        gains = gains[ours] if gains is not None and ours.any() else None
        return replace(part, images=outside[which[ours]], sources=sources[ours], gains=gains)

    def section(self, start: int, stop: int) -> tuple[Lattice, Array, Array]:
        """The lattice that the samples from `start` to `stop` see if all others are zero.

        Its frame operator is a principal submatrix of ours. Under a `circular` boundary the range
        may run past either end. Also returns the indices of its samples and of its columns.
        """
        width, periodic = len(self.window), self.boundary == "periodic"
        if not self.circular:
            start, stop = max(start, 0), min(stop, self.length)
        count = stop - start
        # Only samples this near an end have images.
        depth = max(width, self.offset + 1, self.extent - self.body.stop + 1)
        head, tail = start < depth, stop > self.length - depth
        joined = self.boundary == "wrap" and (head or tail)
        if count + joined * 4 * (depth + self.hop) >= self.length:
            return self, np.arange(self.length), np.arange(self.columns)
        start %= self.length
        samples = np.arange(start, start + count) % self.length
        if joined:
            section, columns = self._across_the_ends(start, count, depth)
            return section, samples, columns
        wrapped = max(start + count - self.length, 0)
        padding = self.columns * self.hop - self.length if wrapped else 0
        first = ceil_div(start + self.offset - width + 1, self.hop)
        last = (start + count - 1 + padding + self.offset) // self.hop + 1
        if periodic:
            first = min(first, (start + self.offset) // self.hop)
            last = min(last, first + self.columns)
        else:  # near an end, any column beyond may hold an image
            first = 0 if head else max(min(first, self.columns - 1), 0)
            last = self.columns if tail else min(last, self.columns)
        section = replace(
            self,
            length=count,
            columns=max(last - first, 1),
            offset=start + self.offset - first * self.hop,
            shift=self.shift + first * self.drift,
            boundary="zero",
            wrapped=wrapped,
        )
        return (
            self._cut(section, lambda positions: positions + first * self.hop, start),
            samples,
            np.arange(first, first + section.columns) % self.columns,
        )

    def _across_the_ends(self, start: int, count: int, depth: int) -> tuple[Lattice, Array]:
        """A section near the ends of a signal that wraps, and the indices of its columns.

        It has our last columns and then our first. The step from one to the other is no whole hop,
        so their positions are kept apart by `spacers`, which stand for a column that is not used.
        There are so many of them that the first columns get their own phases.
        """
        hop, width, length = self.hop, len(self.window), self.length
        low = start - length if start >= depth else start  # counted from sample 0, as is `high`
        high = low + count
        first = max(ceil_div(length + min(low, 0) + self.offset - width + 1, hop), 0)
        last = min((max(high, 0) - 1 + self.offset) // hop + 1, self.columns)
        first = min(first, self.columns - 1)
        joint = ceil_div(self.extent // hop, self._cycle) * self._cycle - first
        section = replace(
            self,
            length=count,
            columns=joint + max(last, 1),
            offset=start + self.offset + (joint if low >= 0 else -first) * hop,
            shift=self.shift + first * self.drift,
            boundary="zero",
            wrapped=max(high, 0) if low < 0 else 0,
            spacers=range(self.columns - first, joint),
        )
        unused = np.full(len(section.spacers), first - 1)
        columns = np.r_[first : self.columns, unused, : max(last, 1)]

        def to_ours(positions: Array) -> Array:
            return np.where(
                positions < joint * hop, positions + first * hop, positions - joint * hop
            )

        return self._cut(section, to_ours, start), columns

    def unbounded(self, samples: slice, margin: int) -> tuple[Lattice, slice | Array, slice]:
        """The columns that cover some samples, and `margin` more on each side, on their own.

        Every position under them is a sample of the new lattice, which has no boundary. Also
        returns the indices of its columns, and where the given samples stand in it.
        """
        start, stop = samples.start + self.offset, samples.stop + self.offset
        first = start // self.hop - self.overlap + 1 - margin
        last = ceil_div(stop, self.hop) + margin
        if self.boundary != "periodic":
            first, last = max(first, 0), min(last, self.columns)
        core = slice(start - first * self.hop, stop - first * self.hop)
        length = max((last - first + self.overlap - 1) * self.hop, core.stop)
        shift = self.shift + first * self.drift
        lattice = Lattice(
            self.window, self.hop, self.n_fft, self.real, length, last - first, 0, shift, self.drift
        )
        wraps = first < 0 or last > self.columns
        return lattice, np.arange(first, last) % self.columns if wraps else slice(first, last), core

    def extend(self, x: Array, extent: int | None = None) -> Array:
        """Lay signals out over the positions. Flags and counts are not multiplied by `gains`."""
        extended = np.zeros((*x.shape[:-1], extent or self.extent), x.dtype)
        extended[..., self.body] = x[..., : self.length - self.wrapped]
        if self.gains is None:
            extended[..., self.images] = x[..., self.sources]
        else:
            np.add.at(extended.T, self.images, self._weighted(x[..., self.sources], 1).T)
        return extended

    def fold(self, extended: Array, power: int = 1) -> Array:
        """The adjoint of `extend`: add each position into its sample. Overwrites its argument.

        With ``power=2`` the gains are squared, as they are in a sum of energies.
        """
        x = extended[..., self.body]
        if self.wrapped:
            x = np.concatenate([x, np.zeros((*x.shape[:-1], self.wrapped), x.dtype)], axis=-1)
        if self.images.size:
            np.add.at(x.T, self.sources, self._weighted(extended[..., self.images], power).T)
        return x

    def _weighted(self, values: Array, power: int) -> Array:
        if self.gains is not None and values.dtype.kind in "fc":
            values *= self.gains**power
        return values

    def extension(self, chosen: Mask, extent: int) -> scipy.sparse.csr_array:
        """The matrix of `extend`, with a column for each of the chosen samples."""
        samples, repeated = np.flatnonzero(chosen), chosen[self.sources]
        own = samples[samples < self.length - self.wrapped]
        rows = np.r_[own + self.offset, self.images[repeated]]
        values = np.ones(len(rows))
        if self.gains is not None:
            values[len(own) :] = self.gains[repeated]
        columns = samples.searchsorted(np.r_[own, self.sources[repeated]])
        return scipy.sparse.csr_array((values, (rows, columns)), (extent, len(samples)))

    def under_columns(self, extended: Array) -> Array:
        """A ``(..., columns, len(window))`` view of what each column covers."""
        *lead, step = extended.strides
        shape = (*extended.shape[:-1], self.columns, len(self.window))
        return as_strided(extended, shape, (*lead, step * self.hop, step), writeable=False)

    def by_hop(self, values: Array) -> Array:
        """Values along the window as ``(overlap, hop, ...)``, padded with zeros."""
        padded = np.zeros((self.overlap * self.hop, *values.shape[1:]), values.dtype)
        padded[: len(values)] = values
        return padded.reshape(self.overlap, self.hop, *values.shape[1:])

    def spread(self, per_column: Array, shape: Array) -> Array:
        """At each position, the sum over columns of ``per_column[n] * shape[τ]``."""
        return np.asarray(self.lagged(per_column) @ self.by_hop(shape)).ravel()

    def lagged(self, per_column: Array) -> Array:
        """A view whose ``[q, k]`` belongs to column ``q - k``, which covers hop q; else zero."""
        hops, lags = self.extent // self.hop, self.overlap
        padded = np.zeros((hops + lags - 1, *per_column.shape[1:]), per_column.dtype)
        padded[lags - 1 :][: self.columns] = per_column
        padded[lags - 1 :][self.spacers.start : self.spacers.stop] = 0
        step, *rest = padded.strides
        shape = (hops, lags, *per_column.shape[1:])
        return as_strided(padded[lags - 1 :], shape, (step, -step, *rest), writeable=False)

    def phases(self, bins: Array, columns: Array) -> Array:
        """The factor by which a coefficient differs from the DFT of its windowed segment."""
        turns = (self.shift + columns * self.drift) % self.n_fft
        return np.asarray(self.roots[bins * turns % self.n_fft])

    @property
    def roots(self) -> Array:
        return roots_of_unity(self.n_fft)

    @property
    def _cycle(self) -> int:
        """The number of columns after which the phases repeat."""
        return self.n_fft // math.gcd(self.drift, self.n_fft)

    @cached_property
    def _phase_cycle(self) -> Array | None:
        """The phases of the columns until they repeat, unless that is too many to keep."""
        cycle = self._cycle
        if cycle > 1 and cycle * self.bins > _KEPT_PHASES:
            return None
        return self.phases(np.arange(self.bins), np.arange(cycle)[:, None])

    def column_phases(self, block: slice) -> Array:
        """`phases` for some whole columns, to broadcast against ``(columns, bins)``."""
        cycle, columns = self._phase_cycle, np.arange(block.start, block.stop)
        if cycle is None:
            return self.phases(np.arange(self.bins), columns[:, None])
        return cycle if len(cycle) == 1 else cycle[columns % len(cycle)]


@lru_cache(8)
def roots_of_unity(n_fft: int) -> Array:
    """``exp(-2πi k / n_fft)`` for each k, exact at the quarter turns."""
    return frozen(scipy.fft.fft(np.arange(n_fft) == 1 % n_fft))
