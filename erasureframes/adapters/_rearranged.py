"""A time-frequency frame in another library's layout and units."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from erasureframes._core.arrays import Array, Mask
from erasureframes.frames import Frame


class Rearranged(Frame):
    """A frame whose bins are rolled and multiplied by gains, and whose axes may then be swapped.

    The gains are a change of units. The weights undo them, so the frame operator is the same.
    """

    def __init__(self, frame: Frame, roll: int, gains: Array, time_first: bool = False) -> None:
        super().__init__(frame.length, frame.coef_shape[:: -1 if time_first else 1], frame._field)
        self._frame, self._roll, self._gains, self._time_first = frame, roll, gains, time_first
        self._weights, self._rounding = self._swap(frame._weights / gains**2), frame._rounding

    @property
    def redundancy(self) -> float:
        return self._frame.redundancy

    def analyse_rows(self, x: Array) -> Array:
        return self._swap(np.roll(self._frame.analyse_rows(x), self._roll, axis=-2) * self._gains)

    def synthesise_rows(self, c: Array) -> Array:
        return self._frame.synthesise_rows(self._plain_coefficients(c))

    def find_dual(self) -> Frame:
        return Rearranged(self._frame.dual(), self._roll, self._gains, self._time_first)

    def find_bounds(self) -> tuple[float, float]:
        return self._frame.bounds()

    def times(self) -> Array | None:
        times = self._frame.times()
        return None if times is None else self._swap(times)

    @property
    def _support(self) -> int:
        return self._frame._support

    def _plain(self) -> tuple[Frame, Callable[[Array], Array], Callable[[Mask], Mask]]:
        return self._frame, self._plain_coefficients, self._plain_order

    def _plain_coefficients(self, c: Array) -> Array:
        c = self._plain_order(c)
        with np.errstate(invalid="ignore"):  # a lost slot may hold anything
            return c if (self._gains == 1).all() else np.asarray(c / self._gains)

    def _plain_order(self, values: Array) -> Array:
        values = self._swap(values)
        return np.roll(values, -self._roll, axis=-2) if self._roll else values

    def _swap(self, values: Array) -> Array:
        return values.swapaxes(-1, -2) if self._time_first else values
