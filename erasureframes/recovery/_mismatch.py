"""Saying how large a misfit is, where it lies, and what may have caused it."""

from __future__ import annotations

import math

import numpy as np

from erasureframes._core.arrays import Array, Mask, energy, peaks, with_precision
from erasureframes.errors import MismatchWarning
from erasureframes.frames import Frame, unknowns_per_coefficient
from erasureframes.recovery._fit import OUTLIER, checked_misfit, exposure, unexcused

_FROM_STFT = "from_stft(function, length) gives the frame of the function that made them"


def mismatch_warning(
    frame: Frame, c: Array, lost: Mask, x: Array, flags: Mask, residual: float
) -> MismatchWarning:
    """For a batch of coefficients, their losses, signals and flags. The worst row is described."""
    lost = np.broadcast_to(lost, c.shape)
    misfits = (
        _Misfit(frame, row, c[row], lost[row], x[row], flags[row])
        for row in np.ndindex(x.shape[:-1])
    )
    worst = max(misfits, key=lambda misfit: misfit.largest)
    return MismatchWarning(
        f"recovery is not exact: the received coefficients do not fit this frame. They are off by "
        f"{residual:.2g} of their RMS, {worst.place()}. {worst.cause()}"
    )


class _Misfit:
    """One signal's received coefficients and their misfit, in units of the largest of them."""

    def __init__(
        self, frame: Frame, row: tuple[int, ...], c: Array, lost: Mask, x: Array, flags: Mask
    ) -> None:
        self._frame, self._row, self._lost = frame, row, lost
        c = with_precision(np.where(lost, 0, c), single=False)
        self._unit = float(peaks(c.ravel())[0])
        self._c, x = c / self._unit, with_precision(x, single=False) / self._unit
        misfit = checked_misfit(frame, self._c, lost, x)
        self._size = unexcused(misfit, self._c, exposure(frame, flags, lost))
        self._at = tuple(map(int, np.unravel_index(self._size.argmax(), self._size.shape)))
        self.largest = float(self._size[self._at])
        times = frame.times()
        self._times = None if times is None else np.broadcast_to(times, frame.coef_shape)

    def place(self) -> str:
        text = f"and most at index {self._row + self._at}, by {self.largest:.2g} of the largest"
        if self._times is None:
            return text
        times = self._times[self._size >= 0.1 * self.largest].clip(0, self._frame.length - 1)
        return f"mainly from sample {int(times.min())} to {int(times.max())}, {text}"

    def cause(self) -> str:
        frame, c, size = self._frame, self._c, self._size
        kept, total = int(np.count_nonzero(~self._lost)), energy(size)
        rms, zeros = math.sqrt(total / kept), (c == 0) & ~self._lost
        spare = max(1 - frame.length / (unknowns_per_coefficient(frame) * kept), 1 / kept)
        level = self._unit * max(rms / math.sqrt(spare), 1.2 * self.largest / OUTLIER)
        declare = f'pass noise={level:.2g}, or noise="auto"'
        if frame._field != "real" and not c.imag.any():
            return (
                "They are all real, so the phase is missing: pass the complex coefficients, not "
                "magnitudes or decibels"
            )
        if self._is_quantised() and self.largest < OUTLIER * rms:
            return f"They were rounded: {declare}"
        if energy(size[zeros]) > 0.2 * total:  # a wrong cell keeps about 3/4 of its own misfit
            return (
                f"{np.count_nonzero(zeros):,} of them are exact zeros outside the mask: if those "
                "were lost, mark them in erased, or check that the mask is not shifted"
            )
        if total > 0.1 * energy(c) and (convention := self._other_phase()):
            return f"They fit another phase convention: {convention}, or use from_stft"
        if total < 1e-12 * energy(c):
            return (
                "That is the rounding of single precision, as from a float32 window or FFT: "
                f"pass noise={level:.2g}, or use from_stft"
            )
        if self.largest < 6 * rms:  # as large as Gaussian noise gets
            return (
                f"If that is noise, {declare}. If the window or another setting differs, "
                f"{_FROM_STFT}"
            )
        if self._is_isolated():
            return (
                "Single coefficients look corrupted: find_errors(frame, c, erased) gives their "
                "mask, to add to erased"
            )
        if self._only_at_the_ends():
            return f"Only the ends misfit, so the padding differs: {_FROM_STFT}"
        if self._times is None:
            return (
                "Check that this frame made them, in this order; for noise pass "
                f"noise={level:.2g}, and for corrupted ones see find_errors"
            )
        return (
            f"Most likely the window differs: {_FROM_STFT}. For a stretch of corrupted "
            "coefficients, see find_errors"
        )

    def _is_quantised(self) -> bool:
        parts = np.abs(np.concatenate([self._c.real.ravel(), self._c.imag.ravel()]))
        values = np.unique(parts[:: max(len(parts) >> 16, 1)])
        steps = np.diff(values)
        steps = steps[steps > 1e-12]
        if len(steps) < 2:
            return False
        return bool(np.abs(steps / steps.min() - np.rint(steps / steps.min())).max() < 1e-2)

    def _is_isolated(self) -> bool:
        """Whether the largest misfit stands out from its neighbours, as a wrong cell's does."""
        near = self._size[tuple(slice(max(i - 1, 0), i + 2) for i in self._at)]
        return int(np.count_nonzero(near > self.largest / 2)) == 1

    def _only_at_the_ends(self) -> bool:
        reach = 2 * self._frame._support
        if self._times is None or self._frame.length < 4 * reach:
            return False
        inside = (self._times > reach) & (self._times < self._frame.length - reach)
        return energy(self._size[inside]) < 1e-2 * energy(self._size)

    def _other_phase(self) -> str | None:
        """The remedy that halves the misfit of a plain synthesis, if there is one."""

        def misfit(c: Array) -> float:
            x = self._frame.dual().synthesise_rows(c[None])[0]
            return energy(checked_misfit(self._frame, c, self._lost, x))

        found = {name: misfit(self._c * turn) for name, turn in self._frame._phase_conventions()}
        best = min(found, key=found.__getitem__, default=None)
        return best if best and found[best] < misfit(self._c) / 2 else None
