"""The verdict by frequency: the spectrum of what a recovery misses of a white signal.

References
----------
P. D. Welch, "The use of fast Fourier transform for the estimation of power spectra", IEEE
Transactions on Audio and Electroacoustics 15(2), 1967.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np
import scipy.fft

from erasureframes._core.arrays import Array, Mask, probes, runs
from erasureframes.frames import Frame
from erasureframes.recovery._error_bars import Estimator, solver_of
from erasureframes.recovery._noise import Noise
from erasureframes.solvers import TAIL, Solver, allowed_error

#: Ranges of frequency, in cycles per sample.
Bands: TypeAlias = list[tuple[float, float]]

_WINDOW = ("kaiser", 14.0)  # its side lobes are under -105 dB, and so far under the threshold
_MISSING = 1e-6  # of the probe's power
_NEAR = 8  # bins, about the width of the window's main lobe: bands that close are one
_EXCERPT = 12  # supports, which leave a stretch that neither cut reaches
_MOST_NAMED = 0.9  # of the spectrum: bands that cover more say no more than the flags do


def undetermined_bands(estimator: Estimator, swamped: Sequence[tuple[Noise, float]]) -> Bands:
    """For a result with flags. If noise caused some, `swamped` has each row's noise and peak."""
    solver, missing = estimator.solver, _missing(estimator.solver)
    for noise, peak in swamped:
        c = noise.draw(slice(0, 2))
        spectrum = _spectrum(
            solver.frame, estimator.weighted(noise, c, estimator.apply(c), noise.highest)
        )
        allowed = allowed_error(peak, noise.lossless) / (noise.highest or 1.0)
        missing |= spectrum > (allowed / TAIL) ** 2
    return _ranges(missing if missing.any() else ~missing, solver.frame._field == "complex")


def lasting_bands(solver: Solver, flags: Mask) -> Bands:
    """The bands that are missing amid the flags, if they describe the damage better than its times.

    That takes flags on most samples, and costs only a short excerpt if the frame has sections.
    """
    frame = solver.frame
    if flags.mean() <= 0.5 or frame._stored_vectors is not None:
        return []
    if solver._missed is None:
        middle, reach = middle_of(flags), _EXCERPT // 2 * frame._support
        reduced = solver._problem.reduced
        section = reduced.section(max(middle - reach, 0), min(middle + reach, frame.length)).reduced
        solver = solver if section is reduced else solver_of(section, solver)
    missing = _missing(solver)
    return _ranges(missing, frame._field == "complex") if missing.mean() < _MOST_NAMED else []


def middle_of(flags: Mask) -> int:
    """The middle of the longest run of flags."""
    return sum(max(runs(flags), key=lambda run: run[1] - run[0])) // 2


def joined(bands: Iterable[tuple[float, float]]) -> Bands:
    """In rising order, and with those that overlap made one."""
    result: Bands = []
    for low, high in sorted(bands):
        if result and low <= result[-1][1]:
            low, high = result[-1][0], max(result.pop()[1], high)
        result.append((low, high))
    return result


def named_bands(bands: Bands, rate: float | None) -> str:
    """Such as "0 to 35 Hz and 8,000 to 11,025 Hz"."""
    unit, form = (
        (" cycles per sample", ".3g") if rate is None else (" Hz", ",.0f" if rate > 999 else ".3g")
    )
    words = [" to ".join(f"{edge * (rate or 1):{form}}" for edge in band) for band in bands]
    if len(words) > 4:
        words[3:] = [f"{len(words) - 3} more bands up to {bands[-1][1] * (rate or 1):{form}}"]
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]])) + unit


def _missing(solver: Solver) -> Mask:
    """The bins in which too much is left of a probe."""
    frame, left = solver.frame, solver._missed
    if left is None:
        probe = probes(1, frame.length).astype(frame._signal_dtype)
        left = probe - solver.solve(frame.analyse_rows(probe))
    spectrum = _spectrum(frame, left.reshape(1, -1))
    # A few samples, or a direction that is only just given up, leave little in any one bin.
    return np.asarray(spectrum > max(_MISSING * min(spectrum.max(), 1), solver.tolerance.error**2))


def _spectrum(frame: Frame, rows: Array) -> Array:
    """The power in each bin from the lowest frequency up, which is 1 for white noise of RMS 1."""
    from scipy.signal import welch  # slow to import

    size = max(frame.length // 4, min(frame.length, 16))
    if frame._support < frame.length:
        # The bins at the edge of a notch are found only just, and a coarser spectrum takes them in.
        size = min(size, max(frame._support // 2, 128))
    bins = 2 * scipy.fft.next_fast_len(size // 2 + 1)
    _, spectra = welch(
        rows, 1.0, _WINDOW, size, 3 * size // 4, bins, detrend=False, return_onesided=False
    )
    spectrum = spectra.mean(axis=0)
    if np.iscomplexobj(rows):
        return np.append(scipy.fft.fftshift(spectrum), spectrum[bins // 2])
    return np.asarray(spectrum[: bins // 2 + 1])


def _ranges(missing: Mask, two_sided: bool) -> Bands:
    lowest = -0.5 if two_sided else 0.0
    step = (0.5 - lowest) / (len(missing) - 1)
    padded = np.pad(missing, 1, constant_values=False)
    padded[0], padded[-1] = missing[:_NEAR].any(), missing[-_NEAR:].any()
    return [
        (max(lowest + (start - 1.5) * step, lowest), min(lowest + (stop - 1.5) * step, 0.5))
        for start, stop in runs(padded, bridge=_NEAR)
    ]
