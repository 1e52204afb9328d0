"""The protocol between frames and solvers: a frame with a mask.

The solvers use nothing of a frame but this class and the frame's public methods. S is the frame
operator of the kept vectors, X holds some lost vectors, and G is their Gram matrix with respect to
the frame that still has them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeAlias, TypeVar

import numpy as np

from erasureframes._core.arrays import Array, Mask, energy, probes
from erasureframes._core.caching import Cached
from erasureframes.frames._atoms import Slots, columns_of, unknowns_per_coefficient
from erasureframes.frames._couplings import SparseGram
from erasureframes.frames._structures import TRIP_FLOPS, Band, Clusters, Column, Diagonal, Gram
from erasureframes.frames._transform import Result, Transform, operator_matrix, stored_norms

#: An index of some coefficients, along their last axis, such as a section's among its frame's.
Index: TypeAlias = tuple[Any, ...]
Family = TypeVar("Family", bound=Transform, covariant=True)

#: What conjugate gradients take at least, and as much again as a millisecond of Python costs.
_ITERATION_TRIPS, _OVERHEAD_FLOPS = 20, 5e7
_NARROW_TRIPS = 80  # a narrow band is taken up to this cost, as it does not depend on the condition


@dataclass(frozen=True)
class Section(Generic[Family]):
    """A part of a reduced frame. `index` says where its coefficients stand among the whole's."""

    reduced: Reduced[Family]
    #: For `Reduced.section`, the indices of its samples among the whole's.
    samples: Array
    index: Index


class Reduced(Cached, Generic[Family]):
    """A frame without its `lost` vectors. Arrays are trusted, and have one batch axis.

    Every member has a default, which leaves the frame to conjugate gradients. A family of frames
    subclasses this, overrides what it knows better, and returns its subclass from `Frame._reduced`.
    """

    #: Whether `apply` is quicker in single precision.
    has_single = False
    #: If not, `synthesise` uses an inverse times `power`, so that S is not symmetric.
    has_adjoint = True

    def __init__(self, frame: Family, lost: Mask) -> None:
        self.frame, self.lost, self.length = frame, lost, frame.length

    def with_lost(self, lost: Mask) -> Reduced[Family]:
        """The same frame with another mask."""
        return type(self)(self.frame, lost)

    # Facts about the frame

    @property
    def signal_dtype(self) -> type[np.inexact[Any]]:
        return self.frame._signal_dtype

    @property
    def coef_dtype(self) -> type[np.inexact[Any]]:
        return self.frame._coef_dtype

    @property
    def rounding(self) -> float:
        """The relative rounding error of the transforms, where it is worse than double's."""
        return self.frame._rounding

    @property
    def is_matrix(self) -> bool:
        """Whether the frame holds its vectors, so that BLAS does its transforms."""
        return self.frame._stored_vectors is not None

    @property
    def equations(self) -> int:
        """The number of kept coefficients, in the field of the signals."""
        return unknowns_per_coefficient(self.frame) * int(np.count_nonzero(~self.lost))

    @property
    def trip_flops(self) -> float:
        frame = self.frame
        return TRIP_FLOPS * frame._size * (1 + (frame._field != "real"))

    @property
    def power(self) -> float:
        """The mean of the full frame operator's diagonal, which is the bound of a tight frame."""
        frame, length = self.frame, self.length
        if self.is_matrix:
            return energy(stored_norms(frame)) / length
        if "power" not in frame._memo:
            tests = np.eye(length) if length <= 64 else probes(1 + 512 // length, length)
            c = frame.analyse_rows(tests.astype(self.signal_dtype))
            frame._memo["power"] = (np.square(np.abs(c)) * frame._weights).sum() / energy(tests)
        return float(frame._memo["power"])

    @cached_property
    def vector_power(self) -> float:
        """About the mean of ``‖x_n‖²`` over the kept vectors."""
        response = np.square(np.abs(self.frame.analyse_rows(probes(4, self.length)))).mean(axis=0)
        return 0.0 if self.lost.all() else float(response[~self.lost].mean())

    def spread(self, power: Array) -> Array:
        """``Σ_n power[n] |x_n(t)|²`` at each sample t, up to a factor, for one array of powers.

        By default no vector is taken to be local in time, and one number stands for every t.
        """
        return np.asarray((power * self.frame._weights).sum())

    # The transforms. A lost slot of `c` may hold anything, NaN included.

    def apply(self, x: Array) -> Array:
        """``S x``. It is called many times."""
        return self.synthesise(self.frame.analyse_rows(x))

    def synthesise(self, c: Array) -> Array:
        """b: the synthesis of the kept coefficients."""
        return self.frame.synthesise_rows(np.where(self.lost, 0, c))

    def residual(self, c: Array, x: Array) -> Array:
        """``b - S x``, subtracted among the coefficients, which does not square the condition."""
        with np.errstate(invalid="ignore"):
            return self.synthesise(c - self.frame.analyse_rows(x))

    def misfits(
        self, c: Array, x: Array, function: Callable[[Array, Array], Result]
    ) -> list[Result]:
        """``function(c - analysis(x), c)`` on parts of the coefficients, with zeros where lost."""
        received = np.where(self.lost, 0, c)
        return [function(np.where(self.lost, 0, received - self.frame.analyse_rows(x)), received)]

    def precondition(self, x: Array) -> Array:
        """A cheap approximation of the full frame's inverse operator, up to a factor."""
        return x

    @property
    def misses_frequencies(self) -> bool:
        """Whether even the full frame is known to leave some frequencies undetermined."""
        return False

    @cached_property
    def slots(self) -> Slots:
        """Orthonormal coordinates for the kept coefficients."""
        return Slots(self.frame, np.flatnonzero(~self.lost))

    def matrix(self) -> Array:
        """The analysis as a matrix, with a row for each of the `slots`."""
        frame, read = self.frame, self.slots.read
        if frame._stored_vectors is not None:
            return np.asarray(
                columns_of(frame._stored_vectors, np.flatnonzero(~self.lost)).conj().T
            )
        return operator_matrix(
            frame, lambda x: read(frame.analyse_rows(x)), self.equations, self.signal_dtype
        )

    # Structure. None means that the frame does not have it, or not cheaply.

    @cached_property
    def band(self) -> Band | None:
        """S as a band matrix."""
        found = self.painless
        return None if found is None or found[1].any() else Band(Diagonal(found[0]))

    @property
    def band_is_cheap(self) -> bool:
        """Whether factorising the band is quicker than iterating."""
        if self.band is None:
            return False
        trips = _NARROW_TRIPS if self.band.is_narrow else _ITERATION_TRIPS
        return self.band.flops < trips * self.trip_flops + _OVERHEAD_FLOPS

    @cached_property
    def diagonal(self) -> Diagonal | None:
        """The diagonal of S, if it makes a good preconditioner."""
        return self.band.diagonal if self.band is not None and self.band.is_narrow else None

    @cached_property
    def clusters(self) -> Clusters | None:
        """The erasures that crowd together."""
        return None

    def gram(self, chosen: Mask) -> Gram | None:
        """G in full, with the `chosen` erasures as X, less those that a diagonal accounts for."""
        return None

    def sparse_gram(self, *, to_factorise: bool) -> SparseGram | None:
        """G without its small entries, if the erasures have few neighbours."""
        return None

    @cached_property
    def painless(self) -> tuple[Array, Mask] | None:
        """If S is a diagonal D less the outer products of some lost vectors: D, and those."""
        return None

    def columns(self, chosen: Mask) -> Iterator[Column]:
        """If `painless` is not None: the chosen vectors."""
        return iter(())

    # Sections, for vectors that are short in time

    @property
    def support(self) -> int:
        """The most consecutive samples that one vector covers."""
        return self.frame._support

    @property
    def is_local(self) -> bool:
        """Whether the frame has sections."""
        return self.support < self.length

    @property
    def circular(self) -> bool:
        """Whether a section may run past the last sample and into the first."""
        return False

    def section(self, start: int, stop: int) -> Section[Family]:
        """What the samples from `start` to `stop`, or more, see if all the others are zero.

        Its frame operator is a principal submatrix of S. The default is the whole.
        """
        return Section(self, np.arange(self.length), (...,))

    def subset(self, samples: slice, margin: int) -> tuple[Reduced[Family], slice, Index] | None:
        """The vectors within a margin of some samples, as a frame for all that they cover.

        Also returns where those samples stand in it, and the index of its coefficients among ours.
        """
        return None

    def rim(self, samples: Array) -> Mask:
        """Which of a section's samples share a vector with a sample that it leaves out."""
        near, width = np.zeros(len(samples), bool), self.support
        if len(samples) < self.length:
            near[:width] |= self.circular or samples[0] > 0
            near[-width:] |= self.circular or samples[-1] < self.length - 1
        return near
