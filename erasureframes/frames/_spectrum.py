"""How strongly a frame sees each frequency, measured with a probe.

The circulant matrix nearest to S is a good preconditioner wherever S is nearly a filter (Chan, "An
optimal circulant preconditioner for Toeplitz systems", 1988). It also shows a transform that misses
some frequencies, as most continuous wavelet and constant-Q transforms do.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.fft

from erasureframes._core.arrays import Array, probes
from erasureframes._core.krylov import inner
from erasureframes.frames._transform import Transform, frame_operator

_SHORTEST = 256  # samples; a shorter signal has too few frequencies to tell apart
_EVEN = 0.4  # a probe that S changes by less than this share needs no preconditioner
_FLOOR = 1e-4  # of the greatest gain: what is weaker is not made stronger
_MISSING = 9e-7  # of the greatest gain, which proves a condition number above the promised 1e3
_BETA = 20.0  # of a Kaiser window whose side lobes are under that


@dataclass(frozen=True)
class Spectrum:
    """The `gains` of S in the bins of an FFT of `size` samples, over the greatest."""

    size: int
    gains: Array

    @classmethod
    def of(cls, frame: Transform) -> Spectrum | None:
        """None if S treats all frequencies about alike."""
        if frame.length < _SHORTEST:
            return None
        probe = probes(1, frame.length).astype(frame._signal_dtype)
        image = frame_operator(frame, probe)
        frame._memo.setdefault("power", inner(probe, image) / inner(probe, probe))  # spares a probe
        if inner(probe, image) ** 2 >= (1 - _EVEN**2) * inner(probe, probe) * inner(image, image):
            return None
        from scipy.signal import welch  # slow to import

        segment = frame.length // 4
        frequencies, (given, found) = welch(
            np.concatenate([probe, image]),
            1.0,
            ("kaiser", _BETA),
            segment,
            7 * segment // 8,
            detrend=False,
            return_onesided=False,
        )
        gains = np.sqrt(found / given)
        # A hole at 0 Hz or at Nyquist can be narrower than those bins, so each gets a finer test.
        bump = np.kaiser(frame.length, _BETA) * np.stack(
            [np.ones(frame.length), (-1.0) ** np.arange(frame.length)]
        )
        seen = frame_operator(frame, bump.astype(frame._signal_dtype))
        for index, row, result in zip((0, segment // 2), bump, seen, strict=True):
            gains[index] = min(gains[index], max(inner(row, result) / inner(row, row), 0))
        size = scipy.fft.next_fast_len(frame.length, real=True)
        return cls(
            size, np.interp(scipy.fft.fftfreq(size), frequencies, gains / gains.max(), period=1)
        )

    @property
    def has_holes(self) -> bool:
        return bool(self.gains.min() < _MISSING)

    def divide(self, x: Array) -> Array:
        """Each row over the gains."""
        divisor, length = self.gains + _FLOOR, x.shape[1]
        if np.iscomplexobj(x):
            return np.asarray(scipy.fft.ifft(scipy.fft.fft(x, self.size) / divisor)[:, :length])
        spectra = scipy.fft.rfft(x, self.size) / divisor[: self.size // 2 + 1]
        return np.asarray(scipy.fft.irfft(spectra, self.size)[:, :length])
