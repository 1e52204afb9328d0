"""Powers of the frame operator S of any frame, through the structure that probes find in it."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import partial

import numpy as np
import scipy.fft

from erasureframes._core.arrays import Array, batches, probes
from erasureframes.errors import NotAFrameError, TooLargeError
from erasureframes.frames import Frame, frame_operator

# A structure is accepted if a probe obeys it to this, which is some 100 rounding errors of an FFT.
_TOLERANCE = 1e-13
# Eigenvalues come from S and not from its square root, so under this ratio they are rounding.
_SINGULAR = 1e-14
_MAX_ENTRIES = 1 << 23  # of all the polyphase blocks together: 128 MiB
_MAX_DEGREE = 20_000  # enough for a condition number of a million


class FrameOperator(ABC):
    """S in a form that gives its extreme eigenvalues and its powers."""

    @abstractmethod
    def bounds(self) -> tuple[float, float]:
        """The least and the greatest eigenvalue."""

    @abstractmethod
    def inverse_root(self, x: Array) -> Array:
        """``S^(-1/2)`` applied to each row."""

    @abstractmethod
    def diagonal(self, power: int) -> Array:
        """The diagonal of a power of S."""


def operator_of(frame: Frame) -> FrameOperator:
    """S as a multiplication, else as blocks if it commutes with a short shift, else as it is."""
    L, operator = frame.length, partial(frame_operator, frame)
    x = probes(1, L).astype(frame._signal_dtype)
    image = operator(x)

    def agree(first: Array, second: Array) -> bool:
        return bool(np.abs(first - second).max() <= _TOLERANCE * np.abs(image).max())

    weights = operator(np.ones_like(x))[0].real
    if agree(weights * x, image):
        return Multiplication(weights)
    for period in range(1, max(min(L, _MAX_ENTRIES // L), 1) + 1):
        if L % period == 0 and agree(operator(np.roll(x, period)), np.roll(image, period)):
            return Polyphase(frame, period)
    return Unstructured(frame)


def require_spanning(bounds: tuple[float, float]) -> None:
    """Refuse a system whose lower bound is zero, to rounding."""
    if not bounds[0] > _SINGULAR * bounds[1]:
        raise NotAFrameError(
            f"this system is no frame: its bounds are {bounds[0]:.3g} and {bounds[1]:.3g}, so it "
            "has no dual and no tight frame; use more bands or columns, or smaller hops"
        )


class Multiplication(FrameOperator):
    """A diagonal S: a tight frame, or windows that fit in their FFTs."""

    def __init__(self, weights: Array) -> None:
        self._weights = np.maximum(weights, 0)

    def bounds(self) -> tuple[float, float]:
        return float(self._weights.min()), float(self._weights.max())

    def inverse_root(self, x: Array) -> Array:
        return np.asarray(x / np.sqrt(self._weights))

    def diagonal(self, power: int) -> Array:
        return self._weights**power


class Polyphase(FrameOperator):
    """An S that commutes with a shift by `period`: an FFT over the periods leaves square blocks.

    References
    ----------
    H. Bölcskei, F. Hlawatsch and H. G. Feichtinger, "Frame-theoretic analysis of oversampled
    filter banks", IEEE Transactions on Signal Processing 46(12), 1998.
    """

    def __init__(self, frame: Frame, period: int) -> None:
        L = frame.length
        blocks = np.empty((L // period, period, period), np.complex128)
        for part in batches(period, max(frame._size, L)):
            impulses = np.eye(part.stop - part.start, L, part.start, frame._signal_dtype)
            blocks[..., part] = _phases(frame_operator(frame, impulses), period)
        values, self._vectors = np.linalg.eigh(blocks)
        self._values = np.maximum(values, 0)
        self._real = frame._field != "complex"

    def bounds(self) -> tuple[float, float]:
        return float(self._values.min()), float(self._values.max())

    def inverse_root(self, x: Array) -> Array:
        spectra = _phases(x, self._values.shape[1])
        spectra = (self._vectors.swapaxes(1, 2) @ spectra.conj()).conj()
        spectra = self._vectors @ (spectra / np.sqrt(self._values)[..., None])
        result = np.moveaxis(scipy.fft.ifft(spectra, axis=0), -1, 0).reshape(x.shape)
        return np.asarray(result.real if self._real else result)

    def diagonal(self, power: int) -> Array:
        entries = np.einsum("fij,fj->i", np.abs(self._vectors) ** 2, self._values**power)
        return np.tile(entries / len(self._values), len(self._values))


def _phases(x: Array, period: int) -> Array:
    """The spectra of each row's polyphase components, as ``(frequencies, period, rows)``."""
    components = x.reshape(len(x), x.shape[1] // period, period)
    return np.asarray(scipy.fft.fft(np.moveaxis(components, 0, -1), axis=0))


class Unstructured(FrameOperator):
    """Any S. Its inverse root is a Chebyshev polynomial in S, on the interval of the bounds."""

    def __init__(self, frame: Frame) -> None:
        self._frame = frame
        self._bounds = frame.bounds()

    def bounds(self) -> tuple[float, float]:
        return self._bounds

    def inverse_root(self, x: Array) -> Array:
        # Lanczos finds the bounds from inside, and the polynomial soars outside its interval.
        low, high = 0.9 * self._bounds[0], 1.01 * self._bounds[1]
        centre, radius = (high + low) / 2, (high - low) / 2
        degree = math.ceil(math.log(1e16) / math.acosh(centre / radius))
        if degree > _MAX_DEGREE:
            raise NotAFrameError(
                f"the frame's bounds are {high / low:.2g} times apart: too close to no frame for "
                "its tight frame to be found by iteration; use smaller hops"
            )
        nodes = centre + radius * np.cos(np.pi * (np.arange(degree) + 0.5) / degree)
        weights = scipy.fft.dct(nodes**-0.5) / degree
        x = x.astype(self._frame._signal_dtype)

        def mapped(v: Array) -> Array:
            return np.asarray((frame_operator(self._frame, v) - centre * v) / radius)

        last = before = np.zeros_like(x)
        for weight in weights[:0:-1]:  # Clenshaw's recurrence
            last, before = weight * x + 2 * mapped(last) - before, last
        return np.asarray(weights[0] / 2 * x + mapped(last) - before)

    def diagonal(self, power: int) -> Array:
        raise TooLargeError(
            f"the diagonal of this frame operator needs a transform for each of its "
            f"{self._frame.length:,} samples, and the limit is {math.isqrt(_MAX_ENTRIES):,}"
        )


class TightFrame(Frame):
    """The vectors ``S^(-1/2) x_n`` of a frame."""

    def __init__(self, frame: Frame, operator: FrameOperator) -> None:
        super().__init__(frame.length, frame.coef_shape, frame._field)
        self._weights = frame._weights
        self._frame, self._operator = frame, operator

    def analyse_rows(self, x: Array) -> Array:
        return self._frame.analyse_rows(self._operator.inverse_root(x))

    def synthesise_rows(self, c: Array) -> Array:
        return self._operator.inverse_root(self._frame.synthesise_rows(c))

    def times(self) -> Array | None:
        return self._frame.times()

    def find_dual(self) -> Frame:
        return self

    def find_bounds(self) -> tuple[float, float]:
        return 1.0, 1.0
