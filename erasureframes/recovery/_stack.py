"""Many signals of a matrix frame, each with its own mask, as one stack of small systems.

Taken one by one, such rows cost far more in calls than in arithmetic. The stack settles the rows
whose probes come back. The others are left to the usual steps, which can flag samples.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from erasureframes._core.arrays import Array, Mask, batches, probes, with_precision
from erasureframes._core.parallel import serial_blas
from erasureframes.duals import identity_minus
from erasureframes.errors import NotAFrameError
from erasureframes.frames import Frame, MatrixFrame
from erasureframes.recovery._fit import Fit, rounding_share
from erasureframes.recovery._request import Outcome, Request
from erasureframes.solvers import Tolerance

_FEWEST_MASKS = 8  # with fewer, a call for each costs a few milliseconds in all
_LONGEST = 512  # samples; beyond this the arithmetic outweighs the calls
_ENTRIES = 1 << 17  # of the matrices that are stacked at a time, so that they stay in the cache
_RIDGE = 1e-13  # keeps one singular matrix from stopping the inversion of all
_REFINEMENTS = 2  # each squares the share of a signal that the ridge and rounding leave


def recover_stack(
    request: Request, frame: Frame, c: Array, lost: Mask
) -> tuple[Array, Outcome] | None:
    """The rows that the stack settles and their signals, or None where it does not apply."""
    if not (
        isinstance(frame, MatrixFrame)
        and frame._stored_vectors is not None  # a subclass may have other transforms
        and frame.length <= _LONGEST
        and (request.start, request.method) == (None, "auto")
        and np.can_cast(c.dtype, frame._coef_dtype)
        and len({mask.tobytes() for mask in lost}) >= _FEWEST_MASKS
    ):
        return None
    try:
        dual = frame.dual().vectors
    except NotAFrameError:
        return None
    request.require_finite()
    tolerance = Tolerance.for_noise(request.rounding, frame.length)
    c, counts = np.where(lost, 0, with_precision(c, single=False)), lost.sum(axis=1)
    # In order of their losses, the rows of a batch need little padding.
    order = np.flatnonzero(counts <= frame._size - frame.length)
    order = order[np.argsort(counts[order], kind="stable")]
    signals, settled = np.empty((len(c), frame.length), dual.dtype), np.zeros(len(c), bool)
    size = max(frame._size, frame.length * int(counts[order].max(initial=0)))
    with serial_blas, np.errstate(over="ignore", invalid="ignore"):
        for part in batches(len(order), size, _ENTRIES):
            rows = order[part]
            with suppress(np.linalg.LinAlgError):  # rounding may cancel the ridge
                signals[rows], settled[rows] = _solve(frame, dual, c[rows], lost[rows], tolerance)
        rows = np.flatnonzero(settled)
        share = rounding_share(request.rounding, tolerance)
        fit = _fit(frame, c[rows], lost[rows], signals[rows], share) if request.check else None
    flags, stages = np.zeros(frame.length, bool), {"matrix": frame.length}
    return (rows, Outcome(signals[rows], flags, "matrix", fit, stages)) if len(rows) else None


def _solve(
    frame: MatrixFrame, dual: Array, c: Array, lost: Mask, tolerance: Tolerance
) -> tuple[Array, Mask]:
    """Each row's signal, and whether its probes came back."""
    (r, n), tests = dual.shape, probes(2, frame.length)
    analysis, kept = frame.vectors.conj(), ~lost[:, None]
    wanted = np.empty((len(c), 3, n), dual.dtype)
    wanted[:, 0], wanted[:, 1:] = c, tests @ analysis
    correct, gain = _corrections(analysis, dual, lost)

    def apply(coefs: Array) -> Array:
        return correct(((coefs * kept).reshape(-1, n) @ dual.T).reshape(-1, 3, r))

    h = apply(wanted)
    for _ in range(_REFINEMENTS):
        update = apply(wanted - (h.reshape(-1, r) @ analysis).reshape(-1, 3, n))
        h += update
        if np.abs(update[:, 1:]).max() <= tolerance.error:
            break
    lower, upper = frame.bounds()
    came_back = np.abs(h[:, 1:] - tests).max(axis=(1, 2)) <= tolerance.error
    return h[:, 0], came_back & (gain * upper * tolerance.weakest < lower)


def _corrections(
    analysis: Array, dual: Array, lost: Mask
) -> tuple[Callable[[Array], Array], Array]:
    """``(I - Z_E X_Eᴴ)⁻¹`` on rows of signals for each mask, and about its norm.

    That is Theorem 2.1(i), or by the k×k system of 2.1(ii) if that is smaller. Zero vectors pad
    the erasures of every mask to the same number.
    """
    most = int(lost.sum(axis=1).max())
    erased = np.argsort(~lost, axis=1, kind="stable")[:, :most]
    x = analysis.T[erased].swapaxes(1, 2)
    z = dual.T[erased] * np.take_along_axis(lost, erased, axis=1)[..., None]
    few = most <= len(dual)
    inverse = np.linalg.inv(identity_minus((z @ x if few else x @ z) * (1 - _RIDGE)))
    gain = np.maximum(np.abs(inverse).sum(axis=2).max(axis=1, initial=0), 1)
    return (lambda h: h + h @ x @ inverse @ z if few else h @ inverse), gain


def _fit(frame: MatrixFrame, c: Array, lost: Mask, signals: Array, share: float) -> Fit:
    """As `check_fit`: the largest misfit of each row, against the terms that formed it."""
    misfit, sizes = np.abs(c - signals @ frame.vectors.conj()) * ~lost, np.abs(c)
    vector = np.linalg.norm(frame.vectors) / math.sqrt(frame._size)
    terms = np.abs(signals).max(axis=1, initial=0) * vector
    floor = share * np.maximum(terms, sizes.max(axis=1, initial=0))
    unit = float(sizes.max(initial=0)) or 1.0
    left, received = (unit * float(np.linalg.norm(each / unit)) for each in (misfit, sizes))
    return Fit(left, received, bool((misfit.max(axis=1, initial=0) <= floor).all()))
