"""The public base class of solvers."""

from __future__ import annotations

from abc import ABC, abstractmethod

import numpy as np

from erasureframes._core import krylov
from erasureframes._core.arrays import Array, Mask
from erasureframes._core.caching import Cached
from erasureframes._core.krylov import Operator
from erasureframes.frames import Frame
from erasureframes.solvers._problem import Problem, Settings
from erasureframes.solvers._verdict import PROBES


class Solver(Cached, ABC):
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
        self._problem = Problem(frame._reduced(lost), settings)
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
            self.solve(np.zeros((0, *frame.coef_shape), self._problem.reduced.coef_dtype))
        if self.undetermined is None:
            signals = self._problem.probes(PROBES)
            found = self.solve(np.where(self.lost, 0, frame.analyse_rows(signals)))
            self.undetermined = self.tolerance.flags(np.abs(found - signals).max(axis=0))
        return self.undetermined

    @property
    def wanted(self) -> slice:
        return self._problem.wanted

    @property
    def for_sections(self) -> Settings:
        """The settings for a section of this frame. What is weak is judged against the whole."""
        return Settings(self.tolerance, scale=self._scale, ledger=self.settings.ledger)

    def operator(self, x: Array) -> Array:
        return self._problem.reduced.apply(x)

    def residual(self, c: Array, x: Array) -> Array:
        return self._problem.reduced.residual(c, x)

    def strength(self) -> Array:
        """About the diagonal of S: how well each sample is seen, and zero if it is not."""
        return self._problem.strength()

    def regularised(self, ridge: Array | float, accuracy: float, steps: int) -> Operator:
        """A function that applies ``(S + diag(ridge))⁻¹``, within these limits if it iterates.

        There is no preconditioner: stopped early, one would put junk where S sees nothing.
        """
        return lambda b: krylov.solve(lambda v: self.operator(v) + ridge * v, b, accuracy, steps)

    @property
    def is_diagonal(self) -> bool:
        """Whether S is known to be diagonal."""
        return (band := self._problem.reduced.band) is not None and not band.entries

    @property
    def only_divides(self) -> bool:
        """Whether `solve` is one synthesis over a diagonal, and flags nothing."""
        return self.is_diagonal and not self.verdict().any()

    @property
    def _scale(self) -> float:
        return self._problem.scale

    def _settled(self) -> dict[str, int]:
        """The stages of the last solve, each with the number of samples that it settled."""
        return {self.method: self.frame.length}
