"""The noise that was declared for one signal's coefficients."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from erasureframes._core.arrays import Array, Mask
from erasureframes.frames import Frame, Index
from erasureframes.recovery._fit import white_noise
from erasureframes.solvers import TAIL, allowed_error

_SEED = 0xE4404
_UNEQUAL = 1.05  # weights that gain less than this factor of the error's power are not used
_WIDEST = 1e-7  # the least level over the highest; a smaller one would be lost in rounding


class Noise:
    """Independent errors in the coefficients `c`, with these RMS `levels`.

    Attributes
    ----------
    highest : float
        The highest level of a received coefficient.
    shape : ndarray or float
        The levels over the highest, and zero where lost; just 1 if they are all the same.
    """

    #: Whether the errors are independent of the signal, so that shrinking it towards zero pays.
    is_additive = True
    #: How many times as much as white noise the errors may have along one weak direction.
    colour = 1.0

    def __init__(self, frame: Frame, lost: Mask, c: Array, levels: Array) -> None:
        self.frame, self.lost, self._levels = frame, lost, levels
        self.reduced = frame._reduced(lost)
        kept = levels[~lost] if any(levels.strides) else levels.flat[: not lost.all()]
        self.highest = float(kept.max(initial=0))
        is_white = self.highest == kept.min(initial=self.highest)
        self.shape: Array | float = 1.0 if is_white else np.where(lost, 0, levels / self.highest)

    @property
    def is_white(self) -> bool:
        return not np.ndim(self.shape)

    @cached_property
    def weights(self) -> Array | None:
        """``1 / σ²`` over its largest value, and zero where lost. None if it would gain little."""
        if self.is_white or not self.reduced.has_adjoint:
            return None
        power = np.square(np.maximum(self.shape, _WIDEST))
        kept = power[~self.lost]
        if kept.mean() * (1 / kept).mean() < _UNEQUAL:
            return None
        return np.where(self.lost, 0, kept.min() / power)

    @cached_property
    def lowest(self) -> float:
        """The level that has a weight of one."""
        if self.weights is None:
            return self.highest
        return self.highest * max(float(np.asarray(self.shape)[~self.lost].min()), _WIDEST)

    @cached_property
    def lossless(self) -> float:
        """The standard deviation of the noisiest sample if nothing were lost, or a little less.

        It is that of a tight frame of the same power, since no other frame leaves less. Weights
        turn the mean of the levels around a sample into a harmonic mean.
        """
        if not self.highest or not any(self._levels.strides):
            return self.unweighted
        known = ~self.lost | (self._levels > 0)
        power = np.square(np.clip(self._levels / self.highest, _WIDEST, 1 / _WIDEST))
        return self._deviation(self.reduced.spread(known), self.reduced.spread(known / power))

    @cached_property
    def unweighted(self) -> float:
        """`lossless`, for least squares without weights."""
        if self.is_white:
            return self._deviation(np.ones(1), np.ones(1))
        spread = self.reduced.spread
        return self._deviation(spread(np.square(self.shape)), spread(~self.lost))

    def _deviation(self, total: Array, count: Array) -> float:
        frame, power = self.frame, float((total / np.where(count > 0, count, np.inf)).max())
        share = float(frame._weights.mean()) / (2 if frame._field == "mixed" else 1)
        return self.highest * math.sqrt(power * share / (self.reduced.power or math.inf))

    def harmless(self, peak: float) -> float:
        """The eigenvalue of S above which this noise cannot break the promise."""
        frame, allowed = self.frame, float(allowed_error(peak, self.lossless))
        share = float(frame._weights.max()) / (2 if frame._field == "mixed" else 1)
        return share * (TAIL * self.highest / allowed) ** 2 if allowed else 0.0

    def draw(self, rows: slice, index: Index = (...,)) -> Array:
        """Some of a fixed series of noise probes, in units of `highest`, in the slots `index`."""
        shape, rng = (
            np.broadcast_to(self.shape, self.frame.coef_shape)[index],
            np.random.default_rng([_SEED, rows.start]),
        )
        return np.asarray(white_noise(self.frame, rows.stop - rows.start, rng, shape.shape) * shape)
