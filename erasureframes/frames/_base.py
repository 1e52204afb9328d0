"""What every frame offers: a dual, its bounds, and ways to recover from erasures."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
import scipy.linalg
from scipy.sparse.linalg import LinearOperator, eigsh

from erasureframes._core import krylov
from erasureframes._core.arrays import Array, Mask, probes
from erasureframes.errors import InputError, NotAFrameError
from erasureframes.frames._atoms import Atoms, unknowns_per_coefficient
from erasureframes.frames._erasures import Erased
from erasureframes.frames._reduced import Reduced
from erasureframes.frames._subclasses import prepare
from erasureframes.frames._transform import (
    Field,
    Transform,
    frame_operator,
    operator_matrix,
    require_received,
    round_trip_error,
)

__all__ = ["Candidate", "CanonicalDual", "Field", "Frame", "require_frame", "require_received"]

_HOW_TO_WRAP = (
    "wrap a matrix in MatrixFrame, a ShortTimeFFT in from_scipy, a function in from_functions"
)
_DENSE_BOUNDS = 1024  # samples, up to which a dense eigensolver takes well under a second
_MAX_STEPS = 20_000  # of conjugate gradients: enough for B / A up to about 1e6
CG_TRIPS = 64.0  # what conjugate gradients take, with their probes, on a well-conditioned frame
_TIGHT = 2e-14  # of a probe: some tens of roundings, as a few long FFTs leave
_FEW = 12  # erasures, for which the k×k system is quick enough with any dual
_SMALL_MATRIX = 1 << 20  # entries up to which an SVD is the quickest way to a verdict


@dataclass(frozen=True)
class Candidate:
    """One way to recover from some erasures, as `Frame.solvers` offers it.

    Attributes
    ----------
    method : str
        Its name. Without `solver`, one of the methods of `reduced_dual` that suit any frame.
    cost : float
        Its expected time, in *trips* of one analysis and one synthesis. The cheapest is used.
    solver : type, optional
        A subclass of `Solver`, or a `functools.partial` of one.
    """

    method: str
    cost: float
    solver: Callable[..., Any] | None = None


class Frame(Transform):
    """A frame: an analysis operator and its adjoint.

    Signals are ``(..., length)`` and coefficients ``(..., *coef_shape)``. Inputs are never
    modified, single precision stays single, and frames are immutable.

    To write a frame, subclass this with `analyse_rows` and `synthesise_rows`. Override `find_dual`,
    `find_bounds`, `times` and `solvers` where you know better than their defaults. For two plain
    functions there is `OperatorFrame`, which also checks that they are adjoint.

    A subclass of a built-in frame that overrides a transform takes the general route. A subclass
    that reuses one of the package's private names gets an `InputError`.

    Parameters
    ----------
    length : int
        Samples in a signal.
    coef_shape : tuple of int
    field : {"real", "complex", "mixed"}
        Whether signals and coefficients are both real, both complex, or real and complex.

    Examples
    --------
    >>> class Twice(Frame):
    ...     def __init__(self, length):
    ...         super().__init__(length, (2, length), "real")
    ...
    ...     def analyse_rows(self, x):
    ...         return np.stack([x, x], axis=1)
    ...
    ...     def synthesise_rows(self, c):
    ...         return c.sum(axis=1)
    >>> Twice(3).bounds()
    (2.0, 2.0)
    """

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        prepare(cls, Frame)

    def dual(self) -> Frame:
        """The canonical dual frame, computed once.

        Returns
        -------
        Frame
            The vectors ``S⁻¹ x_n``, whose `synthesis` inverts this frame's `analysis`.

        Raises
        ------
        NotAFrameError
            If the vectors do not span.
        """
        if "dual" not in self._memo:
            dual = self.find_dual()
            self._memo["dual"], dual._memo["dual"] = dual, self
        found: Frame = self._memo["dual"]
        return found

    def bounds(self) -> tuple[float, float]:
        """The optimal frame bounds, computed once.

        Returns
        -------
        A, B : float
            The extreme eigenvalues of the frame operator S. A is 0 if the vectors do not span.
        """
        if "bounds" not in self._memo:
            self._memo["bounds"] = self.find_bounds()
        found: tuple[float, float] = self._memo["bounds"]
        return found

    def without(self, erased: Erased) -> Frame:
        """The reduced frame: this frame without its erased vectors.

        Parameters
        ----------
        erased : array_like
            A boolean mask of `coef_shape` (True = lost), or flat indices.

        Returns
        -------
        Frame
            It has the same `coef_shape`, and a vector of zeros in each erased slot. Its lower
            bound is 0, and its `dual` raises `NotAFrameError`, if the other vectors do not span.

        Examples
        --------
        >>> from erasureframes import MatrixFrame
        >>> frame = MatrixFrame([[1, 0, 1], [0, 1, 0]])
        >>> np.round([frame.without([0]).bounds(), frame.without([1]).bounds()], 9).tolist()
        [[1.0, 1.0], [0.0, 2.0]]
        """
        # Its dual and its bounds come from the solvers, which are in a layer above this one.
        reduced: Frame = import_module("erasureframes.duals").ReducedFrame(self, erased)
        return reduced

    def find_dual(self) -> Frame:
        """For a subclass to override: compute `dual`. The default iterates, unless S is a scalar.

        Returns
        -------
        Frame

        Raises
        ------
        NotAFrameError
            If the vectors do not span.
        """
        if bound := _tight_bound(self):
            return CanonicalDual(self, partial(np.multiply, 1 / bound))
        dual = CanonicalDual(self, partial(_invert_iteratively, self))
        if not round_trip_error(self, dual) < max(1e-7, 1e4 * self._rounding):
            raise NotAFrameError(
                "this operator is no frame, or too close to none: a test signal did not come back"
            )
        return dual

    def find_bounds(self) -> tuple[float, float]:
        """For a subclass to override: compute `bounds`. The default uses Lanczos' method.

        Returns
        -------
        A, B : float
        """
        operator = partial(frame_operator, self)
        if bound := _tight_bound(self):
            return bound, bound
        if self.length <= _DENSE_BOUNDS:
            matrix = operator_matrix(self, operator, self.length, self._signal_dtype)
            eigenvalues = scipy.linalg.eigvalsh(matrix)
            return max(float(eigenvalues[0]), 0.0), float(eigenvalues[-1])
        upper = _largest_eigenvalue(self, operator)
        # Shifted, the lowest eigenvalue is the largest, and is not lost if it is zero.
        lower = 2 * upper - _largest_eigenvalue(self, lambda x: 2 * upper * x - operator(x))
        return min(max(lower, 0.0), upper), upper

    _find_dual, _find_bounds = find_dual, find_bounds

    def solvers(self, lost: Mask) -> list[Candidate]:
        """For a subclass to extend: the ways to recover from these erasures, with their costs.

        The default offers what needs only analysis and synthesis: conjugate gradients, and for a
        few erasures the paper's k×k system. A construction is tried first if it is the cheapest
        of all, and the cheapest solver stands behind it.

        Parameters
        ----------
        lost : ndarray of bool, shape coef_shape

        Returns
        -------
        list of Candidate
        """
        offers = [Candidate("cg", CG_TRIPS)]
        erased = int(np.count_nonzero(lost))
        if construction := self._cheapest_construction(erased):
            small = self.length * self._size <= _SMALL_MATRIX
            few = erased <= _FEW
            # Each unknown costs a synthesis with the dual, which by default is a whole solve.
            trips = unknowns_per_coefficient(self) * erased * self._dual_trips
            offers.append(Candidate(construction, CG_TRIPS / 4 if small or few else trips + 16))
            if small:
                offers.append(Candidate("pinv", CG_TRIPS / 2))
        return offers

    def _reduced(self, lost: Mask) -> Reduced[Frame]:
        """This frame with a mask, which is all that the solvers see of it."""
        return Reduced(self, lost)

    @property
    def _dual_trips(self) -> float:
        return CG_TRIPS if type(self).find_dual is Frame.find_dual else 1.0

    def _cheapest_construction(self, erased: int) -> str | None:
        """Which of the paper's constructions to use on a given dual, or None if none pays.

        By default each unknown of the k×k system costs a trip.
        """
        return "matrix" if unknowns_per_coefficient(self) * erased <= CG_TRIPS else None

    def _atoms(self, start: Frame | None, indices: Array) -> Atoms:
        """X_E and Z_E in the quickest form that this frame and a dual (None: its own) allow."""
        return Atoms(self, start or self._known_dual(), indices)

    def _known_dual(self) -> Frame:
        """The dual that the paper's constructions start from, unless they are given another."""
        return self.dual()

    def _plain(self) -> tuple[Frame, Callable[[Array], Array], Callable[[Mask], Mask]] | None:
        """A frame with faster solvers that this one only reorders and rescales, if there is one.

        It comes with the functions that carry coefficients and masks over to it.
        """
        return None

    def _columns(self) -> tuple[int, int] | None:
        """If the coefficients are ``(bins, columns)``: the hop, and the samples that one awaits."""
        return None

    def _require_cover(self) -> None:
        """Raise `NotAFrameError` if `dual` is only a pseudo-dual, as some samples are not seen."""


def is_canonical(frame: Frame, dual: object) -> bool:
    """Whether `dual` is what ``frame.dual()`` has returned. Asking does not compute it."""
    return dual is not None and dual is frame._memo.get("dual")


def _tight_bound(frame: Frame) -> float | None:
    """The frame bound, if a probe shows that S is a multiple of the identity."""
    probe = probes(1, frame.length).astype(frame._signal_dtype)
    image = frame_operator(frame, probe)
    bound = krylov.inner(probe, image) / krylov.inner(probe, probe)
    return bound if np.abs(image - bound * probe).max() < _TIGHT * bound else None


def _invert_iteratively(frame: Frame, b: Array) -> Array:
    b = b.astype(frame._signal_dtype, copy=False)
    return krylov.solve(partial(frame_operator, frame), b, max(1e-15, frame._rounding), _MAX_STEPS)


def _largest_eigenvalue(frame: Frame, apply: Callable[[Array], Array]) -> float:
    operator: LinearOperator[Any] = LinearOperator(
        (frame.length, frame.length),
        matvec=lambda x: apply(x.reshape(1, -1))[0],
        dtype=frame._signal_dtype,
    )
    start = probes(1, frame.length)[0].astype(frame._signal_dtype)
    return float(eigsh(operator, 1, which="LA", v0=start, tol=1e-6)[0][0])


def require_frame(name: str, value: object) -> Frame:
    if not isinstance(value, Frame):
        raise InputError(
            f"{name} is of type {type(value).__name__}, expected a frame; "
            + ("pass F.to_frame(L)" if hasattr(value, "to_frame") else _HOW_TO_WRAP)
        )
    return value


class CanonicalDual(Frame):
    """The vectors ``S⁻¹ x_n``, given a function that inverts the frame operator S."""

    def __init__(self, frame: Frame, inverse: Callable[[Array], Array]) -> None:
        super().__init__(frame.length, frame.coef_shape, frame._field)
        self._weights, self._rounding = frame._weights, frame._rounding
        self._frame = frame
        self._inverse = inverse

    def analyse_rows(self, x: Array) -> Array:
        return self._frame.analyse_rows(self._inverse(x))

    def synthesise_rows(self, c: Array) -> Array:
        return self._inverse(self._frame.synthesise_rows(c))

    def _reduced(self, lost: Mask) -> Reduced[Frame]:
        return _ReducedDual(self, lost)

    def _synthesise_at(self, values: Array, slots: tuple[Array, ...]) -> Array:
        return self._inverse(self._frame._synthesise_at(values, slots))

    def find_dual(self) -> Frame:
        return self._frame

    def find_bounds(self) -> tuple[float, float]:
        lower, upper = self._frame.bounds()
        return 1 / upper, 1 / lower if lower else math.inf

    def times(self) -> Array | None:
        return self._frame.times()


class _ReducedDual(Reduced[CanonicalDual]):
    def synthesise(self, c: Array) -> Array:
        return self.frame._inverse(self.frame._frame._reduced(self.lost).synthesise(c))
