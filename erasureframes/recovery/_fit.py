"""Whether the received coefficients are those of a signal: the residual of least squares.

What is left of a redundant frame is usually still redundant, so its coefficients check one
another. The largest misfit decides, and not the mean, in which one bad coefficient would vanish.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from erasureframes._core.arrays import EPS, Array, Mask, ceil_div, peaks, probes
from erasureframes._core.krylov import inner
from erasureframes._core.parallel import serial_blas
from erasureframes.frames import Frame, by_parts
from erasureframes.solvers import Solver, Tolerance

# Relative to the largest coefficient: a thousand times what the solvers leave, and a thirtieth of
# what a window that was rounded to single precision does.
_ROUNDING = 1e-9
# In units of the declared noise. Gaussian noise never gets there, even if understated by half.
OUTLIER = 10.0
_UNDERSTATED = 2.0  # the RMS misfit, in the same units, that is still put down to the noise
_BIAS = 4.0  # a solution lacks its weak directions, so it shows less bias than the signal would
_EXPOSED = 1e-3  # with this share of its norm on flagged samples, a vector is wholly excused
_SEED = 0x5EED
_PROBE_COEFFICIENTS = 1 << 13  # with so many, the probes add 1 % to the error of a noise estimate


@dataclass(frozen=True)
class Fit:
    """The norms of the misfit and of the received coefficients, and the verdict."""

    misfit: float
    received: float
    consistent: bool

    def __add__(self, other: Fit) -> Fit:
        return Fit(
            math.hypot(self.misfit, other.misfit),
            math.hypot(self.received, other.received),
            self.consistent and other.consistent,
        )

    @property
    def residual(self) -> float:
        return self.misfit / self.received if self.received else 0.0


def rounding_share(rounding: float, tolerance: Tolerance) -> float:
    """The misfit, over the largest coefficient, that rounding and an iteration's stop explain."""
    # An FFT's largest error is some tens of times the RMS rounding of one number.
    return max(_ROUNDING, 100 * rounding, tolerance.settled)


def check_fit(
    solver: Solver, c: Array, x: Array, flags: Mask, levels: Array | None, rounding: float
) -> Fit:
    """Judge rows of least-squares signals x, given their noise `levels` and relative `rounding`."""
    frame, lost, tolerance = solver.frame, solver.lost, solver.tolerance
    fit, share = Fit(0.0, 0.0, True), rounding_share(rounding, tolerance)
    with serial_blas:
        sizes = np.array(solver._problem.reduced.misfits(c, x, _part_sizes))
    worst, _, _, top = sizes.max(axis=0)
    _, misfit, received, _ = np.hypot.reduce(sizes)
    seen = None
    for row in range(len(c)):
        noise = None if levels is None else levels[row][~lost]
        floors = share * top[row], share * received[row]
        consistent = _explained(worst[row], misfit[row], floors, noise)
        if not consistent and np.isfinite(misfit[row]):
            # Only now is it worth further analyses to leave out what proves nothing.
            seen = exposure(frame, flags, lost) if seen is None else seen
            left = unexcused(checked_misfit(frame, c[row], lost, x[row]), c[row][~lost], seen)
            # Rounding scales with the terms that a coefficient is summed from, which may cancel.
            terms = np.abs(x[row] * ~flags).max() * math.sqrt(solver._problem.reduced.vector_power)
            floor = share * max(terms, np.abs(c[row][~lost]).max())
            if flags.any():  # a channel that lies wholly in what was lost leaves only rounding
                floor = max(floor, 1e3 * EPS * top.max())
            floors = floor, max(floors[1], floor)
            if noise is not None:
                bias = _BIAS * _ridge_misfit(solver, x[row], lost | (seen == 1))
                floors = floors[0] + _largest(bias), floors[1] + _norm(bias)
            consistent = _explained(_largest(left), _norm(left), floors, noise)
        fit += Fit(float(misfit[row]), float(received[row]), consistent)
    return fit


def _ridge_misfit(solver: Solver, x: Array, skipped: Mask) -> Array:
    """What the solver leaves of coefficients that fit perfectly: the bias of its ridge."""
    c = solver.frame.analyse_rows(x[None])
    return checked_misfit(solver.frame, c[0], skipped, solver.solve(c)[0])


def _explained(worst: float, norm: float, floors: tuple[float, float], noise: Array | None) -> bool:
    """Whether the largest misfit, and its norm, are within their floors and the noise."""
    if noise is None or not noise.size:
        return bool(worst <= floors[0])
    # Least squares mix the noise of neighbours, so only the highest level bounds a misfit.
    outlier, total = OUTLIER * float(noise.max()), _UNDERSTATED * _norm(noise)
    return bool(worst <= floors[0] + outlier and norm <= floors[1] + outlier + total)


def _part_sizes(misfit: Array, received: Array) -> Array:
    """For each row: the misfit's largest part and norm, and the norm and RMS of the received."""
    norms = np.array([_norm(row) for row in received])
    rms = norms / math.sqrt(math.prod(received.shape[1:]))
    return np.array([[_largest(row) for row in misfit], [_norm(row) for row in misfit], norms, rms])


def _largest(values: Array) -> float:
    parts = values.ravel(order="K").view(np.float64)
    return float(np.maximum(parts.max(), -parts.min()))


def _norm(values: Array) -> float:
    flat = values.ravel(order="K")
    square = inner(flat, flat)
    if 1e-250 < square < 1e250 or not flat.any():
        return math.sqrt(square)
    return float(scipy.linalg.norm(flat, check_finite=False))  # slower, and free of overflow


def checked_misfit(frame: Frame, c: Array, skipped: Mask, x: Array) -> Array:
    """One signal's ``c - analysis(x)``, with zeros where `skipped`."""
    fitted = by_parts(frame, frame.analyse_rows, x[None])[0]
    return np.where(skipped, 0, np.where(skipped, 0, c) - fitted)


def exposure(frame: Frame, flags: Mask, lost: Mask) -> Array:
    """How much each coefficient sees of the flagged samples, from 0 for nothing to 1 for plenty.

    It is graded, because the vectors of a filter bank have tails that reach every sample, and an
    FFT spreads its rounding as far.
    """
    if flags.all() or not flags.any():
        return np.full(frame.coef_shape, float(flags.any()))
    seen = np.abs(frame.analyse_rows(probes(2, frame.length) * flags)).max(axis=0)
    norm = math.sqrt(frame._reduced(np.zeros(frame.coef_shape, bool)).vector_power) or 1.0
    # Samples that every kept vector barely sees may still hold all that was received.
    most = np.clip(seen[~lost].max(initial=0), _ROUNDING * norm, norm)
    # A vector that is far weaker than the others is judged by its own size.
    own = np.abs(frame.analyse_rows(probes(2, frame.length))).max(axis=0)
    size = np.where((own < 1e-2 * most) & (own > _ROUNDING * norm), own, most)
    return np.asarray(np.minimum(seen / (_EXPOSED * size), 1))


def unexcused(misfit: Array, received: Array, seen: Array) -> Array:
    """The size of each misfit, less what the flagged samples explain, given the `exposure`.

    A regularised solution need not fit the coefficients that see those samples.
    """
    size, top = np.abs(misfit), np.abs(received).max(initial=0)
    worst = max(size[seen == 1].max(initial=0), _BIAS * _EXPOSED * top)
    return np.asarray(np.maximum(size - worst * seen, 0))


def white_noise(
    frame: Frame, count: int, rng: np.random.Generator, shape: tuple[int, ...] = ()
) -> Array:
    """Rows of white noise of unit RMS, in the `shape` of some coefficients or else of all."""
    size = count, *(shape or frame.coef_shape)
    if frame._field == "real":
        return rng.uniform(-math.sqrt(3), math.sqrt(3), size)
    parts = rng.uniform(-math.sqrt(1.5), math.sqrt(1.5), (*size, 2))
    return parts.view(np.complex128)[..., 0]


def white_rows(frame: Frame) -> int:
    """The rows of `white_noise` that give a good estimate of a mean square."""
    return min(ceil_div(_PROBE_COEFFICIENTS, frame._size), 64)


def white_coefficients(frame: Frame) -> Array:
    """So many rows of it, and the same on every call."""
    return white_noise(frame, white_rows(frame), np.random.default_rng(_SEED))


def noise_levels(frame: Frame, c: Array, lost: Mask, x: Array, flags: Mask, count: int) -> Array:
    """The RMS noise in the first `count` rows, of which the others are `white_coefficients`.

    Those show what share of white noise least squares leave in the residual.
    """
    skipped = lost | (exposure(frame, flags, lost) > _EXPOSED)
    sizes = frame._reduced(lost if skipped.all() else skipped).misfits(c, x, _part_sizes)
    norms = np.hypot.reduce(np.array(sizes)[:, 1])
    unit = math.sqrt(np.square(norms[count:]).mean())
    if unit < 0.1:  # not one equation is to spare
        return np.zeros(count)
    levels = norms[:count] / unit
    top = peaks(np.where(lost, 0, c[:count]).reshape(count, frame._size))[:, 0]
    return np.where(levels > 1e-3 * _ROUNDING * top, levels, 0.0)
