"""Conjugate gradients for a Gabor frame, a stretch of time at a time.

Where it can, `AmongLost` does the work, and leaves only its seams to be checked. The rest is solved
for among the samples. Each round computes the residual in double precision, and then solves for it
on overlapping tiles in single precision. A tile stays in cache, runs on a thread of its own, takes
only as many steps as its own losses need, and is left alone once it has converged.

Samples that hold a tile up are kept fixed, so that the rest can converge. The probe shows how far
their error reaches, and those stretches go to a slower solver that can give a verdict on them.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from itertools import chain, compress

import numpy as np

from erasureframes._core.arrays import Array, Mask, column_counts, dilate, peaks, runs
from erasureframes._core.parallel import serial_blas
from erasureframes._core.pieces import Pieces
from erasureframes.gabor._among_lost import AmongLost
from erasureframes.gabor._banded import BandedSolver
from erasureframes.gabor._base import LatticeFrame
from erasureframes.gabor._diagonal import Diagonal
from erasureframes.gabor._rounds import MAX_STEPS, WEAK, Rounds
from erasureframes.gabor._stretches import solve_again, stretches
from erasureframes.gabor._wide_bands import solve_wide_bands
from erasureframes.gabor._woodbury import WoodburySolver, partial_losses, woodbury_cost
from erasureframes.solvers._base import Solver
from erasureframes.solvers._cg import CGSolver

_TILE = 72  # windows in a tile: its overlap is a ninth of it, and it stays in cache
_OVERLAP = 4  # windows on each side, over which the error of a cut falls to single precision
_SMALLEST_TILE = 1 << 15  # samples; below this, Python's overhead outweighs the cache
_ROUNDS = 8  # a round gains six digits, or three at worst; the rest are for seams
_DIRECT_ENTRIES = 1 << 25  # of a band that takes about a second to factorise
_LEAST_TRIPS = 40  # of the steps and probes of `WoodburySolver`
_FLOPS = 400  # that the band routines do in the time of a trip, for each sample of an FFT
_SMALL = 2048  # samples; any boundary is cheap to factorise up to here


class TiledSolver(Solver):
    method = "cg"
    frame: LatticeFrame

    @cached_property
    def _diagonal(self) -> Diagonal:
        return Diagonal.of(self.frame._lattice, self.lost)

    @cached_property
    def _scale(self) -> float:
        return self.settings.scale or self._diagonal.scale

    @cached_property
    def _among_lost(self) -> AmongLost | None:
        return AmongLost.of(self.frame, self.lost, self.tolerance)

    @cached_property
    def _underdetermined(self) -> Mask:
        """The samples in stretches that have fewer equations than unknowns."""
        lattice = self.frame._lattice
        span = 4 * lattice.overlap
        if lattice.columns < 2 * span:
            return np.zeros(lattice.length, bool)
        total = np.cumsum(np.append(0, self._diagonal.counts))
        short = total[span:] - total[:-span] < (span - lattice.overlap + 1) * lattice.hop
        hops = np.zeros(lattice.extent // lattice.hop, bool)
        hops[span // 2 :][: len(short)] = short
        return lattice.fold(np.repeat(dilate(hops, span // 4), lattice.hop))

    def strength(self) -> Array:
        return self._diagonal.values

    def solve(self, c: Array) -> Array:
        with serial_blas:
            x, suspect = self._iterate(c)
            flags = suspect
            if suspect.any():
                suspect = self._narrowed(c, x, suspect)
                flags = solve_again(self.frame, c, x, suspect, self._solve_stretch, self.wanted)
        if self.undetermined is None:
            self.undetermined = flags
        return x

    def _begin(self, c: Array) -> tuple[Array, Array, Mask, Mask]:
        """A first estimate, its size, the samples in it that are unsolved, and seams to check."""
        frame, among = self.frame, self._among_lost
        x = np.zeros((len(c), frame.length), frame._signal_dtype)
        unsolved, seams = np.ones(frame.length, bool), np.zeros(frame.length, bool)
        if among is not None:
            unsolved, margin = among.solve(c, x, keep=self.keep), among.pieces.margin
            for joint in (0, *(piece.core.stop for piece in among.pieces)):
                seams[max(joint - frame._support, 0) : joint + frame._support] = True
        size = (
            peaks(frame._synthesise_kept(c, self.lost)) / self._scale
            if unsolved.any()
            else peaks(x)
        )
        if among is not None and not frame._has_gabor_dual:
            unsolved[:margin] = unsolved[-margin:] = (
                True  # columns are missing, or samples repeated
            )
        return x, size[:, 0], unsolved, seams

    def _iterate(self, c: Array) -> tuple[Array, Mask]:
        """The signals, and the samples that cannot be trusted."""
        lattice = self.frame._lattice
        width = len(lattice.window)
        x, units, unsolved, seams = self._begin(c)
        rounds = Rounds(lattice, self, c, x, units)
        if unsolved.any():
            np.copyto(x, 0, where=unsolved)
            rounds.start_probe(unsolved)
            weak = self._diagonal.below(WEAK * self._scale)
            rounds.fixed |= dilate(weak | self._underdetermined, width // 4) & unsolved
        pending = dilate(unsolved, width) | seams
        # A tile is pending throughout or not at all. A change wakes the tiles on either side, so
        # those beside a pending one are short.
        ranges = runs(pending) + runs(dilate(pending, _OVERLAP * width))
        edges = sorted({0, lattice.length, *chain.from_iterable(ranges)})
        tiles = list(Pieces.between(edges, max(_TILE * width, _SMALLEST_TILE), _OVERLAP * width))
        busy = pending[[tile.core.start for tile in tiles]]
        count = _ROUNDS // 2 if self.tolerance.is_loose else _ROUNDS
        for remaining in reversed(range(count + 1)):
            changed = np.zeros_like(busy)
            changed[busy] = rounds.run(list(compress(tiles, busy)), last=not remaining)
            busy = changed | np.roll(changed, 1) | np.roll(changed, -1)
            if not busy.any():
                break
        return x, dilate(rounds.suspect(), lattice.hop)

    def _narrowed(self, c: Array, x: Array, suspect: Mask) -> Mask:
        """What is still suspect once the stretches that are too long have been solved in pieces."""
        frame, long = self.frame, np.zeros_like(suspect)
        for piece in stretches(frame, suspect):
            section, samples, columns = frame._lattice.section(piece.start, piece.stop)
            if section.length * frame._support > _DIRECT_ENTRIES and not self._is_hopeless(samples):
                solver = self._stretch_solver(frame._on(section), columns)
                long[samples] = isinstance(solver, CGSolver)
        if not long.any():
            return suspect
        settings = replace(self.for_sections, keep=True)
        return suspect & ~solve_wide_bands(frame, self.lost, settings, c, x, long)

    def _is_hopeless(self, samples: Array) -> bool:
        return bool(self._underdetermined[samples].mean() > 0.5)

    def _stretch_solver(self, frame: LatticeFrame, columns: Array) -> Solver:
        section, lost = frame._lattice, self.lost[:, columns]
        direct = BandedSolver(frame, lost, self.for_sections)
        if section.is_diagonal:
            chosen = partial_losses(section, lost)
            trips = woodbury_cost(section, column_counts(chosen)).sum() / section.columns
            if _LEAST_TRIPS + trips < direct.walnut.band_entries * direct.walnut.width / (
                _FLOPS * section.columns * section.n_fft
            ):
                return WoodburySolver(frame, lost, self.for_sections, chosen)
        awkward = len(section.images) > section.wrapped and section.length > _SMALL
        if direct.walnut.band_entries > (_DIRECT_ENTRIES >> 4 if awkward else _DIRECT_ENTRIES):
            return CGSolver(frame, lost, self.for_sections)
        return direct

    def _solve_stretch(
        self, frame: LatticeFrame, c: Array, samples: Array, columns: Array
    ) -> tuple[Array, Mask]:
        solver = self._stretch_solver(frame, columns)
        if isinstance(solver, CGSolver) and self._is_hopeless(samples):  # too long to look closer
            inverse = solver.regularised(1e-6 * self._scale, 1e-6, MAX_STEPS)
            return inverse(frame._synthesise_kept(c, solver.lost)), np.ones(frame.length, bool)
        return solver.solve(c), solver.verdict()
