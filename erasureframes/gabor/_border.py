"""The samples of a band system that do not fit in its band, such as those a boundary repeats."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import numpy as np
import scipy.sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from erasureframes._core.arrays import Array, Mask, probes
from erasureframes._core.caching import Cached
from erasureframes._core.linalg import BandedCholesky

#: The indices of the samples near the border, which of them are on its rim, and their part of S.
Neighbourhood: TypeAlias = "tuple[Array, Mask, scipy.sparse.csc_array]"

_DECAYED = 1e-15  # a correction that is this small at its rim is lost in rounding


class Border(Cached):
    """With the `border` held at zero, the bands solve every other equation. This corrects for that.

    The correction dies away from the border, so it comes from a factorisation of only as
    much of S as it reaches. `near` gives the neighbourhood of so many supports.
    """

    def __init__(self, border: Mask, near: Callable[[int], Neighbourhood]) -> None:
        supports = 8
        while True:
            self._samples, rim, self._matrix = near(supports)
            self._border = border[self._samples]
            response = self._solve(probes(1, len(rim)) * self._border)[0]
            if (
                not np.abs(response[rim]).max(initial=0) * self._matrix.diagonal().max(initial=0)
                > _DECAYED
            ):
                return
            del self._factor
            supports *= 3

    @cached_property
    def _factor(self) -> tuple[BandedCholesky, Array]:
        """In the order of Cuthill and McKee, the neighbourhood is a narrow band again."""
        rows = scipy.sparse.csr_array(self._matrix)
        order = reverse_cuthill_mckee(rows, True) if rows.nnz else np.arange(rows.shape[0])
        lower = scipy.sparse.coo_array(scipy.sparse.tril(rows[order][:, order]))
        band = np.zeros((len(order), (lower.row - lower.col).max(initial=0) + 1), rows.dtype)
        band[lower.col, lower.row - lower.col] = lower.data
        return BandedCholesky(band), order

    def _solve(self, b: Array) -> Array:
        factor, order = self._factor
        return np.asarray(factor.solve(b[:, order])[:, np.argsort(order)])

    def correct(self, x: Array, b: Array) -> None:
        residual = b[:, self._samples] - (self._matrix @ x[:, self._samples].T).T
        x[:, self._samples] += self._solve(residual * self._border)
