"""The frame operator of a periodic Gabor system, factorised by the Zak transform.

With ``a / M = p / q`` in lowest terms, the operator splits into p×p blocks ``M G Gᴴ``, where the
p×q matrices G hold the window's Zak transform. Their singular values give the bounds, the dual
window and the tight window, in a time that is about linear in L.

References
----------
M. Zibulski and Y. Y. Zeevi, "Analysis of multiwindow Gabor-type schemes by frame methods",
Applied and Computational Harmonic Analysis 4(2), 1997.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.fft

from erasureframes._core.arrays import EPS, Array
from erasureframes.errors import NotAFrameError
from erasureframes.gabor import SINGULAR, cover, require_cover


def on_circle(window: Array, L: int) -> Array:
    """A window that peaks in its middle, wrapped round L samples with its peak at index 0."""
    circle = np.zeros(L, window.dtype)
    np.add.at(circle, (np.arange(len(window)) - len(window) // 2) % L, window)
    return circle


def gabor_bounds(window: Array, a: int, M: int, L: int) -> tuple[float, float]:
    """The least and the greatest eigenvalue of the frame operator."""
    if len(window) <= M:
        eigenvalues = M * cover(window, a)
    else:
        eigenvalues = M * np.linalg.svd(_blocks(window, a, M, L)[0], compute_uv=False) ** 2
    return float(eigenvalues.min()) if a <= M else 0.0, float(eigenvalues.max())


def require_gabor_frame(window: Array, a: int, M: int, L: int) -> float:
    """Refuse a system that is no frame, and return the ratio of its bounds."""
    require_cover(window, a, M)
    lower, upper = gabor_bounds(window, a, M, L)
    if not lower > SINGULAR * upper:
        raise NotAFrameError(
            f"this window with a = {a} and M = {M} is no frame for {L} samples; "
            "use a smaller a or a larger M"
        )
    return upper / lower


def canonical_window(window: Array, a: int, M: int, L: int, exponent: float) -> Array:
    """``S^exponent g``: the dual window for -1, and the tight one for -1/2."""
    condition = require_gabor_frame(window, a, M, L)
    if len(window) <= M:
        return np.asarray(window * np.resize(M * cover(window, a), len(window)) ** exponent)
    blocks, samples = _blocks(window, a, M, L)
    left, values, right = np.linalg.svd(blocks, full_matrices=False)
    values *= (M * values**2) ** exponent
    result = np.empty(L, np.complex128)
    result[samples] = scipy.fft.ifft(left * values[..., None, :] @ right, axis=0)
    # Tails of rounding error would make the window as long as the signal, and the transform slow.
    size = np.abs(result)
    result[size < 2 * EPS * math.sqrt(condition) * size.max()] = 0
    return np.fft.fftshift(result if np.iscomplexobj(window) else result.real)


def _blocks(window: Array, a: int, M: int, L: int) -> tuple[Array, Array]:
    """The matrices G, and the sample that stood in each entry before the FFT."""
    common, period = math.gcd(a, M), math.lcm(a, M)
    turn, residue, row, column = np.ogrid[: L // period, :common, : a // common, : M // common]
    samples = (turn * period + residue + row * M - column * a) % L
    return scipy.fft.fft(on_circle(window, L)[samples], axis=0), samples
