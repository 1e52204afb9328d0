"""The inverse and the extreme eigenvalues of a reduced frame's operator.

References
----------
G. H. Golub and C. F. Van Loan, *Matrix Computations*, 4th edition, section 10.1.
"""

from __future__ import annotations

import math

import numpy as np
import scipy.linalg

from erasureframes._core.arrays import Array, peaks
from erasureframes._core.krylov import Operator, conjugate_gradients, inner
from erasureframes._core.parallel import serial_blas
from erasureframes.frames import SAFE_RIDGE, Frame, Reduced
from erasureframes.solvers._gram import Woodbury
from erasureframes.solvers._problem import Problem, Settings

_MOST_TRIPS, _MOST_ENTRIES = 1000, 1 << 27  # that a factorisation may cost
_MOST_STEPS = 20_000
_SETTLED = 1e-5  # the change of an eigenvalue, over the last fifth of the steps, at which they end


def extreme_eigenvalues(reduced: Reduced[Frame]) -> tuple[float, float]:
    """Of an S that is not singular, by Lanczos' method, on a factorised inverse if possible."""
    band, problem = reduced.band, Problem(reduced, Settings())
    if band is not None and not band.entries:
        return band.diagonal.extremes
    with serial_blas:
        if (found := _factorised(problem)) is None:
            return _lanczos(reduced.apply, problem.probes(1), both=True)
        inverse, ridge = found
        highest = _lanczos(reduced.apply, problem.probes(1))[1]
        return max(1 / _lanczos(inverse, problem.probes(1))[1] - ridge, 0.0), highest


def largest_of(reduced: Reduced[Frame]) -> float:
    with serial_blas:
        return _lanczos(reduced.apply, Problem(reduced, Settings()).probes(1))[1]


def inverse_of(reduced: Reduced[Frame]) -> Operator:
    """``S⁻¹`` by conjugate gradients, with a factorisation as preconditioner if there is one."""
    found = _factorised(Problem(reduced, Settings()))

    def inverse(b: Array) -> Array:
        unit = peaks(b)
        residual = (b / unit).astype(reduced.signal_dtype)
        x, precondition = np.zeros_like(residual), found[0] if found else reduced.precondition
        accuracy = max(1e-15, reduced.rounding)
        conjugate_gradients(
            reduced.apply,
            x,
            residual,
            accuracy=accuracy,
            steps=_MOST_STEPS,
            precondition=precondition,
        )
        return np.asarray(x * unit)

    return inverse


def _factorised(problem: Problem) -> tuple[Operator, float] | None:
    """``(S + λ)⁻¹`` and a tiny λ, where the band is cheap or clusters would stall an iteration."""
    reduced, band = problem.reduced, problem.reduced.band
    ridge, most = SAFE_RIDGE * problem.scale, _MOST_TRIPS * reduced.trip_flops
    if band is None or not reduced.band_is_cheap:
        gram = reduced.gram(reduced.lost) if reduced.clusters else None
        if gram is not None and gram.flops < most and gram.entries < _MOST_ENTRIES:
            woodbury = Woodbury(gram, 1e-2 * ridge)
            return woodbury, float(woodbury.ridge)
        if band is None or not (reduced.clusters and band.flops < most):
            return None
    return (band.inverse(ridge), ridge) if band.entries < _MOST_ENTRIES else None


def _lanczos(operator: Operator, start: Array, *, both: bool = False) -> tuple[float, float]:
    """The extreme Ritz values, once the highest has settled, or `both`.

    SciPy's `eigsh` waits for an eigenvector, which takes far longer where eigenvalues crowd.
    """
    vector, before = start / math.sqrt(inner(start, start)), np.zeros_like(start)
    diagonal: list[float] = []
    beside, check, found = [0.0], 20, np.full(2, np.inf)
    while True:
        image = operator(vector) - beside[-1] * before
        diagonal.append(inner(vector, image))
        image -= diagonal[-1] * vector
        beside.append(math.sqrt(inner(image, image)))
        is_last = beside[-1] <= 1e-13 * max(diagonal) or len(diagonal) == _MOST_STEPS
        if is_last or len(diagonal) == check:
            values = (
                scipy.linalg.eigvalsh_tridiagonal(diagonal, beside[1:-1])
                if len(diagonal) > 1
                else np.array(diagonal)
            )
            settled = np.abs(values[[0, -1]] - found) <= _SETTLED * np.abs(values[[0, -1]])
            found, check = values[[0, -1]], check + max(check // 4, 10)
            if is_last or (settled[1] and (settled[0] or not both)):
                return max(float(found[0]), 0.0), float(found[1])
        before, vector = vector, image / beside[-1]
