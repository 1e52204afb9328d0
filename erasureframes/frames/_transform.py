"""An analysis operator and its adjoint: the part of a frame that knows nothing of duals."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, Literal, TypeAlias, TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import ArrayLike

from erasureframes._core import checks, parallel
from erasureframes._core.arrays import (
    Array,
    Mask,
    batches,
    energy,
    is_single,
    probes,
    with_precision,
)
from erasureframes._core.caching import Cached
from erasureframes.errors import InputError

#: "real" and "complex" frames keep to one field. A "mixed" frame takes real signals to complex
#: coefficients, so it is linear over the reals only.
Field: TypeAlias = Literal["real", "complex", "mixed"]
Result = TypeVar("Result")


class Transform(Cached, ABC):
    """The transforms of a `Frame`.

    The methods with an underscore are private to the package. Like `analyse_rows`, they take
    trusted arrays with exactly one batch axis, and a family of frames overrides them for speed.
    """

    def __init__(self, length: int, coef_shape: tuple[int, ...], field: Field) -> None:
        self._length = checks.integer("length", length)
        self._coef_shape = tuple(checks.integer("coef_shape", size) for size in coef_shape)
        checks.choice("field", field, ("real", "complex", "mixed"))
        self._field = field
        self._size = math.prod(self._coef_shape)
        #: How often each coefficient counts: twice where it also stands for its mirror image.
        self._weights: Array = np.ones((1,) * len(coef_shape))
        #: Relative rounding error of the transforms, where it is worse than double precision.
        self._rounding = 0.0

    @property
    def length(self) -> int:
        """Samples in a signal: the dimension r of the space."""
        return self._length

    @property
    def coef_shape(self) -> tuple[int, ...]:
        """Shape of one signal's coefficients."""
        return self._coef_shape

    @property
    def redundancy(self) -> float:
        """Frame vectors per dimension, N / r, mirror images included."""
        return float(self._weights.mean()) * self._size / self._length

    def analysis(self, x: ArrayLike, *, workers: int | None = None) -> Array:
        """The coefficients ``c[n] = <x, x_n>``.

        Parameters
        ----------
        x : array_like, shape (..., length)
        workers : int, optional
            The number of threads, as in `scipy.fft`; the default is every core.

        Returns
        -------
        ndarray, shape (..., *coef_shape)

        Raises
        ------
        InputError
            If the signal has another length, is not finite, or is complex in a frame for real ones.
        """
        signal = checks.floats("the signal", x)
        batch = checks.trailing_shape("the signal", signal, (self.length,))
        checks.finite("the signal", signal)
        if self._field == "mixed" and np.iscomplexobj(signal):
            raise InputError(
                "the signal is complex and the frame is for real signals; "
                "build the frame with real=False, or as the two-sided form of its transform"
            )
        with parallel.using(workers):
            c = self._linear(self.analyse_rows, signal.reshape(-1, self.length))
        return with_precision(c, single=is_single(signal)).reshape(batch + self.coef_shape)

    def synthesis(self, c: ArrayLike, *, workers: int | None = None) -> Array:
        """The sum of ``c[n] x_n``.

        This is the adjoint of `analysis`, not its inverse: that is ``dual().synthesis``.

        Parameters
        ----------
        c : array_like, shape (..., *coef_shape)
        workers : int, optional
            As in `analysis`.

        Returns
        -------
        ndarray, shape (..., length)

        Raises
        ------
        InputError
            If the coefficients have another shape, or are not finite.
        """
        return self._checked_synthesis(self.synthesise_rows, c, None, workers)

    def to_matrix(self) -> Array:
        """The frame vectors as the columns of a matrix X, with ``c.ravel() = Xᴴ x``.

        Returns
        -------
        ndarray, shape (length, N)

        Raises
        ------
        TooLargeError
            If the matrix would not fit in memory.
        """
        checks.fits(
            "to_matrix()",
            (self.length, self._size),
            np.dtype(self._coef_dtype).itemsize,
            "analysis(), synthesis() and recover() need no matrix",
        )
        return self._operator_matrix(self.analyse_rows, self._size, self._coef_dtype).T.conj()

    def __repr__(self) -> str:
        return f"<{type(self).__name__} length={self.length} coef_shape={self.coef_shape}>"

    @abstractmethod
    def analyse_rows(self, x: Array) -> Array:
        """For a subclass to define: `analysis` without its checks. It must not modify `x`.

        Parameters
        ----------
        x : ndarray, shape (rows, length)
            There may be no rows.

        Returns
        -------
        ndarray, shape (rows, *coef_shape)
            An array of its own, which the caller may overwrite.
        """

    @abstractmethod
    def synthesise_rows(self, c: Array) -> Array:
        """For a subclass to define: the adjoint of `analyse_rows`. It must not modify `c`.

        Parameters
        ----------
        c : ndarray, shape (rows, *coef_shape)

        Returns
        -------
        ndarray, shape (rows, length)
            An array of its own, which the caller may overwrite.
        """

    def times(self) -> Array | None:
        """When each coefficient occurs. Packets are filled in this order, and misfits placed by it.

        Returns
        -------
        ndarray or None
            The sample that each vector is centred on, in an array that broadcasts to `coef_shape`;
            None, the default, if the vectors have no place in time.
        """
        return None

    @property
    def _stored_vectors(self) -> Array | None:
        """The Fortran-ordered ``(length, N)`` matrix of the vectors, if the frame holds one."""
        return None

    def _frame_operator(self, x: Array) -> Array:
        return self.synthesise_rows(self.analyse_rows(x))

    def _synthesise_kept(self, c: Array, lost: Mask) -> Array:
        """Synthesis with zeros in the lost slots, whatever stands there."""
        return self.synthesise_rows(np.where(lost, 0, c))

    def _residual(self, c: Array, lost: Mask, x: Array) -> Array:
        """``b - S x``, subtracted among the coefficients, which does not square the condition."""
        with np.errstate(invalid="ignore"):  # a lost slot may hold anything
            return self._synthesise_kept(c - self.analyse_rows(x), lost)

    def _map_misfit(
        self, c: Array, lost: Mask, x: Array, function: Callable[[Array, Array], Result]
    ) -> list[Result]:
        """``function(c - analysis(x), c)`` on parts of the coefficients, with zeros where lost."""
        received = np.where(lost, 0, c)
        return [function(np.where(lost, 0, received - self.analyse_rows(x)), received)]

    def _conventions(self, misfit: float) -> Iterator[tuple[str, Array]]:
        """For each other convention: what to say if it fits, and the factors from it to ours.

        Trying one costs a solve, so only those are given that could leave this share of the
        coefficients' energy as `misfit`.
        """
        return iter(())

    def _analyse_at(self, x: Array, slots: tuple[Array, ...]) -> Array:
        """The coefficients in some slots, given as an array of indices for each axis."""
        return np.asarray(np.moveaxis(self.analyse_rows(x), 0, -1)[slots].T)

    def _synthesise_at(self, values: Array, slots: tuple[Array, ...]) -> Array:
        """Synthesis with these values in some slots, and zeros in the others."""
        c: Array = np.zeros((len(values), *self.coef_shape), self._coef_dtype)
        np.moveaxis(c, 0, -1)[slots] = values.T
        return self.synthesise_rows(c)

    def _reduced_operator(self, x: Array, lost: Mask) -> Array:
        """The frame operator of the vectors that are not lost."""
        return self._synthesise_kept(self.analyse_rows(x), lost)

    def _precondition(self, x: Array) -> Array:
        """A cheap approximation of the inverse frame operator, up to a factor."""
        return x

    def _slot_units(self, slots: tuple[Array, ...]) -> Array:
        """The factors that take the coefficients in some slots to orthonormal coordinates."""
        return np.asarray(np.sqrt(np.broadcast_to(self._weights, self.coef_shape)[slots]))

    def _spread(self, power: Array) -> Array:
        """``Σ_n power[n] |x_n(t)|²`` at each sample t, up to a factor, for one array of powers.

        By default no vector is taken to be local in time, and one number stands for every t.
        """
        return np.asarray((power * self._weights).sum())

    def _vector_power(self, lost: Mask) -> float:
        """About the mean of ``‖x_n‖²`` over the vectors that are not lost."""
        response = np.square(np.abs(self.analyse_rows(probes(4, self.length)))).mean(axis=0)
        return 0.0 if lost.all() else float(response[~lost].mean())

    @cached_property
    def _power(self) -> float:
        """The mean of the frame operator's diagonal, which is the bound of a tight frame."""
        if self._stored_vectors is not None:
            return energy(self._stored_norms) / self.length
        tests = (
            np.eye(self.length)
            if self.length <= 64
            else probes(1 + 512 // self.length, self.length)
        )
        c = self.analyse_rows(tests.astype(self._signal_dtype))
        return float((np.square(np.abs(c)) * self._weights).sum()) / energy(tests)

    @property
    def _signal_dtype(self) -> type[np.inexact[Any]]:
        return np.complex128 if self._field == "complex" else np.float64

    @property
    def _coef_dtype(self) -> type[np.inexact[Any]]:
        return np.float64 if self._field == "real" else np.complex128

    def _operator_matrix(self, apply: Callable[[Array], Array], rows: int, dtype: type) -> Array:
        """The matrix of a linear map from signals to `rows` numbers, a few columns at a time."""
        matrix: Array = np.empty((rows, self.length), dtype, order="F")
        for part in batches(self.length, max(self._size, self.length)):
            units = np.eye(part.stop - part.start, self.length, part.start)
            matrix[:, part] = apply(units.astype(self._signal_dtype)).reshape(len(units), rows).T
        return matrix

    def _linear(self, apply: Callable[[Array], Array], rows: Array) -> Array:
        """Apply a linear map of this frame; a real frame takes complex data a part at a time."""
        if self._field == "real" and np.iscomplexobj(rows):
            return np.asarray(apply(rows.real) + 1j * apply(rows.imag))
        return apply(rows)

    def _read_coefficients(self, c: ArrayLike) -> tuple[Array, tuple[int, ...]]:
        """A user's coefficients as an array of floats, and its leading (batch) shape."""
        name, real = "the coefficients", self._field == "real"
        with self._advising_on(c):
            coefs = checks.floats(name, c)
            return coefs, checks.trailing_shape(name, coefs, self.coef_shape, real=real)

    @contextmanager
    def _advising_on(self, value: object) -> Iterator[None]:
        """Add this frame's advice to an error in reading `value`: coefficients, or their mask."""
        try:
            yield
        except InputError as error:
            if advice := [text for text in (self._list_advice(value), self._settings()) if text]:
                raise InputError(". ".join([str(error).rstrip("."), *advice])) from None
            raise

    def _list_advice(self, value: object) -> str:
        """If `value` is a list that this frame can turn into coefficients, how to do that."""
        return ""

    def _settings(self, batch: tuple[int, ...] = ()) -> str:
        """For an adapter: what must agree with the call that made a `batch` of coefficients."""
        return ""

    def _checked_synthesis(
        self, apply: Callable[[Array], Array], c: ArrayLike, lost: Mask | None, workers: int | None
    ) -> Array:
        """Run a synthesis on a user's coefficients, of which the `lost` may be anything."""
        coefs, batch = self._read_coefficients(np.ma.filled(c, np.nan) if np.ma.isMA(c) else c)
        if lost is not None:
            require_received(coefs, lost)
        with parallel.using(workers), np.errstate(invalid="ignore"):
            signal = self._linear(apply, coefs.reshape(-1, *self.coef_shape))
        # The signal is the smaller array to search, and a NaN cannot help but reach it.
        if lost is None and not np.isfinite(signal).all():
            checks.finite("the coefficients", coefs, advice="; recover() treats NaN as lost")
        return with_precision(signal, single=is_single(coefs)).reshape(*batch, self.length)

    @cached_property
    def _stored_norms(self) -> Array:
        """The norm of each of the `_stored_vectors`."""
        vectors = self._stored_vectors
        assert vectors is not None
        return np.asarray(np.sqrt(np.einsum("ij,ij->j", vectors.conj(), vectors).real))

    @cached_property
    def _duality_errors(self) -> WeakKeyDictionary[Transform, float]:
        return WeakKeyDictionary()

    def _duality_error(self, dual: Transform) -> float:
        """The relative error with which `dual` brings back a probe, measured once for each."""
        if dual not in self._duality_errors:
            probe = probes(1, self.length)
            error = dual.synthesise_rows(self.analyse_rows(probe)) - probe
            self._duality_errors[dual] = float(np.abs(error).max() / np.abs(probe).max())
        return self._duality_errors[dual]


def require_received(c: Array, lost: Mask) -> None:
    """Refuse coefficients with a NaN or an infinity in a slot that is not lost."""
    lost = np.broadcast_to(lost, c.shape)
    axis = int(np.argmax(np.abs(c.strides) * (np.array(c.shape) > 1)))

    def sound(part: slice) -> bool:
        where = (slice(None),) * axis + (part,)
        good = np.isfinite(c[where])
        return bool(good.all() or (good | lost[where]).all())

    parts = batches(c.shape[axis], c.size // max(c.shape[axis], 1), 1 << 18)
    if not all(parallel.thread_map(sound, parts, quick=True)):
        advice = ", which the erasure mask calls received"
        checks.finite("the coefficients", c, ignore=lost, advice=advice)
