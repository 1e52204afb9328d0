"""The verdict: which samples are flagged. Every threshold of the promise is here.

Neither a small residual nor a factorisation that succeeds proves the MRC, because the system is
consistent even when it is singular. So a stage runs seeded probe signals through the very steps
that the real signal takes. Where too much is left of a probe, the sample is flagged.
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
# largest error with nothing lost.
_SHARE, _GAIN = 0.1, 30
# In standard deviations: what an error passes in under one of 25 million samples, and what the
# largest error of a signal is taken to reach.
_TAIL, _REACHED = 5.5, 2.0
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

    @classmethod
    def for_noise(cls, relative: float, length: int) -> Tolerance:
        """For a signal of this length, whose coefficients have this much noise over their RMS.

        The error has two parts. Amplified noise sets `weakest`: a sample is given up when its
        noise would be amplified to a few per cent of the signal, or thirty-fold if that is more.
        The part of the signal that the ridge gives up sets `error`. By Cauchy and Schwarz it is at
        most what is left of a probe times the signal's norm, which may be ``√length`` peaks. A
        thirtieth of the promise is allowed for it, as the probes can all be small by chance.
        """
        if relative < 1e-14:
            return cls()
        gain = float(np.clip(0.3 * _SHARE / relative, _GAIN, 1e3 * _GAIN))
        white = cls(gain**-2, float(np.clip(_GAIN * relative, cls.error, FAR_OFF)))
        error = min(white.error, 0.03 * _SHARE / math.sqrt(length))
        return cls(white.weakest / cls(1.0, error).weakest, error)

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
    """

    signals: Array
    leftover: Array | None = None
    converged: bool = False

    @classmethod
    def without(cls, signals: Array, unsolved: Mask, *, converged: bool = False) -> Attempt:
        return cls(signals, np.where(unsolved, np.inf, 0) if unsolved.any() else None, converged)


def unseen_samples(directions: Array) -> Mask:
    """The samples that have a part in some orthonormal rows, which no kept vector sees."""
    return np.asarray(np.linalg.norm(directions, axis=0) > 1e-7 / math.sqrt(directions.shape[1]))


def quantiser_errors(dual: Array, noise: Array) -> tuple[Array, Array]:
    """The RMS and the largest error of each ``(channel, sample)``, through a dual's matrix."""
    unit = noise.max(axis=1, keepdims=True, initial=np.finfo(float).tiny)
    deviation = unit * np.sqrt(np.square(noise / unit) @ np.square(dual.T))
    return deviation, np.minimum(_TAIL * deviation, UNIFORM * noise @ np.abs(dual.T))


def allowed_error(peak: Array, lossless: Array | float) -> Array:
    """What the promise with noise allows, given the RMS error with nothing lost."""
    return np.asarray(np.maximum(_SHARE * peak, _GAIN * _REACHED * lossless))


def mrc_error(erased: int, undetermined: Mask) -> MRCError:
    samples = np.flatnonzero(undetermined.reshape(-1, undetermined.shape[-1]).any(axis=0))
    return MRCError(
        f"the minimal redundancy condition fails: with {erased:,} coefficients erased, the rest "
        f"leave {len(samples):,} of {undetermined.shape[-1]:,} samples undetermined "
        f"(from sample {samples[0]} to {samples[-1]})"
    )
