"""The steps of one recovery: solve, check the fit, regularise, conceal."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from erasureframes._core import parallel
from erasureframes._core.arrays import Array, Mask, with_precision
from erasureframes.duals import Plan
from erasureframes.frames import Erasures, Frame
from erasureframes.recovery._conceal import conceal
from erasureframes.recovery._fit import (
    Fit,
    check_fit,
    noise_levels,
    white_coefficients,
)
from erasureframes.recovery._noise import Noise
from erasureframes.recovery._solve import Solution, solve
from erasureframes.solvers import Excerpt, Settings, Tolerance, mrc_error

SINGLE_ROUNDING = float(np.finfo(np.float32).eps) / 4  # RMS, relative


@dataclass(frozen=True)
class Outcome:
    """The signals of rows that share a mask, and so their flags too."""

    signals: Array
    undetermined: Mask
    method: str
    fit: Fit | None = None
    stages: dict[str, int] = field(default_factory=dict)


@dataclass(frozen=True)
class Request:
    """The options of `recover`. The package's own callers use it directly, as it never warns.

    `require_finite` refuses a received coefficient that is not. That pass is put off where the
    whole recovery is one synthesis: there a NaN cannot help but reach the signal, which is smaller.
    """

    fallback: str = "min-norm"
    start: Frame | None = None
    method: str = "auto"
    rounding: float = 0.0
    excerpt: Excerpt | None = None
    require_finite: Callable[[], None] = field(default=lambda: None)
    rate: float | None = None
    check: bool = False

    def run(
        self, frame: Frame, c: Array, erasures: Erasures, levels: Array | None = None
    ) -> Outcome:
        """Recover from trusted rows of coefficients, with noise `levels` of the same shape."""
        c = with_precision(c, single=False)
        view = frame._plain() if self.start is None else None
        if view is not None:
            plain, carry, carry_mask = view
            levels = None if levels is None else carry(levels)
            return self.run(plain, carry(c), Erasures(carry_mask(erasures.mask)), levels)
        if frame._field == "real" and np.iscomplexobj(c):
            levels = None if levels is None else np.concatenate([levels, levels]) / np.sqrt(2)
            both = self.run(frame, np.concatenate([c.real, c.imag]), erasures, levels)
            real, imaginary = np.split(both.signals, 2)
            return replace(both, signals=real + 1j * imaginary)

        if levels is not None:
            self.require_finite()
        noise = None if levels is None else Noise(frame, c, erasures.mask, levels)
        rounding = max(self.rounding, frame._rounding)
        tolerance = Tolerance.for_noise(
            max(rounding, noise.relative if noise else 0.0), frame.length
        )
        plan = Plan(frame, erasures, self.start, self.method)
        solution = solve(plan, c, Settings(tolerance, excerpt=self.excerpt), self.require_finite)
        signals, flags = solution.signals, solution.undetermined
        damaged = flags[solution.solver.wanted].any()
        if self.fallback == "raise" and damaged:
            raise mrc_error(erasures.count, flags)
        fit = _fit(solution, c, levels, rounding) if self.check else None

        def improve(row: int) -> None:
            one, solver = slice(row, row + 1), solution.solver
            ridge: Array | float = 0.0
            if noise:
                signals[one], ridge = noise.regularise(solver, row, c[one], signals[one], flags)
            if self.fallback == "conceal" and damaged:
                left = solver.residual(c[one], signals[one])[0] if noise else 0 * signals[row]
                signals[row] = conceal(solver, signals[row], left, flags, ridge, self.rate)

        if noise or (self.fallback == "conceal" and damaged):
            with parallel.serial_blas:
                parallel.thread_map(improve, range(len(c)))
        return Outcome(signals, flags, solution.method, fit, solution.stages)

    def estimate_noise(self, frame: Frame, c: Array, erasures: Erasures) -> Array:
        """The RMS of white noise that would leave each row's residual."""
        if frame._field == "real" and np.iscomplexobj(c):
            return np.hypot(*(self.estimate_noise(frame, p, erasures) for p in (c.real, c.imag)))
        self.require_finite()
        rows = np.concatenate([c, white_coefficients(frame)])
        found = Request(rounding=self.rounding).run(frame, rows, erasures)
        return noise_levels(frame, rows, erasures.mask, found.signals, found.undetermined, len(c))


def _fit(solution: Solution, c: Array, levels: Array | None, rounding: float) -> Fit:
    solver = solution.solver

    def judge(x: Array) -> Fit:
        return check_fit(solver, c, x, solution.undetermined, levels, rounding)

    fit = judge(solution.signals)
    if not fit.consistent and solver.tolerance.is_noisy and solution.method != solver.method:
        return judge(solver.solve(c))  # a non-canonical dual amplifies noise into the residual
    return fit
