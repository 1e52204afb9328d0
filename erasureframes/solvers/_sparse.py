"""The sparse stages: Theorem 2.1(ii)'s k×k system, with G's small entries left out.

The lost coefficients y solve ``(I - G) y = X_Eᴴ h0``, and the signal is ``h0 + Z_E y``. The sparse
matrix only guides the steps. Their residual comes from the true transforms.
"""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import replace
from functools import cached_property

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import splu

from erasureframes._core import krylov
from erasureframes._core.arrays import Array, Mask, peaks, probes, with_precision
from erasureframes._core.krylov import Operator, conjugate_gradients, inner
from erasureframes._core.parallel import serial_blas, thread_map
from erasureframes._core.pieces import Piece
from erasureframes.frames import LostSystem, SparseGram
from erasureframes.solvers._problem import Stage
from erasureframes.solvers._tikhonov import iterated_tikhonov
from erasureframes.solvers._verdict import STEPS, VANISHED, Attempt

_ROUNDS = 8  # twice what the coarsest matrix needs
_MOST_STEPS = 100  # enough at the least eigenvalue that is accepted; more means a worse one
# Below this eigenvalue of I - G, single precision and the entries left out stall the refinement.
_LEAST_EIGENVALUE = 1e-3
# The residual is taken among the lost coefficients, so rounding grows as one over an eigenvalue.
# With this ridge, those that are found leave it under 1e-8.
_RIDGE = 1e-10
# With more than this left, chance seldom makes G ill-conditioned, and iterating is far quicker.
_LOW_REDUNDANCY = 2.5
_ACCURACY = 1e-6  # of each solve with the factors


class SparseStage(Stage):
    """Solves each piece on its own, and compares neighbours where they meet."""

    name = "sparse"
    _to_factorise: bool
    #: What it costs to set up, and for each signal.
    _trips: tuple[float, float]

    @cached_property
    def _gram(self) -> SparseGram | None:
        return self.reduced.sparse_gram(to_factorise=self._to_factorise)

    @cached_property
    def _kept(self) -> dict[int, tuple[LostSystem, Operator] | None]:
        return {}

    def applies(self) -> bool:
        return not self.problem.band_is_cheap and self._gram is not None

    def trips(self, rows: int) -> float:
        return self._trips[0] + rows * self._trips[1]

    @abstractmethod
    def _inverse(self, system: LostSystem) -> Operator | None:
        """About ``(I - G)⁻¹``, or None if this stage does not suit the piece."""

    @abstractmethod
    def _refine(self, system: LostSystem, inverse: Operator, h: Array) -> Array | float:
        """Add ``Z_E y`` to h0, whose peak is 1, and return what is left of the probes."""

    def _prepared(self, piece: Piece) -> tuple[LostSystem, Operator] | None:
        if piece.start in self._kept:
            return self._kept[piece.start]
        system = self._gram and self._gram.system(piece)
        inverse = system and (self._inverse(system) if system.couplings.size else np.asarray)
        found = (system, inverse) if system and inverse else None
        # SciPy frees SuperLU's memory only in the thread that made it, so no factors are kept.
        keep = self.problem.keep and not self._to_factorise
        return self._kept.setdefault(piece.start, found) if keep else found

    def solve(self, c: Array) -> Attempt | None:
        problem, reduced, gram = self.problem, self.reduced, self._gram
        assert gram is not None
        x = problem.zeros(len(c))
        unsolved: Mask = np.zeros(problem.length, bool)
        bounded: Mask = np.ones(problem.length, bool)
        has_zeros = not (reduced.circular or problem.tolerance.is_noisy)
        ends, apart = [gram.ends] * 2, 100 * problem.tolerance.settled

        def solve(piece: Piece) -> tuple[Array, Array] | None:
            """Fill in the core, and return the samples after it, with the size of the signals."""
            if (prepared := self._prepared(piece)) is None:
                unsolved[piece.core] = True
                return None
            system, h = prepared[0], prepared[0].zero_filled(c)
            scale = peaks(h)
            h *= 1 / scale
            left = self._refine(*prepared, h) if system.couplings.size else 0.0
            left = np.broadcast_to(left, h.shape[1])[system.core] if np.any(left) else np.zeros(1)
            unsolved[piece.core] = problem.tolerance.flags(left)
            bounded[piece.core] = left <= problem.harmless_leftover()
            # Least squares have zeros beyond the ends. Declared noise gets its own last solve.
            for end, outside in enumerate((h[:, : system.core.start], h[:, system.core.stop :])):
                at_end = (piece.core.start == 0, piece.core.stop == problem.length)[end]
                if at_end and has_zeros and np.abs(outside).max(initial=0) > apart:
                    ends[end] = piece.margin
            np.multiply(h[:, system.core], scale, out=x[:, piece.core])
            return h[:, system.core.stop :][:, : reduced.support // 2] * scale, scale

        with serial_blas:
            overlaps = thread_map(solve, list(gram.pieces))
        if all(overlap is None for overlap in overlaps):
            return None
        for piece, overlap in zip(gram.pieces, overlaps, strict=True):
            if overlap is not None and (piece.core.stop < problem.length or reduced.circular):
                after = np.arange(overlap[0].shape[1]) + piece.core.stop
                difference = np.abs(x.take(after, axis=1, mode="wrap") - overlap[0]) / overlap[1]
                if not difference.max(initial=0) <= apart:
                    unsolved.put(np.append(after, after - len(after)), True, mode="wrap")
        unsolved[: ends[0]] = unsolved[max(problem.length - ends[1], 0) :] = True
        return replace(Attempt.without(x, unsolved, bounded=bounded), has_unproven_cuts=True)


class IteratedSparse(SparseStage):
    """Conjugate gradients on the sparse matrix, in single precision, with iterative refinement.

    A step needs no transform, and each round of refinement costs one trip. It is chosen for
    scattered losses up to about 20 %, in the pieces where a probe proves G well-conditioned.

    References
    ----------
    N. J. Higham, *Accuracy and Stability of Numerical Algorithms*, 2nd edition, chapter 12.
    """

    _to_factorise, _trips = False, (10.0, 15.0)

    @property
    def _floor(self) -> float:
        """The least eigenvalue of the true ``I - G`` that is accepted."""
        assert self._gram is not None
        return max(_LEAST_EIGENVALUE, self._gram.condition / self.problem.condition)

    def _inverse(self, system: LostSystem) -> Operator | None:
        gram, couplings = self._gram, system.couplings
        assert gram is not None
        if not exceeds(couplings, couplings.size, self._floor + gram.cutting + 2 * gram.error):
            return None

        def inverse(rows: Array) -> Array:
            for row, scale in zip(rows, peaks(rows), strict=True):
                b = (row * (1 / scale)).astype(np.float32)
                np.multiply(krylov.solve(couplings, b, gram.accuracy, _MOST_STEPS), scale, out=row)
            return rows

        return inverse

    def _refine(self, system: LostSystem, inverse: Operator, h: Array) -> float:
        gram, settled = self._gram, self.problem.tolerance.settled
        assert gram is not None
        y, previous = np.zeros((len(h), system.couplings.size)), 0.0
        at_worst = gram.error / (self._floor + gram.cutting + gram.error)  # left after a round
        for number in range(_ROUNDS):
            # Single precision will do for the first residual, and for the last small steps.
            step = inverse(system.measure(with_precision(h, single=not number)) - y)
            small = 0 < previous * gram.accuracy < 1e-6
            update = system.combine(with_precision(step, single=small))
            y += step
            h += update
            size = float(np.abs(update).max(initial=0))
            expected = size * size / previous if previous else size
            if number and expected <= settled and size * at_worst <= 1e5 * settled:
                return 0.0
            previous = size
        return np.inf


class FactorisedSparse(SparseStage):
    """A sparse LU factorisation, as the preconditioner of conjugate gradients on the true system.

    Each step costs a trip for the signal and for each probe, and a handful do, whatever the
    condition. It is chosen where `IteratedSparse` finds G ill-conditioned, and an erasure has so
    few neighbours that the factors stay sparse: in Gabor frames of low redundancy.

    References
    ----------
    X. S. Li, "An overview of SuperLU", ACM Transactions on Mathematical Software 31(3), 2005.
    """

    _to_factorise, _trips = True, (200.0, 50.0)

    def applies(self) -> bool:
        kept = self.reduced.frame.redundancy * (1 - self.reduced.lost.mean())
        return bool(kept < _LOW_REDUNDANCY or not self.reduced.is_local) and super().applies()

    def _inverse(self, system: LostSystem) -> Operator | None:
        assert self._gram is not None
        matrix = system.couplings.to_real().astype(np.float64)
        # The shift makes up for the entries left out, which may take a small eigenvalue below zero.
        for shift in self._gram.accuracy * np.array([2, 20, 200]):
            shifted = matrix + shift * scipy.sparse.eye_array(matrix.shape[0])
            factors = splu(
                scipy.sparse.csc_array(shifted),
                "MMD_AT_PLUS_A",
                0.0,
                relax=1,
                panel_size=4,
                options={"SymmetricMode": True},
            )
            if (factors.U.diagonal() > 0).all():
                return lambda rows: np.asarray(factors.solve(rows.T).T)
        return None

    def _refine(self, system: LostSystem, inverse: Operator, h: Array) -> Array | float:
        tolerance, b, stalled = self.problem.tolerance, system.measure(h), []
        ridge = max(tolerance.ridge, _RIDGE)
        enough = min(tolerance.error, self.problem.harmless_leftover()) / 3

        def operator(y: Array) -> Array:
            return np.asarray(y - system.measure(system.combine(y)))

        def improve(rows: Array, residual: Array, step: int) -> bool:
            run = conjugate_gradients(
                lambda y: operator(y) + ridge * y,
                rows,
                residual,
                accuracy=_ACCURACY,
                steps=_MOST_STEPS,
                precondition=inverse,
            )
            stalled.append(run.stop != "converged")
            return not stalled[-1] and step + 1 < STEPS and np.abs(rows[-1]).max() > enough

        y, missed = iterated_tikhonov(
            operator, lambda y: b - operator(y), improve, len(h), probes(1, b.shape[1]), tolerance
        )
        h += system.combine(y)
        # One probe will do: where it is small by chance, the next stage's margin covers the sample.
        left = np.abs(system.combine(missed))[0] * np.sqrt(self.problem.scale)
        return np.inf if stalled[-1] else left


def exceeds(operator: Operator, size: int, least: float) -> bool:
    """Whether every eigenvalue of a symmetric matrix is greater than `least`.

    With that subtracted, conjugate gradients never shrink a probe along a direction whose
    eigenvalue is not positive. So there is none if they shrink the whole probe to nothing.
    """
    left = probes(1, size)[0].astype(np.float32)
    accuracy = VANISHED / np.sqrt(inner(left, left))
    run = conjugate_gradients(
        lambda v: operator(v) - least * v, None, left, accuracy=accuracy, steps=_MOST_STEPS
    )
    return run.stop == "converged"
