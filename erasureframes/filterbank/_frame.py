"""Filter banks, computed on the signal's DFT."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import groupby
from typing import Any

import numpy as np
import scipy.fft
import scipy.sparse
from numpy.typing import ArrayLike

from erasureframes._core import checks
from erasureframes._core.arrays import Array, Mask
from erasureframes._core.parallel import thread_map
from erasureframes.errors import InputError, NotAFrameError
from erasureframes.filterbank._envelopes import Band, Envelopes
from erasureframes.filterbank._gram import BandsGram, sparse_gram
from erasureframes.frames import (
    Clusters,
    Frame,
    Gram,
    PartedFrame,
    Reduced,
    ReducedParts,
    SparseGram,
)

_SINGULAR = 1e-15  # a frame operator's lower bound, relative to its upper
_ROUNDING = 3e-16  # an entry of G under this is as small as the errors of the others
_SMALL_ENTRY = 1e-4  # with those under this left out, three rounds of refinement are enough
_HOPS_AROUND_A_GAP = 60  # of a band: its erasures further from a gap hardly slow the iteration
_THREADED = 1 << 10  # coefficients in a call to the FFT, from which it is mostly outside the GIL


class FilterbankFrame(PartedFrame):
    """A frequency response and a number of coefficients for each band, as LTFAT's ``filterbank``.

    The signal wraps round. The coefficients are ``(bands, size)`` if there is one size, and else
    ``(N,)``; `split` and `join` convert to and from a list of bands.

    Parameters
    ----------
    length : int
    responses : sequence of array_like
        Each on the `length` bins of `numpy.fft.fft` or, if `real`, on those of `numpy.fft.rfft`.
    sizes : int or sequence of int
        If no response has more bins that are not zero, the frame operator is diagonal in frequency
        and the dual immediate.
    real : bool
        For real signals. The bands cover the positive frequencies, and each also stands for its
        mirror image, so synthesis is twice the real part.

    Raises
    ------
    InputError
        If a response or a size is not valid.

    Notes
    -----
    With response H and size N, a band is ``ifft(fold(fft(x) · H)) · N / length``, where fold adds
    the bins that agree modulo N. A response that is zero somewhere, and passes through 0 Hz, has
    its bins below 0 Hz counted as negative.

    References
    ----------
    T. Necciari, N. Holighaus, P. Balazs, Z. Průša, P. Majdak and O. Derrien, "Audlet filter banks",
    Applied Sciences 8(1), 2018.

    Examples
    --------
    >>> low = np.linspace(1, 0, 33)
    >>> frame = FilterbankFrame(64, [low, 1 - low], 48)
    >>> frame.coef_shape, frame.redundancy
    ((2, 48), 3.0)
    """

    def __init__(
        self, length: int, responses: Sequence[ArrayLike], sizes: ArrayLike, *, real: bool = True
    ) -> None:
        length = checks.integer("length", length)
        if not len(responses):
            raise InputError("responses is empty, expected one for each band")
        counts = checks.integers("sizes", sizes, len(responses), 1, 1 << 31).tolist()
        bands = [_checked_band(h, n, length, real) for h, n in zip(responses, counts, strict=True)]
        self._adopt(length, bands, bool(real))

    @classmethod
    def _of(cls, length: int, bands: list[Band], real: bool) -> FilterbankFrame:
        frame = cls.__new__(cls)
        frame._adopt(length, bands, real)
        return frame

    def _adopt(self, length: int, bands: list[Band], real: bool) -> None:
        shapes = [(band.size,) for band in bands]
        PartedFrame.__init__(self, length, shapes, "mixed" if real else "complex")
        checks.fits("this filter bank", (self._size,), 16, "use a shorter signal")
        self._weights = self._weights * (2 if real else 1)
        self._real, self._responses = real, bands
        pairs = list(zip(bands, self._parts, strict=True))
        slots = np.concatenate([part.start + band.bins % band.size for band, part in pairs])
        bins = np.concatenate([band.bins for band in bands]) % length
        # With the FFTs unitary, this is the whole transform.
        values = np.concatenate([b.response * np.sqrt(b.size / length) for b in bands])
        self._matrix = scipy.sparse.csr_array((values + 0j, (slots, bins)), (self._size, length))

    def analyse_rows(self, x: Array) -> Array:
        return self._shaped(self._by_rows(self._bands, x))

    def synthesise_rows(self, c: Array) -> Array:
        return self._by_rows(
            lambda rows: self._signals(rows.astype(complex, order="C")), self._flat(c)
        )

    def _by_rows(self, apply: Callable[[Array], Array], rows: Array) -> Array:
        """On threads, unless the bands are so short that the calls, under the GIL, dominate."""
        if len(rows) < 2 or self._size < _THREADED * len(self._runs):
            return apply(rows)
        return np.concatenate(thread_map(apply, list(rows[:, None])))

    @cached_property
    def _runs(self) -> list[tuple[slice, int]]:
        """The slots of consecutive bands of one size, which share a call to the FFT."""
        runs, start = [], 0
        for (size,), same in groupby(self._shapes):
            runs.append((slice(start, start := start + size * len(list(same))), size))
        return runs

    def _transform_bands(self, transform: Callable[..., Any], bands: Array) -> Array:
        for slots, size in self._runs:
            run = bands[:, slots].reshape(len(bands), (slots.stop - slots.start) // size, size)
            run[...] = transform(run, norm="ortho", overwrite_x=True)
        return bands

    def _bands(self, x: Array) -> Array:
        bands = np.empty((len(x), self._size), np.complex128)
        for row, signal in zip(bands, x.astype(np.result_type(x, float), copy=False), strict=True):
            row[:] = self._matrix @ scipy.fft.fft(signal, norm="ortho")
        return self._transform_bands(scipy.fft.ifft, bands)

    def _signals(self, bands: Array) -> Array:
        """Overwrites the bands."""
        x: Array = np.empty((len(bands), self.length), self._signal_dtype)
        for signal, row in zip(x, self._transform_bands(scipy.fft.fft, bands), strict=True):
            spectrum = self._adjoint @ row
            if self._real:
                half = spectrum[: self.length // 2 + 1]
                half += np.append(spectrum[0], spectrum[: -len(half) : -1]).conj()
                signal[:] = scipy.fft.irfft(half, self.length, norm="ortho")
            else:
                signal[:] = scipy.fft.ifft(spectrum, norm="ortho", overwrite_x=True)
        return x

    @cached_property
    def _adjoint(self) -> scipy.sparse.csr_array:
        return scipy.sparse.csr_array(self._matrix.conj().T)

    def times(self) -> Array:
        sizes = [size for (size,) in self._shapes]
        return self._shaped(np.concatenate([np.arange(n) * self.length // n for n in sizes]))

    @cached_property
    def _diagonal(self) -> Array:
        """Of the frame operator, in frequency."""
        total = np.bincount(self._matrix.indices, np.abs(self._matrix.data) ** 2, self.length)
        return total + np.roll(total[::-1], 1) if self._real else total

    @cached_property
    def _is_painless(self) -> bool:
        return bool(np.diff(self._matrix.indptr).max() <= 1)

    def find_dual(self) -> Frame:
        if not self._diagonal.min() > _SINGULAR * self._diagonal.max():
            raise NotAFrameError(f"no band covers bin {self._diagonal.argmin()} of the DFT")
        if not self._is_painless:
            return super().find_dual()
        dual, scaling = copy.copy(self), 1 / self._diagonal
        bands = [
            b._replace(response=b.response * scaling[b.bins % self.length]) for b in self._responses
        ]
        dual._adopt(self.length, bands, self._real)
        return dual

    def find_bounds(self) -> tuple[float, float]:
        if not self._is_painless:
            return super().find_bounds()
        return float(self._diagonal.min()), float(self._diagonal.max())

    def _divide(self, x: Array, floor: float = 0.0) -> Array:
        divisor = np.maximum(self._diagonal, floor * self._diagonal.max())
        if self._real:
            return scipy.fft.irfft(scipy.fft.rfft(x) / divisor[: self.length // 2 + 1], self.length)
        return scipy.fft.ifft(scipy.fft.fft(x) / divisor)

    def _envelopes(self, cutoff: float, used: Mask) -> Envelopes | None:
        if not (self._is_painless and self._diagonal.min() > _SINGULAR * self._diagonal.max()):
            return None
        return Envelopes(self._responses, self._diagonal, self._real, cutoff, used)

    @cached_property
    def _coarse_envelopes(self) -> Envelopes | None:
        return self._envelopes(_SMALL_ENTRY, np.ones(len(self._parts), bool))

    def _reduced(self, lost: Mask) -> Reduced[Frame]:
        return _ReducedBank(self, lost)


class _ReducedBank(ReducedParts[FilterbankFrame]):
    @cached_property
    def _blanks(self) -> Array:
        return np.flatnonzero(self.lost)

    def apply(self, x: Array) -> Array:
        frame, blanks = self.frame, self._blanks

        def apply(rows: Array) -> Array:
            bands = frame._bands(rows)
            bands[:, blanks] = 0
            return frame._signals(bands)

        return frame._by_rows(apply, x)

    @cached_property
    def _is_even(self) -> bool:
        """An even diagonal saves fewer steps than two FFTs cost."""
        return bool(self.frame._diagonal.min() >= self.frame._diagonal.max() / 1.2)

    def precondition(self, x: Array) -> Array:
        return x if self._is_even else self.frame._divide(x, 1e-6)

    @cached_property
    def clusters(self) -> Clusters | None:
        """A low band's vectors are long, so its erasures deepen a gap from far away."""
        frame = self.frame
        found = frame._time_bins.clusters(self.lost) if frame._time_bins else None
        if found is None:
            return None
        times, sizes = frame.times(), np.ravel(frame._shapes)
        gaps = np.unique(times[found.cells])
        gaps = np.concatenate([gaps - self.length, gaps, gaps + self.length])
        reach = frame._shaped(np.repeat(_HOPS_AROUND_A_GAP * self.length // sizes, sizes))
        return Clusters(
            self.lost & (gaps.searchsorted(times - reach) < gaps.searchsorted(times + reach))
        )

    def sparse_gram(self, *, to_factorise: bool) -> SparseGram | None:
        envelopes = self.frame._coarse_envelopes
        return sparse_gram(self.frame, envelopes, self.lost, to_factorise) if envelopes else None

    def gram(self, chosen: Mask) -> Gram | None:
        frame = self.frame
        used = np.array([part.any() for part in frame.split(chosen)])
        if (envelopes := frame._envelopes(_ROUNDING, used)) is None:
            return None
        return BandsGram(frame, envelopes, np.flatnonzero(chosen), frame._divide)


def _checked_band(response: ArrayLike, size: int, length: int, real: bool) -> Band:
    values = checks.as_array("a response", response)
    if values.shape not in ((length,), (length // 2 + 1 if real else length,)):
        half = f", or ({length // 2 + 1},) from 0 Hz to Nyquist" * real
        raise InputError(f"a response has shape {values.shape}, expected ({length},){half}")
    checks.finite("a response", values)
    bins = np.flatnonzero(values)
    found = values[bins].astype(np.complex128)
    if 1 < len(bins) < length and bins[0] == 0 and bins[-1] == length - 1:
        bins[np.diff(bins).argmax() + 1 :] -= length
    return Band(bins, found, size)
