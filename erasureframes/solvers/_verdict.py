"""The verdict: which samples are flagged. Every threshold of the promise is here.

Neither a small residual nor a factorisation that succeeds proves the MRC, because the system is
consistent even when it is singular. So a stage runs seeded probe signals through the very steps
that the real signal takes. Where too much is left of a probe, the sample is flagged.

With noise, a sample is also flagged where its largest likely error is more than `allowed_error`.
That error is measured, unless a stage has shown S to have no eigenvalue small enough to matter.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from erasureframes._core.arrays import EPS, Array, Mask
from erasureframes.errors import MRCError

#: A stage that may meet a singular S solves with ``S + λI`` this many times, each time for the
#: residual. On an eigenvalue s that leaves the share ``(λ / (s + λ)) ** STEPS`` of the signal.
STEPS = 3
#: Without noise it may go on to this many, which find eigenvalues down to 45λ.
MOST_STEPS = 6
#: One probe can be small at a sample by chance; three together are so a million times less often.
PROBES = 3
#: With more left of a probe than this, a flagged sample is not even a fair estimate.
FAR_OFF = 1e-2
#: The norm of a probe, whose entries are of order one, that has provably come back whole. It gets
#: this short with a direction missed only if it was orthogonal to that by chance, to six digits.
VANISHED = 1e-6
#: A singular value, relative to the largest, that amplifies rounding to a hundredth of the promise.
SINGULAR = 1e8 * EPS

# The promise with noise: an error is within this share of the signal's peak, or so many times the
# standard deviation with nothing lost.
_SHARE, _GAIN = 0.1, 60.0
#: In standard deviations: what a Gaussian error passes in under one of 25 million samples.
TAIL = 5.5
#: A quantiser's largest error, over its RMS.
UNIFORM = math.sqrt(3)


@dataclass(frozen=True)
class Tolerance:
    """When a sample counts as determined.

    The defaults are for noise-free double precision. A probe's error of 1e-10 leaves four orders
    of magnitude to the promised 1e-6, for signals less kind than white noise and for chance.
    """

    ridge: float = 1e-18  # λ, relative to S
    error: float = 1e-10  # the most that may be left of a probe
    #: Noise cannot break the promise where S has no eigenvalue under this. It is not relative to S.
    harmless: float = 0.0

    @classmethod
    def for_noise(cls, relative: float, length: int, harmless: float = 0.0) -> Tolerance:
        """For a signal of this length, in which noise leaves this share of the peak with no loss.

        The ridge gives a direction up only well past the gain at which its noise would be flagged.
        What it gives up of the signal sets `error`. By Cauchy and Schwarz that is at most what is
        left of a probe times the signal's norm, which may be ``√length`` peaks. A thirtieth of the
        promise is allowed for it, as the probes can all be small by chance.
        """
        if relative < 1e-14:
            return cls(harmless=harmless)
        gain = float(np.clip(2 * _SHARE / (TAIL * relative), 30, 3e4))
        white = cls(gain**-2, float(np.clip(30 * relative, cls.error, FAR_OFF)))
        error = min(white.error, 0.03 * _SHARE / math.sqrt(length))
        return cls(white.weakest / cls(1.0, error).weakest, error, harmless)

    def flags(self, leftover: Array) -> Mask:
        """The samples at which too much is left of the probes, or NaN."""
        return ~(leftover <= self.error)

    @property
    def weakest(self) -> float:
        """The eigenvalue, relative to S, below which a probe does not come back."""
        return float(self.ridge * (self.error ** (-1 / STEPS) - 1))

    @property
    def condition(self) -> float:
        """The condition number of S up to which a plain inverse needs no further check."""
        return min(1e5, 1 / self.weakest)

    @property
    def settled(self) -> float:
        """The correction, relative to the signal, at which an iteration may stop."""
        return max(1e-3 * self.error, 1e-12)

    @property
    def is_noisy(self) -> bool:
        return self.ridge > Tolerance.ridge


@dataclass(frozen=True)
class Attempt:
    """What a stage returns.

    Attributes
    ----------
    signals : ndarray, shape (rows, length)
    leftover : ndarray, shape (length,), or None
        What is left of the probes at each sample, and infinity where the stage gave up. None if
        the stage has shown S to be well-conditioned.
    converged : bool
        Whether the stage has found all that it can tell from noise and rounding. If not, the
        samples that it would flag go on to the next stage.
    bounded : bool or ndarray of bool, shape (length,)
        The samples at which the stage has shown that the noise is harmless.
    missed : ndarray, shape (length,), or None
        What is left of one probe, with its signs, if the stage has that at hand.
    is_estimate : bool
        Whether the flagged samples have values that iterating on them would not improve.
    has_unproven_cuts : bool
        Whether the signal was cut into pieces, and no probe has shown how far a cut is felt.
    """

    signals: Array
    leftover: Array | None = None
    converged: bool = False
    bounded: Mask | bool = True
    missed: Array | None = None
    is_estimate: bool = False
    has_unproven_cuts: bool = False

    @classmethod
    def without(
        cls, signals: Array, unsolved: Mask, *, converged: bool = False, bounded: Mask | bool = True
    ) -> Attempt:
        leftover = np.where(unsolved, np.inf, 0) if unsolved.any() else None
        return cls(signals, leftover, converged, bounded)


def unseen_samples(directions: Array) -> Mask:
    """The samples that have a part in some orthonormal rows, which no kept vector sees."""
    return np.asarray(np.linalg.norm(directions, axis=0) > 1e-7 / math.sqrt(directions.shape[1]))


def quantiser_errors(dual: Array, noise: Array) -> tuple[Array, Array]:
    """The RMS and the largest error of each ``(channel, sample)``, through a dual's matrix."""
    unit = noise.max(axis=1, keepdims=True, initial=np.finfo(float).tiny)
    deviation = unit * np.sqrt(np.square(noise / unit) @ np.square(dual.T))
    return deviation, np.minimum(TAIL * deviation, UNIFORM * noise @ np.abs(dual.T))


def allowed_error(peak: Array | float, lossless: Array | float) -> Array:
    """What the promise with noise allows, given the standard deviation with nothing lost."""
    return np.asarray(np.maximum(_SHARE * peak, _GAIN * lossless))


def least_peak(signals: Array, largest: Array) -> Array:
    """The least that each row's peak can be, so that amplified noise does not raise its bound."""
    return np.asarray((np.abs(signals) - largest).max(axis=-1, keepdims=True, initial=0))


def swamped(largest: Array, peak: Array, lossless: Array | float) -> Mask:
    """The one rule for noise: the samples whose `largest` likely error is more than is allowed."""
    return np.asarray(~(largest <= allowed_error(peak, lossless)))


def mrc_error(erased: int, undetermined: Mask) -> MRCError:
    samples = np.flatnonzero(undetermined.reshape(-1, undetermined.shape[-1]).any(axis=0))
    return MRCError(
        f"the minimal redundancy condition fails: with {erased:,} coefficients erased, the rest "
        f"leave {len(samples):,} of {undetermined.shape[-1]:,} samples undetermined "
        f"(from sample {samples[0]} to {samples[-1]})"
    )
