"""The check that a recording has its channels first and its samples last."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from erasureframes._core.arrays import Array
from erasureframes._core.checks import finite, floats
from erasureframes.errors import InputError

#: An array with at most this many columns, and at least this many rows, is taken to be transposed.
_MOST_CHANNELS, _FEWEST_SAMPLES = 8, 64


def recording(x: ArrayLike) -> Array:
    """The argument as a floating-point array of shape ``(..., length)``."""
    signal = floats("x", x)
    if signal.ndim == 0:
        raise InputError(f"x is the single number {signal}, expected shape (..., length)")
    if signal.ndim > 1 and signal.shape[-1] <= _MOST_CHANNELS < _FEWEST_SAMPLES <= signal.shape[-2]:
        raise InputError(
            f"x has shape {signal.shape}, expected (..., length); "
            "if the last axis is the audio channel, use np.moveaxis(x, -1, 0)"
        )
    return signal


def real_recording(x: ArrayLike) -> Array:
    """`recording`, which must also be real and have no gaps."""
    signal = recording(x)
    if np.iscomplexobj(signal):
        raise InputError(f"x has dtype {signal.dtype}, expected real samples")
    if np.ma.is_masked(x):
        raise InputError("x has masked samples; fill them with fill_gaps first")
    finite("x", signal, advice="; fill the gaps with fill_gaps first")
    return signal
