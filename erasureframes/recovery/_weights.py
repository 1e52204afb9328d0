"""Weighted least squares, for coefficients whose noise is unequal.

With ``W = 1 / σ²``, the best unbiased estimate solves ``X W Xᴴ h = X W c`` (Aitken, "On least
squares and linear combination of observations", 1936). Conjugate gradients start from the
unweighted solution, so every step improves on it, and the usual stages still find what is singular.
"""

from __future__ import annotations

import math

import numpy as np

from erasureframes._core.arrays import Array, Mask, peaks
from erasureframes._core.krylov import Operator, conjugate_gradients, inner
from erasureframes.recovery._noise import Noise
from erasureframes.solvers import Solver

_STEPS = 200  # enough where 60 % of the coefficients of Hann 1024/256 are far noisier than the rest
_FINEST = 1e-13  # the least share of a residual that rounding lets conjugate gradients reach


class Weighted(Solver):
    """The problem `plain` with `weights` of at most one, which are zero where it has losses."""

    method = "cg"

    def __init__(self, plain: Solver, weights: Array) -> None:
        super().__init__(plain.frame, plain.lost, plain.settings)
        self.weights, self._problem = weights, plain._problem
        count = self._problem.reduced.spread(~self.lost)
        total = np.maximum(
            self._problem.reduced.spread(weights), count * weights[~self.lost].min(initial=1)
        )
        #: About the diagonal, which evens out weights that change over time.
        self._local = self._scale * np.where(count > 0, total / np.where(count > 0, count, 1), 1)

    def operator(self, x: Array) -> Array:
        return self.frame.synthesise_rows(self.frame.analyse_rows(x) * self.weights)

    def residual(self, c: Array, x: Array) -> Array:
        misfit = np.where(self.lost, 0, c) - self.frame.analyse_rows(x)
        return self.frame.synthesise_rows(misfit * self.weights)

    @property
    def is_diagonal(self) -> bool:
        return False

    def solve(self, c: Array) -> Array:
        return self.refined(c, np.zeros((len(c), self.frame.length), self.frame._signal_dtype), 0.0)

    def refined(self, c: Array, x: Array, level: float) -> Array:
        """From the unweighted solutions x, until far less is left than noise of this `level`."""
        ridge = self.tolerance.ridge * self._local
        return np.asarray(
            x + self._inverse(self.residual(c, x), ridge, level, self.settings.ledger.steps(_STEPS))
        )

    def regularised(self, ridge: Array | float, accuracy: float, steps: int) -> Operator:
        return lambda b: self._inverse(b, ridge, 0.0, steps, accuracy)

    def _inverse(
        self, b: Array, ridge: Array | float, level: float, steps: int, accuracy: float = _FINEST
    ) -> Array:
        unit, diagonal = float(peaks(b.ravel())[0]), self._local + ridge
        residual, x = b / unit, np.zeros_like(b)
        # In this norm, a residual of `level` is an error of one standard deviation at one sample.
        size = unit * math.sqrt(inner(residual, residual / diagonal))
        conjugate_gradients(
            lambda v: self.operator(v) + ridge * v,
            x,
            residual,
            accuracy=max(0.1 * level / (size or 1.0), accuracy),
            steps=steps,
            precondition=lambda v: v / diagonal,
        )
        return x * unit


def drowned(noise: Noise, c: Array) -> Mask:
    """The coefficients for which zero is a better guess than what was received.

    They are sorted into classes by their level of noise. A class is drowned if the signal in it is
    quieter than elsewhere, and than what least squares would leave of its noise.
    """
    frame, kept = noise.frame, ~noise.lost
    shape = np.maximum(np.asarray(noise.shape)[kept], noise.lowest / noise.highest)
    classes = np.log2(shape / shape.min()).astype(np.intp)
    counts = np.maximum(np.bincount(classes), 1)
    variance = np.bincount(classes, np.square(shape)) / counts
    signal = np.bincount(classes, np.square(np.abs(c[kept]) / noise.highest)) / counts - variance
    overall = np.maximum(signal, 0) @ counts / len(classes)
    is_quiet = signal - 2 * variance / np.sqrt(counts) < overall / 4  # give or take chance
    result = np.zeros_like(kept)
    result[kept] = (is_quiet & (signal < variance / frame.redundancy))[classes] & (classes > 0)
    return result
