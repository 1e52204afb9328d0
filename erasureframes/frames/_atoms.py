"""The erased vectors of a frame and of its dual: X_E, Z_E and ``G = X_Eᴴ Z_E``."""

from __future__ import annotations

from functools import cached_property
from typing import Protocol

import numpy as np

from erasureframes._core import checks
from erasureframes._core.arrays import EPS, Array, batches, probes
from erasureframes._core.linalg import BandedCholesky, gemm
from erasureframes._core.parallel import serial_blas, thread_map
from erasureframes.frames._transform import Transform, round_trip_error, stored_norms

_COPIED_AT_ONCE = 1 << 20  # entries of a matrix


class Singular(Exception):
    """A construction has met a zero. Whether the MRC or the dual is at fault is not yet known."""

    def __init__(self, step: int | None = None) -> None:
        self.step = step


def unknowns_per_coefficient(frame: Transform) -> int:
    return 2 if frame._field == "mixed" else 1


class Slots:
    """Orthonormal coordinates for some of a frame's coefficients, in the field of its signals.

    Where real signals have complex coefficients, each coefficient is two real coordinates.
    """

    def __init__(self, frame: Transform, indices: Array) -> None:
        self._frame = frame
        self.size = unknowns_per_coefficient(frame) * len(indices)
        self.places = np.unravel_index(indices, frame.coef_shape)
        self.units = frame._slot_units(self.places)

    def coordinates(self, values: Array) -> Array:
        """From rows of the coefficients in these slots."""
        values = values * self.units
        if self._frame._field == "mixed":
            return np.ascontiguousarray(values, np.complex128).view(np.float64)
        return np.asarray(values)

    def values(self, y: Array) -> Array:
        """The inverse of `coordinates`."""
        if self._frame._field == "mixed":
            y = np.ascontiguousarray(y).view(np.complex128)
        return np.asarray(y / self.units)

    def read(self, c: Array) -> Array:
        """`coordinates`, from all the coefficients."""
        return self.coordinates(np.moveaxis(c, 0, -1)[self.places].T)


class System(Protocol):
    """A factorised ``I - G``."""

    @property
    def atoms(self) -> Atoms: ...

    @property
    def inverse_norm(self) -> float | None:
        """About ``‖(I - G)⁻¹‖``, if the solution is accurate enough to need no other check."""

    def solve(self, rows: Array) -> Array: ...


class Atoms:
    """X_E and Z_E for any frame, reached through its transforms."""

    def __init__(self, frame: Transform, dual: Transform, indices: Array) -> None:
        self.frame, self.dual, self.indices = frame, dual, indices
        self.size = unknowns_per_coefficient(frame) * len(indices)

    @cached_property
    def slots(self) -> Slots:
        return Slots(self.frame, self.indices)

    def at(self, indices: Array) -> Atoms:
        return type(self)(self.frame, self.dual, indices)

    def measure(self, h: Array) -> Array:
        """``X_Eᴴ h`` for each row h."""
        return self.slots.coordinates(self.frame._analyse_at(h, self.slots.places))

    def combine(self, y: Array) -> Array:
        """``Z_E y`` for each row y."""
        return self.dual._synthesise_at(self.slots.values(y), self.slots.places)

    def gram(self, other: Atoms) -> Array:
        """``X_Eᴴ Z_F``, with F the erasures of `other`."""
        gram = self._empty_gram(other)
        for part in batches(other.size, max(self.frame._size, self.frame.length)):
            units = np.eye(part.stop - part.start, other.size, part.start)
            gram[:, part] = self.measure(other.combine(units)).T
        return gram

    def structured_system(self) -> System | None:
        """``I - G`` factorised by its structure, if it has one. Raises `Singular`."""
        return None

    @property
    def matrices(self) -> tuple[Array, Array] | None:
        """X_E and Z_E themselves, if both frames hold their vectors."""
        return None

    def _empty_gram(self, other: Atoms) -> Array:
        dtype, shape = np.dtype(self.frame._signal_dtype), (self.size, other.size)
        # The factorisations hold three such arrays.
        checks.fits("a k×k system", shape, 3 * dtype.itemsize, 'method="cg" needs no matrix')
        return np.zeros(shape, dtype, order="F")

    def magnitudes(self) -> Array:
        """For each unknown, a bound on the terms that formed its entry of G, where one is known."""
        return np.ones(self.size)

    @property
    def precision(self) -> float:
        """What counts as zero, relative to the terms that formed it."""
        # Sums of a few hundred terms lose about 32 ulps, and 8 is a margin on that.
        return 8 * max(32 * EPS, self.frame._rounding, round_trip_error(self.frame, self.dual))


class BandSystem:
    """A banded ``I - G`` by Cholesky's method: the iterative construction, in order of time.

    It is `trusted` if the dual is exact to rounding. Raises `Singular`.
    """

    def __init__(self, atoms: Atoms, band: Array, *, trusted: bool) -> None:
        self.atoms = atoms
        try:
            with serial_blas:
                self._factor = BandedCholesky(band)
        except np.linalg.LinAlgError:
            raise Singular from None
        gain = float(np.abs(self.solve(probes(3, atoms.size))).max(initial=1))
        if not gain * atoms.precision < 1e-3:  # fewer than three digits would be left
            raise Singular
        self.inverse_norm = gain if trusted else None

    def solve(self, rows: Array) -> Array:
        return self._factor.solve(rows)


class MatrixAtoms(Atoms):
    """X_E and Z_E as columns of matrices."""

    @cached_property
    def matrices(self) -> tuple[Array, Array]:
        x, z = self.frame._stored_vectors, self.dual._stored_vectors
        assert x is not None
        assert z is not None
        return columns_of(x, self.indices), columns_of(z, self.indices)

    def measure(self, h: Array) -> Array:
        return gemm(self.matrices[0], h.T, adjoint=True).T

    def combine(self, y: Array) -> Array:
        return gemm(self.matrices[1], y.T).T

    def gram(self, other: Atoms) -> Array:
        assert other.matrices is not None
        x, z = self.matrices[0], other.matrices[1]
        return gemm(x, z, adjoint=True, add_to=self._empty_gram(other))

    def magnitudes(self) -> Array:
        return np.asarray(
            stored_norms(self.frame)[self.indices] * stored_norms(self.dual)[self.indices]
        )


def columns_of(matrix: Array, indices: Array) -> Array:
    """A Fortran-ordered copy of some columns. For many, first touching the memory takes threads."""
    if len(indices) * len(matrix) <= _COPIED_AT_ONCE:
        return matrix.T.take(indices, axis=0).T
    rows = np.empty((len(indices), len(matrix)), matrix.dtype)

    def copy(part: slice) -> None:
        np.take(matrix.T, indices[part], axis=0, out=rows[part], mode="clip")

    thread_map(copy, batches(len(indices), len(matrix), _COPIED_AT_ONCE))
    return rows.T
