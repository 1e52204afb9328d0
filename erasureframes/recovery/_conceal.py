"""Concealment: an audio prior supplies what the coefficients leave open, and only that.

Where no information survives, an autoregressive model interpolates the gap. Where part of it does,
the estimate is the signal that agrees with the kept coefficients and is most likely under the
short-time spectrum of the last estimate. That spectrum is the limit of an autoregressive model as
its order grows, and both quicker and better here than one of a finite order.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from erasureframes._core.arrays import Array, Mask, peaks, with_precision
from erasureframes._core.krylov import Operator, conjugate_gradients, inner
from erasureframes._core.pieces import Pieces
from erasureframes.errors import InputError
from erasureframes.frames import SAFE_RIDGE
from erasureframes.gabor import GaborFrame, analyse, multiply
from erasureframes.repair import context, janssen
from erasureframes.solvers import Settings, Solver, cheapest_solver

_BLIND = 1e-4  # a sample that is seen more weakly than this, relative to the best, is in a gap
_WINDOW = 2048  # samples in the prior's spectra: enough to part the partials of a low note
# The likeliest step towards a guess is too short, because the prior that judges it comes from the
# estimate without it. On recordings, a guess under the first did harm, and over the second good.
_STEP_RANGE = (0.25, 0.45)
_ROUNDS = 3  # of estimating the prior again; a fourth gains nothing
_STEPS = 24  # of conjugate gradients, by when the strong partials are found


def conceal(
    solver: Solver,
    x: Array,
    residual: Array,
    flags: Mask,
    ridge: Array | float,
    rate: float | None = None,
) -> Array:
    """The regularised least-squares signal x, with better values at the flagged samples.

    Its `residual` is ``b - S x``, and under the eigenvalue `ridge` the noise outweighs the signal.
    """
    frame, result = solver.frame, x.copy()
    if not solver._problem.reduced.has_adjoint:
        raise InputError('concealment needs the adjoint of the transform; use fallback="min-norm"')
    if frame._support >= frame.length:
        return _conceal(solver, x, residual, flags, ridge, rate)
    for piece in Pieces.around(flags, context(rate) + frame._support):
        start, stop = max(piece.start, 0), min(piece.stop, frame.length)
        section = frame._reduced(solver.lost).section(start, stop)
        part, samples = section.reduced, section.samples
        local = ridge[samples] if isinstance(ridge, np.ndarray) else ridge
        nearby = cheapest_solver(part.frame, part.lost, Settings(solver.tolerance, keep=True))
        result[samples] = _conceal(
            nearby, x[samples], residual[samples], flags[samples], local, rate
        )
    return result


def _conceal(
    solver: Solver, x: Array, residual: Array, flags: Mask, ridge: Array | float, rate: float | None
) -> Array:
    strength = solver.strength()
    if not (x.any() and strength.any()):
        return x
    unit, top = peaks(x), float(strength.max())
    estimate = x[None] / unit
    b = solver.operator(estimate) + residual / unit  # all that the coefficients say
    inverse = solver.regularised(ridge + SAFE_RIDGE * top, 1e-4, _STEPS)

    def consistent(guess: Array) -> Array:
        """The guess, overruled wherever the coefficients know better."""
        return np.asarray(guess + inverse(b - solver.operator(guess)))

    blind = flags & (strength < np.maximum(_BLIND * top, ridge))
    if (flags & ~blind).any() and not solver.is_diagonal:
        for _ in range(_ROUNDS):
            estimate = consistent(_likeliest(solver, b, top, _prior(estimate[0])))
        if not np.any(ridge):
            estimate = _refined(solver, x[None] / unit, estimate)
    if blind.any():
        filled = janssen(estimate[0].real, blind, rate)
        if np.iscomplexobj(estimate):
            filled = filled + 1j * janssen(estimate[0].imag, blind, rate)
        estimate = consistent(filled[None])
    return np.where(flags, estimate[0] * unit, x)


def _refined(solver: Solver, x: Array, guess: Array) -> Array:
    """x, moved towards the guess in undetermined directions only, and only if that is likelier.

    The solver finds directions that are far too weak for the few steps that made the guess.
    """
    change = guess - x
    change -= solver.solve(solver.frame.analyse_rows(change))
    weighted = _prior(x[0], power=-1)(change)
    curvature = inner(change, weighted)
    likeliest = -inner(x, weighted) / curvature if curvature > 0 else 0.0
    return np.asarray(x + np.interp(likeliest, _STEP_RANGE, (0, 1)) * change)


def _likeliest(solver: Solver, b: Array, top: float, covariance: Operator) -> Array:
    """Of the solutions of ``S x = b``, about the one that a prior with this covariance favours.

    Conjugate gradients head for it when the covariance is their preconditioner, and find the
    strong partials first. Single precision is plenty for a guess.
    """
    single = solver._problem.reduced.has_single and 1e-12 < top < 1e12
    residual = with_precision(b / top, single=single)
    guess = np.zeros_like(residual)
    conjugate_gradients(
        lambda v: solver.operator(v) / top,
        guess,
        residual,
        accuracy=1e-4,
        steps=_STEPS,
        precondition=covariance,
    )
    return with_precision(guess, single=False)


def _prior(x: Array, power: float = 1) -> Operator:
    """The covariance of a signal with the short-time spectrum of x, softened, to a power."""
    size = min(_WINDOW, 4 * max(len(x) // 8, 1))
    lattice = GaborFrame(len(x), "hann", size // 4, size, real=not np.iscomplexobj(x))._lattice
    spectra = np.abs(analyse(lattice, x[None])[0].T)
    gains = ((spectra / peaks(spectra.ravel()) + 1e-3) ** (1.5 * power) / size).astype(np.complex64)
    smooth = replace(lattice, window=np.sqrt(lattice.window))
    return lambda v: multiply(smooth, v, gains)
