"""What the constructions of a reduced dual have in common."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import cast

import numpy as np

from erasureframes._core.arrays import Array, batches, energy
from erasureframes._core.linalg import gemm
from erasureframes.frames import Erasures, Frame, Transform
from erasureframes.solvers import Solver, mrc_error

# Each step of iterative refinement wins as many digits as the dual has, so three will do for any
# that is worth refining.
_MAX_REFINEMENTS = 6


class Construction(ABC):
    """A dual of a reduced frame in factored form, for trusted arrays with one batch axis.

    `start` is the dual of the full frame that it was made from; None stands for the canonical one.
    """

    def __init__(
        self, frame: Frame, erasures: Erasures, start: Transform | None, method: str
    ) -> None:
        self.frame, self.erasures, self.start, self.method = frame, erasures, start, method

    @abstractmethod
    def apply(self, c: Array) -> Array:
        """The signals from rows of coefficients, whatever stands in the erased slots."""

    def zero_filled(self, dual: Transform, c: Array) -> Array:
        """h0: the synthesis by a dual of the full frame, with zeros in the erased slots."""
        return cast(Frame, dual)._reduced(self.erasures.mask).synthesise(c)

    def updated(self, erasures: Erasures) -> Construction | None:
        """The dual for other erasures by update, if this construction has one."""
        return None

    def condition(self) -> float | None:
        """An estimate of the reduced frame's ``B / A``, if `apply` needs no other check."""
        return None

    def refined(self, c: Array) -> Array:
        """`apply`, with iterative refinement on the residual of the kept coefficients."""
        x, previous = self.apply(c), np.inf
        for _ in range(_MAX_REFINEMENTS):
            with np.errstate(invalid="ignore"):
                update = self.apply(c - self.frame.analyse_rows(x))
            x = x + update
            top = np.abs(x).max(axis=1, keepdims=True)
            size = np.max(np.abs(update) / np.where(top > 0, top, 1), initial=0.0)
            if not 1e-8 < size < previous / 2:  # what is left is about the square of this
                break
            previous = size
        return x

    def vectors(self) -> Array:
        """The ``(r, N - k)`` matrix V."""
        frame, kept = self.frame, self.erasures.kept
        vectors: Array = np.empty((frame.length, len(kept)), frame._coef_dtype, order="F")
        for part in batches(len(kept), max(frame._size, frame.length)):
            units = (kept[part, None] == np.arange(frame._size)).reshape(-1, *frame.coef_shape)
            units = (units / frame._weights).astype(frame._coef_dtype)
            vectors[:, part] = self.apply(units).T
            if frame._field == "mixed":
                vectors[:, part] -= 1j * self.apply(1j * units).T
        return vectors

    def refine_vectors(self, vectors: Array) -> Array:
        """The Newton-Schulz iteration ``V += (I - V X_Rᴴ) V``, for as long as it helps."""
        frame, kept = self.frame, self.erasures.kept
        atoms = frame.to_matrix()[:, kept]
        atoms *= np.broadcast_to(frame._weights, frame.coef_shape).ravel()[kept]
        analysis, previous = atoms.conj().T, np.inf
        for _ in range(_MAX_REFINEMENTS):
            defect = gemm(vectors, analysis, alpha=-1.0)
            defect = defect.real if frame._field == "mixed" else defect
            defect[np.diag_indices_from(defect)] += 1
            size = energy(defect)
            if not size < previous / 4:
                break
            vectors += gemm(defect, vectors)
            previous = size
        return vectors


class MappedDual(Construction):
    """The dual of a frame that only rearranges another's coefficients, from that other's dual."""

    def __init__(
        self, frame: Frame, erasures: Erasures, plain: Construction, carry: Callable[[Array], Array]
    ) -> None:
        super().__init__(frame, erasures, None, plain.method)
        self._plain, self._carry = plain, carry

    def apply(self, c: Array) -> Array:
        return self._plain.apply(self._carry(c))


class SolvedDual(Construction):
    """The canonical dual of the reduced frame, ``S⁻¹ x_n``, by a solver."""

    def __init__(self, erasures: Erasures, solver: Solver) -> None:
        super().__init__(solver.frame, erasures, None, solver.method)
        self._solver = solver
        flags = solver.verdict()
        if flags.any():
            raise mrc_error(erasures.count, flags)

    def apply(self, c: Array) -> Array:
        return self._solver.solve(c)
