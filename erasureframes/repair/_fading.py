"""Fading an autoregressive estimate where its model is uncertain.

Speech changes within a few packets, and a continuation that has drifted out of phase is further
from the truth than silence. So the estimate gets a gain that is near 1 at the edges of a gap
and throughout a held note, and lower where the model expects a large error.
"""

from __future__ import annotations

import numpy as np

from erasureframes._core.arrays import Array, Mask, ceil_div, runs
from erasureframes._core.autoregression import burg, prediction_errors
from erasureframes.repair._janssen import LONGEST, LOW_RATE

_CONTEXT, _ORDER = 512, 128  # samples at the low rate: 93 ms on each side, and 23 ms
#: The true error's variance over the model's, which is too low because the model is fitted to its
#: own estimate. Speech is best with 1 to 4, and held notes with about 1.
_UNDERSTATED = 3.0


def faded(x: Array, filled: Mask, rate: float) -> Array:
    """The signal x, scaled down where its `filled` samples are uncertain."""
    from scipy.signal import resample_poly  # slow to import

    step = round(rate / LOW_RATE)
    low, known = resample_poly(x, 1, step), ~filled[::step]
    result = x.copy()
    for start, stop in runs(filled):
        if start == 0 or stop == len(x) or stop - start > LONGEST * rate:
            continue  # not bridged, and so faded already
        inside = np.arange(ceil_div(start, step), ceil_div(stop, step))
        near = slice(max(inside[0] - _CONTEXT, 0), inside[-1] + 1 + _CONTEXT)
        power = np.mean(np.square(low[inside]))
        if power > 0:
            variance = _UNDERSTATED * _variance(low[near], known[near], len(inside))
            # Without the square this is the Wiener gain, which also dulls a good estimate.
            gain = 1 / (1 + np.square(variance / power))
            result[start:stop] *= np.interp(np.arange(start, stop), step * inside, gain)
    return result


def _variance(x: Array, known: Mask, size: int) -> Array:
    """The variance of the error at each sample of a gap of this size, under a model of x.

    A prediction k samples ahead has the innovations' variance times the energy of the model's
    impulse response up to k. The predictions from the two sides are taken to be independent.
    """
    from scipy.signal import lfilter

    order = min(_ORDER, len(x) // 3)
    model = burg(x, order, np.hanning(len(x) + 2)[1:-1])
    innovations = prediction_errors(x, model)[order : len(x)][known[order:]]
    if not innovations.size:
        return np.zeros(size)
    ahead = np.cumsum(np.square(lfilter([1.0], model, np.eye(1, size)[0])))
    return np.asarray(np.mean(np.square(innovations)) / (1 / ahead + 1 / ahead[::-1]))
