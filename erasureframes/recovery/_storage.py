"""Recognising coefficients that were stored in a short floating-point format.

Their rounding is not white noise: it grows with each coefficient, so a few have most of it.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from erasureframes._core.arrays import Array, Mask, with_precision

# The significant bits of each format and its smallest step, the coarsest format first.
_FORMATS = {"bfloat16": (8, 2.0**-133), "float16": (11, 2.0**-24), "float32": (24, 2.0**-149)}


class Storage(NamedTuple):
    """A format, and the RMS error that rounding to it leaves in each coefficient."""

    name: str
    errors: Array


def find_storage(c: Array, lost: Mask) -> Storage | None:
    """The coarsest format that holds all of one signal's received coefficients exactly."""
    c = with_precision(np.where(lost, 0, c), single=False)
    parts = np.stack([c.real, c.imag]) if np.iscomplexobj(c) else c[None]
    binades = np.where(parts == 0, 0, np.ldexp(0.5, np.frexp(parts)[1]))
    for name, (bits, least) in _FORMATS.items():
        steps = np.maximum(binades * 2.0 ** (1 - bits), least)
        if not np.fmod(parts, steps).any():
            return Storage(name, np.where(lost, 0, np.hypot.reduce(steps) / math.sqrt(12)))
    return None


def with_rounding(level: float, c: Array, lost: Mask) -> Array:
    """Each coefficient's noise: a measured white `level`, or more where its rounding is larger.

    The rounding counts only as far as `level` bears it out, since exact numbers may be short too.
    """
    storage = find_storage(c, lost) if level else None
    if storage is None:
        return np.full(c.shape, level)
    rms = float(np.hypot.reduce(storage.errors[~lost])) / math.sqrt(np.count_nonzero(~lost))
    return np.asarray(np.maximum(level, storage.errors * min(level / rms, 1)))
