"""Frames whose coefficients come in parts: bands, columns, or the frames of a union."""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from erasureframes._core import checks
from erasureframes._core.arrays import Array, Mask
from erasureframes.errors import InputError
from erasureframes.frames._base import Field, Frame
from erasureframes.frames._columns import ColumnGram, TimeBins
from erasureframes.frames._reduced import Reduced
from erasureframes.frames._structures import Clusters, Gram


class PartedFrame(Frame):
    """Parts of one size are the rows of the coefficients, or their columns. Others are joined."""

    def __init__(
        self, length: int, shapes: Sequence[tuple[int, ...]], field: Field, *, columns: bool = False
    ) -> None:
        sizes = [math.prod(shape) for shape in shapes]
        self._shapes, self._columnwise = list(shapes), columns and len(set(sizes)) == 1
        self._parts = [slice(*edges) for edges in pairwise(accumulate(sizes, initial=0))]
        shape = (len(sizes), sizes[0]) if len(set(sizes)) == 1 else (sum(sizes),)
        super().__init__(length, shape[::-1] if self._columnwise else shape, field)

    def split(self, c: ArrayLike) -> list[Array]:
        """The parts of the coefficients, or of a mask.

        Parameters
        ----------
        c : array_like, shape (..., *coef_shape)

        Returns
        -------
        list of ndarray
            Copies, each with the leading axes of `c`.

        Raises
        ------
        InputError
            If `c` has another shape.
        """
        values = checks.as_array("c", c)
        batch = checks.trailing_shape("c", values, self.coef_shape)
        flat = self._flat(values)
        return [
            flat[..., part].reshape(batch + shape).copy()
            for part, shape in zip(self._parts, self._shapes, strict=True)
        ]

    def join(self, parts: Sequence[ArrayLike]) -> Array:
        """The inverse of `split`.

        Returns
        -------
        ndarray, shape (..., *coef_shape)

        Raises
        ------
        InputError
            If the number of parts, or the shape of one, is wrong.
        """
        if len(parts) != len(self._parts):
            raise InputError(f"there are {len(parts)} parts, expected {len(self._parts)}")
        flat: list[Array] = []
        for index, (part, shape) in enumerate(zip(parts, self._shapes, strict=True)):
            values = checks.as_array(f"part {index}", part)
            batch = checks.trailing_shape(f"part {index}", values, shape)
            if flat and batch != flat[0].shape[:-1]:
                raise InputError(f"part {index} has leading axes {batch}, unlike part 0")
            flat.append(values.reshape(*batch, math.prod(shape)))
        return self._shaped(np.concatenate(flat, axis=-1))

    def _list_advice(self, value: object) -> str:
        if not (isinstance(value, list | tuple) and len(value) == len(self._parts)):
            return ""
        return "If the list has one array for each band or part, pass frame.join(list) instead"

    def _reduced(self, lost: Mask) -> Reduced[Frame]:
        return ReducedParts(self, lost)

    @cached_property
    def _time_bins(self) -> TimeBins | None:
        times = self.times()
        return None if times is None else TimeBins(self, times.clip(0, self.length - 1))

    def _flat(self, c: Array) -> Array:
        """The parts one after the other, along one axis."""
        c = c.swapaxes(-1, -2) if self._columnwise else c
        return c.reshape(*c.shape[: c.ndim - len(self.coef_shape)], self._size)

    def _shaped(self, flat: Array) -> Array:
        if self._columnwise:
            return flat.reshape(*flat.shape[:-1], *self.coef_shape[::-1]).swapaxes(-1, -2)
        return flat.reshape(*flat.shape[:-1], *self.coef_shape)


Parted = TypeVar("Parted", bound=PartedFrame, covariant=True)


class ReducedParts(Reduced[Parted]):
    @cached_property
    def clusters(self) -> Clusters | None:
        bins = self.frame._time_bins
        return bins.clusters(self.lost) if bins else None

    def gram(self, chosen: Mask) -> Gram | None:
        return ColumnGram.of(self, chosen)
