"""Least squares on the kept coefficients, with a verdict on every sample.

Neither a small residual nor a factorisation that succeeds proves the MRC, because the system is
consistent even when it is singular. So each solver also runs seeded probe signals through the
very steps that the real signal takes. Where a probe does not come back, the sample is flagged.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from erasureframes._core.arrays import Array, Mask, probes
from erasureframes._core.krylov import Operator, inner, solve
from erasureframes.errors import MRCError
from erasureframes.frames._base import Frame

#: A solver that may meet a singular S solves with ``S + λI`` this many times, each time for the
#: residual. On an eigenvalue s that leaves the share ``(λ / (s + λ)) ** STEPS`` of the signal.
STEPS = 3
#: One probe can be small at a sample by chance; three together are so a million times less often.
PROBES = 3

#: The smallest λ, relative to S, that is safe from the rounding errors in forming S.
SAFE_RIDGE = 1e-11
#: With more left of a probe than this, a flagged sample is not even a fair estimate.
FAR_OFF = 1e-2
# The share of the peak that a ridge may cost. The promise is thirty times that, as the probes can
# all be small by chance.
_BIAS = 3e-3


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
        most what is left of a probe times the signal's norm, which may be ``√length`` peaks.
        """
        if relative < 1e-14:
            return cls()
        gain = float(np.clip(0.03 / relative, 30, 3e4))
        white = cls(gain**-2, float(np.clip(30 * relative, 1e-10, 1e-2)))
        error = min(white.error, _BIAS / math.sqrt(length))
        return cls(white.weakest / cls(1.0, error).weakest, error)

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
    def is_loose(self) -> bool:
        """Whether the noise is so strong that single-precision iterations decide every flag."""
        return self.ridge > 1e-5

    @property
    def is_noisy(self) -> bool:
        return self.ridge > Tolerance.ridge


@dataclass(frozen=True)
class Excerpt:
    """Says that a frame was cut out of a longer one, and that only some of its samples matter.

    Near a cut columns are missing, so the samples there may well be undetermined.
    """

    wanted: slice
    near_cut: Mask


@dataclass(frozen=True)
class Settings:
    """All that a solver is told beside its frame and mask."""

    tolerance: Tolerance = Tolerance()
    #: Whether to keep factorisations for further signals, at the cost of their memory.
    keep: bool = False
    #: If set, the signal and the flags need only be right for the wanted samples.
    excerpt: Excerpt | None = None
    #: If the frame is a section that another solver hands over: the size of that solver's S.
    scale: float | None = None


class Solver(ABC):
    """Least squares on the coefficients that are not lost, with a verdict on every sample.

    To write a solver, subclass this with `method` and `solve`, and offer it in `Frame.solvers`.
    The verdict comes from probe signals that are sent through `solve`, so a solver that fails
    gets its samples flagged.

    Attributes
    ----------
    frame : Frame
    lost : ndarray of bool, shape frame.coef_shape
    method : str
        The name that `Recovery.method` reports.
    """

    method: str

    def __init__(self, frame: Frame, lost: Mask, settings: Settings) -> None:
        self.frame, self.lost, self.settings = frame, lost, settings
        self.tolerance, self.keep, self.excerpt = (
            settings.tolerance,
            settings.keep,
            settings.excerpt,
        )
        #: A flag for each sample. A solver that runs probes of its own sets it in `solve`.
        self.undetermined: Mask | None = None

    @abstractmethod
    def solve(self, c: Array) -> Array:
        """For a subclass to define: solve ``S h = b`` for the frame operator S of the kept vectors.

        Parameters
        ----------
        c : ndarray, shape (rows, *coef_shape)
            A lost slot may hold anything, NaN included. There may be no rows.

        Returns
        -------
        ndarray, shape (rows, length)
            Finite, and where the solution is not unique, about the one of least norm.
        """

    def verdict(self) -> Mask:
        """Which samples the kept coefficients leave undetermined.

        Returns
        -------
        ndarray of bool, shape (length,)
        """
        frame = self.frame
        if self.undetermined is None:
            self.solve(np.zeros((0, *frame.coef_shape), frame._coef_dtype))
        if self.undetermined is None:
            signals = probes(PROBES, frame.length).astype(frame._signal_dtype)
            found = self.solve(np.where(self.lost, 0, frame.analyse_rows(signals)))
            self.undetermined = ~(np.abs(found - signals).max(axis=0) <= self.tolerance.error)
        return self.undetermined

    @property
    def wanted(self) -> slice:
        return self.excerpt.wanted if self.excerpt else slice(None)

    @property
    def for_sections(self) -> Settings:
        """The settings for a section of this frame. What is weak is judged against the whole."""
        return Settings(self.tolerance, scale=self._scale)

    def operator(self, x: Array) -> Array:
        return self.frame._reduced_operator(x, self.lost)

    def residual(self, c: Array, x: Array) -> Array:
        return self.frame._residual(c, self.lost, x)

    def regularised(self, ridge: Array | float, accuracy: float, steps: int) -> Operator:
        """A function that applies ``(S + diag(ridge))⁻¹``, within these limits if it iterates.

        There is no preconditioner: stopped early, one would put junk where S sees nothing.
        """
        return lambda b: solve(lambda v: self.operator(v) + ridge * v, b, accuracy, steps)

    def strength(self) -> Array:
        """About the diagonal of S: how well each sample is seen, and zero if it is not."""
        return np.asarray(np.abs(self.operator(probes(8, self.frame.length))).mean(axis=0))

    @cached_property
    def _scale(self) -> float:
        """The size of S, that ridges and thresholds are relative to."""
        return self.settings.scale or float(self.strength().max()) or 1.0

    @property
    def is_diagonal(self) -> bool:
        """Whether S is known to be diagonal."""
        return False

    @property
    def only_divides(self) -> bool:
        """Whether `solve` is one synthesis over a diagonal, and flags nothing."""
        return False

    @cached_property
    def _least_scale(self) -> float:
        """A floor for the size of S.

        A transform can cancel every kept vector down to rounding error, which must not then be
        taken for a well-conditioned frame. A matrix has no such error.
        """
        if self.frame._stored_vectors is not None:
            return 0.0
        probe = probes(1, self.frame.length)
        c = self.frame.analyse_rows(probe)
        return 1e-10 * inner(c, c) / inner(probe, probe)


def mrc_error(erased: int, undetermined: Mask) -> MRCError:
    samples = np.flatnonzero(undetermined.reshape(-1, undetermined.shape[-1]).any(axis=0))
    return MRCError(
        f"the minimal redundancy condition fails: with {erased:,} coefficients erased, the rest "
        f"leave {len(samples):,} of {undetermined.shape[-1]:,} samples undetermined "
        f"(from sample {samples[0]} to {samples[-1]})"
    )
