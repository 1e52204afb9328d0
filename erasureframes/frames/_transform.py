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
            c = by_parts(self, self.analyse_rows, signal.reshape(-1, self.length))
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
        return checked_synthesis(self, self.synthesise_rows, c, None, workers)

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
        return operator_matrix(self, self.analyse_rows, self._size, self._coef_dtype).T.conj()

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

    @cached_property
    def _memo(self) -> dict[str, Any]:
        """What has been computed of this frame, such as its dual."""
        return {}

    @property
    def _support(self) -> int:
        """The most consecutive samples that one vector covers, if the vectors are short."""
        return self.length

    @property
    def _stored_vectors(self) -> Array | None:
        """The Fortran-ordered ``(length, N)`` matrix of the vectors, if the frame holds one."""
        return None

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

    def _slot_units(self, slots: tuple[Array, ...]) -> Array:
        """The factors that take the coefficients in some slots to orthonormal coordinates."""
        return np.asarray(np.sqrt(np.broadcast_to(self._weights, self.coef_shape)[slots]))

    @property
    def _signal_dtype(self) -> type[np.inexact[Any]]:
        return np.complex128 if self._field == "complex" else np.float64

    @property
    def _coef_dtype(self) -> type[np.inexact[Any]]:
        return np.float64 if self._field == "real" else np.complex128

    def _as_array(self, value: Any) -> Any:
        """Coefficients or a mask in another library's form as an array, and all else as it is."""
        return value

    def _list_advice(self, value: object) -> str:
        """If `value` is a list that this frame can turn into coefficients, how to do that."""
        return ""

    def _settings(self, batch: tuple[int, ...] = ()) -> str:
        """For an adapter: what must agree with the call that made a `batch` of coefficients."""
        return ""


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


def operator_matrix(
    frame: Transform, apply: Callable[[Array], Array], rows: int, dtype: type
) -> Array:
    """The matrix of a linear map from signals to `rows` numbers, a few columns at a time."""
    matrix: Array = np.empty((rows, frame.length), dtype, order="F")
    for part in batches(frame.length, max(frame._size, frame.length)):
        units = np.eye(part.stop - part.start, frame.length, part.start)
        matrix[:, part] = apply(units.astype(frame._signal_dtype)).reshape(len(units), rows).T
    return matrix


def by_parts(frame: Transform, apply: Callable[[Array], Array], rows: Array) -> Array:
    """Apply a linear map of a frame; a real frame takes complex data a part at a time."""
    if frame._field == "real" and np.iscomplexobj(rows):
        return np.asarray(apply(rows.real) + 1j * apply(rows.imag))
    return apply(rows)


def read_coefficients(frame: Transform, c: ArrayLike) -> tuple[Array, tuple[int, ...]]:
    """A user's coefficients as an array of floats, and its leading (batch) shape."""
    name, real = "the coefficients", frame._field == "real"
    with advising_on(frame, c):
        coefs = checks.floats(name, frame._as_array(c))
        return coefs, checks.trailing_shape(name, coefs, frame.coef_shape, real=real)


@contextmanager
def advising_on(frame: Transform, value: object) -> Iterator[None]:
    """Add the frame's advice to an error in reading `value`: coefficients, or their mask."""
    try:
        yield
    except InputError as error:
        if advice := [text for text in (frame._list_advice(value), frame._settings()) if text]:
            raise InputError(". ".join([str(error).rstrip("."), *advice])) from None
        raise


def checked_synthesis(
    frame: Transform,
    apply: Callable[[Array], Array],
    c: ArrayLike,
    lost: Mask | None,
    workers: int | None,
) -> Array:
    """Run a synthesis on a user's coefficients, of which the `lost` may be anything."""
    coefs, batch = read_coefficients(frame, np.ma.filled(c, np.nan) if np.ma.isMA(c) else c)
    if lost is not None:
        require_received(coefs, lost)
    with parallel.using(workers), np.errstate(invalid="ignore"):
        signal = by_parts(frame, apply, coefs.reshape(-1, *frame.coef_shape))
    # The signal is the smaller array to search, and a NaN cannot help but reach it.
    if lost is None and not np.isfinite(signal).all():
        checks.finite("the coefficients", coefs, advice="; recover() treats NaN as lost")
    return with_precision(signal, single=is_single(coefs)).reshape(*batch, frame.length)


def frame_operator(frame: Transform, x: Array) -> Array:
    return frame.synthesise_rows(frame.analyse_rows(x))


def stored_norms(frame: Transform) -> Array:
    """The norm of each vector of a frame that holds them as a matrix."""
    vectors = frame._stored_vectors
    assert vectors is not None
    if "norms" not in frame._memo:
        frame._memo["norms"] = np.sqrt(np.einsum("ij,ij->j", vectors.conj(), vectors).real)
    return np.asarray(frame._memo["norms"])


def round_trip_error(frame: Transform, dual: Transform) -> float:
    """The relative error with which `dual` brings back a probe, measured once for each."""
    known = frame._memo.setdefault("duality errors", WeakKeyDictionary())
    if dual not in known:
        probe = probes(1, frame.length)
        error = dual.synthesise_rows(frame.analyse_rows(probe)) - probe
        known[dual] = np.abs(error).max() / np.abs(probe).max()
    return float(known[dual])
