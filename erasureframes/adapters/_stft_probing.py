"""Reading the layout, hop, window and phase of an STFT from its answers to test signals.

All of them stand in the middle of the signal, where padding plays no part. What is found here is a
hypothesis, which the caller confirms.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy.fft

from erasureframes._core.arrays import Array, Mask, frozen
from erasureframes.adapters._rearranged import BinLayout
from erasureframes.gabor import Lattice

_ALIKE = 1e-3  # for telling a few possibilities apart, in single precision too


class NotAnSTFT(Exception):
    """Its text says what was seen."""


def peak(c: Array) -> float:
    """The largest real or imaginary part, which is quicker to find than the largest magnitude."""
    parts = c.ravel(order="K").view(c.real.dtype)
    return float(max(parts.max(), -parts.min()))


class Prober:
    def __init__(self, call: Callable[[Array], Array], length: int, rounding: float) -> None:
        self._call, self._length, self.rounding = call, length, rounding
        self._middle = length // 2

    def identify(self) -> tuple[BinLayout, list[Lattice]]:
        """The layout, and a lattice without a boundary for each phase convention that may hold."""
        # Of two neighbours, one at least is off the zero of a window that does not overlap.
        impulses = [self._box(self._middle + step, 1) for step in range(3)]
        start = int(peak(impulses[0]) < _ALIKE * peak(impulses[1]))
        here, after = impulses[start : start + 2]
        time_first, column = self._time_axis(here, after)
        spectra = [(c[column] if time_first else c[:, column]) for c in (here, after)]
        n_fft, real, layout = _frequencies(spectra[1] / spectra[0])
        gains = _gains(np.abs(spectra[0]), real & (2 * layout.rows % n_fft != 0))
        layout = replace(layout, gains=gains, time_first=time_first)
        hop = self._hop(layout, column)
        if hop > n_fft - 2 * bool(layout.dropped.size):
            raise NotAnSTFT(
                f"its hop, {hop}, is too long for its {len(gains)} bins, so it loses samples"
            )

        def segments(c: Array) -> Array:
            inverse = scipy.fft.irfft if real else scipy.fft.ifft
            return np.asarray(inverse(c.T.astype(np.complex128), n_fft))

        # The impulse shows where its sample lies in the FFT's buffer. A box of one hop then shows
        # each column another piece of the window.
        start += self._middle
        place = int(np.abs(segments(layout.plain(here)[:, column])).argmax())
        box = layout.plain(self._box(start, hop))
        seen = np.flatnonzero(np.abs(box[layout.rows[[0, -1, len(gains) // 3]]]).sum(axis=0))
        strength = np.abs(box[:, seen]).max(axis=0, initial=0)
        seen = seen[strength > 4 * self.rounding * strength.max(initial=0)]
        if not seen.size:
            raise NotAnSTFT("it answers an impulse, and not a short pulse")
        columns = np.arange(seen[-1], seen[0] - 1, -1)
        pieces, lattices = segments(box[:, columns]), []
        for drift in (0, hop):
            places = place + np.arange(n_fft) + (columns[:, None] - column) * (drift - hop)
            buffers = np.take_along_axis(pieces, places % n_fft, axis=1)
            if layout.dropped.size:
                # Without 0 Hz or Nyquist, a buffer is off by a pattern of period two. The pattern
                # shows after the box, where the buffer should be zero.
                for parity in range(2):
                    alike = buffers[:, parity::2]
                    alike -= alike[:, (hop + 1 - parity) // 2 :].mean(axis=1, keepdims=True)
            window = buffers[:, :hop].ravel().conj()
            offset = int(columns[0]) * hop - start
            window, offset = self._trimmed(window, offset)
            shift = place - (start + offset - column * hop) - column * drift
            lattices.append(Lattice(window, hop, n_fft, real, 1, 1, offset, shift, drift))
        lattices.sort(key=lambda lattice: -np.square(np.abs(lattice.window)).sum().round(12))
        return layout, lattices

    def _box(self, start: int, size: int) -> Array:
        x = np.zeros(self._length)
        x[start : start + size] = 1
        return self._call(x)

    @staticmethod
    def _time_axis(here: Array, after: Array) -> tuple[bool, int]:
        """Whether time is the first axis, and a column that sees both impulses."""
        both = np.minimum(np.abs(here), np.abs(after))
        row, column = np.unravel_index(both.argmax(), both.shape)
        if not both[row, column]:
            raise NotAnSTFT("no coefficient sees two neighbouring samples in mid-signal")
        # An impulse has a flat spectrum, up to the doubling of a one-sided one.
        flat = [line.min() > 0.49 * line.max() for line in (both[:, column], both[row])]
        if flat[0] == flat[1]:
            raise NotAnSTFT(
                "an impulse does not give a flat spectrum in a few columns"
                if not flat[0]
                else "an impulse reaches every coefficient"
            )
        return bool(flat[1]), int(row if flat[1] else column)

    def _hop(self, layout: BinLayout, column: int) -> int:
        """A ramp's coefficient over a constant's is the time of the column, plus a constant."""
        ramp = np.arange(self._length, dtype=np.float64) - self._middle
        level, slope = (
            layout.plain(self._call(x))[:, column : column + 2] for x in (np.ones_like(ramp), ramp)
        )
        best = int(np.abs(level[:, 0]).argmax())
        if level.shape[1] == 2 and level[best].all():
            step = float(np.diff(slope[best] / level[best])[0].real)
            if step > 0.5 and abs(step - round(step)) < 0.1:
                return round(step)
        raise NotAnSTFT("its columns are not a whole number of samples apart, or it drops the mean")

    def _trimmed(self, window: Array, offset: int) -> tuple[Array, int]:
        """The window without what is only rounding, reaching back to sample 0 at least."""
        window = np.where(np.abs(window) > 2 * self.rounding * np.abs(window).max(), window, 0)
        if np.abs(window.imag).max() <= 8 * self.rounding * np.abs(window).max():
            window = window.real
        lead, last = np.flatnonzero(window)[[0, -1]].tolist() if window.any() else (0, 0)
        missing = max(lead - offset, 0)
        return frozen(np.pad(window[lead : last + 1], (missing, 0))), offset - lead + missing


def _frequencies(delay: Array) -> tuple[int, bool, BinLayout]:
    """n_fft, whether it is one-sided, and the bin in each row, from what a sample's delay does."""
    count, turns = len(delay), delay / np.abs(delay)
    rows, ones = np.arange(count), np.ones((count, 1))
    # n_fft and the first bin: even and odd sizes, and then without Nyquist, 0 Hz or both.
    one_sided = [(2 * count - 2, 0), (2 * count - 1, 0), (2 * count, 0), (2 * count, 1)]
    one_sided += [(2 * count + 1, 1), (2 * count + 2, 1)]
    options = []
    for sign in (1, -1):
        options += [
            (n_fft, True, BinLayout(n_fft // 2 + 1, first + rows, ones, conjugate=sign < 0))
            for n_fft, first in one_sided
        ]
        # Conjugating is not linear for complex signals, but reversing the bins does the same.
        options += [
            (count, False, BinLayout(count, sign * (rows - roll) % count, ones))
            for roll in (0, count // 2)
        ]
    errors = []
    for n_fft, _, layout in options:
        left = turns.conj() if layout.conjugate else turns
        left = left * np.exp(2j * np.pi * layout.rows / max(n_fft, 1))
        # A complex window turns all bins alike, which a roll of the bins does too.
        errors.append(np.abs(left - left[0]).max() + _ALIKE**2 * np.abs(left[0] - 1) * 100)
    best = int(np.argmin(np.round(errors, 12)))
    if not errors[best] < _ALIKE:
        raise NotAnSTFT(
            f"its {count} bins are not those of a one-sided or two-sided FFT. Only the bins at "
            "0 Hz and at half the sampling rate may be left out"
        )
    return options[best]


def _gains(sizes: Array, mirrored: Mask) -> Array:
    """What each bin is multiplied by: 1, or where it has a mirror image √2 or 2."""
    doubled = np.where(mirrored, 2.0, 1.0)
    for gains in (doubled**0, doubled**0.5, doubled):
        if np.abs(sizes / gains * (gains[0] / sizes[0]) - 1).max() < _ALIKE:
            return gains[:, None]
    raise NotAnSTFT("its bins have unequal gains")
