"""Whether the coefficients in a window of a Gabor link agree with one another.

The solution in a window is only right away from its cuts, so its misfit cannot convict a packet.
It can acquit: coefficients that it reproduces are those of a signal. That costs one analysis of a
few columns. Only if it fails is the window solved again as a whole, and judged as in `recover`.
"""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from erasureframes._core.arrays import Array, Mask
from erasureframes.frames import Erasures
from erasureframes.gabor import GaborFrame, analyse
from erasureframes.recovery import Outcome, Request

# The misfit that acquits: a share of the largest coefficient, and a multiple of the RMS noise.
_ROUNDING, _NOISE = 1e-10, 5.0


class Received(NamedTuple):
    """``(channels, bins, columns)`` with zeros where they are lost, their mask, and their noise."""

    values: Array
    lost: Mask
    levels: Array | None


def is_consistent(frame: GaborFrame, received: Received, result: Outcome, columns: slice) -> bool:
    """Judge some columns of a window, given the `result` of solving it."""
    if _reproduces(frame, received, result, columns):
        return True
    values, lost, levels = received
    fit = Request(check=True).run(frame, values, Erasures(lost), levels).fit
    return fit is None or fit.consistent


def _reproduces(frame: GaborFrame, received: Received, result: Outcome, columns: slice) -> bool:
    """Whether the result fits the received coefficients that see no flagged sample."""
    lattice, skipped = frame._lattice, received.lost[:, columns]
    if skipped.all():
        return True
    count = skipped.shape[1]
    starts = (columns.start + np.arange(count)) * lattice.hop - lattice.offset
    stops, first = starts + len(lattice.window), max(int(starts[0]), 0)
    if result.undetermined[first : stops[-1]].any():
        flagged = np.flatnonzero(result.undetermined)
        skipped = skipped | (np.searchsorted(flagged, starts) < np.searchsorted(flagged, stops))
    signals = result.signals[:, first : stops[-1]]
    part = replace(lattice, length=signals.shape[1], columns=count, offset=first - int(starts[0]))
    misfit = analyse(part, signals)
    limits = _ROUNDING * _largest(misfit)
    if received.levels is not None:
        limits += _NOISE * received.levels[:, 0].max(axis=1)  # a column's bins share one level
    misfit -= received.values[..., columns]
    np.copyto(misfit, 0, where=skipped)
    return bool((_largest(misfit) <= limits).all())


def _largest(c: Array) -> Array:
    """Each channel's largest real or imaginary part, which is quicker to find than a modulus."""
    parts = np.ascontiguousarray(c.swapaxes(1, 2)).view(np.float64)
    return np.asarray(np.maximum(parts.max(axis=(1, 2)), -parts.min(axis=(1, 2))))
