"""Which coefficients are lost."""

from __future__ import annotations

import math
from collections.abc import Iterable
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from erasureframes._core import checks
from erasureframes._core.arrays import Array, Mask, frozen
from erasureframes.errors import InputError

Erased: TypeAlias = "ArrayLike | Iterable[int]"

# Indices may repeat, but a longer list of nothing but 0 and 1 was surely meant as a mask.
_MOST_REPEATS = 8


class Erasures:
    """A set of lost coefficients, as a mask and as flat indices in the order of erasure."""

    def __init__(self, mask: Mask, order: Array | None = None) -> None:
        self.mask = mask
        self._order = order

    @classmethod
    def parse(cls, erased: Erased, shape: tuple[int, ...]) -> Erasures:
        """Read a mask or a sequence of indices, and keep no reference to it."""
        values = as_values(erased)
        mask = as_mask(values, shape)
        if mask is not None:
            return cls(mask)
        if values.ndim > 1:
            raise InputError(
                f"erased has shape {values.shape} and dtype {values.dtype}, expected a boolean "
                f"mask of shape {shape} or a 1-D sequence of flat indices (np.ravel_multi_index)"
            )
        size = math.prod(shape)
        if values.size and values.dtype.kind not in "iu":
            raise InputError(f"erased has dtype {values.dtype}, expected booleans or integers")
        indices = values.ravel().astype(np.intp)
        if np.count_nonzero(outside := indices.view(np.uintp) >= size):  # negative ones wrap round
            raise InputError(
                f"erased has index {values.ravel()[outside][0]}, expected 0 to {size - 1}"
            )
        return cls.of(indices, shape)

    @classmethod
    def of(cls, indices: Array, shape: tuple[int, ...]) -> Erasures:
        """From flat indices. A repeated one counts where it first stands."""
        mask, order = np.zeros(shape, bool), indices.copy()
        mask.ravel()[order] = True
        if np.count_nonzero(mask) < len(order):
            order = order[np.sort(np.unique(order, return_index=True)[1])]
        return cls(frozen(mask), frozen(order))

    @cached_property
    def indices(self) -> Array:
        return frozen(np.flatnonzero(self.mask)) if self._order is None else self._order

    @cached_property
    def kept(self) -> Array:
        return (~self.mask).ravel().nonzero()[0]

    @cached_property
    def count(self) -> int:
        return int(np.count_nonzero(self.mask))


def as_values(erased: Erased) -> Array:
    if isinstance(erased, set | frozenset):
        erased = sorted(erased)
    elif isinstance(erased, Iterable) and iter(erased) is erased:
        erased = list(erased)
    return checks.as_array("erased", erased)  # type: ignore[arg-type]


def as_mask(values: Array, shape: tuple[int, ...], batch: tuple[int, ...] = ()) -> Mask | None:
    """The values as a read-only mask of our own, or None if they may be indices.

    The mask has the `shape` of the coefficients, after the `batch` axes if the values have any.
    Booleans broadcast. Numbers that are all 0 or 1 are a mask only if there is one for each
    coefficient.
    """
    size = math.prod(shape)
    if values.dtype != bool:
        if np.count_nonzero(values) > np.count_nonzero(values == 1):
            return None
        if values.shape != (size,) and values.shape[-len(shape) :] != shape:
            _refuse_numeric_flags(values, shape)
            return None
        if size <= 2 and values.ndim <= len(shape):
            raise InputError(f"erased is {values}, a mask or indices; pass a boolean mask")
    mask = frozen(values.astype(bool))
    if mask.shape in (shape, (size,)):
        return mask.reshape(shape)
    try:
        return np.broadcast_to(mask, batch + shape if mask.ndim > len(shape) else shape)
    except ValueError:
        raise InputError(
            f"shape of erased is {mask.shape}, expected one that broadcasts to that of the "
            f"coefficients, {batch + shape}{_reshaping(mask.shape, shape, batch)}"
        ) from None


def _refuse_numeric_flags(values: Array, shape: tuple[int, ...]) -> None:
    """Zeros and ones for whole columns or bins must not pass for the indices 0 and 1."""
    is_vector = values.size == max(values.shape, default=1)
    along_axis = is_vector and values.size > 2 and values.size in shape
    if not along_axis and values.size <= _MOST_REPEATS:
        return
    remedy = "np.asarray(erased, bool)"
    if along_axis:
        axis = len(shape) - 1 - shape[::-1].index(values.size)
        remedy += f".reshape({', '.join(['-1'] + ['1'] * (len(shape) - 1 - axis))})"
    raise InputError(
        f"erased is {values.size:,} zeros and ones of dtype {values.dtype} and shape "
        f"{values.shape}, which could be flags or the indices 0 and 1; for a boolean mask pass "
        f"{remedy}, in which True is lost (invert it with ~ if 1 means received)"
    )


def _reshaping(given: tuple[int, ...], shape: tuple[int, ...], batch: tuple[int, ...]) -> str:
    """Advice for a mask that has the right sizes on the wrong axes."""
    if given == (shape[-1], 1):
        return "; for a flag along the last axis, use erased.ravel()"
    if len(shape) == 2 and given == shape[:1]:
        return "; to lose whole rows, use erased[:, None]"
    if len(shape) == 2 and given[-2:] == shape[::-1]:
        return "; if its axes are swapped, use np.swapaxes(erased, -1, -2)"
    if len(shape) == 2 and given == (*batch, shape[-1]):
        return "; for each channel's lost columns, use erased[..., None, :]"
    if given[:-1] == shape:
        return "; if the last axis is the audio channel, use np.moveaxis(erased, -1, 0)"
    return ""
