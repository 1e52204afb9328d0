"""SciPy's ShortTimeFFT."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any

import numpy as np

from erasureframes.adapters._rearranged import BinLayout, Rearranged
from erasureframes.errors import InputError
from erasureframes.frames import Frame
from erasureframes.gabor import (
    GaborFrame,
    Lattice,
    checked_sizes,
    require_cover,
    touching_columns,
    window_values,
)

if TYPE_CHECKING:
    from scipy.signal import ShortTimeFFT


def from_scipy(sft: ShortTimeFFT[Any], length: int) -> Frame:
    """The frame of ``sft.stft(x)`` for signals of `length` samples.

    It holds for every ``fft_mode``, ``scale_to`` and ``phase_shift``, and for `stft`'s own
    defaults: every column, and zero padding. Later changes to `sft` do not reach the frame.

    Returns
    -------
    Frame

    Raises
    ------
    NotAFrameError
        If the window and the hop leave samples uncovered.

    See Also
    --------
    from_stft : For other paddings, and for `scipy.signal.stft`.

    Examples
    --------
    >>> from scipy.signal import ShortTimeFFT
    >>> sft = ShortTimeFFT.from_window("hann", fs=8000, nperseg=256, noverlap=192)
    >>> x = np.cos(np.arange(2000))
    >>> np.allclose(from_scipy(sft, len(x)).analysis(x), sft.stft(x))
    True
    """
    from scipy.signal import ShortTimeFFT

    if not isinstance(sft, ShortTimeFFT):
        raise InputError(
            f"sft is of type {type(sft).__name__}, expected a scipy.signal.ShortTimeFFT"
        )
    length, hop, n_fft = checked_sizes(length, sft.hop, sft.mfft)
    real = sft.onesided_fft
    window = window_values(sft.win, sft.m_num, real=real)
    require_cover(window, hop, n_fft)
    first, columns = touching_columns(window, hop, length)
    with suppress(ValueError):  # SciPy refuses a signal that is shorter than half the window
        first, columns = sft.p_min, sft.p_max(length) - sft.p_min
    shift = 0 if sft.phase_shift is None else -((sft.phase_shift + sft.m_num_mid) % sft.m_num)
    lattice = Lattice(window, hop, n_fft, real, length, columns, sft.m_num_mid - first * hop, shift)
    frame = GaborFrame._on(lattice)
    if sft.fft_mode == "centered":
        return Rearranged(
            frame, BinLayout(n_fft, np.fft.fftshift(np.arange(n_fft)), np.ones((1, 1)))
        )
    if sft.fft_mode == "onesided2X":
        gains = np.asarray(frame._weights) ** (0.5 if sft.scaling == "psd" else 1.0)
        return Rearranged(frame, BinLayout(len(gains), np.arange(len(gains)), gains))
    return frame
