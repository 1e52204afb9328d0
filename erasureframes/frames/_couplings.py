"""``I - G`` as a sparse matrix, with only the entries between near neighbours."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import scipy.sparse

from erasureframes._core.arrays import Array
from erasureframes._core.krylov import Operator
from erasureframes._core.pieces import Piece, Pieces

#: The mean number of neighbours beyond which a product with the matrix costs more than a trip.
MOST_NEIGHBOURS = 64


class Couplings:
    """``I - G`` for complex unknowns, acting on their real and imaginary parts in turn.

    `matrix` has a column for each unknown, and then one for the conjugate of each that is
    `mirrored`: in a real frame, a vector also stands for its mirror image. An unknown that is
    `real` is its own mirror image, and its imaginary part couples to nothing.
    """

    def __init__(self, matrix: scipy.sparse.csr_array, mirrored: Array, real: Array) -> None:
        self._matrix, self._mirrored, self._real = matrix, mirrored, real
        self.size = 2 * matrix.shape[0]

    def __call__(self, v: Array) -> Array:
        """The product with one vector in single precision."""
        parts = v.view(np.complex64)
        y = np.concatenate([parts, parts[self._mirrored].conj()])
        y[self._real] = y[self._real].real * math.sqrt(2)
        image = np.asarray(self._matrix @ y)
        image[self._real] = image[self._real].real / math.sqrt(2) + 1j * parts[self._real].imag
        return image.view(np.float32)

    def to_real(self) -> scipy.sparse.csr_array:
        """The same map as a real matrix, in the precision of the entries."""
        matrix, count = self._matrix, self.size // 2
        signs = np.repeat([1, -1], [count, len(self._mirrored)])[matrix.indices]
        owners = np.append(np.arange(count), self._mirrored)[matrix.indices]
        re, im = matrix.data.real, matrix.data.imag
        blocks = np.stack([re, -signs * im, im, signs * re], axis=1).reshape(-1, 2, 2)
        real = scipy.sparse.bsr_array((blocks, owners, matrix.indptr), (self.size,) * 2).tocsr()
        real.sum_duplicates()
        if not len(self._real):
            return scipy.sparse.csr_array(real)
        factors = np.ones((2, count, 2))
        factors[:, self._real] = [[[math.sqrt(0.5), 0]], [[math.sqrt(2), 0]]]
        left, right = (scipy.sparse.diags_array(each.ravel()) for each in factors)
        idle = scipy.sparse.diags_array(1.0 * (factors[0].ravel() == 0))
        return scipy.sparse.csr_array(left @ real @ right + idle)


class LostSystem(NamedTuple):
    """The k×k system of one piece. Its unknowns y are real coordinates of the lost coefficients."""

    couplings: Couplings
    #: From the frame's coefficients to h0: the dual's synthesis, with zeros where they are lost.
    zero_filled: Operator
    #: ``X_Eᴴ h`` and ``Z_E y``, for each row. Single precision may be quicker.
    measure: Operator
    combine: Operator
    #: Where the piece's core stands in h.
    core: slice


@dataclass(frozen=True)
class SparseGram:
    """The k×k system in pieces. Each takes the coefficients beyond its margins for zero."""

    pieces: Pieces
    #: Gives None for a piece whose erasures have too many neighbours.
    system: Callable[[Piece], LostSystem | None]
    #: What is left out of G: its typical size, and a bound on its norm.
    accuracy: float
    error: float
    #: By how much cutting into pieces may raise the least eigenvalue.
    cutting: float = 0.0
    #: The full frame's ``B / A``.
    condition: float = 1.0
    #: The samples at each end for which the systems are not the frame's own.
    ends: int = 0
