"""Saying how large a misfit is, where it lies, and what may have caused it."""

from __future__ import annotations

import math

import numpy as np

from erasureframes._core.arrays import Array, Mask, energy, peaks, with_precision
from erasureframes.errors import MismatchWarning
from erasureframes.frames import Erasures, Frame, unknowns_per_coefficient
from erasureframes.recovery._fit import OUTLIER, checked_misfit, exposure, unexcused
from erasureframes.recovery._request import Request
from erasureframes.recovery._storage import find_storage

_FROM_STFT = "from_stft(function, length) gives the frame of the function that made them"
_GAUSSIAN_PEAK = 6.0  # the largest value of Gaussian noise, over its RMS


def mismatch_warning(
    frame: Frame, c: Array, lost: Mask, x: Array, flags: Mask, residual: float, estimated: bool
) -> MismatchWarning:
    """For a batch of coefficients, their losses, signals and flags. The worst row is described.

    `estimated` says that ``noise="auto"`` was tried already.
    """
    lost = np.broadcast_to(lost, c.shape)
    worst, level = None, 0.0
    for row in np.ndindex(x.shape[:-1]):
        misfit = _Misfit(frame, row, c[row], lost[row], x[row], flags[row])
        level = max(level, misfit.noise)  # the level to declare must cover every row
        worst = misfit if worst is None or misfit.largest > worst.largest else worst
    assert worst is not None
    or_auto = "" if estimated else ', or noise="auto"'
    cause = worst.cause(f"pass noise={level:.2g}", or_auto, x.shape[:-1])
    return MismatchWarning(
        f"recovery is not exact: the received coefficients do not fit this frame. They are off by "
        f"{residual:.2g} of their RMS, {worst.place()}. {cause}"
    )


class _Misfit:
    """One signal's received coefficients and their misfit, in units of the largest of them."""

    def __init__(
        self, frame: Frame, row: tuple[int, ...], c: Array, lost: Mask, x: Array, flags: Mask
    ) -> None:
        self._frame, self._row, self._lost, self._given = frame, row, lost, c
        c = with_precision(np.where(lost, 0, c), single=False)
        self._unit = float(peaks(c.ravel())[0])
        self._c, x = c / self._unit, with_precision(x, single=False) / self._unit
        self._misfit = checked_misfit(frame, self._c, lost, x)
        self._size = unexcused(self._misfit, self._c, exposure(frame, flags, lost))
        self._at = tuple(map(int, np.unravel_index(self._size.argmax(), self._size.shape)))
        self.largest = float(self._size[self._at])
        kept = max(int(np.count_nonzero(~lost)), 1)
        self._rms = math.sqrt(energy(self._size) / kept)
        spare = max(1 - frame.length / (unknowns_per_coefficient(frame) * kept), 1 / kept)
        #: The noise that would explain the misfit, in the units of the given coefficients.
        self.noise = self._unit * max(self._rms / math.sqrt(spare), 1.2 * self.largest / OUTLIER)
        times = frame.times()
        self._times = None if times is None else np.broadcast_to(times, frame.coef_shape)

    def place(self) -> str:
        text = f"and most at index {self._row + self._at}, by {self.largest:.2g} of the largest"
        if self._times is None:
            return text
        times = self._times[self._size >= 0.1 * self.largest].clip(0, self._frame.length - 1)
        return f"mainly from sample {int(times.min())} to {int(times.max())}, {text}"

    def cause(self, declare: str, or_auto: str, batch: tuple[int, ...]) -> str:
        """A cause is named only on evidence, and a remedy only if it suits this frame."""
        c, size, total = self._c, self._size, energy(self._size)
        zeros, view = (c == 0) & ~self._lost, self._frame._plain()
        is_stft = (view[0] if view else self._frame)._columns() is not None
        if not c.imag.any() and energy(self._misfit.imag) > 1e-6 * total:
            return (
                "They are all real, so the phase is missing: pass the complex coefficients, not "
                "magnitudes or decibels"
            )
        if self._rms < self._step() and self.largest < OUTLIER * self._rms:
            return f"They were rounded: {declare}{or_auto}"
        if name := self._rounded_to():
            return f"They were rounded to {name}, which explains the misfit: {declare}{or_auto}"
        if energy(size[zeros]) > 0.2 * total:  # a wrong cell keeps about 3/4 of its own misfit
            return (
                f"{np.count_nonzero(zeros):,} of them are exact zeros outside the mask: if those "
                "were lost, mark them in erased, or check that the mask is not shifted"
            )
        if convention := self._other_convention():
            return convention
        settings = self._frame._settings(batch)
        is_noisy = self.largest < _GAUSSIAN_PEAK * self._rms
        if not is_noisy and self._is_isolated():
            return (
                "Single coefficients look corrupted: find_errors(frame, c, erased) gives their "
                "mask, to add to erased"
            ) + f". Or a setting differs. {settings}" * bool(settings)
        if total < 1e-12 * energy(c):
            window = f". If the window was float32, {_FROM_STFT}" * is_stft
            return f"That is as small as the rounding of single precision: {declare}{window}"
        if is_stft and self._only_at_the_ends():
            return f"Only the ends misfit, so the padding probably differs: {_FROM_STFT}"
        settings = settings or (
            f"If the window differs, or another setting, {_FROM_STFT}"
            if is_stft
            else "Check that this frame made them, in this order"
        )
        return (
            f"The misfit does not show its cause. {settings}. If the coefficients are noisy, "
            f"{declare}{or_auto * is_noisy}. If some are corrupted, see find_errors"
        )

    def _step(self) -> float:
        """The step of the even grid that the coefficients lie on, or 0 if there is none."""
        parts = np.abs(np.concatenate([self._c.real.ravel(), self._c.imag.ravel()]))
        values = np.unique(parts[:: max(len(parts) >> 16, 1)])
        steps = np.diff(values)
        steps = steps[steps > 1e-12]
        if len(steps) < 2:
            return 0.0
        step = float(steps.min())
        return step if np.abs(steps / step - np.rint(steps / step)).max() < 1e-2 else 0.0

    def _rounded_to(self) -> str | None:
        """The format that the coefficients were stored in, if its rounding is all the misfit."""
        storage = find_storage(self._given, self._lost)
        if storage is None:
            return None
        errors = storage.errors / self._unit
        explained = energy(self._size) < 4 * energy(errors) and self.largest < 4 * errors.max()
        return storage.name if explained else None

    def _is_isolated(self) -> bool:
        """Whether an error in the worst coefficient alone would leave the misfit around it."""
        unit = np.zeros_like(self._c)
        unit[self._at] = self._misfit[self._at]
        trace = self._least_misfit(unit)
        if not trace[self._at]:
            return False
        trace = trace * (self._misfit[self._at] / trace[self._at])
        near = np.abs(trace) > 0.02 * self.largest
        near[tuple(slice(max(i - 2, 0), i + 3) for i in self._at)] = True
        return energy((self._misfit - trace)[near]) < 0.25 * energy(trace[near])

    def _only_at_the_ends(self) -> bool:
        reach = 2 * self._frame._support
        if self._times is None or self._frame.length < 4 * reach:
            return False
        inside = (self._times > reach) & (self._times < self._frame.length - reach)
        return energy(self._size[inside]) < 1e-2 * energy(self._size)

    def _other_convention(self) -> str | None:
        """What to say of the convention that leaves far less misfit than ours, if there is one."""

        ours = energy(self._misfit) / (energy(self._c) or 1.0)
        for text, factors in self._frame._conventions(ours):
            c = self._c * factors
            if energy(self._least_misfit(c)) < ours * energy(c) / 100:
                return text
        return None

    def _least_misfit(self, c: Array) -> Array:
        """What least squares leave of other coefficients with the same losses."""
        x = Request().run(self._frame, c[None], Erasures(self._lost)).signals[0]
        return checked_misfit(self._frame, c, self._lost, x)
