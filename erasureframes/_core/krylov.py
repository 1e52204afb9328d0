"""Iterative solvers for a Hermitian positive semidefinite operator S that acts on rows.

All rows share each step size. They therefore pass through the same polynomial in S, and what a
probe row shows holds for the others too. `scipy.sparse.linalg.cg` offers neither that nor the
state between steps, which the stopping rules need.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from itertools import islice
from typing import TypeAlias

import numpy as np

from erasureframes._core.arrays import Array, peaks

Operator: TypeAlias = Callable[[Array], Array]


def inner(a: Array, b: Array) -> float:
    return float(np.vdot(a, b).real)


def conjugate_gradients(
    operator: Operator, x: Array | None, residual: Array, precondition: Operator = np.asarray
) -> Iterator[float]:
    """Improve `x` and its `residual` in place, and yield the relative residual after each step.

    It stops only when no further step can be taken. Without `x`, only the residual is followed.
    """
    direction = precondition(residual).copy()
    initial = energy = inner(residual, direction)
    while energy > 0:
        image = operator(direction)
        curvature = inner(direction, image)
        if not curvature > 0:
            return
        step = energy / curvature
        if x is not None:
            x += step * direction
        residual -= step * image
        scaled = precondition(residual)
        previous, energy = energy, inner(residual, scaled)
        direction *= energy / previous
        direction += scaled
        yield math.sqrt(max(energy, 0) / initial)


def solve(operator: Operator, b: Array, accuracy: float, steps: int) -> Array:
    """Run conjugate gradients from zero to a relative residual, or for at most so many steps."""
    scale = peaks(b)
    residual = b / scale
    x = np.zeros_like(residual)
    for error in islice(conjugate_gradients(operator, x, residual), steps):
        if error < accuracy:
            break
    return np.asarray(x * scale)


def chebyshev(
    operator: Operator, x: Array, residual: Array, low: float, high: float, reduction: float
) -> None:
    """Shrink the error in `x` by `reduction` on the eigenvalues from `low` to `high`, in place.

    Unlike conjugate gradients it is not slowed by the eigenvalues below, and never amplifies them.
    """
    centre, radius = (high + low) / 2, (high - low) / 2
    ratio, update = radius / centre, residual / centre
    for _ in range(math.ceil(math.acosh(1 / reduction) / math.acosh(centre / radius))):
        x += update
        residual -= operator(update)
        previous, ratio = ratio, 1 / (2 * centre / radius - ratio)
        update = ratio * previous * update + 2 * ratio / radius * residual


def largest_eigenvalue(operator: Operator, start: Array, steps: int = 24) -> float:
    """An estimate from below, by the power method."""
    vector, value = start / math.sqrt(inner(start, start)), 0.0
    for _ in range(steps):
        vector = operator(vector)
        value = math.sqrt(inner(vector, vector))
        if value == 0:
            break
        vector = vector / value
    return value
