"""Checks of arguments, with errors that quote the offending value."""

from __future__ import annotations

import math
import numbers
from collections.abc import Collection

import numpy as np
from numpy.typing import ArrayLike

from erasureframes._core.arrays import Array, Mask, Seed, with_precision
from erasureframes.errors import InputError, TooLargeError

#: No single array that the caller did not supply may be larger than this.
MAX_BYTES = 4 << 30


def integer(name: str, value: object, low: int = 1, high: int | None = None) -> int:
    if type(value) is int and low <= value <= (value if high is None else high):
        return value  # the usual case, for which the check below is slow
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < low:
        raise InputError(f"{name} is {value!r}, expected an integer of at least {low}")
    if high is not None and int(value) > high:
        raise TooLargeError(f"{name} is {value}, and the limit is {high:,}")
    return int(value)


def integers(name: str, value: ArrayLike, count: int, low: int, high: int | None = None) -> Array:
    """So many integers, or one that stands for all. They may be floats, as in a .mat file."""
    array = as_array(name, value)
    if array.shape not in ((), (count,)):
        raise InputError(f"{name} has shape {array.shape}, expected one number or {count}")
    whole = [
        int(v) if isinstance(v, float) and v.is_integer() else v for v in array.ravel().tolist()
    ]
    return np.resize(
        np.array([integer(f"an entry of {name}", v, low, high) for v in whole], np.intp), count
    )


def number(name: str, value: object, low: float = 0.0, high: float = math.inf) -> float:
    if isinstance(value, numbers.Real) and math.isfinite(value) and low <= float(value) <= high:
        return float(value)
    span = f"of at least {low:g}" if high == math.inf else f"from {low:g} to {high:g}"
    raise InputError(f"{name} is {value!r}, expected a finite number {span}")


def choice(name: str, value: object, options: Collection[str]) -> None:
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{name} is {value!r}, expected one of {', '.join(map(repr, options))}")


def generator(rng: Seed) -> np.random.Generator:
    try:
        return np.random.default_rng(rng)
    except (TypeError, ValueError) as error:
        raise InputError(f"rng is {rng!r}, expected a seed of 0 or more or a Generator") from error


def as_array(name: str, value: ArrayLike) -> Array:
    try:
        array = np.asarray(value)
    except (TypeError, ValueError, RuntimeError) as error:
        raise InputError(f"{name} cannot be read as an array: {_obstacle(value, error)}") from error
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} has dtype {array.dtype}, expected numbers")
    return array


def _obstacle(value: object, error: Exception) -> str:
    """Why NumPy refused the value, with the remedy if it is a PyTorch tensor or a list of them."""
    first = value[0] if isinstance(value, list | tuple) and value else value
    if not hasattr(first, "requires_grad"):
        return str(error)
    remedy = "tensor.detach().cpu().resolve_conj().numpy()"
    if getattr(first, "requires_grad", False):
        return (
            f"it is a tensor that requires grad, and no gradient flows through here; pass {remedy}"
        )
    return f"NumPy cannot view this tensor ({error}); pass {remedy}, in single or double precision"


def floats(name: str, value: ArrayLike) -> Array:
    """The value as a floating-point array: single precision stays single, the rest is double."""
    array = as_array(name, value)
    return with_precision(array, single=array.dtype.char in "efF")


def finite(name: str, array: Array, *, ignore: Mask | None = None, advice: str = "") -> None:
    good = np.isfinite(array)
    if ignore is not None:
        good |= ignore
    if not good.all():
        where = tuple(int(i) for i in np.unravel_index(np.argmin(good), good.shape))
        raise InputError(f"{array[where]} in {name} at index {where}{advice}")


def trailing_shape(
    name: str, array: Array, shape: tuple[int, ...], *, real: bool = False
) -> tuple[int, ...]:
    """Check that the array is ``(..., *shape)``, and return its leading (batch) shape.

    `real` says that real numbers are expected, so that no axis can hold imaginary parts.
    """
    lead = array.ndim - len(shape)
    if lead >= 0 and array.shape[lead:] == shape:
        return tuple(array.shape[:lead])
    message = f"shape of {name} is {array.shape}, expected (..., {', '.join(map(str, shape))})"
    if array.shape[-len(shape) - 1 : -1] == shape:
        if len(shape) > 1 and array.shape[-1] == 2 and array.dtype.kind == "f" and not real:
            message += (
                "; if the last axis holds real and imaginary parts, use "
                "array[..., 0] + 1j * array[..., 1] or torch.view_as_complex"
            )
        message += "; if the last axis is the audio channel, use np.moveaxis(array, -1, 0)"
    elif axis := stray_axis(array.shape, shape):
        message += f"; if axis {axis} is the audio channel, use np.moveaxis(array, {axis}, 0)"
    elif len(shape) == 2 and array.shape[-2:] == shape[::-1]:
        message += "; if its rows are time frames, use np.swapaxes(array, -1, -2)"
    raise InputError(message)


def stray_axis(given: tuple[int, ...], shape: tuple[int, ...]) -> int | None:
    """An axis that stands between those of `shape`, and without which `given` ends in them."""
    for axis in range(-2, -len(shape) - 1, -1):
        if len(given) > len(shape) and (given[:axis] + given[axis + 1 :])[-len(shape) :] == shape:
            return axis
    return None


def fits(what: str, shape: tuple[int, ...], itemsize: int, advice: str) -> None:
    """Refuse an array beyond `MAX_BYTES` before it is allocated."""
    size = math.prod(shape) * itemsize
    if size > MAX_BYTES:
        raise TooLargeError(
            f"{what} needs an array of {' x '.join(f'{n:,}' for n in shape)} numbers "
            f"({size / 2**30:,.1f} GiB), and the limit is {MAX_BYTES >> 30} GiB; {advice}"
        )
