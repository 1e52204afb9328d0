"""The steps of one recovery: solve, check the fit, shrink the noise, conceal."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from erasureframes._core import parallel
from erasureframes._core.arrays import Array, Mask, with_precision
from erasureframes.duals import Plan
from erasureframes.frames import Erasures, Frame
from erasureframes.recovery._bands import Bands, lasting_bands, undetermined_bands
from erasureframes.recovery._conceal import conceal
from erasureframes.recovery._error_bars import error_bars
from erasureframes.recovery._fit import (
    Fit,
    check_fit,
    noise_levels,
    white_coefficients,
)
from erasureframes.recovery._noise import Noise
from erasureframes.recovery._shrinkage import Shrinkage
from erasureframes.recovery._solve import Solution, solve
from erasureframes.solvers import Excerpt, Ledger, Settings, Tolerance, cheapest_solver, mrc_error

SINGLE_ROUNDING = float(np.finfo(np.float32).eps) / 4  # RMS, relative
_GUESS = 0.7  # of a rough estimate of the peak: the true peak is seldom lower
_MISJUDGED = 4.0  # a solve is repeated if the peak turns out so many times the guess


@dataclass(frozen=True)
class Outcome:
    """The signals of rows that share a mask, and so their flags too."""

    signals: Array
    undetermined: Mask
    method: str
    fit: Fit | None = None
    stages: dict[str, int] = field(default_factory=dict)
    out_of_budget: bool = False
    #: With noise: takes a number of probes, and measures the standard deviation of each sample.
    error: Callable[[int], Array] | None = None
    #: With flags: they measure the missing bands, of the whole signal and amid the flags.
    bands: Callable[[], Bands] = list
    lasting_bands: Callable[[], Bands] = list


@dataclass(frozen=True)
class Request:
    """The options of `recover`. The package's own callers use it directly, as it never warns.

    `require_finite` refuses a received coefficient that is not.
    """

    fallback: str = "min-norm"
    start: Frame | None = None
    method: str = "auto"
    rounding: float = 0.0
    excerpt: Excerpt | None = None
    require_finite: Callable[[], None] = field(default=lambda: None)
    rate: float | None = None
    check: bool = False
    model: type[Noise] = Noise
    budget: float | None = None

    def run(
        self, frame: Frame, c: Array, erasures: Erasures, levels: Array | None = None
    ) -> Outcome:
        """Recover from trusted rows of coefficients, with noise `levels` of the same shape."""
        c = with_precision(c, single=False)
        view = frame._plain() if self.start is None else None
        if view is not None:
            plain, carry, carry_mask = view
            levels = None if levels is None else np.abs(carry(levels))
            return self.run(plain, carry(c), Erasures(carry_mask(erasures.mask)), levels)
        if frame._field == "real" and np.iscomplexobj(c):
            return self._run_parts(frame, c, erasures, levels)

        noises: list[Noise] = []
        self.require_finite()
        if levels is not None and levels.any():
            noises = [self.model(frame, erasures.mask, *row) for row in zip(c, levels, strict=True)]
        rounding = max(self.rounding, frame._rounding)
        plan = Plan(frame, erasures, self.start, self.method, self.budget)
        ledger = Ledger(self.budget, frame.length * max(len(c), 1))
        solution = self._solve(plan, c, noises, rounding, ledger)
        estimator, flags = solution.estimator, solution.undetermined
        damaged = bool(flags[estimator.solver.wanted].any())
        if self.fallback == "raise" and damaged:
            raise mrc_error(erasures.count, flags)
        fit = _fit(solution, c, levels, rounding) if self.check else None
        shrinkages = self._improve(solution, c, noises, self.fallback == "conceal" and damaged)
        outcome = Outcome(solution.signals, flags, solution.method, fit, solution.stages)
        if noises:
            variances = [shrinkage.variance for shrinkage in shrinkages]
            outcome = replace(outcome, error=partial(error_bars, estimator, noises, variances))
        ledger.close()
        if not damaged:
            return outcome
        if ledger.has_limited:
            return replace(
                outcome, out_of_budget=True, bands=partial(undetermined_bands, estimator, [])
            )
        peaks = np.abs(solution.signals).max(axis=1, where=~flags, initial=0) if noises else ()
        swamped = list(zip(noises, peaks, strict=True)) if (flags & ~solution.refused).any() else []
        return replace(
            outcome,
            bands=partial(undetermined_bands, estimator, swamped),
            lasting_bands=partial(lasting_bands, estimator.solver, flags),
        )

    def _solve(
        self, plan: Plan, c: Array, noises: list[Noise], rounding: float, ledger: Ledger
    ) -> Solution:
        """With a ridge that suits the signals' peaks, which must first be guessed."""
        frame, peaks = plan.frame, np.zeros(len(noises))
        if noises:
            peaks = np.abs(noises[0].reduced.synthesise(c)).max(axis=1) / (
                noises[0].reduced.power or 1.0
            )
        while True:
            settings = Settings(
                _tolerance(frame, noises, _GUESS * peaks, rounding),
                excerpt=self.excerpt,
                ledger=ledger,
            )
            solution = solve(plan, c, settings, noises)
            wanted = solution.estimator.solver.wanted
            if ledger.has_limited or not (noises and solution.refused[wanted].any()):
                return solution
            # A signal that the kept vectors hardly see is louder than the guess.
            found = np.abs(solution.signals[:, wanted]).max(axis=1)
            if not (found > _MISJUDGED * peaks).all() or not noises[0].is_additive:
                return solution
            peaks = found

    def _run_parts(
        self, frame: Frame, c: Array, erasures: Erasures, levels: Array | None
    ) -> Outcome:
        """A real frame takes the real and the imaginary parts as rows of their own."""
        levels = None if levels is None else np.concatenate([levels, levels]) / np.sqrt(2)
        both = self.run(frame, np.concatenate([c.real, c.imag]), erasures, levels)
        (real, imaginary), error = np.split(both.signals, 2), both.error
        return replace(
            both,
            signals=real + 1j * imaginary,
            error=error and (lambda count: np.hypot(*np.split(error(count), 2))),
        )

    def _improve(
        self, solution: Solution, c: Array, noises: list[Noise], conceals: bool
    ) -> list[Shrinkage]:
        """Shrink the noise in the solution's signals, and conceal its flagged samples, in place."""
        solver, signals, flags = solution.estimator.solver, solution.signals, solution.undetermined

        def improve(row: int) -> Shrinkage | None:
            one, shrinkage, left = slice(row, row + 1), None, np.zeros_like(signals[row])
            if noises:
                shrinkage = Shrinkage(solver, noises[row], c[one], signals[one], flags)
                signals[one] = shrinkage.change + signals[one]
            if conceals:
                if noises and noises[row].weights is None:
                    left = solver.residual(c[one], signals[one])[0]
                ridge = shrinkage.ridge if shrinkage else 0.0
                signals[row] = conceal(solver, signals[row], left, flags, ridge, self.rate)
            return shrinkage

        if not (noises or conceals):
            return []
        with parallel.serial_blas:
            return [each for each in parallel.thread_map(improve, range(len(c))) if each]

    def estimate_noise(self, frame: Frame, c: Array, erasures: Erasures) -> Array:
        """The RMS of white noise that would leave each row's residual."""
        if frame._field == "real" and np.iscomplexobj(c):
            return np.hypot(*(self.estimate_noise(frame, p, erasures) for p in (c.real, c.imag)))
        self.require_finite()
        rows = np.concatenate([c, white_coefficients(frame)])
        found = Request(rounding=self.rounding, budget=self.budget and self.budget / 3).run(
            frame, rows, erasures
        )
        return noise_levels(frame, rows, erasures.mask, found.signals, found.undetermined, len(c))


def _tolerance(frame: Frame, noises: list[Noise], peaks: Array, rounding: float) -> Tolerance:
    """For the noisiest row."""
    if not any(noise.highest for noise in noises):
        return Tolerance.for_noise(rounding, frame.length)
    rows = list(zip(noises, peaks.tolist(), strict=True))
    relative = max(n.colour * n.unweighted / (peak + n.unweighted or 1.0) for n, peak in rows)
    harmless = max(noise.harmless(peak) for noise, peak in rows)
    return Tolerance.for_noise(max(relative, rounding), frame.length, harmless)


def _fit(solution: Solution, c: Array, levels: Array | None, rounding: float) -> Fit:
    solver = solution.estimator.solver

    def judge(x: Array) -> Fit:
        return check_fit(solver, c, x, solution.undetermined, levels, rounding)

    fit = judge(solution.plain)
    if fit.consistent or not solver.tolerance.is_noisy:
        return fit
    if solution.method != solver.method:  # a non-canonical dual amplifies noise into the residual
        return judge(solver.solve(c))
    if solution.refused.any() and levels is not None:  # the ridge may have given the signal up
        return judge(
            cheapest_solver(
                solver.frame, solver.lost, Settings(ledger=solver.settings.ledger)
            ).solve(c)
        )
    return fit
