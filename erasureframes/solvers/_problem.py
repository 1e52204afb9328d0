"""A least-squares problem, and a `Stage`, which is one way to solve it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from erasureframes._core.arrays import Array, Mask, peaks, probes
from erasureframes._core.caching import Cached
from erasureframes.frames import Frame, Reduced
from erasureframes.solvers._ledger import Ledger
from erasureframes.solvers._verdict import STEPS, Attempt, Tolerance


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

    tolerance: Tolerance = field(default_factory=Tolerance)
    #: Whether to keep factorisations for further signals, at the cost of their memory.
    keep: bool = False
    #: If set, the signal and the flags need only be right for the wanted samples.
    excerpt: Excerpt | None = None
    #: If the frame is a section: the size of the whole S, against which weakness is judged.
    scale: float | None = None
    #: The method that the user asked for.
    method: str = "auto"
    ledger: Ledger = field(default_factory=Ledger)


class Problem(Cached):
    """``S h = b`` for a reduced frame, with the settings that say how well to solve it."""

    def __init__(self, reduced: Reduced[Frame], settings: Settings) -> None:
        self.reduced, self.settings, self.length = reduced, settings, reduced.length
        self.tolerance, self.keep, self.excerpt = (
            settings.tolerance,
            settings.keep,
            settings.excerpt,
        )

    def part(self, reduced: Reduced[Frame], excerpt: Excerpt | None = None) -> Problem:
        """The problem of a section, or of another mask. What is weak is judged against this S."""
        return Problem(reduced, replace(self.settings, excerpt=excerpt, scale=self.scale))

    @property
    def wanted(self) -> slice:
        return self.excerpt.wanted if self.excerpt else slice(None)

    def spend(self, trips: float) -> None:
        """Count trips of one signal. Raises `OutOfBudget`."""
        self.settings.ledger.spend(trips * self.length)

    def operator(self, x: Array) -> Array:
        """``S x``, counted."""
        self.spend(len(x))
        return self.reduced.apply(x)

    def residual(self, c: Array, x: Array) -> Array:
        """``b - S x``, counted."""
        self.spend(len(x))
        return self.reduced.residual(c, x)

    def probes(self, count: int) -> Array:
        return probes(count, self.length).astype(self.reduced.signal_dtype)

    def zeros(self, count: int) -> Array:
        return np.zeros((count, self.length), self.reduced.signal_dtype)

    def strength(self) -> Array:
        """About the diagonal of S: how well each sample is seen, and zero if it is not."""
        if self.reduced.band is not None:
            return self.reduced.band.diagonal.values
        return np.asarray(np.abs(self.reduced.apply(probes(8, self.length))).mean(axis=0))

    def units(self, c: Array) -> Array:
        """For each row of coefficients, about the size of its signal, as a column."""
        return peaks(self.reduced.synthesise(c)) / self.scale

    @cached_property
    def scale(self) -> float:
        """The size of S, that ridges and thresholds are relative to."""
        if self.settings.scale:
            return self.settings.scale
        diagonal = self.reduced.diagonal
        return diagonal.scale if diagonal is not None else self.reduced.power or 1.0

    @property
    def least_scale(self) -> float:
        """A floor for the size of S.

        A transform can cancel every kept vector down to rounding error, which must not then be
        taken for a well-conditioned frame. A matrix has no such error.
        """
        return 0.0 if self.reduced.is_matrix else 1e-10 * self.scale

    @property
    def band_is_cheap(self) -> bool:
        return self.settings.method != "cg" and self.reduced.band_is_cheap

    @property
    def condition(self) -> float:
        """The condition number up to which a plain inverse needs no check, and noise no measure."""
        harmless = self.tolerance.harmless
        return min(self.tolerance.condition, self.scale / harmless if harmless else np.inf)

    def harmless_leftover(self, ridge: float | None = None) -> float:
        """What a ridge (by default the usual) leaves of a probe where noise is just harmless."""
        if not self.tolerance.harmless:
            return np.inf
        ridge = self.tolerance.ridge * self.scale if ridge is None else ridge
        return float((ridge / (ridge + self.tolerance.harmless)) ** STEPS)

    def ridged(
        self,
        signals: Array,
        leftover: Array,
        missed: Array | None = None,
        ridge: float | None = None,
    ) -> Attempt:
        """The result of a stage with a ridge, which has found all that it can."""
        return Attempt(signals, leftover, True, leftover <= self.harmless_leftover(ridge), missed)


class Stage(Cached, ABC):
    """One of the paper's two systems, factorised or iterated. It knows no family of frames."""

    #: What `Recovery.stages` calls it.
    name: str

    def __init__(self, problem: Problem) -> None:
        self.problem, self.reduced = problem, problem.reduced

    @abstractmethod
    def applies(self) -> bool:
        """Whether the frame has what this stage asks for, at a cost that is worth it."""

    def trips(self, rows: int) -> float:
        """What it costs for so many signals, apart from the work that its `Problem` counts."""
        return 0.0

    @abstractmethod
    def solve(self, c: Array) -> Attempt | None:
        """For rows of coefficients, of which there may be none. None if it settles nothing."""
