"""The SVD stage, which is the paper's baseline."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.linalg

from erasureframes._core import checks
from erasureframes._core.arrays import Array
from erasureframes._core.krylov import Operator
from erasureframes._core.linalg import gemm
from erasureframes.frames import Slots, columns_of, unknowns_per_coefficient
from erasureframes.solvers._base import Stage
from erasureframes.solvers._verdict import STEPS, Attempt

_SAFE_RIDGE = 1e-16  # the SVD does not square the matrix, so it can go lower than the others


class Pseudoinverse(Stage):
    """``h = pinv(X_Rᴴ) c``. The singular vectors say exactly which samples are undetermined.

    It costs some ``N r²`` flops, and is chosen for small frames and for matrices, where one of the
    paper's constructions has failed.

    References
    ----------
    G. H. Golub and C. F. Van Loan, *Matrix Computations*, 4th edition, section 5.5.
    """

    name = "svd"

    def applies(self) -> bool:
        return True

    @cached_property
    def _kept(self) -> Array:
        return np.flatnonzero(~self.problem.lost)

    @cached_property
    def _slots(self) -> Slots:
        return Slots(self.problem.frame, self._kept)

    @cached_property
    def _svd(self) -> tuple[Array, Array, Array]:
        """U, s and Vᴴ of the analysis matrix, with rows of zeros added so that V is square."""
        frame, dtype = self.problem.frame, self.problem.frame._signal_dtype
        rows = unknowns_per_coefficient(frame) * int(np.count_nonzero(~self.problem.lost))
        shape = (max(rows, frame.length), frame.length)
        checks.fits(
            'method="pinv"', shape, 3 * np.dtype(dtype).itemsize, 'use method="auto" or "cg"'
        )
        matrix: Array = np.zeros(shape, dtype, order="F")
        if frame._stored_vectors is not None:
            matrix[:rows] = columns_of(frame._stored_vectors, self._kept).conj().T
        else:
            read = self._slots.read
            matrix[:rows] = frame._operator_matrix(
                lambda x: read(frame.analyse_rows(x)), rows, dtype
            )
        try:
            u, s, vh = scipy.linalg.svd(matrix, full_matrices=False, check_finite=False)
        except np.linalg.LinAlgError:  # divide and conquer can fail where the QR iteration cannot
            u, s, vh = scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
        return np.asfortranarray(u[:rows]), s, vh

    @cached_property
    def _ridge(self) -> float:
        top = max(float(self._svd[1][0]) ** 2, self.problem._least_scale)
        return top * max(self.problem.tolerance.ridge, _SAFE_RIDGE) or 1.0

    @cached_property
    def _filter(self) -> tuple[Array, Array]:
        """For each singular vector, the share that is missed and the gain that finds the rest."""
        s = self._svd[1]
        logarithm = -STEPS * np.log1p(s**2 / self._ridge)
        return np.exp(logarithm), -np.expm1(logarithm) / np.where(s > 0, s, 1)

    def solve(self, c: Array) -> Attempt:
        (u, _, vh), (missed, gain) = self._svd, self._filter
        weak = missed > min(1e-20, self.problem._harmless_leftover(self._ridge))
        leftover = np.sqrt(np.square(np.abs(missed[weak, None] * vh[weak])).sum(axis=0))
        y = gemm(u, self._slots.read(c).T, adjoint=True)
        signals = gemm(vh, gain[:, None] * y, adjoint=True).T
        return self.problem._ridged(signals, leftover, ridge=self._ridge)

    def regularised(self, ridge: float) -> Operator:
        _, s, vh = self._svd
        return lambda b: gemm(vh, gemm(vh, b.T) / (s**2 + ridge)[:, None], adjoint=True).T
