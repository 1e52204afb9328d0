"""The frame operator of a Gabor system that keeps whole combs of bins, and its inverse.

Summed over the bins ``m ≡ p (mod P)`` of one column, the atoms' outer products couple position t
only with ``t + j·D``, where ``D = n_fft / P``. This is Walnut's representation::

    S[t, t + jD] = D Σ_n g(t - n·hop) conj(g(t + jD - n·hop)) Σ_{p kept in n} exp(-2πi p j / P)

So S splits into D independent band matrices, one for each residue of t mod D.
"""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np
import scipy.sparse

from erasureframes._core import checks
from erasureframes._core.arrays import Array, Mask, batches, ceil_div, dilate
from erasureframes._core.linalg import BandedCholesky
from erasureframes._core.parallel import serial_blas, thread_map
from erasureframes.gabor._border import Border, Neighbourhood
from erasureframes.gabor._diagonal import Diagonal
from erasureframes.gabor._lattice import Lattice

_GROUP = 1 << 17  # band entries that are assembled and factorised together, in cache
_SHORT_PERIOD = 32  # up to here one matrix product is the quickest way to assemble a band
_TOO_WIDE = 'method="cg" needs no band'


def bin_classes(lattice: Lattice, period: int) -> Array:
    """For each bin, the lowest bin of its comb. In a real frame a comb holds the residues ±p."""
    residues = np.arange(lattice.bins) % period
    return np.minimum(residues, period - residues) if lattice.real else residues


def comb_period(lattice: Lattice, lost: Mask) -> int:
    """The shortest period in frequency, a divisor of `n_fft`, that every column's mask has."""
    ragged = np.flatnonzero(lost.any(axis=0) & ~lost.all(axis=0))
    if not ragged.size:
        return 1
    sample = lost[:, ragged[:: ceil_div(ragged.size, 16)]]
    candidates = np.arange(2, lattice.n_fft)
    for period in candidates[lattice.n_fft % candidates == 0].tolist():
        classes = bin_classes(lattice, period)
        if (
            np.array_equal(sample, sample[classes])
            and np.array_equal(lost[:period], lost[classes[:period]])
            and np.array_equal(lost[period:], lost[:-period])
        ):
            return int(period)
    return lattice.n_fft


class WalnutOperator:
    """The frame operator of a lattice without the `lost` coefficients, whose period is given."""

    def __init__(self, lattice: Lattice, lost: Mask | None = None, period: int = 1) -> None:
        self.lattice = lattice
        self.period = period
        self.stride = lattice.n_fft // period
        self.width = ceil_div(len(lattice.window), self.stride)
        combs = period // 2 + 1 if lattice.real else period
        self._kept = np.ones((lattice.columns, 1), bool) if lost is None else ~lost[:combs].T
        self.dtype = np.dtype(np.float64 if lattice.real else np.complex128)

    @cached_property
    def _characters(self) -> Array:
        """What each kept comb adds to each lag j, conjugated for the lower triangle."""
        combs = np.arange(self._kept.shape[1])[:, None]
        values = self.lattice.roots[-combs * np.arange(self.width) % self.period * self.stride]
        return np.asarray(
            self._comb_sizes[:, None] * (values.real if self.lattice.real else values)
        )

    @cached_property
    def _comb_sizes(self) -> Array:
        return np.bincount(bin_classes(self.lattice, self.period), self.lattice.weights)

    @cached_property
    def diagonal(self) -> Diagonal:
        return Diagonal(self.lattice, np.einsum("np,p->n", self._kept, self._comb_sizes))

    @cached_property
    def coupled_hops(self) -> Mask:
        """The hops in which S has entries off its diagonal."""
        lattice = self.lattice
        coupling = np.asarray(self._kept.any(axis=1))
        if lattice.painless:
            mixed = lattice.gains is not None and lattice.image_columns  # sums of samples
            coupling &= ~self._kept.all(axis=1) | mixed
        if coupling.any():
            coupling &= lattice.occupied_columns
        return np.asarray(lattice.lagged(coupling).any(axis=1))

    @cached_property
    def coupled(self) -> Mask:
        """The samples that a division by the diagonal does not solve for."""
        return self.lattice.fold(np.repeat(self.coupled_hops, self.lattice.hop))

    @property
    def is_diagonal(self) -> bool:
        return not self.coupled_hops.any()

    @property
    def band_entries(self) -> int:
        """The size of all the band matrices together."""
        return int(self.coupled_hops.sum()) * self.lattice.hop * self.width

    @cached_property
    def _tables(self) -> tuple[Array, Array]:
        """The two factors of Walnut's sum, as ``(hops, lags, j)`` and ``(hop, lags, j)``."""
        lattice = self.lattice
        checks.fits("the banded method", (len(lattice.window), self.width), 16, _TOO_WIDE)
        checks.fits("the banded method", (lattice.columns, self.width), 16, _TOO_WIDE)
        return lattice.lagged(self._kept @ self._characters), self._products.swapaxes(0, 1)

    @cached_property
    def _products(self) -> Array:
        """``conj(g[τ]) g[τ + jD]``, as ``(lags, hop, j)``."""
        window = self.lattice.window
        padded = np.concatenate([window, np.zeros(self.width * self.stride)])
        ahead = np.arange(len(window))[:, None] + self.stride * np.arange(self.width)
        return self.lattice.by_hop(window.conj()[:, None] * padded[ahead])

    def band_at(self, positions: Array) -> Array:
        """``S[t + jD, t]`` for each position t and lag j, before the boundary is applied."""
        sums, products = self._tables
        hops, within = np.divmod(np.minimum(positions, self.lattice.extent - 1), self.lattice.hop)
        band = np.empty((len(positions), self.width), self.dtype)
        for part in batches(len(positions), self.width * self.lattice.overlap, 1 << 16):
            np.einsum("tkj,tkj->tj", sums[hops[part]], products[within[part]], out=band[part])
        return band

    @cached_property
    def rows(self) -> Array:
        """The rows of D positions that the band matrices are made of."""
        hop, stride = self.lattice.hop, self.stride
        if hop % stride == 0:
            return np.flatnonzero(np.repeat(self.coupled_hops, hop // stride))
        starts = np.arange(0, self.lattice.extent, stride)
        return np.flatnonzero(np.logical_or.reduceat(np.repeat(self.coupled_hops, hop), starts))

    def bands(self, residues: slice) -> Array:
        """The band matrices of some residues, one after the other."""
        if self.has_short_period:
            # Which combs a hop's columns kept, times what each adds, is already in LAPACK's layout.
            products = self.products_by_residue[residues]
            table = np.einsum("rkuj,pj->rkpuj", products, self._characters)
            band = self._kept_by_hop @ table.reshape(len(table), self._kept_by_hop.shape[1], -1)
        else:
            band = self.band_at(self.positions(residues))
        band = band.reshape(-1, len(self.rows) * self.width)
        band[:, self._across_breaks] = 0
        return np.asarray(band).reshape(-1, self.width)

    @cached_property
    def _across_breaks(self) -> Array:
        """The entries of a residue's band that reach past the end of a run of rows.

        They are sums that cancel, and their rounding would outweigh a sample that is barely seen.
        """
        last = np.flatnonzero(np.diff(self.rows, append=np.inf) > 1)
        left = np.repeat(last, np.diff(last, prepend=-1)) - np.arange(len(self.rows))
        return np.flatnonzero(np.arange(self.width) > left[:, None])

    @property
    def has_short_period(self) -> bool:
        """Whether a hop is whole rows, and the combs are few."""
        return self.lattice.hop % self.stride == 0 and self.period <= _SHORT_PERIOD

    @property
    def products_by_residue(self) -> Array:
        """What the matrices take from the window, as ``(residue, lags, row in the hop, j)``."""
        shape = (self.lattice.overlap, -1, self.stride, self.width)
        return self._products.reshape(shape).transpose(2, 0, 1, 3)

    def positions(self, residues: slice) -> Array:
        return np.ravel(np.arange(self.stride)[residues, None] + self.stride * self.rows)

    @cached_property
    def _kept_by_hop(self) -> Array:
        kept = self.lattice.lagged(self._kept)[self.coupled_hops]
        return kept.reshape(len(kept), -1).astype(self.dtype)


class WalnutInverse:
    """Applies ``(S + diag(ridge))⁻¹`` to the rows of an array; a zero row of S gives zero.

    The first call factorises, and raises `numpy.linalg.LinAlgError` if that fails. Without `keep`
    each factor is dropped as soon as it is used, so memory stays small and every call factorises.
    """

    def __init__(
        self, operator: WalnutOperator, ridge: float | Array = 0.0, *, keep: bool = True
    ) -> None:
        self._operator, self._ridge = operator, ridge
        self._factors: dict[int, BandedCholesky] | None = {} if keep else None
        if not operator.is_diagonal:
            size = operator.band_entries if keep else len(operator.rows) * operator.width
            checks.fits("the banded method", (size,), operator.dtype.itemsize, _TOO_WIDE)

    def __call__(self, b: Array) -> Array:
        operator, lattice = self._operator, self._operator.lattice
        divisor = self._diagonal
        if not divisor.all():
            divisor = np.where(divisor > 0, divisor, np.inf)
        b = b.astype(np.result_type(b, operator.dtype), copy=False)
        if operator.is_diagonal:
            return np.asarray(b / divisor)
        with serial_blas:
            x = lattice.fold(self._solve_bands(lattice.extend(b, self._extent)))
            alone = np.flatnonzero(~operator.coupled)
            x[:, alone] = b[:, alone] / divisor[alone]
            if self._edges is not None:
                self._edges.correct(x, b)
        return x

    @cached_property
    def _diagonal(self) -> Array:
        diagonal = self._operator.diagonal.values
        return diagonal + self._ridge if np.any(self._ridge) else diagonal

    @property
    def _extent(self) -> int:
        stride = self._operator.stride
        return ceil_div(self._operator.lattice.extent, stride) * stride

    @cached_property
    def _repeated(self) -> Mask:
        """The samples that stand at several positions, and so do not fit in a band."""
        lattice = self._operator.lattice
        return np.asarray(lattice.fold(np.ones(lattice.extent, np.int32)) > 1)

    @cached_property
    def _band_diagonal(self) -> Array:
        """The diagonal at each position, or -1 where the bands must give zero."""
        lattice = self._operator.lattice
        diagonal = lattice.extend(self._diagonal, self._extent)
        diagonal[~lattice.extend(~self._repeated & (self._diagonal > 0), self._extent)] = -1
        return diagonal

    @cached_property
    def _edges(self) -> Border | None:
        border = self._repeated & self._operator.coupled
        near = partial(_near, self._operator, self._diagonal, border)
        return Border(border, near) if border.any() else None

    def _solve_bands(self, extended: Array) -> Array:
        operator = self._operator
        rows, stride = operator.rows, operator.stride
        grid = extended.reshape(len(extended), self._extent // stride, stride)
        diagonals = self._band_diagonal.reshape(-1, stride)
        extended[:, self._band_diagonal < 0] = 0
        # A slice gathers much faster than the same rows by index.
        index = slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < len(rows) else rows

        def solve(residues: slice) -> None:
            factor = None if self._factors is None else self._factors.get(residues.start)
            if factor is None:
                band = operator.bands(residues)
                factor = BandedCholesky(_pinned(band, diagonals[index, residues].T.ravel()))
                if self._factors is not None:
                    self._factors[residues.start] = factor
            b = grid[:, index, residues].swapaxes(1, 2)
            grid[:, index, residues] = factor.solve(b).reshape(b.shape).swapaxes(1, 2)

        thread_map(solve, batches(stride, len(rows) * operator.width, _GROUP))
        return extended


def _pinned(band: Array, diagonal: Array) -> Array:
    """The band with this diagonal, and a row and column of the identity where it is negative."""
    pinned, lags = np.flatnonzero(diagonal < 0), np.arange(band.shape[1])
    band[np.maximum(pinned[:, None] - lags, -1), lags] = 0  # the last row couples to nothing
    band[pinned] = 0
    band[:, 0] = np.abs(diagonal)
    return band


def _near(operator: WalnutOperator, diagonal: Array, border: Mask, supports: int) -> Neighbourhood:
    """The samples within so many windows of those that the boundary repeats."""
    lattice, width = operator.lattice, len(operator.lattice.window)
    near, inner = (
        lattice.fold(dilate(lattice.extend(border), count * width))
        for count in (supports, supports - 1)
    )
    near &= diagonal > 0
    return np.flatnonzero(near), ~inner[near], _submatrix(operator, diagonal, near)


def _submatrix(operator: WalnutOperator, diagonal: Array, near: Mask) -> scipy.sparse.csc_array:
    """The rows and columns of S for some samples, with every image of each added in."""
    lattice, width = operator.lattice, operator.width
    extension = lattice.extension(near, lattice.extent + width * operator.stride)
    used = np.diff(extension.indptr) > 0
    positions = np.flatnonzero(used)
    checks.fits("the banded method", (len(positions), width), 64, _TOO_WIDE)
    ahead = positions[:, None] + operator.stride * np.arange(1, width)
    band, extension = operator.band_at(positions), extension[positions]
    columns, lags = np.nonzero(used[ahead] & (band[:, 1:] != 0))
    where = positions.searchsorted(ahead[columns, lags]), columns
    lower = scipy.sparse.csr_array((band[columns, lags + 1], where), (len(positions),) * 2)
    lower = extension.T @ lower @ extension
    if lattice.gains is not None:  # one position couples the samples whose sum it holds
        lower += scipy.sparse.tril(extension.T @ (extension * band[:, :1]), -1)
    return scipy.sparse.csc_array(lower + lower.conj().T + scipy.sparse.diags_array(diagonal[near]))
