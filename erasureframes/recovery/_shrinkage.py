"""Regularisation for noisy coefficients.

The plain inverse amplifies noise where little was kept. With noise of power σ² on a coefficient
and a white signal of local power p, the best linear estimate solves ``(S + λ) h = b`` with
``λ = σ² / p``. Audio is not white: where the lost coefficients are quieter than the rest, with
power v, taking them for zero is itself a good estimate h0. A further ridge pulls towards it::

    (S + μ) h = b + (μ - λ) h0,    μ = max(λ, σ² / v)
"""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.special import chdtri

from erasureframes._core.arrays import Array, Mask, energy, peaks
from erasureframes.errors import NotAFrameError
from erasureframes.frames import Frame
from erasureframes.recovery._error_bars import peak_of, power
from erasureframes.recovery._fit import white_coefficients
from erasureframes.recovery._noise import Noise
from erasureframes.recovery._weights import Weighted, drowned
from erasureframes.solvers import Solver, allowed_error

_LEAST_SIGNAL = 0.05  # the share of the noise's power that the signal is always taken to have
_STEPS = 200
# A few coefficients hold most of a tonal signal. One weak direction among those would cost more
# than the ridge gains, so p is raised by their kurtosis over a Gaussian's, up to this factor.
_MOST_COLOUR = 10.0
# The verdict is on the unbiased solution. A ridge may move a sample that is not flagged by this
# share of what the promise allows.
_SHRINKAGE = 0.2
_CHANCE = 1e-6  # that noise alone passes for a signal
_CEILING = 1.25  # times a rough estimate of the peak: a quantiser's spikes are cut off there
# Zero-filling is far behind once the lost coefficients are so many times as strong as the most
# that the noise can be amplified to.
_LOUD = 10.0
_WILD = 3.0  # times the peak that a tight frame's dual would give: zero-filling is then no guide
_SMOOTHING = 2048  # samples over which the bias is estimated


class Shrinkage:
    """The best linear estimate for one row of coefficients c, from its least-squares signal x.

    Attributes
    ----------
    change : ndarray, shape (1, length)
        What to add to x.
    ridge : ndarray or float
        The eigenvalue of S below which the noise outweighs the signal.
    """

    def __init__(self, solver: Solver, noise: Noise, c: Array, x: Array, flags: Mask) -> None:
        self._solver, self._noise, self._flags = solver, noise, flags
        #: The coefficients that count as lost.
        self._lost = noise.lost
        self._dual: Frame | None = None
        white, colour = self._wiener_ridge(c[0]) if noise.reduced.has_adjoint else (0.0, 1.0)
        self.change, self.ridge = np.zeros_like(x), white
        if not np.any(white):
            return
        if noise.weights is not None:
            self._lost = noise.lost | drowned(noise, c[0])
            self._solver = Weighted(solver, noise.weights * ~self._lost)
        ridge, scale = white, solver._scale
        # With a diagonal S each sample stands alone, and its local power says all.
        if not (self._solver.is_diagonal and noise.is_additive):
            ridge, self._dual = white / colour, self._tame_dual(c)
        filled = self._zero_filled(c, x)
        quiet = self._quietness(c, x, filled)
        self._total = total = np.maximum(ridge, quiet * scale) if quiet else ridge
        self._pull = (total - ridge) / (1 + ridge / scale) if noise.is_additive else total
        change = self._change(c, x, filled)
        peak = peak_of(x[0, solver.wanted], ~flags[solver.wanted])
        most = _SHRINKAGE * float(allowed_error(peak, noise.lossless))
        self._share = 1 / np.where(flags, 1, np.maximum(np.abs(change[0]) / most, 1))
        self.change, self.ridge = change * self._share, np.maximum(white, total)
        if not noise.is_additive and flags.any():
            rough = np.abs(noise.reduced.synthesise(c)).max() / noise.reduced.power
            ceiling = max(peak, _CEILING * rough / math.sqrt(1 - noise.lost.mean())) or 1.0
            excess = np.maximum(flags * np.abs(x + self.change) / ceiling, 1)
            self.change = (x + self.change) / excess - x

    def variance(self, responses: Iterator[tuple[Array, Array]]) -> Array:
        """The mean square error of the estimate, in units of the highest level, from noise probes.

        It has two parts: the noise that the ridge lets through, and the signal that it gives up.
        The second is what the ridge has changed, less what it changes in noise alone (Stein,
        "Estimation of the mean of a multivariate normal distribution", 1981).
        """
        passed, removed = np.zeros((2, len(self._flags)))
        for c, x in responses:
            change = np.zeros_like(x)
            if np.any(self.ridge):
                change = self._change(c, x, self._zero_filled(c, x)) * self._share
            passed, removed = passed + power(x + change), removed + power(change)
        if not removed.any():
            return np.asarray(passed)
        moved = power(self.change / self._noise.highest)
        found, expected = (
            uniform_filter1d(each * ~self._flags, min(_SMOOTHING, len(each)))
            for each in (moved, removed)
        )
        excess = np.maximum(found - expected, 0) / np.where(expected > 0, expected, np.inf)
        return np.asarray(passed + removed * excess)

    def _wiener_ridge(self, c: Array) -> tuple[Array | float, float]:
        """λ for a white signal, for each sample if the frame is local in time; and the colour."""
        noise, frame, lost = self._noise, self._noise.frame, self._noise.lost
        kept = np.where(lost, 0, np.abs(c))
        unit = max(kept.max(), noise.highest) or 1.0
        squares = np.square(kept / unit)
        kurtosis = np.count_nonzero(~lost) * energy(squares) / (float(squares.sum()) ** 2 or 1.0)
        errors = noise.reduced.spread(~lost * np.square(noise.shape)) * (noise.highest / unit) ** 2
        signal = np.maximum(noise.reduced.spread(squares) - errors, _LEAST_SIGNAL * errors)
        vector_power = noise.reduced.vector_power
        if not signal.ndim and (count := np.count_nonzero(~lost)):
            # If only weak vectors are left, chance in their noise would pass for a loud signal.
            chance = errors * chdtri(count, _CHANCE) / count
            weakness = vector_power * frame.redundancy / (noise.reduced.power or 1.0)
            signal = min(signal, chance * weakness) if signal + errors < chance else signal
        if noise.weights is not None:
            errors = noise.reduced.spread(~lost) * (noise.lowest / unit) ** 2
        ridge = vector_power * errors / np.where(signal > 0, signal, np.inf)
        return ridge if ridge.ndim else float(ridge), min(max(kurtosis / 3, 1.0), _MOST_COLOUR)

    def _change(self, c: Array, x: Array, filled: Array) -> Array:
        solver, total = self._solver, self._total
        # A solver's own ridge may be too small to keep the noise out of the flagged samples.
        trusted = ~self._flags | (total <= solver.tolerance.weakest * solver._scale)
        start = np.where(trusted, x, filled)
        if self._dual is not None and (dropped := self._lost & ~self._noise.lost).any():
            start -= self._dual._reduced(~dropped).synthesise(solver.frame.analyse_rows(start))
        inverse = solver.regularised(
            total, 1e-2 * solver.tolerance.error, solver.settings.ledger.steps(_STEPS)
        )
        residual = solver.residual(c, start) - total * start + self._pull * filled
        return np.asarray(start - x + inverse(residual))

    def _tame_dual(self, c: Array) -> Frame | None:
        """The dual that gives h0, unless it amplifies what the zeros get wrong.

        The dual of windows that hardly overlap does: it divides by their tails.
        """
        frame, lost = self._noise.frame, self._lost
        if not lost.any() and self._noise.is_additive:
            return None
        try:
            dual = frame.dual()
        except NotAFrameError:
            return None
        tight = np.abs(frame._reduced(lost).synthesise(c)).max() / self._noise.reduced.power
        return dual if np.abs(dual._reduced(lost).synthesise(c)).max() <= _WILD * tight else None

    def _zero_filled(self, c: Array, x: Array) -> Array:
        """h0. Without a dual for it, x stands in where it can be trusted."""
        if self._dual is None:
            return x if self._solver.is_diagonal else x * ~self._flags
        # Weighted least squares have replaced the noisier coefficients by far better ones.
        cleaned = c if self._noise.weights is None else self._noise.frame.analyse_rows(x)
        return self._dual._reduced(self._lost).synthesise(cleaned)

    def _quietness(self, c: Array, x: Array, filled: Array) -> float:
        """``σ² / v``, or zero where that is too small to matter.

        What least squares would add to h0 comes from the lost coefficients and from the noise.
        White noise in place of each shows how much, and so gives v by the method of moments.
        """
        solver, noise, dual = self._solver, self._noise, self._dual
        lost, level = self._lost, noise.lowest
        if dual is None or not lost.any() or solver.is_diagonal:
            return 0.0
        shape = noise.shape if noise.weights is None else 1.0
        mean = float(np.square(np.asarray(shape)[~lost]).mean()) if np.ndim(shape) else 1.0
        amplified = mean * np.count_nonzero(lost) / (solver.tolerance.weakest * solver._scale)
        if (
            not self._flags[solver.wanted].any()
            and energy((x - filled) / level) > _LOUD * amplified
        ):
            return 0.0
        white = white_coefficients(noise.frame)
        errors, unit = white * shape, float(peaks(filled)[0, 0]) + level
        from_noise = solver.residual(errors, dual._reduced(lost).synthesise(errors))
        from_lost = solver.operator(dual._reduced(~lost).synthesise(white))
        seen = len(white) * energy(solver.residual(c, filled) / unit)
        signal = seen - energy(from_noise) * (level / unit) ** 2
        expected = energy(from_lost) * mean * (level / unit) ** 2
        return float(expected / max(signal, _LEAST_SIGNAL * expected, 1e-300))
