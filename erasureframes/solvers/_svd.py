"""The SVD stage, which is the paper's baseline."""

from __future__ import annotations

from functools import cached_property

import numpy as np
import scipy.linalg

from erasureframes._core import checks
from erasureframes._core.arrays import Array
from erasureframes._core.krylov import Operator
from erasureframes._core.linalg import gemm
from erasureframes.solvers._problem import Stage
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

    def trips(self, rows: int) -> float:
        size = self.problem.length
        return 20.0 * max(self.reduced.equations, size) * size**2 / self.reduced.trip_flops

    @cached_property
    def _svd(self) -> tuple[Array, Array, Array]:
        """U, s and Vᴴ of the analysis matrix, with rows of zeros added so that V is square."""
        rows, length, dtype = self.reduced.equations, self.problem.length, self.reduced.signal_dtype
        shape = (max(rows, length), length)
        checks.fits(
            'method="pinv"', shape, 3 * np.dtype(dtype).itemsize, 'use method="auto" or "cg"'
        )
        matrix: Array = np.zeros(shape, dtype, order="F")
        matrix[:rows] = self.reduced.matrix()
        try:
            u, s, vh = scipy.linalg.svd(matrix, full_matrices=False, check_finite=False)
        except np.linalg.LinAlgError:  # divide and conquer can fail where the QR iteration cannot
            u, s, vh = scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
        return np.asfortranarray(u[:rows]), s, vh

    @cached_property
    def _ridge(self) -> float:
        top = max(float(self._svd[1][0]) ** 2, self.problem.least_scale)
        return top * max(self.problem.tolerance.ridge, _SAFE_RIDGE) or 1.0

    @cached_property
    def _filter(self) -> tuple[Array, Array]:
        """For each singular vector, the share that is missed and the gain that finds the rest."""
        s = self._svd[1]
        logarithm = -STEPS * np.log1p(s**2 / self._ridge)
        return np.exp(logarithm), -np.expm1(logarithm) / np.where(s > 0, s, 1)

    def solve(self, c: Array) -> Attempt:
        (u, _, vh), (missed, gain) = self._svd, self._filter
        weak = missed > min(1e-20, self.problem.harmless_leftover(self._ridge))
        leftover = np.sqrt(np.square(np.abs(missed[weak, None] * vh[weak])).sum(axis=0))
        y = gemm(u, self.reduced.slots.read(c).T, adjoint=True)
        signals = gemm(vh, gain[:, None] * y, adjoint=True).T
        return self.problem.ridged(signals, leftover, ridge=self._ridge)

    def regularised(self, ridge: float) -> Operator:
        _, s, vh = self._svd
        return lambda b: gemm(vh, gemm(vh, b.T) / (s**2 + ridge)[:, None], adjoint=True).T
