"""Iterative solvers for a Hermitian positive semidefinite operator S that acts on rows.

All rows share each step size. They therefore pass through the same polynomial in S, and what a
probe row shows holds for the others too. `scipy.sparse.linalg.cg` offers neither that nor a
stopping rule of the caller's.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from erasureframes._core.arrays import Array, peaks

Operator: TypeAlias = Callable[[Array], Array]
Stop: TypeAlias = Literal["converged", "rule", "steps", "breakdown"]


@dataclass(frozen=True)
class Run:
    """How a run of conjugate gradients ended.

    Attributes
    ----------
    stop : {"converged", "rule", "steps", "breakdown"}
        The residual was small enough; the caller's rule said so; the steps ran out; or a direction
        had no positive curvature.
    steps : int
    residual : float
        Relative to the first, in the preconditioner's norm.
    least : float
        The least Rayleigh quotient of a search direction. S has an eigenvalue under it.
    """

    stop: Stop
    steps: int
    residual: float
    least: float


def inner(a: Array, b: Array) -> float:
    return float(np.vdot(a, b).real)


def conjugate_gradients(
    operator: Operator,
    x: Array | None,
    residual: Array,
    *,
    accuracy: float,
    steps: int,
    precondition: Operator = np.asarray,
    rule: Callable[[int, float], bool] | None = None,
) -> Run:
    """Improve `x` and its `residual` in place, by the method of Hestenes and Stiefel.

    It stops at a relative residual of `accuracy`, after so many `steps`, or when `rule` says so,
    given the step and that residual. Without `x`, only the residual is followed.
    """
    direction = precondition(residual).copy()
    initial = energy = inner(residual, direction)
    if initial == 0:
        return Run("converged", 0, 0.0, math.inf)
    relative, least = 1.0, math.inf
    for step in range(1, steps + 1):
        image = operator(direction)
        curvature = inner(direction, image)
        if not curvature > 0:
            return Run("breakdown", step - 1, relative, 0.0)
        least = min(least, curvature / (inner(direction, direction) or math.inf) or least)
        if x is not None:
            x += energy / curvature * direction
        residual -= energy / curvature * image
        scaled = precondition(residual)
        previous, energy = energy, inner(residual, scaled)
        relative = math.sqrt(max(energy, 0) / initial)
        if relative <= accuracy:
            return Run("converged", step, relative, least)
        if rule is not None and rule(step, relative):
            return Run("rule", step, relative, least)
        direction *= energy / previous
        direction += scaled
    return Run("steps", steps, relative, least)


def solve(operator: Operator, b: Array, accuracy: float, steps: int) -> Array:
    """`conjugate_gradients` from zero, for rows of any size."""
    scale = peaks(b)
    residual = b / scale
    x = np.zeros_like(residual)
    conjugate_gradients(operator, x, residual, accuracy=accuracy, steps=steps)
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
