"""Calling a user's transform, of arrays or of tensors, and checking that it is linear."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from erasureframes._core.arrays import Array, is_single, probes
from erasureframes.adapters._nested import Nest, as_numpy, is_tensor, leaves, mapped
from erasureframes.errors import InputError

SINGLE = float(np.finfo(np.float32).eps)
_LINEAR = 1e-4  # the most that rounding may explain


class Forward:
    """`function` on flat signals, with its coefficients joined.

    Attributes
    ----------
    nest : Nest
    rounding : float
        Its relative error, if that is worse than double precision's.
    """

    def __init__(self, function: Callable[[Any], Any], shape: tuple[int, ...]) -> None:
        self._function, self.shape, self.length = function, shape, math.prod(shape)
        #: The dtype of the tensors that the function takes, or None if it takes arrays.
        self._tensors: Any = None
        example = self._first_result(probes(1, self.length)[0].reshape(shape))
        self.nest, self.rounding = Nest(example), 0.0
        self._like = list(leaves(example))
        self.rounding = self._check_linear()

    def __call__(self, x: Array) -> Array:
        return self.nest.join(self._function(self._given(x.reshape(self.shape).copy())))

    def _given(self, array: Array) -> Any:
        return (
            array
            if self._tensors is None
            else sys.modules["torch"].as_tensor(array, dtype=self._tensors)
        )

    def _first_result(self, x: Array) -> Any:
        """Arrays are tried first. Tensors are tried only if the program has imported torch."""
        torch, result, errors = sys.modules.get("torch"), None, []
        try:
            result = self._function(x.copy())
        except Exception as error:
            if torch is None:
                raise
            errors.append(error)
        if torch is None or not (errors or any(map(is_tensor, leaves(result)))):
            return result
        for dtype in (torch.float64, torch.float32):
            try:
                found = self._function(torch.tensor(x, dtype=dtype))
            except Exception as error:
                errors.append(error)
            else:
                self._tensors = dtype
                return found
        if result is None:  # the error to show is the one that is not about the kind of input
            text = str(errors[0])
            raise errors[1 if "ndarray" in text and not isinstance(errors[0], ValueError) else 0]
        return result

    def _check_linear(self) -> float:
        x, y = probes(2, self.length)
        first, second = self(x), self(y)
        size = np.abs(first).max()
        if not (np.isfinite(size) and size):
            raise InputError(
                "forward returned NaN, infinity or only zeros for a test signal of noise"
            )
        if (change := np.abs(self(x) - first).max() / size) > _LINEAR:
            raise InputError(
                f"forward is not deterministic: two calls differ by {change:.2g} of the largest "
                "coefficient; switch off dropout, dither or any other random step"
            )
        if (offset := np.abs(self(0 * x)).max() / size) > 1e-12:
            raise InputError(
                f"forward is not linear: a signal of zeros gives {offset:.2g} of the largest "
                "coefficient. Remove any bias, and return only the coefficients, without their "
                "frequencies or times"
            )
        error = float(np.abs(self(0.3 * x - 7 * y) - (0.3 * first - 7 * second)).max() / (7 * size))
        if not error <= _LINEAR:
            raise InputError(
                f"forward is not linear: the transform of a sum differs from the sum of the "
                f"transforms by {error:.2g} of the largest coefficient. Return the coefficients "
                "from before any magnitude, power, logarithm or threshold"
            )
        return max(SINGLE, error) if is_single(first) or error > 1e-12 else 0.0

    def backward(self, name: str, function: Callable[[Any], Any]) -> Callable[[Array], Array]:
        """A user's inverse or adjoint, from joined coefficients to a flat real signal."""

        def call(c: Array) -> Array:
            like = iter(self._like)
            x = as_numpy(
                f"the result of {name}",
                function(mapped(lambda part: _as(part, next(like)), self.nest.split(c))),
            )
            if x.size != self.length:
                # An inverse may round the length up or down to whole hops.
                if x.ndim != len(self.shape) or any(
                    abs(a - b) > b / 4 for a, b in zip(x.shape, self.shape, strict=True)
                ):
                    raise InputError(f"{name} returned shape {x.shape}, expected {self.shape}")
                x = x[tuple(map(slice, self.shape))]
                x = np.pad(x, [(0, b - a) for a, b in zip(x.shape, self.shape, strict=True)])
            return x.real.ravel()

        return call

    def autograd_adjoint(self) -> Callable[[Array], Array] | None:
        """The adjoint by `torch.func.vjp`, if the function is made of PyTorch's operations."""
        if self._tensors is None or not all(map(is_tensor, self._like)):
            return None
        try:
            zeros = self._given(np.zeros(self.shape))
            pull = sys.modules["torch"].func.vjp(lambda x: tuple(leaves(self._function(x))), zeros)[
                1
            ]
        except RuntimeError:  # it leaves PyTorch on the way, as through NumPy
            return None
        return self.backward("the adjoint", lambda c: pull(tuple(leaves(c)))[0])


def _as(part: Array, like: Any) -> Any:
    """An array of the kind that forward returned: real or complex, and a tensor if that was."""
    if not is_tensor(like):
        return part if np.iscomplexobj(like) else part.real
    part = np.ascontiguousarray(part if like.is_complex() else part.real)
    return sys.modules["torch"].as_tensor(part, dtype=like.dtype, device=like.device)
