"""The samples of a band system that do not fit in its band, such as those a boundary repeats."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property
from typing import TypeAlias

import numpy as np
import scipy.sparse
from scipy.sparse.linalg import SuperLU, splu

from erasureframes._core.arrays import Array, Mask, probes
from erasureframes._core.caching import Cached

#: The indices of the samples near the border, which of them are on its rim, and their part of S.
Neighbourhood: TypeAlias = "tuple[Array, Mask, scipy.sparse.csc_array]"

_DECAYED = 1e-15  # a correction that is this small at its rim is lost in rounding


class Border(Cached):
    """With the `border` held at zero, the bands solve every other equation. This corrects for that.

    The correction dies away from the border, so it comes from a sparse factorisation of only as
    much of S as it reaches. `near` gives the neighbourhood of so many supports.
    """

    def __init__(self, border: Mask, near: Callable[[int], Neighbourhood]) -> None:
        supports = 8
        while True:
            self._samples, rim, self._matrix = near(supports)
            self._border = border[self._samples]
            response = self._factor.solve(probes(1, len(rim))[0] * self._border)
            if (
                not np.abs(response[rim]).max(initial=0) * self._matrix.diagonal().max(initial=0)
                > _DECAYED
            ):
                return
            del self._factor
            supports *= 3

    @cached_property
    def _factor(self) -> SuperLU:
        try:
            return splu(self._matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
        except RuntimeError as error:
            raise np.linalg.LinAlgError(str(error)) from error

    def correct(self, x: Array, b: Array) -> None:
        residual = b[:, self._samples].T - self._matrix @ x[:, self._samples].T
        x[:, self._samples] += self._factor.solve(residual * self._border[:, None]).T
