"""A frame given by two functions."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from erasureframes._core import checks
from erasureframes._core.arrays import Array, Mask, is_single, probes
from erasureframes._core.krylov import inner
from erasureframes.errors import InputError, NotAFrameError
from erasureframes.frames._base import CG_TRIPS, Field, Frame
from erasureframes.frames._reduced import Reduced
from erasureframes.frames._spectrum import Spectrum
from erasureframes.frames._transform import round_trip_error

Function: TypeAlias = Callable[[Array], ArrayLike]

_SINGLE_ROUNDING = float(np.finfo(np.float32).eps)
_INVERTS = 1e-3  # the relative error up to which a function counts as an inverse
_HOW_TO_GET_AN_ADJOINT = (
    "The adjoint applies the conjugate transpose of each step of analysis, last step first. "
    "from_functions needs none: it takes a transform with its inverse, or a PyTorch function alone"
)


class NotAdjoint(InputError):
    """`products` has the two sides of the dot test."""

    products = ""


class OperatorFrame(Frame):
    """Any linear transform as a frame, from the transform and its adjoint.

    Parameters
    ----------
    analysis : callable
        Takes one signal ``(length,)`` to its coefficients.
    synthesis : callable
        The adjoint (not the inverse) of `analysis`, which a dot test checks. If it returns real
        signals from complex coefficients, the frame is for real signals.
    length : int
    coef_shape : int or tuple of int
    dual_synthesis : callable, optional
        An inverse of `analysis`, if you know one. The paper's constructions then start from it,
        and not from the canonical dual, which costs a run of conjugate gradients each time.

    Examples
    --------
    The union of the identity and the DCT:

    >>> from scipy.fft import dct, idct
    >>> frame = OperatorFrame(
    ...     lambda x: np.stack([x, dct(x, norm="ortho")]),
    ...     lambda c: c[0] + idct(c[1], norm="ortho"),
    ...     64,
    ...     (2, 64),
    ... )
    >>> np.round(frame.bounds(), 9)
    array([2., 2.])
    """

    def __init__(
        self,
        analysis: Function,
        synthesis: Function,
        length: int,
        coef_shape: int | Sequence[int],
        *,
        dual_synthesis: Function | None = None,
    ) -> None:
        length = checks.integer("length", length)
        sizes = coef_shape if isinstance(coef_shape, Sequence) else (coef_shape,)
        shape = tuple(checks.integer("coef_shape", size) for size in sizes)
        for name, function in (("analysis", analysis), ("synthesis", synthesis)):
            if not callable(function):
                raise InputError(
                    f"{name} is of type {type(function).__name__}, expected a function"
                )
        c = _call("analysis", analysis, probes(1, length)[0], shape)
        x = _call("synthesis", synthesis, c, (length,))
        field: Field = (
            "complex" if np.iscomplexobj(x) else "mixed" if np.iscomplexobj(c) else "real"
        )
        super().__init__(length, shape, field)
        self._analysis, self._synthesis = analysis, synthesis
        self._dual_synthesis = dual_synthesis
        self._rounding = _SINGLE_ROUNDING if is_single(c) or is_single(x) else 0.0
        self._dot_test()
        if dual_synthesis is not None:
            error = round_trip_error(self, self._known_dual())
            if not error < _INVERTS:
                raise InputError(
                    f"dual_synthesis does not invert analysis: a test signal came back with "
                    f"a relative error of {error:.2g}"
                )

    def analyse_rows(self, x: Array) -> Array:
        return _each(
            "analysis", self._analysis, x, self._signal_dtype, self.coef_shape, self._coef_dtype
        )

    def synthesise_rows(self, c: Array) -> Array:
        return _each(
            "synthesis", self._synthesis, c, self._coef_dtype, (self.length,), self._signal_dtype
        )

    def find_dual(self) -> Frame:
        if self._spectrum is not None and self._spectrum.has_holes:
            raise NotAFrameError(
                "this transform misses some frequencies, so it has no dual; recover() needs none"
            )
        return super().find_dual()

    @cached_property
    def _spectrum(self) -> Spectrum | None:
        return Spectrum.of(self)

    def _reduced(self, lost: Mask) -> Reduced[Frame]:
        return _ReducedOperator(self, lost)

    def _dot_test(self) -> None:
        """Check ``<Ax, c> = <x, A*c>``, counting mirror images if a one-sided spectrum needs it."""
        noise = probes(4, self.length + self._size)
        pairs: Array = noise[:2] + 1j * noise[2:]
        x, c = pairs[:, : self.length], pairs[:, self.length :].reshape(2, *self.coef_shape)
        x = x if self._field == "complex" else x.real
        c = c.real if self._field == "real" else c
        forward, backward = self.analyse_rows(x), self.synthesise_rows(c)
        size = math.sqrt(inner(forward, forward))
        allowed = max(1e3 * self._rounding, 1e-9) * size
        for weights in (self._weights, *self._mirror_weights()):
            if abs(inner(forward * weights, c) - inner(x, backward)) <= allowed:
                self._weights = weights
                return
        products = f"<Ax, c> is {inner(forward, c):.9g} and <x, A*c> is {inner(x, backward):.9g}"
        error = NotAdjoint(
            f"synthesis is not the adjoint of analysis: {products}. {self._adjoint_advice()}"
        )
        error.products = products
        raise error

    def _adjoint_advice(self) -> str:
        advice = _HOW_TO_GET_AN_ADJOINT
        if round_trip_error(self, self) < _INVERTS:
            advice = f"It is an inverse, but an adjoint is needed. {advice}"
            if self._dual_synthesis is None:
                advice += ". You can pass the inverse too, as dual_synthesis"
        return advice

    def _mirror_weights(self) -> list[Array]:
        """The weights of a one-sided spectrum along each axis, with and without a Nyquist bin."""
        found = []
        for axis, bins in enumerate(self.coef_shape if self._field == "mixed" else ()):
            for single in ([0, -1], [0]):
                weights = np.full(bins, 2.0)
                weights[single] = 1
                found.append(np.moveaxis(np.array(weights, ndmin=len(self.coef_shape)), -1, axis))
        return found

    @property
    def _dual_trips(self) -> float:
        return CG_TRIPS if self._dual_synthesis is None else 1.0

    def _known_dual(self) -> Frame:
        return self.dual() if self._dual_synthesis is None else _GivenDual(self)


class _ReducedOperator(Reduced[OperatorFrame]):
    @cached_property
    def _blanks(self) -> Array:
        return np.flatnonzero(self.lost)

    @property
    def power(self) -> float:
        _ = self.frame._spectrum  # whose probe measures this too
        return super().power

    def precondition(self, x: Array) -> Array:
        spectrum = self.frame._spectrum
        return x if spectrum is None else spectrum.divide(x)

    @property
    def misses_frequencies(self) -> bool:
        return self.frame._spectrum is not None and self.frame._spectrum.has_holes

    def apply(self, x: Array) -> Array:
        """Row by row, with no more copies of the coefficients than a user's own loop makes."""
        image: Array = np.empty(x.shape, self.signal_dtype)
        for out, row in zip(image, x.astype(self.signal_dtype), strict=True):
            c = np.asarray(self.frame._analysis(row)).astype(self.coef_dtype, order="C")
            c.ravel()[self._blanks] = 0
            out[:] = np.asarray(self.frame._synthesis(c))
        return image


class _GivenDual(Frame):
    """A dual of which only the synthesis is known. The constructions need nothing else."""

    def __init__(self, frame: OperatorFrame) -> None:
        super().__init__(frame.length, frame.coef_shape, frame._field)
        self._weights = frame._weights
        self._frame = frame

    def synthesise_rows(self, c: Array) -> Array:
        function = self._frame._dual_synthesis
        assert function is not None
        return _each(
            "dual_synthesis", function, c, self._coef_dtype, (self.length,), self._signal_dtype
        )

    def analyse_rows(self, x: Array) -> Array:
        raise AssertionError("a given dual is never analysed with")


def _call(name: str, function: Function, value: Array, shape: tuple[int, ...]) -> Array:
    """Call a user's function on a copy, which it may overwrite, and check what it returns."""
    result = checks.floats(f"the result of {name}", function(value.copy()))
    if result.shape != shape:
        raise InputError(f"{name} returned shape {result.shape}, expected {shape}")
    return result


def _each(
    name: str, function: Function, rows: Array, given: type, shape: tuple[int, ...], dtype: type
) -> Array:
    out: Array = np.empty((len(rows), *shape), dtype)
    for index, row in enumerate(rows):
        out[index] = _call(name, function, row.astype(given, copy=False), shape)
    return out
