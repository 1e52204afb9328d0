"""PyWavelets' stationary wavelet transform."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from erasureframes._core import checks
from erasureframes._core.arrays import Array, Mask
from erasureframes.errors import InputError, MissingDependencyError
from erasureframes.filterbank import UndecimatedFrame
from erasureframes.frames import Frame, PartedFrame

MAX_LEVEL = 16  # its filters are then some hundred thousand samples long


def from_pywt(
    wavelet: Any, level: int, length: int, *, norm: bool = True, trim_approx: bool = True
) -> Frame:
    """The frame of ``np.array(pywt.swt(x, wavelet, level, norm=norm, trim_approx=trim_approx))``.

    Parameters
    ----------
    wavelet : str or pywt.Wavelet
        An orthogonal one gives a Parseval frame, and the quickest recovery.
    level : int
    length : int
        Unlike in PyWavelets, it need not be a multiple of ``2**level``.
    norm, trim_approx : bool
        As in `pywt.swt`, where both are False by default. At level 1, a wrong `norm` only scales
        the signal by √2, which `recover` cannot detect.

    Returns
    -------
    Frame
        With `trim_approx`, its coefficients are ``(level + 1, length)``: the approximation, then
        the details from coarse to fine. Without it they are ``(level, 2, length)``: a pair of
        approximation and detail for each level, from coarse to fine. Its `synthesis` weights the
        bands so that the frame operator of an orthogonal wavelet is the identity.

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
    call = _Call(checks.integer("level", level, high=MAX_LEVEL), bool(norm), bool(trim_approx))
    taps, origin = wavelet_taps(wavelet, call.level, call.trim_approx)
    length = checks.integer("length", length)
    if call.norm and call.trim_approx:
        return _NormalisedSwt(length, taps, origin, call)
    return _RescaledSwt(UndecimatedFrame(length, taps * call.shares() ** 0.5, origin), call)


@dataclass(frozen=True)
class _Call:
    """The arguments of `pywt.swt` that decide which bands there are, and their scale."""

    level: int
    norm: bool
    trim_approx: bool

    @property
    def bands(self) -> tuple[int, ...]:
        return (self.level + 1,) if self.trim_approx else (self.level, 2)

    def gains(self) -> Array:
        """Each band over the same band with ``norm=True``: without it, √2 for each level."""
        levels = np.arange(self.level, 0, -1)
        levels = np.r_[self.level, levels] if self.trim_approx else levels.repeat(2)
        return np.asarray((1.0 if self.norm else 2.0) ** (levels / 2)).reshape(*self.bands, 1)

    def shares(self) -> Array:
        """A column of weights for the normalised bands that makes an orthogonal wavelet Parseval.

        The approximation of level j and the details of levels 1 to j form a Parseval frame. The
        pairs hold one such frame for each j, and these weights take their mean.
        """
        if self.trim_approx:
            return np.ones((self.level + 1, 1))
        counts = np.column_stack([np.ones(self.level), np.arange(1, self.level + 1)])
        return counts.reshape(-1, 1) / self.level


class _Swt(PartedFrame):
    """What a frame of `pywt.swt` says about coefficients that do not fit it."""

    _call: _Call

    def _settings(self, batch: tuple[int, ...] = ()) -> str:
        call = self._call
        text = (
            "Give from_pywt the same wavelet and options as pywt.swt: this frame has "
            f"level={call.level}, norm={call.norm} and trim_approx={call.trim_approx}, and "
            "pywt.swt's defaults are norm=False and trim_approx=False"
        )
        if checks.stray_axis(batch + self.coef_shape, self.coef_shape) == -2:
            text += ". If axis -2 is the audio channel, use np.moveaxis(array, -2, 0)"
        return text

    def _conventions(self, misfit: float) -> Iterator[tuple[str, Array]]:
        other = replace(self._call, norm=not self._call.norm)
        remedy = f"pass norm={other.norm} and trim_approx={other.trim_approx} to from_pywt"
        yield f"They fit another scaling of the bands: {remedy}", self._call.gains() / other.gains()


class _NormalisedSwt(_Swt, UndecimatedFrame):
    def __init__(self, length: int, taps: Array, origin: int, call: _Call) -> None:
        super().__init__(length, taps, origin)
        self._call = call


class _RescaledSwt(_Swt):
    """A well-conditioned filter bank, which the solvers work on, in the units of `pywt.swt`.

    The weights undo the gains, so the frame operator is the same.
    """

    def __init__(self, bank: Frame, call: _Call) -> None:
        super().__init__(bank.length, [(bank.length,)] * bank.coef_shape[0], "real")
        self._bank, self._call, self._coef_shape = bank, call, (*call.bands, bank.length)
        self._gains = call.gains() / call.shares().reshape(*call.bands, 1) ** 0.5
        self._weights = self._gains**-2

    @property
    def redundancy(self) -> float:
        return self._bank.redundancy

    def analyse_rows(self, x: Array) -> Array:
        return np.asarray(self._bank.analyse_rows(x).reshape(-1, *self.coef_shape) * self._gains)

    def synthesise_rows(self, c: Array) -> Array:
        return self._bank.synthesise_rows(self._bank_coefficients(c))

    def find_dual(self) -> Frame:
        return _RescaledSwt(self._bank.dual(), self._call)

    def find_bounds(self) -> tuple[float, float]:
        return self._bank.bounds()

    def times(self) -> Array:
        return np.array(np.arange(self.length), ndmin=len(self.coef_shape))

    @property
    def _support(self) -> int:
        return self._bank._support

    def _plain(self) -> tuple[Frame, Callable[[Array], Array], Callable[[Mask], Mask]]:
        return self._bank, self._bank_coefficients, self._bank_order

    def _bank_coefficients(self, c: Array) -> Array:
        with np.errstate(invalid="ignore"):  # a lost slot may hold anything
            return self._bank_order(c / self._gains)

    def _bank_order(self, values: Array) -> Array:
        return values.reshape(values.shape[: -len(self.coef_shape)] + self._bank.coef_shape)


def pywavelets() -> Any:
    try:
        import pywt
    except ImportError as error:
        raise MissingDependencyError(
            "wavelet frames need PyWavelets: python -m pip install PyWavelets"
        ) from error
    return pywt


def wavelet_taps(wavelet: Any, level: int, trim_approx: bool = True) -> tuple[Array, int]:
    """Each normalised band's response to an impulse, and the index of the impulse."""
    pywt = pywavelets()
    try:
        wavelet = wavelet if isinstance(wavelet, pywt.Wavelet) else pywt.Wavelet(wavelet)
    except (AttributeError, TypeError, ValueError) as error:
        raise InputError(f"wavelet is {wavelet!r}, which PyWavelets refuses: {error}") from error
    middle = wavelet.dec_len << level
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # that a biorthogonal wavelet is not tight
        impulse = np.eye(1, 2 * middle, middle)[0]
        bands = pywt.swt(impulse, wavelet, level, trim_approx=trim_approx, norm=True)
    taps = np.reshape(bands, (-1, len(impulse)))
    first, last = np.flatnonzero(taps.any(axis=0))[[0, -1]].tolist()
    return taps[:, first : last + 1], middle - first
