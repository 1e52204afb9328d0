"""find_dropouts(): runs of digital zeros that interrupt sound."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from erasureframes._core.arrays import Array, Mask, peaks, runs
from erasureframes._core.checks import finite
from erasureframes.repair._channels import recording
from erasureframes.repair._rates import checked_rate

_FEWEST_ZEROS = 8  # samples; a slow zero crossing can round to fewer
_SHORTEST, _LONGEST = 0.0005, 0.5  # seconds; a longer run is a pause
_SIDE = 0.003  # seconds on each side that must hold sound
_ABOVE_ROUNDING = 4.0  # sound has an RMS of more than this many quantisation steps
#: A side is a fade if the RMS of its nearest `_EDGE` seconds is under `_FADED` times the RMS of its
#: nearest `_BODY` seconds.
_EDGE, _BODY, _FADED = 0.001, 0.02, 0.1


def find_dropouts(x: ArrayLike, *, rate: float) -> Mask:
    """Find the runs of digital zeros that interrupt sound, as lost packets leave them.

    Parameters
    ----------
    x : array_like, shape (..., length)
        Each channel is searched on its own. Silence must be 0, so centre unsigned samples first.
    rate : float
        The sampling rate in Hz.

    Returns
    -------
    ndarray of bool, shape (..., length)
        True in the dropouts, as `fill_gaps` takes it.

    Notes
    -----
    A dropout lasts at least 8 samples and 0.5 ms, and under 0.5 s. On both sides the sound is well
    above the channel's smallest step, and is cut off rather than faded. Zeros at either end of the
    signal count as silence. A lossy codec or a resampler applied after the loss leaves no zeros to
    find.

    Examples
    --------
    >>> import numpy as np
    >>> import erasureframes as ef
    >>> x = np.sin(0.2 * np.arange(8000))
    >>> x[4000:4160] = 0
    >>> int(ef.find_dropouts(x, rate=16_000).sum())
    160
    """
    signal = recording(x)
    rate = checked_rate(rate)
    finite("x", signal, advice="; fill_gaps takes NaNs as gaps without a search")
    found = np.zeros(signal.shape, bool)
    for channel in np.ndindex(signal.shape[:-1]):
        size = np.abs(signal[channel])
        step = float(size.min(where=size > 0, initial=np.inf))
        for start, stop in runs(size == 0):
            if (
                max(_FEWEST_ZEROS, _SHORTEST * rate) <= stop - start < _LONGEST * rate
                and _is_cut_off(size[:start][::-1], step, rate)
                and _is_cut_off(size[stop:], step, rate)
                # Sound that merely rounds to zero enters and leaves the run by single steps.
                and max(size[start - 1], size[stop]) > _ABOVE_ROUNDING * step
            ):
                found[channel][start:stop] = True
    return found


def _is_cut_off(side: Array, step: float, rate: float) -> bool:
    """Whether these magnitudes, which lead away from a run of zeros, are sound without a fade."""
    if not len(side):
        return False
    edge, near, body = (_rms(side[: max(round(t * rate), 1)]) for t in (_EDGE, _SIDE, _BODY))
    return near > _ABOVE_ROUNDING * step and edge > _FADED * body


def _rms(x: Array) -> float:
    unit = peaks(x)
    return float(np.sqrt(np.mean(np.square(x / unit))) * unit[0])
