"""The forms in which a `Reduced` frame gives S and G to the solvers: a band, and a Gram matrix."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from erasureframes._core.arrays import Array, Mask
from erasureframes._core.krylov import Operator
from erasureframes._core.pieces import Piece, Pieces
from erasureframes.frames._atoms import Slots
from erasureframes.frames._transform import Transform

#: The flops that one core of BLAS does in the time of a trip, for each real coefficient. All costs
#: are counts of operations, turned into trips at this rate.
TRIP_FLOPS = 400.0
#: The smallest ridge, relative to S, that is safe from the rounding errors in forming a band.
SAFE_RIDGE = 1e-11
#: The share of what stands at a cut that may reach a piece's own samples.
ECHO = 1e-14
_ENTRY_FLOPS = 400.0  # that an entry of a band costs to form, move and solve with


class Diagonal:
    """The diagonal of S."""

    def __init__(self, values: Array) -> None:
        self._values = values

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

    def divided_synthesis(self, c: Array, lost: Mask) -> Array | None:
        """The synthesis of the kept coefficients over the diagonal, if one pass can give that."""
        return None


class Band:
    """S as a band matrix. This class is the band of width one."""

    width = 1
    #: The number of entries to factorise, which leaves out the rows that a division solves.
    entries = 0
    #: Whether the losses are regular enough to leave S much narrower than a vector is long.
    is_narrow = True
    is_complex = False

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

    @property
    def has_quick_pieces(self) -> bool:
        """Whether `solve_piece` applies."""
        return False

    def pieces(self, margin: int) -> Pieces | None:
        """Pieces of about equal work, which are factorised one by one. None if it is not cut."""
        return None

    def solve_piece(
        self, piece: Piece, c: Array, scale: float, condition: float, count: int
    ) -> Array | None:
        """The samples of a piece's core, by a quicker way than factorising its section.

        None unless `count` probes show that S over `scale` has a smaller `condition` number, and
        that the cuts leave under `ECHO` in the core.
        """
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
