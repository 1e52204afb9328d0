"""What the solvers' stages may ask of a frame: a section, a band and a Gram matrix.

A family of frames answers what it can. By default a frame answers nothing, and is solved by
conjugate gradients. S is the frame operator of the kept vectors, X holds some lost vectors, and G
is their Gram matrix with respect to the frame that still has them.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np

from erasureframes._core.arrays import Array, Mask
from erasureframes._core.krylov import Operator
from erasureframes._core.pieces import Piece, Pieces
from erasureframes.frames._atoms import Slots, unknowns_per_coefficient
from erasureframes.frames._couplings import SparseGram
from erasureframes.frames._transform import Transform

#: An index of some coefficients, along their last axis, such as a section's among its frame's.
Index: TypeAlias = tuple[Any, ...]
Self = TypeVar("Self", bound="Geometry")

#: The flops that one core of BLAS does in the time of a trip, for each real coefficient. All costs
#: are counts of operations, turned into trips at this rate.
TRIP_FLOPS = 400.0
#: The smallest ridge, relative to S, that is safe from the rounding errors in forming a band.
SAFE_RIDGE = 1e-11
_ENTRY_FLOPS = 400.0  # that an entry of a band costs to form, move and solve with


class Diagonal:
    """The diagonal of S."""

    def __init__(self, frame: Transform, values: Array) -> None:
        self._frame, self._values = frame, values

    @cached_property
    def values(self) -> Array:
        """An entry for each sample."""
        return self._values

    @cached_property
    def extremes(self) -> tuple[float, float]:
        """The least and the greatest entry."""
        return float(self.values.min()), float(self.values.max())

    @property
    def scale(self) -> float:
        """The size of S."""
        return self.extremes[1] or 1.0

    def below(self, level: float) -> Mask:
        """The samples whose entry is under a level."""
        return np.asarray(self.values < level)

    def divided_synthesis(self, c: Array, lost: Mask) -> Array:
        """The synthesis of the kept coefficients over the diagonal, which must have no zero."""
        return np.asarray(self._frame._synthesise_kept(c, lost) / self.values)


class Residues(NamedTuple):
    """A piece in which S is many small band matrices that vary smoothly from one to the next."""

    #: The band of one matrix, scaled so that S is about the identity.
    band: Callable[[int], Array]
    #: ``(signals, matrices, rows)``: the right-hand sides, to be solved for in place.
    b: Array
    #: The rows beside a cut, and those in the piece's core.
    near_cut: Mask
    wanted: slice
    #: The samples of the core, once `b` is solved for.
    signals: Callable[[], Array]


class Band:
    """S as a band matrix. This class is the band of width one."""

    width = 1
    #: The number of entries to factorise, which leaves out the rows that a division solves.
    entries = 0
    #: Whether the losses are regular enough to leave S much narrower than a vector is long.
    is_narrow = True
    is_complex = False
    #: Whether the coefficients are ``(bins, columns)``, and each column is wholly lost or kept.
    has_whole_columns = False

    def __init__(self, diagonal: Diagonal) -> None:
        self._diagonal = diagonal

    @cached_property
    def diagonal(self) -> Diagonal:
        return self._diagonal

    @cached_property
    def coupled(self) -> Mask:
        """The samples that a division by the diagonal does not solve for."""
        return np.zeros(len(self.diagonal.values), bool)

    @property
    def flops(self) -> float:
        return self.entries * (_ENTRY_FLOPS + self.width) * (3 if self.is_complex else 1)

    def least_ridge(self, scale: float) -> Array:
        """For each sample, a ridge that outweighs the rounding in its row of the band."""
        # Rounding scales with a row's own diagonal, so a window's far tail needs less of a ridge.
        return np.asarray(SAFE_RIDGE * np.minimum(scale, 1e3 * self.diagonal.values) * self.coupled)

    def inverse(self, ridge: Array | float = 0.0, *, keep: bool = True) -> Operator:
        """``(S + diag(ridge))⁻¹``, which gives zero where its diagonal is not positive.

        This call or the inverse's first raises `numpy.linalg.LinAlgError` if the matrix is not
        positive definite. Without `keep`, the inverse may factorise again on each call.
        """
        diagonal = self.diagonal.values + ridge
        return np.where(diagonal > 0, 1 / np.where(diagonal > 0, diagonal, 1), 0).__rmul__

    def smooth_entries(self) -> Array | None:
        """If `residues` applies: a row for each matrix, of the numbers that it is made of."""
        return None

    def pieces(self, margin: int, smooth: bool) -> Pieces | None:
        """Pieces of about equal work, for `residues` if `smooth`. None if it cannot be cut."""
        return None

    def residues(self, piece: Piece, c: Array, scale: float) -> Residues | None:
        """None if an end of the signal is in the way."""
        return None


class Gram(ABC):
    """``I - G`` in full, for ``G = Xᴴ (D + λ)⁻¹ X``. D is the frame operator with X put back."""

    #: The diagonal of D if that is all of D, and else None.
    diagonal: Array | None = None
    #: What `blocks` and their factorisation cost, and the number of their entries.
    flops: float
    entries: float

    def __init__(self, frame: Transform, indices: Array) -> None:
        self.frame, self.slots = frame, Slots(frame, indices)

    @abstractmethod
    def blocks(self, ridge: Array | float) -> list[tuple[Array, Array]]:
        """``I - G`` is block tridiagonal: each block on its diagonal, and the one to its left."""

    @abstractmethod
    def divide(self, b: Array, ridge: Array | float) -> Array:
        """``(D + λ)⁻¹ b`` for each row."""

    def measure(self, x: Array) -> Array:
        """``Xᴴ x`` for each row."""
        return self.slots.coordinates(self.frame._analyse_at(x, self.slots.places))

    def combine(self, y: Array) -> Array:
        """``X y`` for each row."""
        return self.frame._synthesise_at(self.slots.values(y), self.slots.places)


@dataclass(frozen=True)
class Clusters:
    """The erasures that crowd together, and so may leave S ill-conditioned."""

    cells: Mask
    #: Coefficients, lost or not, over a cluster that is ill-conditioned and too large to factorise.
    abandoned: Mask | None = None


class Column(NamedTuple):
    """Some frame vectors that cover the same samples."""

    indices: Array
    #: They may repeat, as under a boundary that reflects.
    samples: Array
    #: The matrix that takes those samples to the coefficients.
    rows: Callable[[], Array]


class Geometry(Transform):
    """The questions, with the answers of a frame that has no known structure."""

    #: Whether S is quicker in single precision.
    _has_single = False

    @property
    def _trip_flops(self) -> float:
        return (
            TRIP_FLOPS * self._size * (unknowns_per_coefficient(self) + (self._field == "complex"))
        )

    @property
    def _support(self) -> int:
        """The most consecutive samples that one vector covers, if there are sections."""
        return self.length

    @property
    def _is_circular(self) -> bool:
        """Whether a section may run past the last sample and into the first."""
        return False

    def _section(self: Self, start: int, stop: int) -> tuple[Self, Array, Index]:
        """The frame that the samples from `start` to `stop`, or more, see if all others are zero.

        Also returns the indices of its samples, and the index of its coefficients among ours.
        """
        return self, np.arange(self.length), (...,)

    def _rim(self, samples: Array) -> Mask:
        """Which of a section's samples share a vector with a sample that it leaves out."""
        near, width = np.zeros(len(samples), bool), self._support
        if len(samples) < self.length:
            near[:width] |= self._is_circular or samples[0] > 0
            near[-width:] |= self._is_circular or samples[-1] < self.length - 1
        return near

    def _subset(self: Self, samples: slice, margin: int) -> tuple[Self, slice, Index] | None:
        """The vectors within a margin of some samples, as a frame for all that they cover.

        Also returns where those samples stand in it, and the index of its coefficients among ours.
        """
        return None

    def _without(self, lost: Mask) -> Operator:
        """S, to be applied many times."""
        return partial(self._reduced_operator, lost=lost)

    def _reduced_diagonal(self, lost: Mask) -> Diagonal | None:
        """The diagonal of S, if it is cheap and makes a good preconditioner."""
        return None

    def _band(self, lost: Mask) -> Band | None:
        found = self._painless(lost)
        return None if found is None or found[1].any() else Band(Diagonal(self, found[0]))

    def _gram(self, lost: Mask, chosen: Mask) -> Gram | None:
        """With the erasures in `chosen` as X, less those that a diagonal D accounts for."""
        return None

    def _sparse_gram(self, lost: Mask, *, to_factorise: bool) -> SparseGram | None:
        """None if the erasures have too many neighbours for a sparse G to gain anything."""
        return None

    def _clusters(self, lost: Mask) -> Clusters | None:
        return None

    def _painless(self, lost: Mask) -> tuple[Array, Mask] | None:
        """If S is a diagonal D less the outer products of some lost vectors: D, and those."""
        return None

    def _lost_columns(self, chosen: Mask) -> Iterator[Column]:
        """For a frame that is `_painless`: the chosen vectors."""
        return iter(())
