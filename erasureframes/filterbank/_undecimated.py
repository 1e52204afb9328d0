"""Shift-invariant banks of short real filters, such as undecimated wavelets.

If the bank is tight, the entry of G for two coefficients is a sample of their filters'
cross-correlation. Sorted by time, the paper's k×k system is then a narrow band.
"""

from __future__ import annotations

from contextlib import AbstractContextManager
from functools import cached_property, partial

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from erasureframes._core import checks
from erasureframes._core.arrays import EPS, Array, Mask, batches
from erasureframes._core.krylov import Operator
from erasureframes._core.linalg import BandedCholesky
from erasureframes._core.parallel import thread_map, using
from erasureframes._core.pieces import Pieces
from erasureframes.errors import NotAFrameError
from erasureframes.frames import (
    Atoms,
    Band,
    BandSystem,
    Candidate,
    CanonicalDual,
    Diagonal,
    Frame,
    PartedFrame,
    Reduced,
    ReducedParts,
    Section,
    System,
    is_canonical,
)

_TIGHT = 1e-13  # the spread of the frame bounds that is only rounding
_FFT_ROUNDING = 4 * EPS  # of the largest coefficient
_RIDGE = 1e-12  # relative to S: a hundred times the rounding of a row of its band
_ENTRY_FLOPS = 500.0  # that an entry of the k×k band costs to look up and solve with
# The k×k band may have so many entries, or so many for each coefficient.
_BAND_ENTRIES, _BAND_SIZES = 1 << 27, 6
_PIECE, _PIECE_TRIPS = 1 << 16, 100  # samples in a piece, and what the folded band may cost
_NEARLY_TIGHT = 1e-9  # PyWavelets lists its symlets to 12 digits; refinement makes up for that


class UndecimatedFrame(PartedFrame):
    """``c[b, t] = Σ_k taps[b, k] x[t + origin - k]``, on a signal that wraps round.

    A section is first padded with zeros to a `period`.
    """

    def __init__(self, length: int, taps: Array, origin: int, period: int | None = None) -> None:
        self._taps, self._origin, self._period = taps, origin, period or length
        super().__init__(length, [(self._period,)] * len(taps), "real")
        checks.fits("this filter bank", self.coef_shape, 8, "use a shorter signal")

    @cached_property
    def _responses(self) -> Array:
        wrapped, lags = np.zeros(self.coef_shape), np.arange(self._taps.shape[1]) - self._origin
        np.add.at(wrapped.T, lags % self._period, self._taps.T)
        return np.asarray(scipy.fft.rfft(wrapped))

    @cached_property
    def _diagonal(self) -> Array:
        return np.asarray(np.square(np.abs(self._responses)).sum(axis=0))

    def analysis(self, x: ArrayLike, *, workers: int | None = None) -> Array:
        """As `Frame.analysis`. A coefficient that only the FFT's rounding reaches is zero.

        If all else were lost, that rounding would be taken for a signal, and no signal fits it.
        """
        c = super().analysis(x, workers=workers)
        size = np.abs(c)
        c[size < _FFT_ROUNDING * size.max(axis=(-2, -1), keepdims=True, initial=0)] = 0
        return c

    def analyse_rows(self, x: Array) -> Array:
        spectra, c = (
            scipy.fft.rfft(x.astype(np.float64), self._period),
            np.empty((len(x), *self.coef_shape)),
        )
        responses = self._responses

        def fill(band: int) -> None:
            c[:, band] = scipy.fft.irfft(spectra * responses[band], self._period)

        with self._threads():
            thread_map(fill, range(len(responses)))
        return c

    def synthesise_rows(self, c: Array) -> Array:
        responses = self._responses

        def spectra(band: int) -> Array:
            return np.asarray(
                scipy.fft.rfft(c[:, band].astype(np.float64)) * responses[band].conj()
            )

        with self._threads():
            total = sum(thread_map(spectra, range(len(responses))))
        return np.asarray(scipy.fft.irfft(np.asarray(total), self._period)[:, : self.length])

    def _threads(self) -> AbstractContextManager[None]:
        """A short signal is not worth waking a thread for."""
        return using(1 if self.length < 1 << 14 else None)

    def times(self) -> Array:
        return np.arange(self._period)[None]

    def find_bounds(self) -> tuple[float, float]:
        return float(self._diagonal.min()), float(self._diagonal.max())

    def find_dual(self) -> Frame:
        lower, upper = self.bounds()
        if not lower > 1e-15 * upper:
            raise NotAFrameError(f"no band covers bin {self._diagonal.argmin()} of the DFT")
        if self._spread_of_bounds < _TIGHT:
            return CanonicalDual(self, partial(np.multiply, 2 / (lower + upper)))
        return CanonicalDual(self, self._divide)

    def _divide(self, x: Array) -> Array:
        spectra = scipy.fft.rfft(x, self._period) / self._diagonal
        return np.asarray(scipy.fft.irfft(spectra, self._period)[:, : self.length])

    @property
    def _spread_of_bounds(self) -> float:
        lower, upper = self.bounds()
        return 1 - lower / upper if upper else 1.0

    @property
    def _is_banded(self) -> bool:
        return (
            self._is_circular
            and self._spread_of_bounds < _NEARLY_TIGHT
            and 4 * self._taps.shape[1] < self.length
        )

    def solvers(self, lost: Mask) -> list[Candidate]:
        offers, erased = super().solvers(lost), np.count_nonzero(lost)
        if self._is_banded:
            reduced = self._reduced(lost)
            width = 1 + 2.5 * erased * self._taps.shape[1] / self.length
            # Conjugate gradients slow down with the loss too, which their own offer leaves out.
            trips = erased * width * (_ENTRY_FLOPS + width) / reduced.trip_flops
            trips /= 1 + 100 * erased / self._size
            if reduced.clusters:  # there the k×k band is far wider, and most likely singular
                return [*offers, Candidate("banded", 20)]
            if erased * width <= max(_BAND_ENTRIES, _BAND_SIZES * self._size):
                offers.append(Candidate("matrix", 2 + trips))
            offers.append(Candidate("banded", 20 + trips))
        return offers

    @property
    def _support(self) -> int:
        return min(self._taps.shape[1], self.length)

    @property
    def _is_circular(self) -> bool:
        return self._period == self.length

    def _reduced(self, lost: Mask) -> Reduced[Frame]:
        return _ReducedFilters(self, lost)

    def _atoms(self, start: Frame | None, indices: Array) -> Atoms:
        banded = self._is_banded and (start is None or is_canonical(self, start))
        return (_CorrelationAtoms if banded else Atoms)(self, start or self.dual(), indices)


class _ReducedFilters(ReducedParts[UndecimatedFrame]):
    def precondition(self, x: Array) -> Array:
        return self.frame._divide(x) if 0.1 < self.frame._spread_of_bounds < 1 - 1e-6 else x

    @cached_property
    def band(self) -> Band | None:
        is_short = self.circular and 2 * self.frame._taps.shape[1] >= self.length
        return None if is_short else _FilterBand(self.frame, self.lost)

    @property
    def band_is_cheap(self) -> bool:
        """In pieces the band is not folded, and its cost does not grow with chance weak spots."""
        is_long = self.circular and self.length >= 4 * _PIECE
        return super().band_is_cheap or (
            is_long and self.band is not None and self.band.flops < _PIECE_TRIPS * self.trip_flops
        )

    @property
    def circular(self) -> bool:
        return self.frame._is_circular

    def section(self, start: int, stop: int) -> Section[UndecimatedFrame]:
        taps, origin, length = self.frame._taps, self.frame._origin, self.length
        period = scipy.fft.next_fast_len(stop - start + self.support, real=True)
        if period >= length or not self.circular:
            return super().section(start, stop)
        index = ..., (start + (np.arange(period) + origin) % period - origin) % length
        part = _ReducedFilters(
            UndecimatedFrame(stop - start, taps, origin, period), self.lost[index]
        )
        return Section(part, np.arange(start, stop) % length, index)


class _CorrelationAtoms(Atoms):
    frame: UndecimatedFrame

    def structured_system(self) -> System:
        return BandSystem(*self.band(), trusted=self.frame._spread_of_bounds < _TIGHT)

    def band(self) -> tuple[Atoms, Array]:
        """These erasures in order of time, and the lower band of their ``I - G``."""
        frame, length, reach = self.frame, self.frame.length, self.frame._taps.shape[1]
        order = np.argsort(_folded(self.indices % length, length), kind="stable")
        bands, times = np.divmod(self.indices[order], length)
        folded = _folded(times, length)
        partners = folded.searchsorted(folded + 2 * reach, "right") - np.arange(len(times))
        width = int(partners.max(initial=1))
        checks.fits("the k×k band", (len(times), width), 8, 'use method="cg"')
        spectra = scipy.fft.rfft(frame._taps, 2 * reach)
        table = scipy.fft.irfft(spectra[:, None] * spectra.conj(), 2 * reach) / frame.bounds()[1]
        table[..., reach] = 0  # this lag stands for all that are too long
        band = np.empty((len(times), width))
        for part in batches(len(times), width, 1 << 16):
            others = (np.arange(part.start, part.stop)[:, None] + np.arange(width)).clip(
                max=len(times) - 1
            )
            lags = (times[others] - times[part, None] + length // 2) % length - length // 2
            band[part] = -table[bands[others], bands[part, None], lags.clip(-reach, reach)]
        band[:, 0] += 1
        return Atoms(frame, self.dual, self.indices[order]), band


class _FilterBand(Band):
    """S itself, as wide as the filters are long. A circle is folded in two, which doubles that."""

    is_narrow = False

    def __init__(self, frame: UndecimatedFrame, lost: Mask) -> None:
        self._frame, self._lost, self._is_folded = frame, lost, frame._period == frame.length
        self.width = frame._taps.shape[1] * (1 + self._is_folded)
        self.entries = frame.length * self.width

    @cached_property
    def diagonal(self) -> Diagonal:
        return Diagonal(np.maximum(self._lags(slice(0, 1))[0], 0))

    @cached_property
    def coupled(self) -> Mask:
        return np.ones(self._frame.length, bool)

    def pieces(self, margin: int) -> Pieces | None:
        return Pieces.between([0, self._frame.length], _PIECE, margin) if self._is_folded else None

    def least_ridge(self, scale: float) -> Array:
        """The entries come from FFTs, whose rounding is the same for every sample."""
        return np.full(self._frame.length, _RIDGE * scale)

    @cached_property
    def _kept(self) -> Array:
        return scipy.fft.rfft(np.roll(~self._lost, self._frame._origin, axis=1).astype(float))

    def _lags(self, lags: slice) -> Array:
        """``S[t + j, t] = Σ_b Σ_k kept[b, t - origin + k] taps[b, k] taps[b, k - j]``, by j."""
        frame, width = self._frame, self._frame._taps.shape[1]
        total = np.zeros((len(range(width)[lags]), self._kept.shape[1]), complex)
        for taps, kept in zip(frame._taps, self._kept, strict=True):
            products = sliding_window_view(np.pad(taps, (width - 1, 0)), width)[::-1][lags] * taps
            if products.any():
                total += scipy.fft.rfft(products, frame._period).conj() * kept
        return scipy.fft.irfft(total, frame._period)[:, : frame.length]

    def inverse(self, ridge: Array | float = 0.0, *, keep: bool = True) -> Operator:
        length, times = self._frame.length, np.arange(self._frame.length)
        places = _folded(times, length) if self._is_folded else times
        band, diagonal = np.zeros((length, self.width)), self.diagonal.values + ridge
        diagonal[is_zero := diagonal <= 0] = 1

        def fill(lags: slice) -> None:
            entries, others = self._lags(lags), (np.r_[lags][:, None] + times) % length
            entries[is_zero | is_zero[others]] = 0
            if self._is_folded:
                band[np.minimum(places, places[others]), abs(places - places[others])] = entries
            else:
                band[:, lags] = entries.T

        thread_map(fill, batches(self._frame._taps.shape[1], self._frame._period, 1 << 19))
        band[places, 0] = diagonal
        return partial(_solved, BandedCholesky(band), places, ~is_zero)


def _solved(factor: BandedCholesky, places: Array, seen: Mask, b: Array) -> Array:
    return np.asarray(factor.solve(b[:, np.argsort(places)])[:, places] * seen)


def _folded(times: Array, length: int) -> Array:
    """Folded in two, a circle has close neighbours too."""
    return np.asarray(np.minimum(2 * times, 2 * (length - times) - 1))
