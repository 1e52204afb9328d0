"""A frame given by its vectors."""

from __future__ import annotations

from typing import cast

import numpy as np
import scipy.linalg
from numpy.typing import ArrayLike

from erasureframes._core import checks
from erasureframes._core.arrays import EPS, Array, Mask, frozen
from erasureframes._core.linalg import gemm, smallest_singular_value
from erasureframes.errors import InputError, NotAFrameError
from erasureframes.frames._atoms import Atoms, MatrixAtoms
from erasureframes.frames._base import Candidate, Field, Frame
from erasureframes.frames._transform import round_trip_error, stored_norms

_FEW = 16  # erasures, up to which a call costs the same whichever method it takes


class MatrixFrame(Frame):
    """A general frame, as LTFAT's ``frame('gen', X)``: ``c = Xᴴ h``.

    Parameters
    ----------
    vectors : array_like, shape (r, N)
        A frame vector in each column, real or complex. The frame keeps a copy in double precision.

    Raises
    ------
    InputError
        If `vectors` is not a finite matrix.

    Examples
    --------
    >>> frame = MatrixFrame([[1, 0, 1], [0, 1, 1]])
    >>> c = frame.analysis([2, 3])
    >>> c
    array([2., 3., 5.])
    >>> frame.dual().synthesis(c).round(12)
    array([2., 3.])
    """

    def __init__(self, vectors: ArrayLike) -> None:
        matrix = checks.as_array("vectors", vectors)
        if matrix.ndim != 2 or matrix.size == 0:
            raise InputError(
                f"vectors has shape {matrix.shape}, expected (r, N) with a frame vector per column"
            )
        checks.finite("vectors", matrix)
        field: Field = "complex" if np.iscomplexobj(matrix) else "real"
        super().__init__(len(matrix), matrix.shape[1:], field)
        # In Fortran order a set of frame vectors is quick to gather and ready for BLAS.
        self._vectors = frozen(np.array(matrix, self._coef_dtype, order="F"))

    @property
    def vectors(self) -> Array:
        """The ``(r, N)`` matrix itself, read-only; `to_matrix` gives a copy."""
        return self._vectors

    def to_matrix(self) -> Array:
        return self._vectors.copy(order="F")

    def dual(self) -> MatrixFrame:
        return cast(MatrixFrame, super().dual())

    def analyse_rows(self, x: Array) -> Array:
        return gemm(self._vectors, x.T, adjoint=True).T

    def synthesise_rows(self, c: Array) -> Array:
        return gemm(self._vectors, c.T).T

    def find_dual(self) -> MatrixFrame:
        """``Z = R⁻¹ Qᴴ`` from ``Xᴴ = QR``, which does not square the condition number."""
        r, n = self._vectors.shape
        if n < r:
            raise NotAFrameError(
                f"{n} vectors cannot span {r} dimensions; if they are the rows, pass the transpose"
            )
        q, triangle = scipy.linalg.qr(self._vectors.conj().T, mode="economic", check_finite=False)
        if smallest_singular_value(triangle) <= 8 * EPS * np.abs(triangle).sum(axis=0).max():
            raise NotAFrameError(f"the {n} vectors do not span their {r} dimensions")
        dual = MatrixFrame(scipy.linalg.solve_triangular(triangle, q.conj().T, check_finite=False))
        # These are part of knowing a dual, so that no reduced dual pays for them.
        _ = round_trip_error(self, dual), stored_norms(self), stored_norms(dual)
        return dual

    def find_bounds(self) -> tuple[float, float]:
        values = scipy.linalg.svdvals(self._vectors, check_finite=False)
        return float(values[-1] ** 2) if len(values) == self.length else 0.0, float(values[0] ** 2)

    def solvers(self, lost: Mask) -> list[Candidate]:
        erased = int(np.count_nonzero(lost))
        # An SVD takes about as long as 4r trips, and holds three arrays as large as the matrix.
        fits = self._vectors.nbytes < checks.MAX_BYTES // 3
        solver = Candidate("pinv" if fits else "cg", 4.0 * self.length)
        return [
            Candidate(self._cheapest_construction(erased), min(erased, self.length) / 2),
            solver,
        ]

    def _cheapest_construction(self, erased: int) -> str:
        """Forming the dual takes 4krN flops by the one, and 2r²N by the other."""
        return "matrix" if erased <= max(self.length / 2, min(self.length, _FEW)) else "operator"

    @property
    def _stored_vectors(self) -> Array:
        return self._vectors

    def _atoms(self, start: Frame | None, indices: Array) -> Atoms:
        dual = start or self.dual()
        return (Atoms if dual._stored_vectors is None else MatrixAtoms)(self, dual, indices)
