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

_PANEL = 64  # columns of workspace, enough for LAPACK to work in blocks
_SMALLEST_BLOCK = 64  # unknowns; with fewer, a call to BLAS costs more than its work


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


def qr(square: Array) -> tuple[Array, Array]:
    """`scipy.linalg.qr`, whose checks take longer than factorising a small matrix does."""
    factorise, expand = lapack_routine("geqrf", square), lapack_routine("orgqr", square)
    workspace = _PANEL * len(square)
    packed, scales = factorise(square, workspace)[:2]
    q = expand(packed, scales, workspace)[0]
    for column in range(len(square) - 1):
        packed[column + 1 :, column] = 0
    return q, packed


def solve_triangle(triangle: Array, b: Array, *, lower: bool, adjoint: bool = False) -> Array:
    """``triangle⁻¹ b``, or with its adjoint."""
    if not b.size:
        return b
    (solve,) = scipy.linalg.get_blas_funcs(("trsm",), (triangle, b))
    return np.asarray(solve(1.0, triangle, b, lower=lower, trans_a=2 * adjoint))


def smallest_singular_value(factors: Array) -> float:
    """LAPACK's estimate of ``1 / ‖A⁻¹‖₁`` from packed LU factors of A.

    An upper triangular matrix is its own LU factorisation.
    """
    if np.count_nonzero(factors.diagonal()) < len(factors) or not np.isfinite(factors).all():
        return 0.0
    estimate = lapack_routine("gecon", factors)
    return float(estimate(factors, 1.0)[0])


#: The arguments of each routine: a character, a 32-bit integer, or an array.
_SIGNATURES = {"pbtrf": "ciiaii", "pbtrs": "ciiiaiaii", "tbsv": "ccciiaiai"}
_KINDS = {"char *": "c", "int *": "i"}


@cache
def _routine(name: str) -> Any:
    """A BLAS or LAPACK routine that releases the GIL, which the wrappers in `scipy.linalg` hold.

    SciPy's capsules are private to Cython. None if they are not there, or if the C signature that
    one declares is not the expected one, as in a build with 64-bit integers.
    """
    capsules = vars(cython_blas).get("__pyx_capi__", {}) | vars(cython_lapack).get(
        "__pyx_capi__", {}
    )
    if name not in capsules or not hasattr(ctypes, "pythonapi"):
        return None
    name_of = ctypes.PYFUNCTYPE(ctypes.c_char_p, ctypes.py_object)
    pointer_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)
    signature = name_of(("PyCapsule_GetName", ctypes.pythonapi))(capsules[name])
    if not _is_expected(name, signature.decode()):
        return None
    address = pointer_of(("PyCapsule_GetPointer", ctypes.pythonapi))(capsules[name], signature)
    return ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(_SIGNATURES[name[1:]]))(address)


def _is_expected(name: str, signature: str) -> bool:
    array = {"d": "_d *", "z": "double_complex *"}[name[0]]
    arguments = signature.removeprefix("void (").removesuffix(")").split(", ")
    kinds = [_KINDS.get(each, "a" if each.endswith(array) else "?") for each in arguments]
    return "".join(kinds) == _SIGNATURES[name[1:]]


def _call(routine: str, dtype: np.dtype[Any], *arguments: Any) -> int:
    """Call a routine on the lower triangle of a double-precision matrix, in place.

    Returns what it leaves in its last integer, which in LAPACK is the status.
    """
    arrays = [argument for argument in arguments if isinstance(argument, np.ndarray)]
    if not all(array.dtype == dtype and array.flags.c_contiguous for array in arrays):
        raise TypeError(f"{routine} needs C-contiguous {dtype} arrays")
    function = _routine({"d": "d", "D": "z"}[dtype.char] + routine)
    if function is None or max(array.size for array in arrays) >= 1 << 31:
        return _call_wrapper(routine, arguments[0], *arrays)
    last = ctypes.c_int()
    pointers: list[object] = [b"L"]
    for argument in arguments:
        if isinstance(argument, int):
            pointers.append(ctypes.byref(last := ctypes.c_int(argument)))
        else:
            pointers.append(argument if isinstance(argument, bytes) else argument.ctypes.data)
    function(*pointers)
    return last.value


def _call_wrapper(routine: str, first: object, band: Array, b: Array | None = None) -> int:
    """`_call` through the public wrappers."""
    if not band.size or (b is not None and not b.size):
        return 0
    if b is None:
        band.T[...], status = lapack_routine(routine, band)(band.T, lower=1)
    elif routine == "pbtrs":
        b.T[...], status = lapack_routine(routine, band)(band.T, b.T, lower=1)
    else:
        (solve,) = scipy.linalg.get_blas_funcs((routine,), (band,))
        transposed = 0 if first == b"N" else 2
        b[...], status = solve(band.shape[1] - 1, band.T, b, lower=1, trans=transposed, diag=1), 0
    return int(status)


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


class BlockTridiagonalCholesky:
    """The Cholesky factor of a Hermitian matrix, from each diagonal block and the one to its left.

    The blocks are overwritten. Raises `numpy.linalg.LinAlgError` at a pivot that is not positive.
    """

    def __init__(self, blocks: list[tuple[Array, Array]]) -> None:
        self._factors: list[tuple[slice, Array, Array]] = []
        start, before = 0, np.zeros((0, 0))
        for own, left in blocks:
            left = solve_triangle(before, left.conj().T, lower=True)  # its adjoint, from here on
            own = gemm(left, left, adjoint=True, alpha=-1.0, add_to=np.asfortranarray(own))
            before = scipy.linalg.cholesky(own, lower=True, overwrite_a=True, check_finite=False)
            self._factors.append((slice(start, start + len(own)), before, left))
            start += len(own)

    def solve(self, rows: Array) -> None:
        """Solve in place for each row."""
        columns = rows.T
        carried = columns[:0]
        for part, own, left in self._factors:
            carried = columns[part] = solve_triangle(
                own, columns[part] - left.conj().T @ carried, lower=True
            )
        pull: Array | float = 0.0
        for part, own, left in reversed(self._factors):
            columns[part] = solve_triangle(own, columns[part] - pull, lower=True, adjoint=True)
            pull = left @ columns[part]


def tridiagonal_groups(first: Array, last: Array, sizes: Array) -> list[Array]:
    """Group intervals, so that each group overlaps only the next and the last.

    If only overlapping intervals are coupled, their matrix is then block tridiagonal.
    """
    groups: list[list[int]] = []
    size, reached, coupled = _SMALLEST_BLOCK, -1, -1
    for item in np.argsort(first, kind="stable").tolist():
        if first[item] > coupled and (size >= _SMALLEST_BLOCK or first[item] > reached):
            groups.append([])
            size, coupled = 0, reached
        groups[-1].append(item)
        size, reached = size + sizes[item], max(reached, last[item])
    return [np.array(group) for group in groups]


def cholesky_cost(sizes: Array) -> tuple[float, float]:
    """The flops and the entries of a `BlockTridiagonalCholesky` with blocks of these sizes."""
    own, before = sizes.astype(float), np.append(0.0, sizes[:-1])[: len(sizes)]
    flops = own * (own**2 / 3 + before**2 + 2 * own * before)
    return float(flops.sum()), float(own @ (own + before))
