"""A least-squares problem, and the two kinds of thing that solve one: a `Solver` and a `Stage`."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from erasureframes._core import krylov
from erasureframes._core.arrays import Array, Mask, peaks, probes
from erasureframes._core.caching import Cached
from erasureframes._core.krylov import Operator, inner
from erasureframes.frames import Band, Clusters, Diagonal, Frame
from erasureframes.solvers._verdict import PROBES, STEPS, Attempt, Tolerance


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


class Problem(Cached):
    """``S h = b``, for the frame operator S of the vectors that are not lost."""

    def __init__(self, frame: Frame, lost: Mask, settings: Settings) -> None:
        self.frame, self.lost, self.settings = frame, lost, settings
        self.tolerance, self.keep = settings.tolerance, settings.keep
        self.excerpt = settings.excerpt

    @property
    def wanted(self) -> slice:
        return self.excerpt.wanted if self.excerpt else slice(None)

    def operator(self, x: Array) -> Array:
        return self._operator(x)

    @cached_property
    def _operator(self) -> Operator:
        return self.frame._without(self.lost)

    def residual(self, c: Array, x: Array) -> Array:
        return self.frame._residual(c, self.lost, x)

    @cached_property
    def _band(self) -> Band | None:
        return self.frame._band(self.lost)

    @cached_property
    def _clusters(self) -> Clusters | None:
        return self.frame._clusters(self.lost)

    @cached_property
    def _diagonal(self) -> Diagonal | None:
        """The diagonal of S, where that is cheap."""
        if self._band is not None and self._band.is_narrow:
            return self._band.diagonal
        return self.frame._reduced_diagonal(self.lost)

    @property
    def _is_local(self) -> bool:
        """Whether the frame has sections."""
        return self.frame._support < self.frame.length

    def strength(self) -> Array:
        """About the diagonal of S: how well each sample is seen, and zero if it is not."""
        if self._band is not None:
            return self._band.diagonal.values
        return np.asarray(np.abs(self.operator(probes(8, self.frame.length))).mean(axis=0))

    @cached_property
    def _scale(self) -> float:
        """The size of S, that ridges and thresholds are relative to."""
        if self.settings.scale:
            return self.settings.scale
        if self._diagonal is not None:
            return self._diagonal.scale
        probe = probes(1, self.frame.length).astype(self.frame._signal_dtype)
        c = self.frame.analyse_rows(probe)
        return inner(c * self.frame._weights, c) / inner(probe, probe) or 1.0

    @cached_property
    def _least_scale(self) -> float:
        """A floor for the size of S.

        A transform can cancel every kept vector down to rounding error, which must not then be
        taken for a well-conditioned frame. A matrix has no such error.
        """
        return 0.0 if self.frame._stored_vectors is not None else 1e-10 * self._scale

    @property
    def _condition(self) -> float:
        """The condition number up to which a plain inverse needs no check, and noise no measure."""
        harmless = self.tolerance.harmless
        return min(self.tolerance.condition, self._scale / harmless if harmless else np.inf)

    def _harmless_leftover(self, ridge: float | None = None) -> float:
        """What a ridge (by default the usual) leaves of a probe where noise is just harmless."""
        if not self.tolerance.harmless:
            return np.inf
        ridge = self.tolerance.ridge * self._scale if ridge is None else ridge
        return float((ridge / (ridge + self.tolerance.harmless)) ** STEPS)

    def _ridged(
        self,
        signals: Array,
        leftover: Array,
        missed: Array | None = None,
        ridge: float | None = None,
    ) -> Attempt:
        """The result of a stage with a ridge, which has found all that it can."""
        return Attempt(signals, leftover, True, leftover <= self._harmless_leftover(ridge), missed)

    def _units(self, c: Array) -> Array:
        """For each row of coefficients, about the size of its signal, as a column."""
        return peaks(self.frame._synthesise_kept(c, self.lost)) / self._scale


class Stage(Cached, ABC):
    """One of the paper's two systems, factorised or iterated. It knows no family of frames."""

    #: What `Recovery.stages` calls it.
    name: str

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    @abstractmethod
    def applies(self) -> bool:
        """Whether the frame has what this stage asks for, at a cost that is worth it."""

    @abstractmethod
    def solve(self, c: Array) -> Attempt | None:
        """For rows of coefficients, of which there may be none. None if it settles nothing."""


class Solver(Problem, ABC):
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
        super().__init__(frame, lost, settings)
        #: A flag for each sample. A solver that runs probes of its own sets it in `solve`.
        self.undetermined: Mask | None = None
        #: As in `Attempt`, for the last solve.
        self._bounded: Mask | bool = False
        self._missed: Array | None = None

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
            self.undetermined = self.tolerance.flags(np.abs(found - signals).max(axis=0))
        return self.undetermined

    def regularised(self, ridge: Array | float, accuracy: float, steps: int) -> Operator:
        """A function that applies ``(S + diag(ridge))⁻¹``, within these limits if it iterates.

        There is no preconditioner: stopped early, one would put junk where S sees nothing.
        """
        return lambda b: krylov.solve(lambda v: self.operator(v) + ridge * v, b, accuracy, steps)

    @property
    def is_diagonal(self) -> bool:
        """Whether S is known to be diagonal."""
        return self._band is not None and not self._band.entries

    @property
    def only_divides(self) -> bool:
        """Whether `solve` is one synthesis over a diagonal, and flags nothing."""
        return False

    def _settled(self) -> dict[str, int]:
        """The stages of the last solve, each with the number of samples that it settled."""
        return {self.method: self.frame.length}
