"""Regularisation for noisy coefficients.

The plain inverse amplifies noise where little was kept. With noise of power σ² on a coefficient
and a white signal of local power p, the best linear estimate solves ``(S + λ) h = b`` with
``λ = σ² / p``. Audio is not white: where the lost coefficients are quieter than the rest, with
power v, taking them for zero is itself a good estimate h0. A further ridge pulls towards it::

    (S + μ) h = b + (μ - λ) h0,    μ = max(λ, σ² / v)
"""

from __future__ import annotations

import math

import numpy as np

from erasureframes._core.arrays import Array, Mask, energy, peaks
from erasureframes.errors import NotAFrameError
from erasureframes.frames import Frame
from erasureframes.recovery._fit import white_coefficients
from erasureframes.solvers import Solver

_LEAST_SIGNAL = 0.05  # the share of the noise's power that the signal is always taken to have
_STEPS = 200
# A few coefficients hold most of a tonal signal. One weak direction among those would cost more
# than the ridge gains, so p is raised by their kurtosis over a Gaussian's, up to this factor.
_MOST_COLOUR = 10.0
# The verdict is on the unbiased solution. A ridge may move a sample that is not flagged by this
# share of the peak, or by so many times the noise of a sample, which leaves the promise intact.
_SHRINKAGE, _NOISE_LEVELS = 0.02, 10.0
# Zero-filling is far behind once the lost coefficients are so many times as strong as the most
# that the noise can be amplified to.
_LOUD = 10.0


class Noise:
    """The power of each row's received coefficients, and of their noise, around each sample."""

    def __init__(self, frame: Frame, c: Array, lost: Mask, levels: Array) -> None:
        self._frame, self._lost, self._levels = frame, lost, levels
        self._vector_power = frame._vector_power(lost)
        self._received, self._noise, self._highest, self._colour = [], [], [], []
        #: The highest noise level over the signal's highest local RMS, in the worst row.
        self.relative = 0.0
        count, size = float(frame._spread(~lost).max()), np.count_nonzero(~lost)
        for row, level in zip(c, levels, strict=True):
            kept, noise = np.where(lost, 0, np.abs(row)), np.where(lost, 0, level)
            self._highest.append(highest := float(noise.max()))
            unit = max(kept.max(), highest) or 1.0
            power = np.square(kept / unit)
            self._received.append(frame._spread(power))
            kurtosis = size * energy(power) / (float(power.sum()) ** 2 or 1.0)
            self._colour.append(min(max(kurtosis / 3, 1.0), _MOST_COLOUR))
            self._noise.append(frame._spread(np.square(noise / unit)))
            if worst := count * (highest / unit) ** 2:
                ratio = worst / (worst + float(self._received[-1].max()))
                self.relative = max(self.relative, math.sqrt(ratio))

    def _ridge(self, row: int) -> Array | float:
        """λ for one row: for each sample if the frame is local in time."""
        noise, received = self._noise[row], self._received[row]
        signal = np.maximum(received - noise, _LEAST_SIGNAL * noise)
        ridge = self._vector_power * noise / np.where(signal > 0, signal, 1)
        return ridge if ridge.ndim else float(ridge)

    def regularise(
        self, solver: Solver, row: int, c: Array, x: Array, flags: Mask
    ) -> tuple[Array, Array | float]:
        """The best linear estimate for one row of coefficients, from its solution x.

        Also returns the eigenvalue of S below which the noise outweighs the signal.
        """
        white, scale = self._ridge(row), solver._scale
        if not np.any(white):
            return x, 0.0
        ridge, filled, quiet = white, x, 0.0
        if not solver.is_diagonal:  # else each sample stands alone, and its local power says all
            ridge = white / self._colour[row]
            filled, quiet = self._zero_filled(solver, row, c, x, flags)
        total = np.maximum(ridge, quiet * scale) if quiet else ridge
        pull = (total - ridge) * filled / (1 + ridge / scale)
        # A solver's own ridge may be too small to keep the noise out of the flagged samples.
        trusted = ~flags | (total <= solver.tolerance.weakest * scale)
        start = np.where(trusted, x, filled)
        inverse = solver.regularised(total, 1e-2 * solver.tolerance.error, _STEPS)
        change = start - x + inverse(solver.residual(c, start) - total * start + pull)
        peak = float(np.abs(x[:, ~flags]).max(initial=0))
        limit = max(_SHRINKAGE * peak, _NOISE_LEVELS * self._highest[row] / math.sqrt(scale))
        excess = np.maximum(np.abs(change) / limit, 1)
        return x + change / np.where(flags, 1, excess), np.maximum(white, total)

    def _zero_filled(
        self, solver: Solver, row: int, c: Array, x: Array, flags: Mask
    ) -> tuple[Array, float]:
        """h0, and ``σ² / v``: zero where that is too small to matter.

        What least squares would add to h0 comes from the lost coefficients and from the noise.
        White noise in place of each shows how much, and so gives v by the method of moments.
        """
        frame, lost, level = self._frame, self._lost, self._highest[row]
        if not lost.any():
            return x, 0.0
        try:
            dual = frame.dual()
        except NotAFrameError:
            return x * ~flags, 0.0
        filled = dual._synthesise_kept(c, lost)
        power = float(np.square(self._levels[row][~lost] / level).mean())
        amplified = power * np.count_nonzero(lost) / (solver.tolerance.weakest * solver._scale)
        if not flags[solver.wanted].any() and energy((x - filled) / level) > _LOUD * amplified:
            return filled, 0.0
        white = white_coefficients(frame)
        noise, unit = white * (self._levels[row] / level), float(peaks(filled)[0, 0]) + level
        from_noise = solver.residual(noise, dual._synthesise_kept(noise, lost))
        from_lost = solver.operator(dual._synthesise_kept(white, ~lost))
        seen = len(white) * energy(solver.residual(c, filled) / unit)
        signal = seen - energy(from_noise) * (level / unit) ** 2
        expected = energy(from_lost) * power * (level / unit) ** 2
        return filled, float(expected / max(signal, _LEAST_SIGNAL * expected, 1e-300))
