"""The iterative construction: Theorem 2.1(iii), and 3.2(i) for an arbitrary dual.

Erasing one vector at a time is Gaussian elimination of ``I - G`` without pivoting: the j-th pivot
is the paper's ``1 - <v_j, x_j>``, and the leading j×j factors give the dual for E_j.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy.linalg

from erasureframes._core.arrays import Array
from erasureframes._core.linalg import gemm, smallest_singular_value
from erasureframes.duals._base import Construction
from erasureframes.duals._matrix import FactoredDual, QRSystem, identity_minus
from erasureframes.frames import (
    Atoms,
    Erasures,
    Frame,
    MatrixFrame,
    Singular,
    unknowns_per_coefficient,
)

_LEAF = 16  # in a smaller block, a call to BLAS costs more than eliminating a pivot at a time


def step_by_step(frame: MatrixFrame, erasures: Erasures, dual: MatrixFrame) -> Array:
    """Theorems 2.1(iii) and 3.2(i) as the paper writes them. For each erased j in turn::

        α_n = <v_n, x_j> / (1 - <v_j, x_j>),    v_n += α_n v_j    for every n still there

    Returns the ``(r, N - k)`` matrix. This is the oracle for `iterative_dual`.
    """
    precision = frame._atoms(dual, erasures.indices).precision
    v = dual.vectors[:, np.concatenate([erasures.indices, erasures.kept])].copy(order="F")
    for step, j in enumerate(erasures.indices, start=1):
        x_j, v_j, v = frame.vectors[:, [j]], v[:, :1], v[:, 1:]
        pivot = 1 - gemm(x_j, v_j, adjoint=True).item()
        if abs(pivot) <= precision * (1 + scipy.linalg.norm(x_j) * scipy.linalg.norm(v_j)):
            raise Singular(step)
        v = gemm(v_j, gemm(x_j, v, adjoint=True) / pivot, add_to=v)
    return np.asarray(v)


def iterative_dual(frame: Frame, erasures: Erasures, start: Frame | None) -> Construction:
    """Theorems 2.1(iii) and 3.2(i), with the steps taken in blocks at matrix-multiply speed."""
    atoms = frame._atoms(start, erasures.indices)
    if (system := atoms.structured_system()) is not None:
        return IterativeDual(frame, erasures, system, "iterative")
    matrix = identity_minus(atoms.gram(atoms))
    factors, steps = eliminate(atoms, matrix)
    if steps < erasures.count:
        raise Singular(steps + 1)
    return IterativeDual(frame, erasures, LUSystem(atoms, matrix, factors), "iterative")


def iterative_duals(
    frame: Frame, erasures: Erasures, start: Frame | None
) -> Iterator[Construction]:
    """The duals for E_1, E_2, ..., E_k, from one factorisation."""
    atoms = frame._atoms(start, erasures.indices)
    matrix = identity_minus(atoms.gram(atoms))
    factors, steps = eliminate(atoms, matrix)
    for j in range(1, steps + 1):
        first = atoms.at(erasures.indices[:j])
        lead = np.s_[: first.size, : first.size]
        system = LUSystem(first, matrix[lead], factors[lead])
        yield IterativeDual(
            frame, Erasures.of(first.indices, frame.coef_shape), system, "iterative"
        )
    if steps < erasures.count:
        raise Singular(steps + 1)


def eliminate(atoms: Atoms, matrix: Array) -> tuple[Array, int]:
    """The packed LU factors without pivoting, and how many erasures come before a zero pivot."""
    factors = matrix.copy(order="F")
    with np.errstate(all="ignore"):  # whatever follows a zero pivot is discarded
        _factorise(factors)
        size = np.abs(factors)
        terms = 1 + atoms.magnitudes() + np.tril(size * size.T, -1).sum(axis=1)
        good = np.append(size.diagonal() > atoms.precision * terms, False)
    sound = int(np.argmin(good))

    def regular(count: int) -> bool:
        limit = atoms.precision * (1 + atoms.magnitudes()[:count].max(initial=0))
        return not count or smallest_singular_value(factors[:count, :count]) > limit

    # A singular block need not show a tiny pivot: rounding hides it behind several small ones.
    if not regular(sound):
        low, high = 0, sound
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if regular(middle) else (low, middle)
        sound = low
    return factors, sound // unknowns_per_coefficient(atoms.frame)


def _factorise(a: Array) -> None:
    """LU without pivoting, in place: eliminate one half, update the other, and eliminate that."""
    if len(a) <= _LEAF:
        for j in range(len(a) - 1):
            a[j + 1 :, j] /= a[j, j]
            a[j + 1 :, j + 1 :] -= a[j + 1 :, j, None] * a[j, j + 1 :]
        return
    (solve,) = scipy.linalg.get_blas_funcs(("trsm",), (a,))
    head, tail = slice(len(a) // 2), slice(len(a) // 2, None)
    _factorise(a[head, head])
    a[head, tail] = solve(1.0, a[head, head], a[head, tail], lower=True, diag=True)
    a[tail, head] = solve(1.0, a[head, head], a[tail, head], side=True)
    a[tail, tail] -= gemm(a[tail, head], a[head, tail])
    _factorise(a[tail, tail])


class LUSystem:
    """``I - G = LU``."""

    inverse_norm = None

    def __init__(self, atoms: Atoms, matrix: Array, factors: Array) -> None:
        self.atoms, self._matrix, self._factors = atoms, matrix, factors

    def solve(self, rows: Array) -> Array:
        if not rows.size:
            return rows
        unpermuted = np.arange(self.atoms.size, dtype=np.int32)
        return scipy.linalg.lu_solve((self._factors, unpermuted), rows.T, check_finite=False).T

    def updatable(self) -> QRSystem:
        return self._rotated

    @cached_property
    def _rotated(self) -> QRSystem:
        return QRSystem.of(self.atoms, self._matrix)


class IterativeDual(FactoredDual):
    def _check_steps(self, added: Atoms, complement: Array) -> None:
        steps = eliminate(added, complement)[1]
        if steps < len(added.indices):
            raise Singular(self.erasures.count + steps + 1)
