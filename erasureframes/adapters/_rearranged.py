"""A time-frequency frame in another library's layout and units."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from erasureframes._core.arrays import Array, Mask
from erasureframes.frames import Frame


@dataclass(frozen=True)
class BinLayout:
    """How an array differs from the plain ``(bins, columns)``, which has every bin from 0 Hz up.

    Its row i is the plain bin ``rows[i]`` times ``gains[i]``. It may then be conjugated, if the
    signals are real, and its axes may be swapped.
    """

    bins: int
    rows: Array
    gains: Array
    time_first: bool = False
    conjugate: bool = False

    @property
    def dropped(self) -> Array:
        """The plain bins that the array does not have."""
        return np.setdiff1d(np.arange(self.bins), self.rows)

    @property
    def is_plain(self) -> bool:
        return self._in_order and not (self.time_first or self.conjugate or self._scaled)

    def arranged(self, plain: Array) -> Array:
        c = plain[..., self.rows, :] * self.gains
        return self.swap(c.conj() if self.conjugate else c)

    def plain(self, c: Array) -> Array:
        """The plain coefficients, with zeros in the dropped bins."""
        c = self.swap(c.conj() if self.conjugate else c)
        with np.errstate(invalid="ignore"):  # a lost slot may hold anything
            return self._placed(c / self.gains if self._scaled else c, 0)

    def plain_mask(self, lost: Mask) -> Mask:
        """The plain mask, in which the dropped bins are lost."""
        return self._placed(self.swap(lost), True)

    def swap(self, values: Array) -> Array:
        return values.swapaxes(-1, -2) if self.time_first else values

    @property
    def _in_order(self) -> bool:
        return np.array_equal(self.rows, np.arange(self.bins))

    @property
    def _scaled(self) -> bool:
        return bool((self.gains != 1).any())

    def _placed(self, values: Array, filler: int) -> Array:
        if self._in_order:
            return values
        placed = np.empty_like(values, shape=(*values.shape[:-2], self.bins, values.shape[-1]))
        placed[..., self.rows, :], placed[..., self.dropped, :] = values, filler
        return placed


class Rearranged(Frame):
    """A frame with its coefficients in a `BinLayout`.

    The gains are a change of units. The weights undo them, so the frame operator is the same
    unless bins are dropped. To the solvers, a dropped bin is one that is always lost.
    """

    def __init__(self, frame: Frame, layout: BinLayout) -> None:
        shape = len(layout.rows), frame.coef_shape[1]
        super().__init__(frame.length, shape[:: -1 if layout.time_first else 1], frame._field)
        self._frame, self._layout, self._rounding = frame, layout, frame._rounding
        weights = np.broadcast_to(frame._weights, (layout.bins, 1))
        self._weights = layout.swap(weights[layout.rows] / layout.gains**2)
        self._share = float(weights[layout.rows].sum() / weights.sum())

    @property
    def redundancy(self) -> float:
        return self._frame.redundancy * self._share

    def analyse_rows(self, x: Array) -> Array:
        return self._layout.arranged(self._frame.analyse_rows(x))

    def synthesise_rows(self, c: Array) -> Array:
        return self._frame.synthesise_rows(self._layout.plain(c))

    def find_dual(self) -> Frame:
        if self._layout.dropped.size:
            return super().find_dual()
        return Rearranged(self._frame.dual(), self._layout)

    def find_bounds(self) -> tuple[float, float]:
        return super().find_bounds() if self._layout.dropped.size else self._frame.bounds()

    def times(self) -> Array | None:
        times = self._frame.times()
        return None if times is None else self._layout.swap(times)

    @property
    def _support(self) -> int:
        return self._frame._support

    def _plain(self) -> tuple[Frame, Callable[[Array], Array], Callable[[Mask], Mask]]:
        return self._frame, self._layout.plain, self._layout.plain_mask
