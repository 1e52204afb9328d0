"""Recovering many short blocks that have all lost the same coefficients.

Let the orthonormal rows of H span what the analysis never gives, so ``H c = 0``. Then ``I - G`` of
the canonical dual is ``H_Eᵀ H_E``, and the paper's k×k system is the normal equations of
``H_E c_E = -H_R c_R``. Solving that by an SVD spares squaring its condition number, and gives one
reduced dual for all the blocks. What no choice of ``c_E`` can cancel of ``H_R c_R`` is the misfit.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from erasureframes._core.arrays import EPS, Array, Mask
from erasureframes.recovery._fit import Fit
from erasureframes.recovery._request import Outcome
from erasureframes.recovery._subspace import likeliest_in_subspace
from erasureframes.solvers import (
    SINGULAR,
    UNIFORM,
    allowed_error,
    least_peak,
    quantiser_errors,
    swamped,
    unseen_samples,
)

_NULL = 1e3 * EPS  # a singular value of H_E that is only rounding
_ROUNDING = 1e-9  # the misfit that is put down to rounding, relative to the largest coefficient
_TINY = 1e-290  # under this, coefficients lose digits to underflow

_GAIN = 30  # times the noise of a sample: up to this, a model of the audio has nothing to add
_IMPROVABLE = 1e-3  # of the peak; a model of the audio beats noise that is amplified further
_WEAK = 0.05  # under this relative singular value, a model of the audio knows better than the data


class _Errors(NamedTuple):
    """What the quantiser's noise does through one dual, for each ``(channel, sample)``."""

    largest: Array
    allowed: Array
    improvable: Mask
    flags: Mask


class BlockRecovery:
    """For a real analysis matrix of full rank. If `systematic`, its first rows are the identity.

    `rounding` is the relative error of the sender's analysis, if that is not in double precision.
    """

    def __init__(self, matrix: Array, systematic: bool, rounding: float = 0.0) -> None:
        (count, size), (u, values, vt) = matrix.shape, np.linalg.svd(matrix)
        self._matrix, self._top, self._checks = matrix, float(values[0]), u[:, size:].T
        self._samples = size if systematic else 0
        self._rounding = max(_ROUNDING, 100 * rounding)
        # With the dual [I | 0], a sample that arrives is put out as it is.
        self._dual = np.eye(size, count) if systematic else (vt.T / values) @ u[:, :size].T

    def run(
        self, c: Array, lost: Mask, noise: Array, fallback: str, past: Array, *, check: bool = False
    ) -> Outcome:
        """From ``(channels, count, blocks)``, zero where lost, to ``(channels, blocks, samples)``.

        `noise` is the quantiser's RMS error, ``(channels, count)``, and `past` has the samples
        before the first block.
        """
        flags, fit = np.zeros(len(self._dual), bool), None
        repair = fallback != "zero-fill" and lost[: self._samples or None].any()
        if repair or check:
            u, values, vt = np.linalg.svd(self._checks[:, lost], full_matrices=False)
            fit = self._fit(c, noise, u[:, values > _NULL]) if check else None
        if not repair:
            signals = c.swapaxes(1, 2) @ self._dual.T
            return Outcome(signals, flags, "matrix", fit, error=_bars(self._dual, noise))
        dual = self._reduced_dual(lost, u, values, vt)
        if dual is not None:
            signals = c.swapaxes(1, 2) @ dual.T
            errors = self._errors(dual, signals, noise, lost)
            if not (errors.flags.any() or (fallback == "conceal" and errors.improvable.any())):
                return Outcome(signals, flags, "matrix", fit, error=_bars(dual, noise))
        signals, flags, dual = self._past_the_limit(c, lost, noise, fallback == "conceal", past)
        return Outcome(signals, flags, "pinv", fit, error=_bars(dual, noise))

    def _fit(self, c: Array, noise: Array, cancelled: Array) -> Fit:
        """Judge ``H c``, less its part in the range of H_E, whose basis is `cancelled`.

        That is an orthogonal projection of a block's errors, so it cannot be longer than they are.
        """
        unit = np.abs(c).max(axis=(1, 2), initial=_TINY)[:, None]
        c = c * (1 / unit[..., None])
        syndromes = self._checks @ c
        if cancelled.size:
            syndromes -= cancelled @ (cancelled.T @ syndromes)
        misfits = np.einsum("ijk,ijk->ik", syndromes, syndromes)
        limits = UNIFORM * np.linalg.norm(noise / unit, axis=1) + self._rounding
        return Fit(
            float(np.hypot.reduce(np.sqrt(misfits.sum(axis=1)) * unit[:, 0])),
            float(np.hypot.reduce(np.sqrt(np.einsum("ijk,ijk->i", c, c)) * unit[:, 0])),
            bool((np.sqrt(misfits.max(axis=1)) <= limits).all()),
        )

    def _reduced_dual(self, lost: Mask, u: Array, values: Array, vt: Array) -> Array | None:
        """From the SVD of H_E."""
        if np.count_nonzero(lost) > len(self._checks) or values[-1] < SINGULAR:
            return None
        dual = (self._dual - self._dual[:, lost] @ (vt.T / values) @ (u.T @ self._checks)) * ~lost
        return dual if np.abs(dual).max() * self._top * SINGULAR < 1 else None

    def _errors(self, dual: Array, signals: Array, noise: Array, lost: Mask) -> _Errors:
        """Set the errors of the `signals` that this dual gave against the promise."""
        worst = noise.max(axis=1, keepdims=True)
        if not worst.any():
            none = np.zeros((len(noise), len(dual)))
            return _Errors(none, none, none > 0, np.zeros(len(dual), bool))
        deviation, largest = quantiser_errors(dual, noise)
        # Samples that are sent as they are may have no error at all with nothing lost.
        lossless = quantiser_errors(self._dual, noise)[0].max(axis=1, keepdims=True) * (
            not self._samples
        )
        loudest = np.abs(signals).max(axis=1)
        peak = least_peak(loudest, largest)
        largest[:, np.flatnonzero(~lost[: self._samples])] = 0  # no worse than with nothing lost
        improvable = deviation > np.maximum(_IMPROVABLE * peak, _GAIN * worst / self._top)
        allowed = np.broadcast_to(allowed_error(peak, lossless), largest.shape)
        return _Errors(
            largest, allowed, improvable, np.asarray(swamped(largest, peak, lossless).any(axis=0))
        )

    def _past_the_limit(
        self, c: Array, lost: Mask, noise: Array, conceal: bool, past: Array
    ) -> tuple[Array, Mask, Array]:
        """Each singular vector is known, known roughly, or not at all. Also gives the dual."""
        u, values, vt = np.linalg.svd(self._matrix * ~lost[:, None], full_matrices=False)
        seen = values > SINGULAR * self._top
        inverse = np.where(seen, 1 / np.where(seen, values, 1), 0)
        dual = (vt.T * inverse) @ u.T * ~lost
        arrived = np.flatnonzero(~lost[: self._samples])
        dual[arrived] = self._dual[arrived]
        signals = c.swapaxes(1, 2) @ dual.T
        unseen = unseen_samples(vt[~seen])
        unseen[arrived] = False
        errors = self._errors(dual, signals * ~unseen, noise, lost)
        flags, improvable = unseen | errors.flags, errors.improvable.any(axis=0) & conceal
        leeway = np.maximum(errors.largest, errors.allowed - errors.largest)
        for row, (signal, level) in enumerate(zip(signals, noise.max(axis=1), strict=True)):
            parts = c[row].T @ u * inverse  # along each singular vector
            weak = ~seen | ((values < _WEAK * self._top) & (level > 0))
            deviation = np.where(seen, level * inverse, np.inf)[weak]
            known, measured = parts[:, ~weak] @ vt[~weak], parts[:, weak]
            if conceal:
                estimate = likeliest_in_subspace(known, vt[weak], measured, deviation, past[row])
            else:
                spread = np.abs(known).mean() or 1.0
                estimate = known + measured / (1 + (deviation / spread) ** 2) @ vt[weak]
            # With few bits, even the strong directions may bring more noise than signal.
            sure = signal[:, ~flags] / (level or 1.0)
            if level and sure.any():
                noisy = np.square(inverse[~weak]) @ np.square(vt[~weak])
                estimate = estimate / (1 + noisy / np.square(sure).mean())
            # A sample that is not flagged takes the model's value only if the data allow it.
            agrees = np.abs(estimate - signal).max(axis=0) <= leeway[row]
            open_ = flags | (improvable & agrees)
            signal[:, open_] = estimate[:, open_]
        return signals, flags, dual


def _bars(dual: Array, noise: Array) -> Callable[[int], Array]:
    """The rows of the dual give the error exactly, as ``(channels, 1, samples)``, with no probe."""
    return lambda _: quantiser_errors(dual, noise)[0][:, None]
