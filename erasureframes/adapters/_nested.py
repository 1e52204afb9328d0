"""Coefficients as other libraries return them: arrays or tensors, in nested lists and tuples."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from erasureframes._core import checks
from erasureframes._core.arrays import Array
from erasureframes.errors import InputError


def leaves(value: Any) -> Iterator[Any]:
    """The arrays in a nest, from left to right. A list of plain numbers is one array."""
    if _is_branch(value):
        for item in value:
            yield from leaves(item)
    else:
        yield value


def _is_branch(value: Any) -> bool:
    return isinstance(value, list | tuple) and not all(np.isscalar(item) for item in value)


def is_tensor(value: object) -> bool:
    return hasattr(value, "requires_grad")


def as_numpy(name: str, value: Any) -> Array:
    return checks.as_array(
        name, value.detach().cpu().resolve_conj().numpy() if is_tensor(value) else value
    )


class Nest:
    """The layout of one result. One array keeps its `shape`, and several are joined in a row."""

    def __init__(self, example: Any) -> None:
        self._tree = _tree_of(example)
        self.shapes = [as_numpy("the result of forward", leaf).shape for leaf in leaves(example)]
        self._edges = np.cumsum([math.prod(shape) for shape in self.shapes])
        if not self.shapes or not self._edges[-1]:
            raise InputError("forward returned no coefficients")
        self.is_nested = _is_branch(example)
        self.shape = (int(self._edges[-1]),) if self.is_nested else self.shapes[0] or (1,)

    def fits(self, value: Any) -> bool:
        """Whether the value is in the library's form, and not already joined."""
        if not self.is_nested:
            return is_tensor(value)
        return (
            _is_branch(value)
            and _tree_of(value) == self._tree
            and np.shape(next(leaves(value)))[-1:] == self.shapes[0][-1:]
        )

    def join(self, value: Any) -> Array:
        if not self.is_nested:
            array = as_numpy("the coefficients", value)
            checks.trailing_shape("the coefficients", array, self.shape)
            return array
        parts = [as_numpy("a part of the coefficients", leaf) for leaf in leaves(value)]
        if len(parts) != len(self.shapes):
            raise InputError(
                f"there are {len(parts)} arrays of coefficients, expected {len(self.shapes)}"
            )
        batches = [
            checks.trailing_shape(f"array {n}", *pair)
            for n, pair in enumerate(zip(parts, self.shapes, strict=True))
        ]
        if len(set(batches)) > 1:
            raise InputError(f"the arrays of coefficients have different leading axes: {batches}")
        return np.concatenate(
            [p.reshape(*batches[0], math.prod(s)) for p, s in zip(parts, self.shapes, strict=True)],
            axis=-1,
        )

    def split(self, c: Array) -> Any:
        batch = checks.trailing_shape("c", c, self.shape)
        if not self.is_nested:
            return c.copy()
        parts = zip(np.split(c, self._edges[:-1], axis=-1), self.shapes, strict=True)
        return _filled(self._tree, (part.reshape(batch + shape).copy() for part, shape in parts))


def _tree_of(value: Any) -> Any:
    """The nest with None for each array."""
    if not _is_branch(value):
        return None
    return (list if isinstance(value, list) else tuple)(_tree_of(item) for item in value)


def _filled(tree: Any, arrays: Iterator[Any]) -> Any:
    return next(arrays) if tree is None else type(tree)(_filled(item, arrays) for item in tree)


def mapped(function: Any, value: Any) -> Any:
    """The same nest, with a function of each array."""
    return _filled(_tree_of(value), map(function, leaves(value)))
