"""What the noise leaves in each sample, measured by sending noise through the same estimator."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from erasureframes._core.arrays import Array, Mask, batches, dilate
from erasureframes._core.krylov import Operator
from erasureframes._core.pieces import Pieces
from erasureframes.frames import Frame, Index, Reduced, unknowns_per_coefficient
from erasureframes.recovery._noise import Noise
from erasureframes.recovery._weights import Weighted
from erasureframes.solvers import TAIL, Solver, cheapest_solver, least_peak, swamped

#: Noise probes for the flags, and for an error bar. Of a Gaussian error, one sample in a thousand
#: lies beyond four bars that come from 16 probes.
FLAG_PROBES, BAR_PROBES = 8, 16
_MOST_PROBES, _SMALL = 64, 1 << 15  # a small frame gets more, up to so many coefficients in all
_EXACT = 1 << 16  # entries of a matrix up to which it gets a probe for each coefficient
_BATCH = 1 << 23  # coefficients that go through a solver at a time
_MARGIN = 2  # supports around the samples in doubt, beyond which noise hardly reaches them


@dataclass(frozen=True)
class Estimator:
    """The linear map `apply` from rows of coefficients to signals, and the `solver` behind it.

    `index` says where its coefficients stand among those of the noise.
    """

    solver: Solver
    apply: Operator
    index: Index = (...,)

    def weighted(self, noise: Noise, c: Array, x: Array, unit: float = 1.0) -> Array:
        """Go on from ``x = apply(c)`` to weighted least squares, for coefficients in this unit."""
        if noise.weights is None:
            return x
        return Weighted(self.solver, noise.weights[self.index]).refined(c, x, noise.lowest / unit)

    def responses(self, noise: Noise, least: int) -> Iterator[tuple[Array, Array]]:
        """Batches of noise probes and their signals, whose squares add up to the variance."""
        frame, count = self.solver.frame, self.probe_count(noise, least)
        parts = unknowns_per_coefficient(frame)
        for rows in batches(count or parts * frame._size, frame._size, _BATCH):
            if count:
                c = noise.draw(rows, self.index) / math.sqrt(count)
            else:  # then the signals are the columns of the dual
                units = np.eye(rows.stop - rows.start, parts * frame._size, rows.start)
                c = (units.view(complex) if parts == 2 else units).reshape(-1, *frame.coef_shape)
                c = np.asarray(c * noise.shape / math.sqrt(parts), frame._coef_dtype)
            yield c, self.weighted(noise, c, self.apply(c), noise.highest)

    def probe_count(self, noise: Noise, least: int) -> int:
        """Zero where the dual is formed as a matrix, whose rows give the error exactly."""
        frame = self.solver.frame
        if frame is noise.frame and noise.is_additive and frame.length * frame._size <= _EXACT:
            return 0
        return max(least, min(_SMALL // noise.frame._size, _MOST_PROBES))

    def largest_error(self, noise: Noise) -> Array:
        """The most that each sample is likely to be off by, in units of the highest level."""
        deviation = np.sqrt(sum(power(x) for _, x in self.responses(noise, FLAG_PROBES)))
        count = self.probe_count(noise, FLAG_PROBES)
        # An error over its estimate from k probes follows Student's t, whose tails are longer.
        return np.asarray((TAIL + 20 / count if count else TAIL) * deviation)

    def around(self, doubtful: Mask, flags: Mask) -> Iterator[tuple[Estimator, Array | slice]]:
        """Estimators for the sections that have samples in doubt, each with its samples."""
        solver, reduced = self.solver, self.solver._problem.reduced
        sections = []
        if reduced.is_local and not doubtful.all():
            margin = _MARGIN * reduced.support
            sections = [
                reduced.section(piece.start, piece.stop)
                for piece in Pieces.around(doubtful | flags, margin, circular=reduced.circular)
                if doubtful.take(np.r_[piece.core], mode="wrap").any()
            ]
        if not sections or any(section.reduced is reduced for section in sections):
            yield self, slice(None)
            return
        for section in sections:
            nearby = solver_of(section.reduced, solver)
            yield Estimator(nearby, nearby.solve, section.index), section.samples


def solver_of(section: Reduced[Frame], whole: Solver) -> Solver:
    """For probes, which any stage may solve, however much it amplifies them."""
    settings = replace(whole.for_sections, tolerance=replace(whole.tolerance, harmless=0.0))
    return cheapest_solver(section.frame, section.lost, settings)


def power(rows: Array) -> Array:
    return np.asarray(np.square(np.abs(rows)).sum(axis=0))


def noise_flags(
    estimator: Estimator, noises: Sequence[Noise], x: Array, flags: Mask, bounded: Mask | bool
) -> Mask:
    """The samples that the noise swamps in any row of x, beside those with `flags` already.

    The noise is measured except where a stage has `bounded` it well enough for that row's peak.
    """
    solver, found = estimator.solver, np.zeros_like(flags)
    matters, ledger = np.zeros_like(flags), solver.settings.ledger
    matters[solver.wanted] = ~flags[solver.wanted]
    sure, white = ~flags & bounded, np.zeros(len(flags))
    measured = np.zeros_like(flags)  # where `white` is known, which all white noises share
    for noise, signal in zip(noises, x, strict=True):
        holds = noise.harmless(peak_of(signal, sure)) <= solver.tolerance.harmless
        doubtful = matters & ~(sure & holds)
        if not (noise.highest and doubtful.any()):
            continue
        largest = white if noise.is_white else np.zeros(len(flags))
        todo = doubtful & ~measured if noise.is_white else doubtful
        for nearby, samples in estimator.around(todo, flags) if todo.any() else ():
            if ledger.is_spent:
                break
            largest[samples] = np.where(
                todo[samples], nearby.largest_error(noise), largest[samples]
            )
        if ledger.is_spent:  # the probes were not solved for, and prove nothing
            largest[todo] = np.inf
        measured |= todo & noise.is_white
        errors = np.where(doubtful, largest, 0) * noise.highest
        # Where the noise is only bounded, it is under a tenth of the peak.
        peak = least_peak(signal * np.where(doubtful, 1, 0.9 * (sure & holds)), errors)
        found |= swamped(errors, peak, noise.lossless)
    # Of many samples near the limit, a few would have an estimate that is too low by chance.
    is_estimate = found.any() and estimator.probe_count(noises[0], FLAG_PROBES)
    return dilate(found, 2) & ~sure | found if is_estimate else found


def peak_of(signal: Array, where: Mask) -> float:
    return float(np.abs(signal).max(where=where, initial=0))


#: Takes batches of noise probes with their signals, and gives the variance of the final estimate.
Variance = Callable[[Iterator[tuple[Array, Array]]], Array]


def error_bars(
    estimator: Estimator, noises: Sequence[Noise], variances: Sequence[Variance], count: int
) -> Array:
    """The standard deviation of each sample of each row, from about `count` probes."""
    rows = [
        noise.highest * np.sqrt(variance(estimator.responses(noise, count)))
        if noise.highest
        else np.zeros(noise.frame.length)
        for noise, variance in zip(noises, variances, strict=True)
    ]
    return np.array(rows).reshape(len(rows), estimator.solver.frame.length)
