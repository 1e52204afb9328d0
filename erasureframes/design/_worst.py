"""The worst k erasures of a frame."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations, islice

import numpy as np
from numpy.typing import ArrayLike

from erasureframes._core import checks
from erasureframes._core.arrays import EPS, Array, Seed, batches
from erasureframes._core.parallel import serial_blas
from erasureframes.duals import checked_request
from erasureframes.errors import TooLargeError
from erasureframes.frames import Frame

_MAX_COUNT = 4096  # vectors, whose Gram matrices are held whole
_MOST_SETS = 500_000  # that are all tried, in some seconds
_STARTS = 64  # of a search
_SEARCH_FLOPS = 3e8  # for exchanging single erasures, from each of the best starts


@dataclass(frozen=True, eq=False)
class WorstCase:
    """What `worst_case` returns.

    Attributes
    ----------
    condition : float
        The largest condition number of the matrix of the kept vectors; infinite if they can fail
        to span.
    erased : ndarray of int
        The flat indices of a set that has it.
    error : float
        The largest operator norm of ``Z_E X_Eᴴ``: the error when nothing is corrected. Its set may
        be another.
    exhaustive : bool
        False after a search, whose figures are lower bounds.
    """

    condition: float
    erased: Array
    error: float
    exhaustive: bool


def worst_case(
    frame: Frame, k: int, *, dual: Frame | ArrayLike | None = None, rng: Seed = None
) -> WorstCase:
    """How bad the worst k erasures of a frame are.

    Up to 500,000 sets are all tried, through their k×k systems. Past that, a search alternates
    between the weakest signal of a set and the k vectors that see most of that signal, and then
    exchanges single erasures.

    Parameters
    ----------
    frame : Frame
        With at most 4,096 vectors.
    k : int
    dual : Frame or array_like, optional
        The Z of `WorstCase.error`; by default the canonical dual.
    rng : int or numpy.random.Generator, optional
        For the search.

    Returns
    -------
    WorstCase

    Raises
    ------
    NotAFrameError
        If the vectors do not span even with none erased.
    TooLargeError
        If they are too many, or k exceeds their number.

    References
    ----------
    R. B. Holmes and V. I. Paulsen, "Optimal frames for erasures", Linear Algebra and its
    Applications 377, 2004.

    M. Fickus and D. G. Mixon, "Numerically erasure-robust frames", Linear Algebra and its
    Applications 437, 2012.

    Examples
    --------
    >>> from erasureframes import equiangular_frame
    >>> round(worst_case(equiangular_frame(3, 7), 2).error, 6)
    0.630602
    """
    start, generator = checked_request(frame, dual, "auto"), checks.generator(rng)
    if frame._size > _MAX_COUNT:
        raise TooLargeError(
            f"the frame has {frame._size:,} vectors, and the limit is {_MAX_COUNT:,}"
        )
    k, count = checks.integer("k", k, 0, frame._size), frame._size
    frame._require_cover()
    x, z = _vectors(frame), _vectors(start or frame.dual())
    _, values, whitened = np.linalg.svd(x.reshape(len(x), -1), full_matrices=False)
    spans, errors = _Norms(whitened.reshape(x.shape)), _Norms(x, z)
    exhaustive = math.comb(count, k) <= _MOST_SETS
    condition, erased, error = 0.0, np.arange(k), 0.0
    with serial_blas:
        searched = (norms.search(k, generator) for norms in (spans, errors))
        for sets in _all_sets(count, k) if exhaustive else searched:
            error = max(error, float(errors.of(sets).max()))
            # The least eigenvalue of I - G bounds the condition number, tightly for a tight frame.
            bounds = values[0] / values[-1] / np.sqrt(np.maximum(1 - spans.of(sets), 0) + 1e-300)
            for index in np.argsort(-bounds):
                if not bounds[index] > condition * (1 + 1e-12):
                    break
                if (found := _condition(x, sets[index])) > condition:
                    condition, erased = found, np.sort(sets[index])
    return WorstCase(condition, erased, error, exhaustive)


def _vectors(frame: Frame) -> Array:
    """``(length, N, per)``: where signals are real and coefficients not, each is two vectors."""
    weights = np.broadcast_to(frame._weights, frame.coef_shape).ravel()
    matrix = np.ascontiguousarray(frame.to_matrix() * np.sqrt(weights))
    matrix = matrix.view(np.float64) if frame._field == "mixed" else matrix
    return matrix.reshape(frame.length, frame._size, -1)


def _condition(x: Array, erased: Array) -> float:
    kept = np.delete(x, erased, axis=1).reshape(len(x), -1)
    if kept.shape[1] < len(x):
        return math.inf
    values = np.linalg.svd(kept, compute_uv=False)
    return float(values[0] / values[-1]) if values[-1] > len(x) * 8 * EPS * values[0] else math.inf


def _all_sets(count: int, k: int) -> Iterator[Array]:
    sets = combinations(range(count), k)
    while some := list(islice(sets, max((1 << 20) // (k * k + 1), 1))):
        yield np.array(some, np.intp).reshape(len(some), k)


class _Norms:
    """``‖Z_E X_Eᴴ‖`` for sets E. Without Z it is ``‖X_E X_Eᴴ‖``."""

    def __init__(self, x: Array, z: Array | None = None) -> None:
        self._x, self._z = x, x if z is None else z
        flat = [v.reshape(len(v), -1) for v in ([x] if z is None else [x, z])]
        self._grams = [v.conj().T @ v for v in flat]

    def of(self, sets: Array) -> Array:
        per, norms = self._x.shape[2], np.zeros(len(sets))
        at = (per * sets[..., None] + np.arange(per)).reshape(len(sets), per * sets.shape[1])
        for part in batches(len(sets) * bool(at.size), at.shape[1] ** 2):
            first, *second = (gram[at[part, :, None], at[part, None]] for gram in self._grams)
            if second:
                values, vectors = np.linalg.eigh(first)
                root = vectors * np.sqrt(np.maximum(values, 0))[:, None]
                first = root.conj().swapaxes(1, 2) @ second[0] @ root
            norms[part] = np.maximum(np.linalg.eigvalsh(first)[:, -1], 0) ** (0.5 if second else 1)
        return norms

    def search(self, k: int, rng: np.random.Generator) -> Array:
        """Some sets that are locally the worst, the very worst first."""
        (size, count, per), x, z = (
            self._x.shape,
            *(v.reshape(len(v), -1) for v in (self._x, self._z)),
        )
        # Each start is a signal v, and u is the direction of its error.
        v = x[:, per * rng.permutation(count)[: _STARTS // 2]]
        u = v = np.hstack([v, rng.standard_normal((size, _STARTS // 2))])
        for _ in range(40):
            seen, back = v.conj().T @ x, u.conj().T @ z
            terms = (back * seen.conj()).real.reshape(len(seen), count, per).sum(axis=2)
            sets = np.argpartition(-terms, k - 1, axis=1)[:, :k]
            chosen = np.zeros(terms.shape)
            np.put_along_axis(chosen, sets, 1, axis=1)
            chosen = np.repeat(chosen, per, axis=1)
            u = _unit(z @ (chosen * seen).conj().T)
            v = _unit(x @ (chosen * (u.conj().T @ z)).conj().T)
        sets = np.unique(np.sort(sets), axis=0)
        sets = sets[np.argsort(-self.of(sets))]
        sweeps = int(_SEARCH_FLOPS / (k * count * (per * k + 10) ** 3))
        return np.array([self._exchanged(erased, sweeps) for erased in sets[:8]] + [*sets[8:]])

    def _exchanged(self, erased: Array, sweeps: int) -> Array:
        best = self.of(erased[None])[0]
        for _ in range(min(sweeps, 20)):
            others = np.setdiff1d(np.arange(self._x.shape[1]), erased)
            trials = np.where(np.eye(len(erased), dtype=bool)[:, None], others[:, None], erased)
            trials = trials.reshape(-1, len(erased))
            norms = self.of(trials)
            if not norms.max() > best * (1 + 1e-12):
                break
            best, erased = norms.max(), trials[norms.argmax()]
        return erased


def _unit(columns: Array) -> Array:
    return np.asarray(columns / (np.linalg.norm(columns, axis=0) + 1e-300))
