"""Dense and banded linear algebra, all on SciPy's BLAS.

NumPy and SciPy wheels each bring an OpenBLAS, and alternating between them makes their threads
fight. Large products therefore go through `gemm`, not ``@``.
"""

from __future__ import annotations

import ctypes
from functools import cache
from typing import Any

import numpy as np
import scipy.linalg
from scipy.linalg import cython_blas, cython_lapack

from erasureframes._core.arrays import Array


def gemm(
    a: Array, b: Array, *, adjoint: bool = False, alpha: float = 1.0, add_to: Array | None = None
) -> Array:
    """``alpha * a @ b``, or with ``aᴴ``, plus `add_to` (overwritten if Fortran-ordered)."""
    if a.size == 0 or b.size == 0:
        shape = (a.shape[1 if adjoint else 0], b.shape[1])
        return np.zeros(shape, np.result_type(a, b), order="F") if add_to is None else add_to
    (routine,) = scipy.linalg.get_blas_funcs(("gemm",), (a, b))
    if add_to is None:
        return np.asarray(routine(alpha, a, b, trans_a=2 * adjoint))
    return np.asarray(routine(alpha, a, b, 1.0, add_to, trans_a=2 * adjoint, overwrite_c=True))


def lapack_routine(name: str, like: Array) -> Any:
    return scipy.linalg.get_lapack_funcs(name, (like,))


def smallest_singular_value(factors: Array) -> float:
    """LAPACK's estimate of ``1 / ‖A⁻¹‖₁`` from packed LU factors of A.

    An upper triangular matrix is its own LU factorisation.
    """
    if not np.isfinite(factors).all() or not factors.diagonal().all():
        return 0.0
    estimate = lapack_routine("gecon", factors)
    return float(estimate(factors, 1.0)[0])


@cache
def _routine(name: str, arguments: int) -> Any:
    """A BLAS or LAPACK routine that releases the GIL, which the wrappers in `scipy.linalg` hold."""
    capsule = (vars(cython_blas)["__pyx_capi__"] | vars(cython_lapack)["__pyx_capi__"])[name]
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    signature = name_of(("PyCapsule_GetName", ctypes.pythonapi))(capsule)
    address = pointer_of(("PyCapsule_GetPointer", ctypes.pythonapi))(capsule, signature)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * arguments)(address)


def _call(routine: str, dtype: np.dtype[Any], *arguments: bytes | int | Array) -> int:
    """Call a routine on the lower triangle of a double-precision matrix.

    Returns what it leaves in its last integer, which in LAPACK is the status.
    """
    last = ctypes.c_int()
    pointers: list[object] = [b"L"]
    for argument in arguments:
        if isinstance(argument, bytes):
            pointers.append(argument)
        elif isinstance(argument, int):
            pointers.append(ctypes.byref(last := ctypes.c_int(argument)))
        elif argument.dtype == dtype and argument.flags.c_contiguous:
            pointers.append(argument.ctypes.data)
        else:
            raise TypeError(f"{routine} needs C-contiguous {dtype} arrays")
    _routine({"d": "d", "D": "z"}[dtype.char] + routine, len(pointers))(*pointers)
    return last.value


class BandedCholesky:
    """The Cholesky factor of a Hermitian band matrix, given as ``band[i, j] = A[i + j, i]``.

    The band is overwritten. Raises `numpy.linalg.LinAlgError` at a pivot that is not positive.
    """

    def __init__(self, band: Array) -> None:
        size, width = band.shape
        if _call("pbtrf", band.dtype, size, width - 1, band, width, 0):
            raise np.linalg.LinAlgError("the band matrix is not positive definite")
        self._band = band

    def solve(self, rows: Array) -> Array:
        """Solve for each row as a right-hand side, in place where the rows are contiguous."""
        band = self._band
        size, width = band.shape
        rows = np.ascontiguousarray(rows, band.dtype).reshape(len(rows), size)
        _call("pbtrs", band.dtype, size, width - 1, len(rows), band, width, rows, max(size, 1), 0)
        return rows


class BandedLDL:
    """``L D Lᴴ``, stored as L's band with ``1 / D`` in place of its diagonal of ones.

    A solve then waits for no division. Factors that stand one after the other in a band are those
    of a block diagonal matrix.
    """

    def __init__(self, factors: Array) -> None:
        self._band = factors

    @classmethod
    def of(cls, band: Array) -> BandedLDL:
        """Factorise in place, as `BandedCholesky` does."""
        size, width = band.shape
        corner = band[max(size - width, 0) :][::-1]
        corner *= np.tri(len(corner), width)  # the rest lies outside the matrix
        BandedCholesky(band)
        inverse = 1 / band[:, :1].real
        band *= inverse
        band[:, :1] = inverse**2
        return cls(band)

    def solve(self, rows: Array) -> None:
        """Solve in place for each row, which must be contiguous."""
        band = self._band
        size, width = band.shape
        for row in rows:
            _call("tbsv", band.dtype, b"N", b"U", size, width - 1, band, width, row, 1)
            row *= band[:, 0]
            _call("tbsv", band.dtype, b"C", b"U", size, width - 1, band, width, row, 1)
