"""The operator construction: Theorem 2.1(i), and 3.2(iii) for an arbitrary dual."""

from __future__ import annotations

import numpy as np
import scipy.linalg

from erasureframes._core import checks
from erasureframes._core.arrays import Array
from erasureframes._core.linalg import gemm, lapack_routine, smallest_singular_value
from erasureframes.duals._base import Construction
from erasureframes.duals._matrix import identity_minus
from erasureframes.frames import Erasures, Frame, Singular, columns_of, operator_matrix


class OperatorDual(Construction):
    """Theorems 2.1(i) and 3.2(iii): ``v_n = (I - Σ_{i in E} θ(z_i, x_i))⁻¹ z_n``.

    Here ``θ(z, x) h = <h, x> z``, so the sum is the r×r matrix ``Z_E X_Eᴴ``.
    """

    def __init__(self, frame: Frame, erasures: Erasures, start: Frame | None) -> None:
        r, dtype = frame.length, np.dtype(frame._signal_dtype)
        checks.fits('method="operator"', (r, r), 2 * dtype.itemsize, 'use method="auto" or "cg"')
        atoms = frame._atoms(start, erasures.indices)
        super().__init__(frame, erasures, atoms.dual, "operator")
        self._dual = atoms.dual
        if atoms.matrices is not None:
            lost = gemm(atoms.matrices[1], atoms.matrices[0].conj().T)
        else:
            lost = operator_matrix(frame, lambda h: atoms.combine(atoms.measure(h)), r, dtype.type)
        terms = 1 + max(atoms.magnitudes().max(initial=0), np.abs(lost).max())
        factorise = lapack_routine("getrf", lost)
        self._factors = factorise(identity_minus(lost), overwrite_a=True)[:2]
        if smallest_singular_value(self._factors[0]) <= atoms.precision * terms:
            raise Singular

    def _invert(self, columns: Array) -> Array:
        return scipy.linalg.lu_solve(self._factors, columns, overwrite_b=True, check_finite=False)

    def apply(self, c: Array) -> Array:
        return self._invert(self.zero_filled(self._dual, c).T).T

    def vectors(self) -> Array:
        if self._dual._stored_vectors is not None:
            return self._invert(columns_of(self._dual._stored_vectors, self.erasures.kept))
        return super().vectors()
