"""The reduced frame as a `Frame`."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property

import numpy as np

from erasureframes._core.arrays import Array, Mask
from erasureframes.duals._choice import first_that_works
from erasureframes.errors import MRCError, NotAFrameError
from erasureframes.frames import CanonicalDual, Erased, Erasures, Frame, Reduced
from erasureframes.solvers import (
    Settings,
    cheapest_solver,
    extreme_eigenvalues,
    inverse_of,
    largest_of,
)

_DENSE = 1024  # samples, up to which the bounds come from a matrix


class ReducedFrame(Frame):
    """What `Frame.without` returns. To the solvers, its vectors of zeros are always lost."""

    def __init__(self, frame: Frame, erased: Erased) -> None:
        super().__init__(frame.length, frame.coef_shape, frame._field)
        self._weights, self._rounding = frame._weights, frame._rounding
        self._frame, self._lost = (
            frame,
            Erasures.parse(frame._as_array(erased), frame.coef_shape).mask,
        )

    def __repr__(self) -> str:
        return f"<{self._frame} without {np.count_nonzero(self._lost):,} vectors>"

    @property
    def redundancy(self) -> float:
        weights = np.broadcast_to(self._weights, self.coef_shape)
        return self._frame.redundancy * float(weights[~self._lost].sum() / weights.sum())

    def analyse_rows(self, x: Array) -> Array:
        return np.where(self._lost, 0, self._frame.analyse_rows(x))

    def synthesise_rows(self, c: Array) -> Array:
        return self._frame.synthesise_rows(np.where(self._lost, 0, c))

    def times(self) -> Array | None:
        return self._frame.times()

    def without(self, erased: Erased) -> Frame:
        return ReducedFrame(self._frame, self._lost | Erasures.parse(erased, self.coef_shape).mask)

    def find_dual(self) -> Frame:
        try:
            dual = first_that_works(self._frame, Erasures(self._lost), self._start, "auto")
        except MRCError as error:
            raise NotAFrameError(f"the reduced frame has no dual, as {error}") from None
        return _Dual(self, dual.apply)

    @property
    def _start(self) -> Frame | None:
        """Only a construction that starts from the canonical dual gives the canonical dual."""
        frame = self._frame
        return None if type(frame)._known_dual is Frame._known_dual else frame.dual()

    def find_bounds(self) -> tuple[float, float]:
        if self.length <= _DENSE:
            values = np.linalg.svd(self._structure.matrix(), compute_uv=False)
            highest = float(values.max(initial=0))
            spans = len(values) == self.length and values[-1] > 1e-13 * highest
            return float(values[-1]) ** 2 if spans else 0.0, highest**2
        reduced = self._structure
        if not reduced.has_adjoint:
            return super().find_bounds()  # which says so
        if cheapest_solver(reduced.frame, reduced.lost, Settings()).verdict().any():
            return 0.0, largest_of(reduced)
        return extreme_eigenvalues(reduced)

    @cached_property
    def _structure(self) -> Reduced[Frame]:
        frame, lost = self._frame, self._lost
        while (view := frame._plain()) is not None:
            frame, lost = view[0], view[2](lost)
        return frame._reduced(lost)

    @cached_property
    def _inverse(self) -> Callable[[Array], Array]:
        return inverse_of(self._structure)

    def _plain(self) -> tuple[Frame, Callable[[Array], Array], Callable[[Mask], Mask]]:
        return self._frame, np.asarray, self._lost.__or__


class _Dual(CanonicalDual):
    """Its synthesis is a reduced dual's, which does not square the condition number."""

    def __init__(self, frame: ReducedFrame, synthesis: Callable[[Array], Array]) -> None:
        super().__init__(frame, lambda x: frame._inverse(x))
        self._synthesis = synthesis

    def synthesise_rows(self, c: Array) -> Array:
        return self._synthesis(c)
