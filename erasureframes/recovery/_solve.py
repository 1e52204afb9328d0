"""Solving for the signals that share one mask: by one of the paper's duals, or by a solver."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from erasureframes._core.arrays import Array, Mask, probes
from erasureframes._core.krylov import inner
from erasureframes.duals import Construction, Plan, breakdown_error, construct
from erasureframes.errors import TooLargeError
from erasureframes.frames import Singular
from erasureframes.solvers import Settings, Solver, Tolerance


@dataclass(frozen=True)
class Solution:
    signals: Array
    undetermined: Mask
    method: str
    solver: Solver
    stages: dict[str, int]


def solve(plan: Plan, c: Array, settings: Settings, require_finite: Callable[[], None]) -> Solution:
    """Use the first construction that passes its check, or else least squares with flags."""
    frame, erasures, start, method = plan.frame, plan.erasures, plan.start, plan.method
    solver, tolerance, breakdown = plan.solver(settings), settings.tolerance, None
    if plan.attempts or not solver.only_divides:
        require_finite()
    for construction, origin in plan.attempts if settings.excerpt is None else ():
        try:
            signals = _checked(construct(frame, erasures, origin, construction), c, tolerance)
        except Singular as zero:
            breakdown = zero
            continue
        except TooLargeError:
            if method != "auto":
                raise
            continue
        if signals is not None:
            flags = np.zeros(frame.length, bool)
            return Solution(signals, flags, construction, solver, {construction: frame.length})
    signals = solver.solve(c)
    if breakdown and start is not None and method != "auto" and not solver.verdict().any():
        raise breakdown_error(method, breakdown)
    return Solution(signals, solver.verdict(), solver.method, solver, solver._settled())


def _checked(dual: Construction, c: Array, tolerance: Tolerance) -> Array | None:
    """The dual's signals, if it brings probes back too and does not amplify noise too much."""
    frame, condition = dual.frame, dual.condition()
    if condition is not None:
        return dual.apply(c) if condition < tolerance.condition else None
    signals = probes(2, frame.length)
    coefs = frame.analyse_rows(signals)
    if tolerance.is_noisy:
        noise = probes(1, frame._size).reshape(1, *frame.coef_shape)
        gain = np.abs(dual.apply(noise)).max() ** 2 * inner(coefs, coefs) / inner(signals, signals)
        if not gain < 1 / tolerance.weakest:
            return None
    with np.errstate(over="ignore", invalid="ignore"):  # a dual that explodes just fails the check
        rows = dual.refined(np.concatenate([c, coefs]))
    return rows[:-2] if np.abs(rows[-2:] - signals).max() <= tolerance.error else None
