"""The dual whose worst single erasure is least."""

from __future__ import annotations

from typing import Literal

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from erasureframes._core import checks
from erasureframes._core.arrays import Array
from erasureframes._core.parallel import serial_blas
from erasureframes.errors import InputError, TooLargeError
from erasureframes.frames import Frame, MatrixFrame, require_frame

_MAX_COUNT = 2048  # each of some fifty Newton steps takes about N³ flops
_GAP = 1e-8  # between the value and its lower bound, relative, at which the search stops
_MOST_STEPS = 150  # three times what it takes
# A direction in which the diagonal of ZᴴX moves less than this would need a dual too large to use.
_IMMOVABLE = 1e-11


def optimal_dual(
    frame: Frame, *, measure: Literal["norm", "spectral"] = "norm", weights: ArrayLike | None = None
) -> MatrixFrame:
    """The dual that minimises the worst error of one erasure that is not corrected.

    Parameters
    ----------
    frame : Frame
        Real or complex, with at most 2,048 vectors.
    measure : {"norm", "spectral"}
        Minimise ``max_i w_i ‖x_i‖ ‖z_i‖``, the operator norm of the error, or
        ``max_i w_i |<z_i, x_i>|``, its spectral radius.
    weights : array_like, shape frame.coef_shape, optional
        Positive: how much each erasure counts, such as its probability.

    Returns
    -------
    MatrixFrame
        For `reduced_dual`, `recover` and `worst_case`. Its coefficients are flat.

    Raises
    ------
    NotAFrameError
        If the vectors do not span.
    TooLargeError
        If they are too many.
    InputError
        If the frame takes real signals to complex coefficients, or a weight is not positive.

    References
    ----------
    J. Lopez and D. Han, "Optimal dual frames for erasures", Linear Algebra and its Applications
    432, 2010.

    S. Pehlivan, D. Han and R. Mohapatra, "Linearly connected sequences and spectrally optimal dual
    frames for erasures", Journal of Functional Analysis 265, 2013.

    Examples
    --------
    >>> frame = MatrixFrame([[1, 0, 0.5**0.5], [0, 1, 0.5**0.5]])
    >>> np.linalg.norm(optimal_dual(frame).vectors, axis=0).round(6)
    array([0.732051, 0.732051, 0.732051])
    """
    checks.choice("measure", measure, ("norm", "spectral"))
    if require_frame("frame", frame)._size > _MAX_COUNT:
        raise TooLargeError(
            f"the frame has {frame._size:,} vectors, and the limit is {_MAX_COUNT:,}"
        )
    if frame._field == "mixed":
        raise InputError("the frame takes real signals to complex ones; build it with real=False")
    w = np.ones(frame._size) if weights is None else checks.floats("weights", weights).ravel()
    if w.shape != (frame._size,) or np.iscomplexobj(w) or not (np.isfinite(w) & (w > 0)).all():
        raise InputError(f"weights is {weights!r:.60}, expected {frame._size} positive numbers")
    x = frame.to_matrix()
    MatrixFrame(x).dual()
    # Neither measure changes if x_i is scaled and z_i scaled back. A zero vector needs no dual.
    norms, z = np.linalg.norm(x, axis=0), np.zeros_like(x)
    used = norms > 0
    unit = x[:, used] / norms[used]
    with serial_blas:
        optimise = _least_norms if measure == "norm" else _least_diagonal
        z[:, used] = optimise(unit, w[used] / w.max()) / norms[used]
    return MatrixFrame(z)


def _least_norms(x: Array, w: Array) -> Array:
    return _minimax(x.conj().T, np.eye(len(x)), w).conj().T


def _least_diagonal(x: Array, w: Array) -> Array:
    """The duals ``Zᴴ = Yᴴ + (I - G) diag(α) Xᴴ`` move the diagonal of ZᴴX by Kα, as any can."""
    y = MatrixFrame(x).dual().vectors
    gram = y.conj().T @ x
    away = np.eye(len(gram)) - gram
    values, vectors = scipy.linalg.eigh(away * (x.conj().T @ x).T)
    fixed = values < _IMMOVABLE
    best = _minimax(vectors[:, fixed], vectors[:, fixed].conj().T @ gram.diagonal()[:, None], w)
    free = vectors[:, ~fixed]
    alpha = free @ (free.conj().T @ (best[:, 0] - gram.diagonal()) / values[~fixed])
    return np.asarray(y + (away @ (alpha[:, None] * x.conj().T)).conj().T)


def _minimax(c: Array, b: Array, w: Array) -> Array:
    """The T with ``Cᴴ T = B`` whose largest ``w_i ‖row i‖`` is least.

    For multipliers λ that add up to 1, the least ``Σ λ_i w_i² ‖row i‖²`` is a weighted least-norm
    problem, and a lower bound. Newton's method with a logarithmic barrier maximises that bound.
    """
    count = len(c)

    def solve(multipliers: Array) -> tuple[Array, Array, Array]:
        scale = 1 / (w * np.sqrt(multipliers))[:, None]
        q, triangle = scipy.linalg.qr(c * scale, mode="economic")
        rows = q @ scipy.linalg.solve_triangular(triangle, b, trans="C")
        return q, rows, rows * scale

    multipliers, barrier = np.full(count, 1 / count), np.inf
    best, least, bound = c, np.inf, 0.0
    for _ in range(_MOST_STEPS):
        q, rows, solution = solve(multipliers)
        shares = np.square(np.abs(rows)).sum(axis=1)  # λ_i w_i² ‖row i‖²
        value, bound = (shares / multipliers).max(), max(bound, shares.sum())
        if value < least:
            best, least = solution, value
        if least - bound <= _GAP * bound:
            break
        barrier = min(barrier, 0.2 * (value - shares.sum()) / count)
        # The Hessian and the gradient are in units of each multiplier's own size.
        hessian = -2 * ((q @ q.conj().T) * (rows @ rows.conj().T).conj()).real
        hessian[np.diag_indices(count)] += 2 * shares + barrier
        up, across = np.linalg.solve(hessian, np.stack([shares + barrier, multipliers], 1)).T
        step = up - across * (multipliers @ up) / (multipliers @ across)
        multipliers = multipliers * (1 + step / max(1, -step.min() / 0.9, step.max() / 4))
    return best
