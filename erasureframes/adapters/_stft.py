"""The frame of any function that computes a short-time Fourier transform."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import get_args

import numpy as np
from numpy.typing import ArrayLike

from erasureframes._core import checks
from erasureframes._core.arrays import EPS, Array, ceil_div, is_single, probes
from erasureframes.adapters._rearranged import BinLayout, Rearranged
from erasureframes.adapters._stft_probing import NotAnSTFT, Prober, peak
from erasureframes.errors import InputError
from erasureframes.frames import Frame
from erasureframes.gabor import (
    Boundary,
    GaborFrame,
    Lattice,
    analyse,
    analyse_columns,
    require_cover,
)

_SINGLE_EPS = float(np.finfo(np.float32).eps)
_AGREED = 100  # roundings, of the largest coefficient, by which two FFTs may differ
_ROOMY = 1 << 18  # samples, whose middle is clear of the ends for windows up to 65,536

_UNKNOWN_PADDING = (
    ", all near the ends, so its padding is of an unknown kind, which from_functions can take"
)


def from_stft(function: Callable[[Array], ArrayLike], length: int) -> Frame:
    """The frame of a function that computes a short-time Fourier transform.

    Test signals reveal the function's layout, hop, FFT size, window, scale, phase and padding.
    Random signals then confirm that the frame agrees with it to rounding.

    Parameters
    ----------
    function : callable
        Takes a 1-D float64 array to complex coefficients, ``(bins, columns)`` or
        ``(columns, bins)``, one-sided or two-sided, with either sign of phase. A one-sided
        transform may leave out its row at 0 Hz, its Nyquist row, or both. The function is called
        about ten times, and is not kept. Some test signals have another length, if it takes that.
    length : int
        Samples in a signal.

    Returns
    -------
    Frame
        With the function's own shape and scale, and the solvers of a `GaborFrame`. That of a
        two-sided transform is for complex signals: take the real part of what it recovers.

    Raises
    ------
    InputError
        If the function is not linear or not an STFT, with what was seen.
    NotAFrameError
        If its window and hop leave samples uncovered.

    Examples
    --------
    >>> import scipy.signal
    >>> def stft(x):
    ...     return scipy.signal.stft(x, nperseg=256, noverlap=192, boundary="even")[2]
    >>> x = np.cos(np.arange(4000))
    >>> np.allclose(from_stft(stft, len(x)).analysis(x), stft(x))
    True
    """
    if not callable(function):
        raise InputError(f"function is of type {type(function).__name__}, expected a function")
    length = checks.integer("length", length)
    checks.fits("from_stft", (length,), 8 * 32, "from_librosa and from_scipy need no test signal")

    def call(x: Array) -> Array:
        return _checked_call(function, x)

    signals = probes(2, length)
    responses = [call(x) for x in signals]
    rounding = _precision(call, signals, responses)
    seen = ""
    for probed in dict.fromkeys([min(length, _ROOMY), max(length, _ROOMY)]):
        try:
            return _confirmed(Prober(call, probed, rounding), signals, responses)
        except NotAnSTFT as failure:
            seen = str(failure)
        except _Refused:
            if probed == length:
                raise
            seen += ", and it takes no longer signal, whose ends would be out of the way"
    raise InputError(
        f"function is linear, but not a short-time Fourier transform: {seen}. OperatorFrame takes "
        "any linear transform with its adjoint"
    )


class _Refused(InputError):
    """The user's function raised an exception."""


def _checked_call(function: Callable[[Array], ArrayLike], x: Array) -> Array:
    try:
        result = function(x.copy())
    except Exception as error:
        raise _Refused(
            f"function failed on a float64 NumPy array of {len(x):,} samples, with "
            f"{type(error).__name__}: {error}. If it needs a tensor, call torch.from_numpy in it"
        ) from error
    if isinstance(result, tuple):
        raise InputError(
            f"function returned a tuple of {len(result)}, expected the coefficients alone, "
            "as in lambda x: scipy.signal.stft(x)[2]"
        )
    c = checks.floats("the result of function", result)
    if c.ndim != 2 or not c.size:
        pairs = "; pass return_complex=True" if c.ndim == 3 and c.shape[-1] == 2 else ""
        raise InputError(f"function returned shape {c.shape}, expected bins and columns{pairs}")
    checks.finite("the result of function", c)
    return c.copy(order="K")  # the function may use its array again


def _precision(call: Callable[[Array], Array], signals: Array, responses: list[Array]) -> float:
    """The rounding of a function that is linear: that of single or of double precision."""
    first, second = responses
    mixed = call(3e4 * signals[0] - 2e4 * signals[1])  # as loud as 16-bit samples are
    if not first.shape == second.shape == mixed.shape:
        raise InputError(f"function is not linear: it gave shapes {first.shape} and {mixed.shape}")
    defect = peak(mixed / 1e4 - 3 * first + 2 * second) / (3 * peak(first) or 1.0)
    real = "" if np.iscomplexobj(first) else "; it returns real numbers, so the phase is missing"
    if not defect <= _AGREED * _SINGLE_EPS:
        raise InputError(
            f"function is not linear: for random x and y, f(ax + by) and a f(x) + b f(y) differ "
            f"by {defect:.2g} of the largest coefficient{real}"
        )
    if call(0 * signals[0]).any():
        raise InputError("function is not linear: silence gives coefficients that are not zero")
    if real:
        raise InputError(f"function is not a short-time Fourier transform{real}")
    return _SINGLE_EPS if is_single(first) or defect > _AGREED * EPS else EPS


def _confirmed(prober: Prober, signals: Array, responses: list[Array]) -> Frame:
    """The frame, of those that the prober's findings allow, that gives these responses."""
    layout, lattices = prober.identify()
    if len(layout.swap(responses[0])) != len(layout.rows):
        raise NotAnSTFT("the number of its bins changes with the length of the signal")
    expected = [layout.plain(c) for c in responses]
    allowed = _AGREED * prober.rounding * peak(expected[0])
    columns = expected[0].shape[1]
    ours = [replace(each, length=signals.shape[1], columns=columns) for each in lattices]
    require_cover(ours[0].window, ours[0].hop, ours[0].n_fft)
    count = min(ceil_div(ours[0].offset, ours[0].hop) + 3 * ours[0].overlap, columns)
    ends = [slice(0, count), slice(columns - count, columns)]

    def misfit_at_the_ends(lattice: Lattice) -> float:
        found = analyse_columns(lattice, signals[:1], ends)
        return max(
            peak((c[0] - expected[0][:, end])[layout.rows])
            for c, end in zip(found, ends, strict=True)
        )

    candidates = [padded for lattice in ours for padded in _paddings(lattice)]
    lattice = next((c for c in candidates if misfit_at_the_ends(c) <= allowed), candidates[0])
    for x, c in zip(signals, expected, strict=True):
        difference = analyse(lattice, x[None])[0]
        difference -= c
        difference[layout.dropped] = 0
        if peak(difference) > allowed:
            wrong = np.flatnonzero(np.abs(difference).max(axis=0) > allowed)
            inside = ((wrong >= count) & (wrong < columns - count)).any()
            raise NotAnSTFT(
                f"it looks like one with hop {lattice.hop} and n_fft {lattice.n_fft}, but differs "
                f"from that by {peak(difference) / peak(c):.2g} of the largest coefficient, in "
                f"{len(wrong):,} of {columns:,} columns" + ("" if inside else _UNKNOWN_PADDING)
            )
    return _frame(lattice, layout, prober.rounding)


def _paddings(lattice: Lattice) -> Iterator[Lattice]:
    for boundary in get_args(Boundary):
        if boundary != "periodic" or lattice.length <= lattice.columns * lattice.hop:
            yield lattice.bounded(boundary)
    # scipy.signal.stft extends by half a window, whose first zeros we cannot see, and then pads.
    extensions: tuple[Boundary, ...] = ("reflect", "odd", "edge")
    for boundary in extensions:
        for unseen in range(3):
            yield replace(lattice, padding=lattice.offset + unseen).bounded(boundary)


def _frame(lattice: Lattice, layout: BinLayout, rounding: float) -> Frame:
    frame = GaborFrame._on(lattice)
    frame._rounding = rounding if rounding > EPS else 0.0
    return frame if layout.is_plain else Rearranged(frame, layout)
