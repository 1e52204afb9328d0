"""Solving for the signals that share one mask: by one of the paper's duals, or by a solver."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from erasureframes._core.arrays import Array, Mask, probes
from erasureframes.duals import Construction, Plan, breakdown_error, construct
from erasureframes.errors import TooLargeError
from erasureframes.frames import Singular
from erasureframes.recovery._error_bars import Estimator, noise_flags
from erasureframes.recovery._noise import Noise
from erasureframes.solvers import Settings, Tolerance


@dataclass(frozen=True)
class Solution:
    """`plain` has the signals before any weights, and `refused` the flags before any for noise."""

    signals: Array
    plain: Array
    undetermined: Mask
    refused: Mask
    method: str
    estimator: Estimator
    stages: dict[str, int]


def solve(
    plan: Plan,
    c: Array,
    settings: Settings,
    noises: Sequence[Noise],
) -> Solution:
    """Use the first construction that needs no flag, or else least squares with flags."""
    frame, erasures, start, method = plan.frame, plan.erasures, plan.start, plan.method
    solver, tolerance, breakdown = plan.solver(settings), settings.tolerance, None

    def judged(
        estimator: Estimator, x: Array, flags: Mask, bounded: Mask | bool
    ) -> tuple[Array, Array, Mask, Mask]:
        if not noises:
            return x, x, flags, flags
        rows = zip(noises, c[:, None], x[:, None], strict=True)
        signals = np.concatenate([estimator.weighted(*row) for row in rows])
        return signals, x, flags | noise_flags(estimator, noises, signals, flags, bounded), flags

    for name, origin in plan.attempts if settings.excerpt is None else ():
        try:
            dual = construct(frame, erasures, origin, name)
            found = _checked(dual, c, tolerance)
        except Singular as zero:
            breakdown = zero
            continue
        except TooLargeError:
            if method != "auto":
                raise
            continue
        if found is not None:
            estimator = Estimator(solver, dual.apply)
            result = judged(estimator, found[0], np.zeros(frame.length, bool), found[1])
            if not result[2].any():
                return Solution(*result, name, estimator, {name: frame.length})
    signals, flags = solver.solve(c), solver.verdict()
    if breakdown and start is not None and method != "auto" and not flags.any():
        raise breakdown_error(method, breakdown)
    estimator, stages = Estimator(solver, solver.solve), solver._settled()
    return Solution(
        *judged(estimator, signals, flags, solver._bounded), solver.method, estimator, stages
    )


def _checked(dual: Construction, c: Array, tolerance: Tolerance) -> tuple[Array, bool] | None:
    """The dual's signals if it brings probes back too, and whether noise is sure to be harmless."""
    frame, condition = dual.frame, dual.condition()
    if condition is not None:
        if not condition < tolerance.condition:
            return None
        return dual.apply(c), condition * tolerance.harmless <= frame.bounds()[1]
    signals = probes(2, frame.length)
    coefs = frame.analyse_rows(signals)
    if tolerance.is_noisy and not tolerance.harmless:
        # Nobody declared the rounding of single precision, so nothing measures it later.
        gain = np.abs(dual.apply(probes(1, frame._size).reshape(1, *frame.coef_shape))).max()
        if not gain**2 * frame._reduced(dual.erasures.mask).power * tolerance.weakest < 1:
            return None
    with np.errstate(over="ignore", invalid="ignore"):  # a dual that explodes just fails the check
        rows = dual.refined(np.concatenate([c, coefs]))
    return (rows[:-2], False) if np.abs(rows[-2:] - signals).max() <= tolerance.error else None
