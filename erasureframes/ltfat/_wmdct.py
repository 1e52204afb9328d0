"""The type "wmdct": the windowed MDCT, in the form of a Wilson basis."""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np

from erasureframes._core.arrays import Array
from erasureframes.errors import InputError
from erasureframes.frames import Frame
from erasureframes.gabor import MAX_N_FFT
from erasureframes.ltfat._arguments import whole
from erasureframes.ltfat._gabor import Windowed, periodic_gabor
from erasureframes.ltfat._system import Columns
from erasureframes.ltfat._zak import canonical_window, gabor_bounds, on_circle


class WmdctFrame(Frame):
    """``c[m, n] = √2 Σ_t x[t] g[t - nM] cos(π (m + 1/2) t / M ± π/4)``, with + where m + n is even.

    These are real parts of a Gabor transform with hop M and 2M channels, of the signal moved down
    by half a channel. For a real, even window the two have the same bounds and dual window, up to
    a factor of 2.

    References
    ----------
    H. Bölcskei and F. Hlawatsch, "Oversampled cosine modulated filter banks with perfect
    reconstruction", IEEE Transactions on Circuits and Systems II 45(8), 1998.
    """

    def __init__(self, window: Array, M: int, L: int) -> None:
        super().__init__(L, (M, L // M), "real")
        self._window, self._M = window, M
        self._gabor = periodic_gabor(window, M, 2 * M, L, real=False, drift=M)

    @cached_property
    def _half_channel(self) -> Array:
        return np.resize(np.exp(-0.5j * np.pi / self._M * np.arange(4 * self._M)), self.length)

    @cached_property
    def _phases(self) -> Array:
        bins, columns = np.ogrid[: self._M, : self.coef_shape[1]]
        return np.where((bins + columns) % 2, 1 + 1j, 1 - 1j)

    def analyse_rows(self, x: Array) -> Array:
        spectra = self._gabor.analyse_rows(x * self._half_channel)
        return np.array((spectra[:, : self._M] * self._phases).real)

    def synthesise_rows(self, c: Array) -> Array:
        spectra = np.zeros((len(c), *self._gabor.coef_shape), np.complex128)
        spectra[:, : self._M] = c * self._phases.conj()
        return np.array((self._gabor.synthesise_rows(spectra) * self._half_channel.conj()).real)

    def times(self) -> Array:
        return np.arange(0, self.length, self._M)[None]

    def find_dual(self) -> Frame:
        M, L = self._M, self.length
        return WmdctFrame(2 * canonical_window(self._window, M, 2 * M, L, -1.0), M, L)

    def find_bounds(self) -> tuple[float, float]:
        lower, upper = gabor_bounds(self._window, self._M, 2 * self._M, self.length)
        return lower / 2, upper / 2


class Wmdct(Windowed):
    gain = 0.5

    def __init__(self, kind: str, g: Any, M: int) -> None:
        M = whole("M", M, high=MAX_N_FFT // 2)
        super().__init__(kind, g, M, 2 * M, M)

    def build(self, L: int) -> Frame:
        g = on_circle(self.window(L), L)
        # The allowance is for the rounding in a computed dual or tight window.
        if np.iscomplexobj(g) or np.abs(g[1:] - g[:0:-1]).max() > 1e-10 * np.abs(g).max():
            raise InputError(
                "'wmdct' needs a real window with g[t] == g[-t], which peaks at index 0 and, if "
                "its length is even, is 0 in its middle; basis('mdct', ...) takes the windows "
                "that are symmetric about a half sample"
            )
        return super().build(L)

    def with_window(self, window: Array, L: int) -> Frame:
        return WmdctFrame(window, self.a, L)

    def tiling(self, L: int) -> Columns:
        times = np.arange(0, L, self.a)
        return Columns(times, np.full(len(times), self.M), two_sided=False, first=0.5)
