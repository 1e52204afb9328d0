"""Windows, and how their shifts cover a signal."""

from __future__ import annotations

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from erasureframes._core import checks
from erasureframes._core.arrays import Array, ceil_div, frozen, with_precision
from erasureframes.errors import InputError, NotAFrameError
from erasureframes.gabor._lattice import Lattice, roots_of_unity

Window: TypeAlias = "str | tuple[str | float, ...] | ArrayLike"
SINGULAR = 1e-15  # a frame operator's lower bound, relative to its upper


def periodic_length(length: int, hop: int, n_fft: int) -> int:
    """The length padded to a multiple of both `hop` and `n_fft`."""
    unit = math.lcm(hop, n_fft)
    return ceil_div(length, unit) * unit


def touching_columns(window: Array, hop: int, length: int) -> tuple[int, int]:
    """The first, and the number, of the centred windows that are not zero on the signal."""
    middle = len(window) // 2
    lead, last = np.flatnonzero(window)[[0, -1]].tolist()
    first = min(ceil_div(middle - last, hop), 0)
    stop = max(ceil_div(length + middle - lead, hop), length // hop + 1)
    return first, stop - first


def window_values(window: Window, size: int, *, real: bool = True) -> Array:
    """A window as a read-only array of our own, from a name or from values."""
    if isinstance(window, str) and window == "hann":  # spares the slow import of scipy.signal
        values = np.hanning(size + 1)[:-1] if size > 1 else np.ones(1)
    elif isinstance(window, str) or (isinstance(window, tuple) and _is_named(window)):
        from scipy.signal import get_window

        try:
            values = get_window(window, size)  # type: ignore[arg-type]
        except (TypeError, ValueError) as error:
            raise InputError(
                f"window {window!r} is not one that scipy.signal.get_window makes: {error}"
            ) from error
    else:
        values = with_precision(checks.as_array("window", window), single=False).copy()
    if values.ndim != 1 or not values.size:
        raise InputError(f"window has shape {values.shape}, expected a name or a 1-D array")
    checks.finite("window", values)
    if real and np.iscomplexobj(values):
        raise InputError("a complex window needs a complex frame: pass real=False")
    return frozen(values)


def _is_named(window: tuple[object, ...]) -> bool:
    return bool(window) and isinstance(window[0], str)


def require_cover(values: Array, hop: int, n_fft: int, name: object = None) -> None:
    """Refuse a window and hop that leave samples unseen."""
    if hop <= min(n_fft, len(values)):
        total = cover(values, hop)
        if total.min() > SINGULAR * total.max():
            return
    label = f"the {name!r} window" if isinstance(name, str) else "the window"
    cause = f"the hop exceeds n_fft {n_fft}" if hop > n_fft else "some samples are under no window"
    raise NotAFrameError(
        f"{label} of {len(values)} samples with hop {hop} is no frame: {cause}; use a smaller hop"
    )


def centred(lattice: Lattice) -> Array:
    """The lattice's window, padded so that it peaks in its middle."""
    extra = 2 * lattice.skew
    return frozen(np.pad(lattice.window, (max(-extra, 0), max(extra, 0))))


def cover(window: Array, hop: int) -> Array:
    """The sum of the squared window over all its shifts, for one hop."""
    return np.bincount(np.arange(len(window)) % hop, np.abs(window) ** 2, hop)


def modulated(taps: Array, lags: Array, bins: Array, n_fft: int) -> Array:
    """A row ``taps · exp(-2πi m · lags / n_fft)`` for each bin m."""
    return np.asarray(roots_of_unity(n_fft)[np.outer(bins, lags) % n_fft] * taps)
