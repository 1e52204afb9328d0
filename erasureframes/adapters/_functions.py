"""Any library's linear transform as a frame."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from erasureframes._core import checks
from erasureframes._core.arrays import Array, Mask, energy, probes, with_precision
from erasureframes._core.krylov import inner
from erasureframes.adapters._convolutions import find_convolutions
from erasureframes.adapters._nested import Nest, as_numpy
from erasureframes.adapters._user_function import Forward
from erasureframes.errors import InputError
from erasureframes.frames import Candidate, Frame, NotAdjoint, OperatorFrame, Reduced
from erasureframes.solvers import Settings, cheapest_solver

Function = Callable[[Array], Array]

_AGREES = 0.5  # the least correlation of a probe's coefficients with those of its round trip
_NO_ADJOINT = (
    "this needs the adjoint of the transform, and from_functions was given only an inverse; "
    "pass adjoint= too. recover and reduced_dual work without it"
)


def from_functions(
    forward: Callable[[Any], Any],
    shape: int | Sequence[int],
    *,
    inverse: Callable[[Any], Any] | None = None,
    adjoint: Callable[[Any], Any] | None = None,
) -> Frame:
    """The frame of any linear transform of real signals, from the functions that its library has.

    `forward` alone is enough if it is made of PyTorch's operations, or is a bank of convolutions
    with one hop, such as a continuous wavelet transform. Otherwise give `inverse` or `adjoint`.

    Parameters
    ----------
    forward : callable
        Takes one signal of `shape`, as an array or a tensor. It returns an array or a tensor of
        coefficients, or nested lists and tuples of them.
    shape : int or tuple of int
        The frame sees a signal flat, so reshape ``result.signal`` to this.
    inverse, adjoint : callable, optional
        Each takes what `forward` returns. The inverse need only be approximate, but should use
        all the coefficients: a loss that it cannot make up for is flagged.

    Returns
    -------
    Frame
        Its `join` makes one array of what `forward` returns, or of a mask in that form, and `split`
        undoes that. `recover` takes either form. With only an inverse, `dual` is a dual that is
        made from it, and `synthesis`, `bounds` and concealment raise `InputError`.

    Raises
    ------
    InputError
        If `forward` is not linear or not deterministic, if `inverse` or `adjoint` does not belong
        to it, or if it needs one of them.

    Examples
    --------
    >>> from erasureframes import recover
    >>> inverse = lambda c: (c[0] + np.fft.ifft2(c[1])) / 2
    >>> frame = from_functions(lambda x: [x, np.fft.fft2(x)], (8, 8), inverse=inverse)
    >>> c = [np.eye(8), np.fft.fft2(np.eye(8))]
    >>> c[0][3, 3] = np.nan
    >>> np.allclose(recover(frame, c).signal.reshape(8, 8), np.eye(8))
    True
    """
    for name, function in {"forward": forward, "inverse": inverse, "adjoint": adjoint}.items():
        if not callable(function) and (function is not None or name == "forward"):
            raise InputError(f"{name} is of type {type(function).__name__}, expected a function")
    sizes = tuple(checks.integer("shape", n) for n in (shape if np.ndim(shape) else [shape]))  # type: ignore[union-attr]
    analysis = Forward(forward, sizes)
    back = None if inverse is None else analysis.backward("inverse", inverse)
    is_exact = back is not None and _check_inverse(analysis, back)
    synthesis = (
        analysis.autograd_adjoint() if adjoint is None else analysis.backward("adjoint", adjoint)
    )
    if synthesis is not None:
        return _WithAdjoint(analysis, analysis, synthesis, back if is_exact else None)
    if back is not None:
        return _WithInverse(analysis, back, is_exact)
    for pair in _as_convolutions(analysis):
        return _WithAdjoint(analysis, *pair, None)
    raise InputError(
        "forward is linear, but it is neither a function of PyTorch tensors nor a bank of "
        "convolutions with one hop and zeros or a period at the ends, so its adjoint cannot be "
        "derived. Pass the library's inverse as inverse=, or for a short signal use "
        "MatrixFrame(np.conj([np.ravel(forward(e)) for e in np.eye(length)]))"
    )


def _check_inverse(forward: Forward, inverse: Function) -> bool:
    """Whether it is exact. It may miss what the transform hardly sees, as coefficients show."""
    x, y = probes(2, forward.length)
    c, other = forward(x), forward(y)
    found = inverse(c)
    error = np.abs(inverse(c - 2 * other) - found + 2 * inverse(other)).max()
    if not error <= 1e-3 * np.abs(found).max():
        raise InputError(
            "inverse is not linear, or not deterministic; switch off any clipping or random step"
        )
    again = forward(found)
    agreement = inner(c, again) / (math.sqrt(energy(c) * energy(again)) or 1.0)
    if not agreement > _AGREES:
        raise InputError(
            f"inverse does not belong to forward: after a round trip, a test signal's coefficients "
            f"have a correlation of {agreement:.2f} with the first; give both the same settings"
        )
    return bool(np.abs(found - x).max() < max(1e-9, 100 * forward.rounding))


def _as_convolutions(forward: Forward) -> Iterator[tuple[Function, Function]]:
    """The analysis and its adjoint, if time is the last axis of all arrays, or the first of one."""
    nest, shape = forward.nest, forward.nest.shape
    layouts = []
    if len({each[-1:] for each in nest.shapes}) == 1 and nest.shapes[0]:
        layouts.append((nest.shapes[0][-1], False))
    if len(shape) > 1:
        layouts.append((shape[0], True))
    for times, time_first in layouts if max(forward.shape) == forward.length else ():
        if pair := _bank_along(forward, times, time_first):
            yield pair


def _bank_along(forward: Forward, times: int, time_first: bool) -> tuple[Function, Function] | None:
    def bands(c: Array) -> Array:
        return c.reshape(times, -1).T if time_first else c.reshape(-1, times)

    bank = find_convolutions(lambda x: bands(forward(x)), forward.length, times, forward.rounding)
    if bank is None:
        return None

    def analysis(x: Array) -> Array:
        return (bank.analyse(x).T if time_first else bank.analyse(x)).reshape(forward.nest.shape)

    return analysis, lambda c: bank.synthesise(bands(c))


class _Joined(Frame):
    """A frame whose library returns its coefficients in a nest."""

    _nest: Nest

    def join(self, parts: Any) -> Array:
        """What `forward` returns, or a mask in that form, as one array of `coef_shape`."""
        return self._nest.join(parts)

    def split(self, c: ArrayLike) -> Any:
        """The inverse of `join`, with NumPy arrays."""
        return self._nest.split(as_numpy("c", c))

    def _as_array(self, value: Any) -> Any:
        return self._nest.join(value) if self._nest.fits(value) else value


class _WithAdjoint(_Joined, OperatorFrame):
    def __init__(
        self, forward: Forward, analysis: Function, synthesis: Function, inverse: Function | None
    ) -> None:
        self._nest = forward.nest
        if forward.rounding:  # which is how an OperatorFrame learns of it
            analysis = partial(_in_single, analysis)
        try:
            super().__init__(
                analysis, synthesis, forward.length, forward.nest.shape, dual_synthesis=inverse
            )
        except NotAdjoint as error:
            raise InputError(
                f"adjoint is not the adjoint of forward: {error.products}. If it is an inverse, "
                "pass it as inverse="
            ) from None


def _in_single(function: Function, x: Array) -> Array:
    return with_precision(function(x), single=True)


class _WithInverse(_Joined):
    def __init__(self, forward: Forward, inverse: Function, is_exact: bool) -> None:
        is_complex = np.iscomplexobj(forward(np.zeros(forward.length)))
        super().__init__(forward.length, forward.nest.shape, "mixed" if is_complex else "real")
        self._nest, self._rounding = forward.nest, forward.rounding
        self._forward, self._inverse, self._is_exact = forward, inverse, is_exact

    def analyse_rows(self, x: Array) -> Array:
        return np.array([self._forward(row) for row in x], self._coef_dtype).reshape(
            -1, *self.coef_shape
        )

    def synthesise_rows(self, c: Array) -> Array:
        raise InputError(_NO_ADJOINT)

    def invert_rows(self, c: Array) -> Array:
        rows = [self._inverse(row) for row in c.astype(self._coef_dtype, copy=False)]
        return np.array(rows, float).reshape(-1, self.length)

    def find_dual(self) -> Frame:
        return _Inverse(self)

    def solvers(self, lost: Mask) -> list[Candidate]:
        return [Candidate("gmres", 64.0)]

    def _reduced(self, lost: Mask) -> Reduced[Frame]:
        return _ReducedByInverse(self, lost)


class _ReducedByInverse(Reduced[_WithInverse]):
    has_adjoint = False

    def synthesise(self, c: Array) -> Array:
        return self.power * self.frame.invert_rows(np.where(self.lost, 0, c))


class _Inverse(Frame):
    """The dual whose synthesis is the inverse, made exact by iteration if it is not."""

    def __init__(self, frame: _WithInverse) -> None:
        super().__init__(frame.length, frame.coef_shape, frame._field)
        self._frame, self._rounding = frame, frame._rounding

    def analyse_rows(self, x: Array) -> Array:
        raise InputError(_NO_ADJOINT)

    def synthesise_rows(self, c: Array) -> Array:
        if self._frame._is_exact:
            return self._frame.invert_rows(c)
        return cheapest_solver(self._frame, np.zeros(self.coef_shape, bool), Settings()).solve(c)
