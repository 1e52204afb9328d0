"""Tight filter banks whose bands are equally wide on a warped frequency axis."""

from __future__ import annotations

import math

import numpy as np
import scipy.fft

from erasureframes._core import checks
from erasureframes._core.arrays import Array
from erasureframes.filterbank._envelopes import Band
from erasureframes.filterbank._frame import FilterbankFrame

_MAX_LENGTH = 1 << 26  # 25 minutes at 44.1 kHz, whose coefficients take 1.5 GiB


def erb_frame(length: int, rate: float, *, redundancy: float = 3.0) -> FilterbankFrame:
    """A Parseval frame of auditory bands, one for each ERB from 0 Hz to Nyquist.

    Parameters
    ----------
    length : int
    rate : float
        Samples per second.
    redundancy : float
        From 1.1 on. It is rounded up a little, to sizes that FFTs like. Under 2 the bands overlap
        less, and so ring longer.

    Returns
    -------
    FilterbankFrame

    Raises
    ------
    InputError
        If an argument is out of range.

    References
    ----------
    B. R. Glasberg and B. C. J. Moore, "Derivation of auditory filter shapes from notched-noise
    data", Hearing Research 47, 1990.

    Examples
    --------
    >>> frame = erb_frame(44100, 44100)
    >>> len(frame.split(frame.analysis(np.ones(44100)))), round(frame.redundancy)
    (44, 3)
    """
    nyquist = checks.number("rate", rate, low=1e-9, high=1e12) / 2
    top = math.log10(1 + 0.00437 * nyquist)  # the number of ERBs is 21.4 times this
    centres = (np.logspace(0, top, max(round(21.4 * top), 1) + 1) - 1) / 0.00437
    return _warped(length, centres / centres[-1] / 2, redundancy)


def constant_q_frame(
    length: int,
    rate: float,
    *,
    fmin: float = 50.0,
    bins_per_octave: int = 24,
    redundancy: float = 3.0,
) -> FilterbankFrame:
    """A Parseval frame of constant-Q bands from `fmin` on, with one below and one at Nyquist.

    Parameters
    ----------
    length, rate, redundancy
        As in `erb_frame`. A band too narrow to hold a bin of the signal's DFT is left out.
    fmin : float
        The centre of the first constant-Q band, in Hz.
    bins_per_octave : int

    Returns
    -------
    FilterbankFrame

    Raises
    ------
    InputError
        If an argument is out of range.

    References
    ----------
    N. Holighaus, M. Dörfler, G. A. Velasco and T. Grill, "A framework for invertible, real-time
    constant-Q transforms", IEEE Transactions on Audio, Speech, and Language Processing 21(4), 2013.
    """
    rate = checks.number("rate", rate, low=1e-9)
    fmin = checks.number("fmin", fmin, low=1e-9 * rate, high=0.499 * rate)
    steps = checks.integer("bins_per_octave", bins_per_octave, high=1200)
    count = max(round(steps * math.log2(rate / 2 / fmin)), 1)
    return _warped(
        length, np.append(fmin / rate * 2 ** (np.arange(-1, count) / steps), 0.5), redundancy
    )


def _warped(length: int, centres: Array, redundancy: float) -> FilterbankFrame:
    """A band for each centre, in cycles per sample. The first reaches down to 0 Hz.

    Between two centres, one band fades out as the next fades in, and their powers add up to 1.
    """
    length = checks.integer("length", length, high=_MAX_LENGTH)
    redundancy = checks.number("redundancy", redundancy, low=1.1, high=64)
    overlap, last = min(redundancy - 1, 1.0), len(centres) - 1
    warped = np.interp(np.arange(length // 2 + 1) / length, centres, np.arange(last + 1))
    bands = []
    for index in range(last + 1):
        bins = np.arange(*warped.searchsorted([index - 1, index + 1]))
        fade = np.clip((0.5 - np.abs(warped[bins] - index)) / overlap + 0.5, 0, 1)
        bins, fade = bins[fade > 0], fade[fade > 0]
        response = np.sin(np.pi / 2 * np.sin(np.pi / 2 * fade) ** 2)  # smooth, to be short in time
        if index in (0, last):  # these pass through 0 Hz or Nyquist, and are their own mirror image
            twice = 2 * bins % length != 0
            bins = np.append(bins, (length if index else 0) - bins[twice])
            response = np.append(response, response[twice]) / math.sqrt(2)
        else:
            response /= np.where(2 * bins % length, 1, math.sqrt(2))
        if bins.size:
            size = scipy.fft.next_fast_len(math.ceil(bins.size * redundancy / (1 + overlap)))
            bands.append(Band(bins, response * math.sqrt(length / size), size))
    return FilterbankFrame._of(length, bands, real=True)
