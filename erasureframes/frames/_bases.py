"""Orthonormal bases with fast transforms, to make unions of."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Iterator
from functools import cached_property, partial
from typing import Any, Literal

import numpy as np
import scipy.fft

from erasureframes._core import checks
from erasureframes._core.arrays import Array, Mask, ceil_div, frozen
from erasureframes.errors import InputError
from erasureframes.frames._base import Frame
from erasureframes.frames._reduced import Reduced
from erasureframes.frames._structures import Column


def basis(
    name: Literal["identity", "dft", "dct", "dst", "mdct"], length: int, **options: Any
) -> Frame:
    """An orthonormal basis. Alone it survives no loss: see `union`.

    Parameters
    ----------
    name : {"identity", "dft", "dct", "dst", "mdct"}
    length : int
    **options
        - "dft": ``real=True`` is for real signals, with the bins from 0 to Nyquist.
        - "dct", "dst": ``type``, from 1 to 4 as in `scipy.fft`; the default is 2.
        - "mdct": ``hop`` (256), and a ``window`` of ``2 * hop`` samples: "sine" (the default),
          "vorbis", ``("kaiser_bessel_derived", beta)`` or an array. The coefficients are
          ``(hop, columns)``. The signal is padded with zeros to whole hops, and wraps round.

    Returns
    -------
    Frame

    Raises
    ------
    InputError
        If the name or an option is unknown, or the window gives no basis.

    References
    ----------
    J. P. Princen, A. W. Johnson and A. B. Bradley, "Subband/transform coding using filter bank
    designs based on time domain aliasing cancellation", ICASSP, 1987.

    Examples
    --------
    >>> basis("dct", 4).analysis([1, 1, 1, 1]).round(12)
    array([2., 0., 0., 0.])
    """
    checks.choice("name", name, _BASES)
    known = list(inspect.signature(_BASES[name]).parameters)[1:]
    if unknown := [option for option in options if option not in known]:
        raise InputError(f"{name!r} has no option {unknown[0]}; it takes {known or 'none'}")
    return _BASES[name](checks.integer("length", length), **options)


class ParsevalFrame(Frame):
    """A frame that is its own dual."""

    def find_dual(self) -> Frame:
        return self

    def find_bounds(self) -> tuple[float, float]:
        return 1.0, 1.0


class _Identity(ParsevalFrame):
    def __init__(self, length: int) -> None:
        super().__init__(length, (length,), "real")

    def analyse_rows(self, x: Array) -> Array:
        return x.copy()

    def synthesise_rows(self, c: Array) -> Array:
        return c.copy()

    def times(self) -> Array:
        return np.arange(self.length)

    def _reduced(self, lost: Mask) -> Reduced[Frame]:
        return _ReducedIdentity(self, lost)


class _ReducedIdentity(Reduced[Frame]):
    @cached_property
    def painless(self) -> tuple[Array, Mask]:
        return 1.0 * ~self.lost, np.zeros_like(self.lost)


class FourierFrame(ParsevalFrame):
    """The unitary DFT of the signal padded to `n_fft` samples; if `real`, its first half."""

    def __init__(self, length: int, n_fft: int, *, real: bool) -> None:
        bins = n_fft // 2 + 1 if real else n_fft
        super().__init__(length, (bins,), "mixed" if real else "complex")
        if real:
            self._weights = np.where(2 * np.arange(bins) % n_fft, 2.0, 1.0)
        self._n_fft, self._real = n_fft, real

    def analyse_rows(self, x: Array) -> Array:
        transform = scipy.fft.rfft if self._real else scipy.fft.fft
        return np.asarray(transform(x, self._n_fft, norm="ortho"))

    def synthesise_rows(self, c: Array) -> Array:
        transform = scipy.fft.irfft if self._real else scipy.fft.ifft
        return np.asarray(transform(c, self._n_fft, norm="ortho")[:, : self.length])


def _dft(length: int, real: bool = False) -> Frame:
    return FourierFrame(length, length, real=bool(real))


class _Trigonometric(ParsevalFrame):
    def __init__(self, name: str, length: int, type: int = 2) -> None:
        super().__init__(length, (length,), "real")
        if type not in (1, 2, 3, 4):
            raise InputError(f"type is {type!r}, expected 1, 2, 3 or 4")
        self._name, self._type = name, int(type) if length > 1 else 2  # one sample has one basis

    def analyse_rows(self, x: Array) -> Array:
        return np.asarray(getattr(scipy.fft, self._name)(x, self._type, norm="ortho"))

    def synthesise_rows(self, c: Array) -> Array:
        return np.asarray(getattr(scipy.fft, "i" + self._name)(c, self._type, norm="ortho"))


class _Mdct(ParsevalFrame):
    """``c[m, n] = √(2/M) Σ_t x[(n - 1) M + t] w[t] cos(π (t + 1/2 + M/2) (m + 1/2) / M)``.

    Folding each windowed stretch of 2M samples to M leaves a DCT of type 4.
    """

    def __init__(self, length: int, hop: int = 256, window: Any = "sine") -> None:
        hop = checks.integer("hop", hop, 2, 1 << 24)
        if hop % 2:
            raise InputError(f"hop is {hop}, expected an even number")
        super().__init__(length, (hop, ceil_div(length, hop)), "real")
        self._hop, self._window = hop, _mdct_window(window, hop)

    def analyse_rows(self, x: Array) -> Array:
        hop, columns = self.coef_shape
        blocks = np.pad(x, ((0, 0), (0, hop * columns - self.length))).reshape(len(x), columns, hop)
        rising, falling = np.roll(blocks, 1, 1) * self._window[:hop], blocks * self._window[hop:]
        half = hop // 2
        first = -(falling + falling[..., ::-1])[..., half:]
        second = (rising - rising[..., ::-1])[..., :half]
        folded = np.concatenate([first, second], axis=-1)
        return np.asarray(scipy.fft.dct(folded, 4, norm="ortho", overwrite_x=True)).swapaxes(1, 2)

    def synthesise_rows(self, c: Array) -> Array:
        hop, columns = self.coef_shape
        first, second = np.split(scipy.fft.idct(c.swapaxes(1, 2), 4, norm="ortho"), 2, axis=-1)
        rising = np.concatenate([second, -second[..., ::-1]], axis=-1) * self._window[:hop]
        falling = np.concatenate([first[..., ::-1], first], axis=-1) * self._window[hop:]
        blocks = np.roll(rising, -1, 1) - falling
        return np.asarray(blocks.reshape(len(c), hop * columns)[:, : self.length])

    def times(self) -> Array:
        return self._hop * np.arange(self.coef_shape[1])[None]

    def _reduced(self, lost: Mask) -> Reduced[Frame]:
        return _ReducedMdct(self, lost)


class _ReducedMdct(Reduced[_Mdct]):
    @cached_property
    def painless(self) -> tuple[Array, Mask]:
        return np.ones(self.length), self.lost

    def columns(self, chosen: Mask) -> Iterator[Column]:
        (hop, columns), taps = self.frame.coef_shape, np.arange(2 * self.frame._hop)
        cosines = np.sqrt(2 / hop) * np.cos(np.pi * np.arange(8 * hop) / (4 * hop))

        def rows(bins: Array, taps: Array) -> Array:
            turns = np.outer(2 * bins + 1, 2 * taps + 1 + hop) % (8 * hop)
            return np.asarray(cosines[turns] * self.frame._window[taps])

        for column in np.flatnonzero(chosen.any(axis=0)):
            bins, samples = (
                np.flatnonzero(chosen[:, column]),
                (taps + (column - 1) * hop) % self.frame._size,
            )
            seen = samples < self.length
            yield Column(bins * columns + column, samples[seen], partial(rows, bins, taps[seen]))


def _mdct_window(window: Any, hop: int) -> Array:
    sine = np.sin(np.pi * (np.arange(2 * hop) + 0.5) / (2 * hop))
    if isinstance(window, str):
        checks.choice("window", window, ("sine", "vorbis"))
        return frozen(sine if window == "sine" else np.sin(np.pi / 2 * sine**2))
    if isinstance(window, tuple) and len(window) == 2 and isinstance(window[0], str):
        from scipy.signal.windows import kaiser_bessel_derived  # slow to import

        checks.choice("window", window[0], ("kaiser_bessel_derived", "kbd"))
        window = kaiser_bessel_derived(2 * hop, checks.number("beta", window[1], high=500))
    values = checks.as_array("window", window)
    if values.shape != sine.shape or np.iscomplexobj(values):
        raise InputError(f"window has shape {values.shape}, expected {2 * hop} real samples")
    defects = values - values[::-1], values[:hop] ** 2 + values[hop:] ** 2 - 1
    if not all(np.abs(defect).max() < 1e-13 for defect in defects):
        raise InputError(
            "the window gives no basis: it must be symmetric, with w[t]² + w[t + hop]² = 1 in "
            "double precision"
        )
    return frozen(values.astype(np.float64))


_BASES: dict[str, Callable[..., Frame]] = {
    "identity": _Identity,
    "dft": _dft,
    "dct": partial(_Trigonometric, "dct"),
    "dst": partial(_Trigonometric, "dst"),
    "mdct": _Mdct,
}
