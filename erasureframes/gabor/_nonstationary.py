"""Gabor frames whose window changes with time."""

from __future__ import annotations

import copy
from collections.abc import Iterator, Sequence
from functools import cached_property, partial

import numpy as np
import scipy.fft
import scipy.sparse
from numpy.typing import ArrayLike

from erasureframes._core import checks
from erasureframes._core.arrays import Array, Mask
from erasureframes._core.parallel import thread_map
from erasureframes.errors import InputError, NotAFrameError
from erasureframes.frames import Column, Frame, PartedFrame, Reduced, ReducedParts
from erasureframes.gabor._frame import MAX_N_FFT
from erasureframes.gabor._windows import SINGULAR, modulated, window_values


class NonstationaryGaborFrame(PartedFrame):
    """A window and an FFT size for each column, as LTFAT's ``nsdgtreal`` and ``nsdgt``.

    The signal wraps round. The coefficients are ``(bins, columns)`` if there is one FFT size, and
    else ``(N,)``; `split` and `join` convert to and from a list of columns.

    Parameters
    ----------
    length : int
    windows : sequence of array_like
        Each peaks at ``len(window) // 2``.
    positions : sequence of int
        The sample that each window is centred on.
    n_ffts : int or sequence of int
        If every window fits in its FFT, the frame operator is diagonal and the dual immediate.
    real : bool
        For real signals, with the ``n_fft // 2 + 1`` bins from 0 to Nyquist.

    Raises
    ------
    InputError
        If the three sequences differ in length, or an entry is not valid.

    Notes
    -----
    With window g_n centred on 0, position p_n and M_n channels::

        c_n[m] = Σ_t x[p_n + t] conj(g_n[t]) exp(-2πi m t / M_n)

    References
    ----------
    P. Balazs, M. Dörfler, F. Jaillet, N. Holighaus and G. Velasco, "Theory, implementation and
    applications of nonstationary Gabor frames", J. Computational and Applied Mathematics 236, 2011.

    Examples
    --------
    >>> windows = [np.hamming(size) for size in (32, 16, 8, 16)]
    >>> frame = NonstationaryGaborFrame(40, windows, [0, 14, 20, 26], [32, 16, 8, 16])
    >>> [len(column) for column in frame.split(frame.analysis(np.ones(40)))]
    [17, 9, 5, 9]
    """

    def __init__(
        self,
        length: int,
        windows: Sequence[ArrayLike],
        positions: ArrayLike,
        n_ffts: ArrayLike,
        *,
        real: bool = True,
    ) -> None:
        length = checks.integer("length", length)
        tapers = [window_values(checks.as_array("a window", g), 1, real=real) for g in windows]
        self._positions = checks.integers("positions", positions, len(tapers), -length) % length
        sizes = checks.integers("n_ffts", n_ffts, len(tapers), 1, MAX_N_FFT)
        if not tapers:
            raise InputError("windows is empty, expected one for each column")
        bins = sizes // 2 + 1 if real else sizes
        shapes = [(count,) for count in bins.tolist()]
        super().__init__(length, shapes, "mixed" if real else "complex", columns=True)
        self._real, self._bins = bool(real), bins
        if real:
            weights = [np.where(2 * np.arange(n // 2 + 1) % n, 2.0, 1.0) for n in sizes.tolist()]
            self._weights = self._shaped(np.concatenate(weights))
        #: For each FFT size: the matrix that windows and folds its columns, and their coefficients.
        self._groups = [
            self._group(n, np.flatnonzero(sizes == n), tapers) for n in set(sizes.tolist())
        ]

    def _group(
        self, n_fft: int, columns: Array, windows: list[Array]
    ) -> tuple[int, scipy.sparse.csr_array, Array]:
        lags = [np.arange(len(windows[n])) - len(windows[n]) // 2 for n in columns]
        which, lag = np.repeat(np.arange(len(columns)), list(map(len, lags))), np.concatenate(lags)
        places = which * n_fft + lag % n_fft, (self._positions[columns][which] + lag) % self.length
        taps = np.concatenate([windows[n] for n in columns]).conj()
        matrix = scipy.sparse.csr_array((taps, places), (len(columns) * n_fft, self.length))
        matrix.eliminate_zeros()
        starts = np.array([self._parts[n].start for n in columns])
        return n_fft, matrix, starts[:, None] + np.arange(self._bins[columns[0]])

    def analyse_rows(self, x: Array) -> Array:
        c = np.empty((len(x), self._size), np.complex128)
        transform = scipy.fft.rfft if self._real else scipy.fft.fft

        def fill(row: int) -> None:
            for n_fft, matrix, slots in self._groups:
                c[row, slots] = transform((matrix @ x[row]).reshape(-1, n_fft))

        thread_map(fill, range(len(x)), quick=self._size < 1 << 15)
        return self._shaped(c)

    def synthesise_rows(self, c: Array) -> Array:
        x: Array = np.zeros((len(c), self.length), self._signal_dtype)
        flat, transform = self._flat(c), scipy.fft.irfft if self._real else scipy.fft.ifft

        def fill(row: int) -> None:
            for n_fft, matrix, slots in self._groups:
                waves = np.ravel(transform(flat[row, slots], n_fft, norm="forward"))
                x[row] += (matrix.T @ waves.conj()).conj()

        thread_map(fill, range(len(c)), quick=self._size < 1 << 15)
        return x

    def times(self) -> Array:
        return self._shaped(np.repeat(self._positions, self._bins))

    @cached_property
    def _diagonal(self) -> Array:
        return np.asarray(sum(n * (abs(m) ** 2).sum(axis=0) for n, m, _ in self._groups))

    @property
    def _is_painless(self) -> bool:
        return all(np.diff(matrix.indptr).max() <= 1 for _, matrix, _ in self._groups)

    def find_dual(self) -> Frame:
        if not self._diagonal.min() > SINGULAR * self._diagonal.max():
            raise NotAFrameError(f"sample {self._diagonal.argmin()} is under no window")
        if not self._is_painless:
            return super().find_dual()
        dual, inverse = copy.copy(self), scipy.sparse.diags_array(1 / self._diagonal)
        dual._groups = [(n, scipy.sparse.csr_array(m @ inverse), at) for n, m, at in self._groups]
        return dual

    def find_bounds(self) -> tuple[float, float]:
        if not self._is_painless:
            return super().find_bounds()
        return float(self._diagonal.min()), float(self._diagonal.max())

    def _reduced(self, lost: Mask) -> Reduced[Frame]:
        return _ReducedColumns(self, lost)


class _ReducedColumns(ReducedParts[NonstationaryGaborFrame]):
    def precondition(self, x: Array) -> Array:
        return np.asarray(
            x / np.maximum(self.frame._diagonal, 1e-6 * (self.frame._diagonal.max() or 1))
        )

    @cached_property
    def painless(self) -> tuple[Array, Mask] | None:
        if not self.frame._is_painless:
            return None
        flat, diagonal = self.frame._flat(self.lost).copy(), np.zeros(self.length)
        for n_fft, matrix, slots in self.frame._groups:
            gone = flat[slots].all(axis=1)
            diagonal += (abs(matrix) ** 2).T @ np.repeat(n_fft * ~gone, n_fft)
            flat[slots[gone]] = False
        return diagonal, self.frame._shaped(flat)

    def columns(self, chosen: Mask) -> Iterator[Column]:
        flat, indices = (
            self.frame._flat(chosen),
            self.frame._flat(np.arange(self.frame._size).reshape(chosen.shape)),
        )
        for n_fft, matrix, slots in self.frame._groups:
            for column in np.flatnonzero(flat[slots].any(axis=1)).tolist():
                taps = matrix[column * n_fft : (column + 1) * n_fft].tocoo()
                order, bins = taps.col.argsort(), np.flatnonzero(flat[slots[column]])
                rows = partial(modulated, taps.data[order], taps.row[order], bins, n_fft)
                yield Column(indices[slots[column, bins]], taps.col[order], rows)
