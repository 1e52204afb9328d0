"""The matrix construction: Theorem 2.1(ii), and 3.2(ii) for an arbitrary dual.

With ``G = X_Eᴴ Z_E`` and R the kept indices, a dual of the reduced frame is::

    V = Z_R + Z_E (I - G)⁻¹ X_Eᴴ Z_R

The paper's matrix A is ``G - I``.
"""

from __future__ import annotations

import numpy as np
import scipy.linalg

from erasureframes._core.arrays import Array
from erasureframes._core.linalg import gemm, qr, smallest_singular_value, solve_triangle
from erasureframes.duals._base import Construction
from erasureframes.frames import (
    Atoms,
    Erasures,
    Frame,
    Singular,
    System,
    columns_of,
    unknowns_per_coefficient,
)


def matrix_dual(frame: Frame, erasures: Erasures, start: Frame | None) -> Construction:
    """Theorems 2.1(ii) and 3.2(ii): solve one k×k system."""
    atoms = frame._atoms(start, erasures.indices)
    system = atoms.structured_system() or QRSystem.of(atoms, identity_minus(atoms.gram(atoms)))
    return FactoredDual(frame, erasures, system, "matrix")


def identity_minus(matrix: Array) -> Array:
    """``I - matrix``, in place; also for a stack of matrices."""
    np.negative(matrix, out=matrix)
    diagonal = np.einsum("...ii->...i", matrix)
    diagonal += 1
    return matrix


class QRSystem:
    """``I - G = QR``. Rotations add and remove erasures without letting errors grow."""

    inverse_norm = None

    def __init__(self, atoms: Atoms, q: Array, r: Array) -> None:
        self.atoms, self._q, self._r = atoms, q, r
        if atoms.size:
            terms = 1 + max(atoms.magnitudes().max(), np.abs(r).max())
            if smallest_singular_value(r) <= atoms.precision * terms:
                raise Singular

    @classmethod
    def of(cls, atoms: Atoms, matrix: Array) -> QRSystem:
        if not matrix.size:
            return cls(atoms, matrix, matrix)
        return cls(atoms, *qr(matrix))

    def solve(self, rows: Array) -> Array:
        return solve_triangle(self._r, gemm(self._q, rows.T, adjoint=True), lower=False).T

    def updatable(self) -> QRSystem:
        return self

    def bordered(self, atoms: Atoms, right: Array, below: Array, corner: Array) -> QRSystem:
        """The system of ``[[I - G, right], [below, corner]]``."""
        size = self.atoms.size
        q, r = scipy.linalg.qr_insert(self._q, self._r, below, size, "row", check_finite=False)
        added = np.concatenate([right, corner])
        return QRSystem(
            atoms, *scipy.linalg.qr_insert(q, r, added, size, "col", check_finite=False)
        )

    def without(self, atoms: Atoms, unknowns: Array) -> QRSystem:
        q, r = self._q, self._r
        for unknown in unknowns[::-1].tolist():
            q, r = scipy.linalg.qr_delete(q, r, unknown, which="col", check_finite=False)
            q, r = scipy.linalg.qr_delete(q, r, unknown, which="row", check_finite=False)
        return QRSystem(atoms, q, r)


class FactoredDual(Construction):
    """V as the dual Z, the erased vectors and a factorisation of ``I - G``."""

    def __init__(self, frame: Frame, erasures: Erasures, system: System, method: str) -> None:
        super().__init__(frame, erasures, system.atoms.dual, method)
        self._system = system

    def apply(self, c: Array) -> Array:
        atoms = self._system.atoms
        h = self.zero_filled(atoms.dual, c)
        if atoms.size:
            h += atoms.combine(self._system.solve(atoms.measure(h)))
        return h

    def vectors(self) -> Array:
        atoms = self._system.atoms
        if atoms.matrices is None or atoms.dual._stored_vectors is None:
            return super().vectors()
        (x, z), vectors = atoms.matrices, columns_of(atoms.dual._stored_vectors, self.erasures.kept)
        solved = self._system.solve(x.conj())  # the transpose of (I - G)⁻¹ X_Eᴴ
        return gemm(z, gemm(solved.T, vectors), add_to=vectors)

    def condition(self) -> float | None:
        if self._system.inverse_norm is None:
            return None
        lower, upper = self.frame.bounds()
        return self._system.inverse_norm * upper / lower

    def updated(self, erasures: Erasures) -> Construction | None:
        old, count = self._system.atoms, self.erasures.count
        updatable = getattr(self._system, "updatable", None)
        if updatable is None or not count or not erasures.count:
            return None
        system, atoms = updatable(), old.at(erasures.indices)
        if erasures.count > count:
            new = old.at(erasures.indices[count:])
            right, below, corner = -old.gram(new), -new.gram(old), identity_minus(new.gram(new))
            self._check_steps(new, corner - gemm(below, system.solve(right.T).T))
            system = system.bordered(atoms, right, below, corner)
        else:
            restored = np.repeat(
                ~erasures.mask.ravel()[self.erasures.indices], unknowns_per_coefficient(self.frame)
            )
            system = system.without(atoms, np.flatnonzero(restored))
        return type(self)(self.frame, erasures, system, self.method)

    def _check_steps(self, added: Atoms, complement: Array) -> None:
        """Raise `Singular` if the construction cannot take the added erasures one by one."""
