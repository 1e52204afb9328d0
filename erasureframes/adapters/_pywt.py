"""PyWavelets' stationary wavelet transform."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np

from erasureframes._core import checks
from erasureframes._core.arrays import Array
from erasureframes.errors import InputError, MissingDependencyError
from erasureframes.filterbank import UndecimatedFrame
from erasureframes.frames import Frame

MAX_LEVEL = 16  # its filters are then some hundred thousand samples long


def from_pywt(wavelet: Any, level: int, length: int) -> Frame:
    """The frame of ``np.array(pywt.swt(x, wavelet, level, trim_approx=True, norm=True))``.

    Parameters
    ----------
    wavelet : str or pywt.Wavelet
        An orthogonal one gives a Parseval frame, and the quickest recovery.
    level : int
    length : int
        Unlike in PyWavelets, it need not be a multiple of ``2**level``.

    Returns
    -------
    Frame
        With coefficients ``(level + 1, length)``: the approximation, then the details from coarse
        to fine.

    Raises
    ------
    MissingDependencyError
        Without PyWavelets.
    InputError
        If PyWavelets has no such discrete wavelet.

    References
    ----------
    G. P. Nason and B. W. Silverman, "The stationary wavelet transform and some statistical
    applications", in *Wavelets and Statistics*, Springer, 1995.
    """
    taps, origin = wavelet_taps(wavelet, checks.integer("level", level, high=MAX_LEVEL))
    return UndecimatedFrame(checks.integer("length", length), taps, origin)


def pywavelets() -> Any:
    try:
        import pywt
    except ImportError as error:
        raise MissingDependencyError(
            "wavelet frames need PyWavelets: python -m pip install PyWavelets"
        ) from error
    return pywt


def wavelet_taps(wavelet: Any, level: int) -> tuple[Array, int]:
    """Each band's response to an impulse, and the index of the impulse."""
    pywt = pywavelets()
    try:
        wavelet = wavelet if isinstance(wavelet, pywt.Wavelet) else pywt.Wavelet(wavelet)
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"wavelet is {wavelet!r}, which PyWavelets refuses: {error}") from error
    middle = wavelet.dec_len << level
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # that a biorthogonal wavelet is not tight
        impulse = np.eye(1, 2 * middle, middle)[0]
        taps = np.array(pywt.swt(impulse, wavelet, level, trim_approx=True, norm=True))
    first, last = np.flatnonzero(taps.any(axis=0))[[0, -1]].tolist()
    return taps[:, first : last + 1], middle - first
