"""The band stages: Theorem 2.1(i)'s operator system ``S h = b``, by division or by Cholesky."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from itertools import product

import numpy as np

from erasureframes._core.arrays import Array, Mask, ceil_div, probes
from erasureframes._core.krylov import Operator
from erasureframes._core.parallel import at_most, serial_blas
from erasureframes._core.pieces import Piece, Pieces
from erasureframes.frames import SAFE_RIDGE, Band
from erasureframes.solvers._base import Excerpt, Problem, Stage
from erasureframes.solvers._interpolation import InterpolatedFactors, Nodes
from erasureframes.solvers._verdict import FAR_OFF, MOST_STEPS, PROBES, STEPS, Attempt

#: What conjugate gradients take at least, and as much again as a millisecond of Python costs.
_ITERATION_TRIPS, _OVERHEAD_FLOPS = 20, 5e7
_NARROW_TRIPS = 80  # a narrow band is taken up to this cost, as it does not depend on the condition
# Supports by which a piece reaches beyond its own samples. The first does for 30 % of lost packets.
_MARGINS = (11, 24)
_ECHO = 1e-14  # the share of what stands at a cut that may reach a piece's own samples
_SMOOTH_CONDITION = 3e3  # beyond this, the error of interpolation would be amplified too far
_QUICK_ENTRIES = 1 << 25  # of a band that takes about a second to factorise
_MOST_BYTES = 1 << 31  # of the bands that are in memory at once
_PIECE_BYTES = 1 << 29  # of a piece's band, unless that leaves it too short
# The margin of a piece, in supports, times the kept redundancy less one. With 60 % of Hann 1024/256
# lost, a cut leaves four windows undetermined.
_SUBSET_MARGIN, _MOST_MARGIN = 2.4, 12


def band_is_cheap(problem: Problem) -> bool:
    """Whether factorising the band is quicker than iterating."""
    band = problem._band
    if band is None or problem.settings.method == "cg":
        return False
    trips = _NARROW_TRIPS if band.is_narrow else _ITERATION_TRIPS
    return band.flops < trips * problem.frame._trip_flops + _OVERHEAD_FLOPS


def inverse_norm(inverse: Operator, length: int) -> float:
    """How large a probe comes out of an inverse, which shows a small eigenvalue."""
    try:
        return float(np.abs(inverse(probes(1, length))).max())
    except np.linalg.LinAlgError:
        return math.inf


class BandStage(Stage):
    name = "band"

    @property
    def band(self) -> Band:
        assert self.problem._band is not None
        return self.problem._band

    @property
    def _bytes(self) -> int:
        return self.band.entries * (16 if self.band.is_complex else 8)

    @cached_property
    def _weak(self) -> Mask:
        """The samples whose diagonal entry alone says that they are undetermined."""
        return self.band.diagonal.below(self.problem.tolerance.weakest * self.problem._scale)

    @property
    def _bounded(self) -> Mask | bool:
        harmless = self.problem.tolerance.harmless
        return not harmless or ~self.band.diagonal.below(harmless)

    @cached_property
    def _weak_ridge(self) -> Array | float:
        problem = self.problem
        return problem.tolerance.ridge * problem._scale * self._weak if self._weak.any() else 0.0


class Division(BandStage):
    """``h = b / diag(S)``, where S is diagonal. Its entries are the verdict.

    It costs one synthesis, and is chosen when only whole columns of a painless frame are lost
    (Daubechies, Grossmann and Meyer, "Painless nonorthogonal expansions", 1986).
    """

    def applies(self) -> bool:
        return self.problem._band is not None and not self.band.entries

    def solve(self, c: Array) -> Attempt:
        problem = self.problem
        if not self._weak.any():
            x = self.band.diagonal.divided_synthesis(c, problem.lost)
            return Attempt(x, bounded=self._bounded)
        x = self.band.inverse(self._weak_ridge)(problem.frame._synthesise_kept(c, problem.lost))
        return Attempt.without(x, self._weak, converged=True, bounded=self._bounded)


class Cholesky(BandStage):
    """``h = S⁻¹ b`` by banded Cholesky, for a well-conditioned S.

    It costs ``entries × width`` flops, and is chosen when that is less than iterating, as for lost
    combs (Strohmer, "Numerical algorithms for discrete Gabor expansions", 1998). A long signal is
    cut into pieces, which stay in cache and run on threads. A probe is solved beside each. It shows
    a small eigenvalue, and is so loud at the cuts that it passes only if they have no effect.
    """

    _inverse: Operator | None = None

    def applies(self) -> bool:
        problem = self.problem
        if problem._band is None or not self.band.entries:
            return False
        asked = problem.settings.method == "banded" and self.band.entries <= _QUICK_ENTRIES
        return asked or band_is_cheap(problem)

    def solve(self, c: Array) -> Attempt | None:
        problem, band = self.problem, self.band
        # Where the diagonal alone shows S to be ill-conditioned, nothing is factorised.
        ill = band.diagonal.below(problem._scale / problem._condition)
        ill = ill & band.coupled if ill.any() else ill
        whole = problem.keep or problem.excerpt or problem.settings.scale
        pieces = None if whole else band.pieces(self._margin(0), self._nodes is not None)
        if pieces is None or len(pieces) < 2:
            return self._solve_whole(c, ill)
        x: Array = np.zeros((len(c), problem.frame.length), problem.frame._signal_dtype)
        with serial_blas:
            unsolved = pieces.assemble(
                lambda piece: None if ill[piece.core].any() else self._solve_piece(c, piece), x
            )
        done = not unsolved.any()
        return Attempt.without(x, unsolved | self._weak, converged=done, bounded=self._bounded)

    def _solve_whole(self, c: Array, ill: Mask) -> Attempt | None:
        problem, ridge, weights = self.problem, self._weak_ridge, np.ones(1)
        if problem.excerpt is not None:
            # A ridge holds the cuts steady, and a louder probe there shows if it reaches further.
            cut = problem.excerpt.near_cut & self.band.coupled
            ridge, ill = np.where(cut, SAFE_RIDGE * problem._scale, ridge), ill & ~cut
            weights = np.where(cut, max(1.0, 1e-5 / problem.tolerance.error), 1.0)
        if ill.any():
            return None
        with suppress(np.linalg.LinAlgError):
            inverse = self._inverse or self.band.inverse(ridge, keep=problem.keep)
            x = self._probed(problem, inverse, c, weights, problem.wanted)
            if x is not None:
                self._inverse = inverse
                return Attempt.without(x, self._weak, converged=True, bounded=self._bounded)
        return None

    def _probed(
        self, problem: Problem, inverse: Operator, c: Array, weights: Array, wanted: slice
    ) -> Array | None:
        """The solution, unless a probe with these weights comes out too large beside it."""
        assert problem._band is not None
        probe = probes(self._probes, problem.frame.length) * (weights * problem._band.coupled)
        x = inverse(np.concatenate([problem.frame._synthesise_kept(c, problem.lost), probe]))
        gain = np.abs(x[len(c) :, wanted]).max(initial=0) * self.problem._scale
        return x[: len(c)] if gain < self.problem._condition else None

    @property
    def _probes(self) -> int:
        """Rounding leaves room for one probe to be small by chance, and declared noise does not."""
        return PROBES if self.problem._condition < self.problem.tolerance.condition else 1

    def _margin(self, attempt: int) -> int:
        return _MARGINS[attempt] * self.problem.frame._support

    @cached_property
    def _nodes(self) -> Nodes | None:
        entries = self.band.smooth_entries()
        return None if entries is None else Nodes.of(entries)

    def _solve_piece(self, c: Array, piece: Piece) -> Array | None:
        attempts = (0, -1) if self._nodes else (-1,)  # a long piece is costly to repeat
        with suppress(np.linalg.LinAlgError):
            for way, attempt in product((self._interpolated, self._direct), attempts):
                solved: Array | None = way(c, Piece(piece.core, self._margin(attempt)))
                if solved is not None:
                    return solved
        return None

    def _interpolated(self, c: Array, piece: Piece) -> Array | None:
        problem, nodes = self.problem, self._nodes
        if nodes is None or (
            np.any(self._weak_ridge)
            and self._weak.take(np.r_[piece.start : piece.stop], mode="wrap").any()
        ):
            return None
        residues = self.band.residues(piece, c, problem._scale)
        if residues is not None and residues.near_cut.size:
            ordinary = 1 / min(problem._condition, _SMOOTH_CONDITION)
            probe = probes(self._probes, len(residues.near_cut))
            probe *= np.where(residues.near_cut, 1 / _ECHO, ordinary)
            factors = InterpolatedFactors.of(residues.band, nodes, probe, residues.wanted)
            if factors is None:
                return None
            factors.solve(residues.b)
        return residues and residues.signals()

    def _direct(self, c: Array, piece: Piece) -> Array | None:
        problem, frame = self.problem, self.problem.frame
        section, samples, index = frame._section(piece.start, piece.stop)
        part, core = Problem(section, problem.lost[index], problem.settings), piece.core_in(samples)
        assert part._band is not None
        ridge = np.broadcast_to(self._weak_ridge, frame.length)[samples]
        weights = np.where(frame._rim(samples), problem._condition / _ECHO, 1.0)
        x = self._probed(part, part._band.inverse(ridge, keep=False), c[index], weights, core)
        return None if x is None else x[:, core]


class RidgedCholesky(BandStage):
    """``(S + λ) d = b - S h`` by banded Cholesky, in the steps of iterated Tikhonov regularisation.

    It costs ``entries × width`` flops whatever the condition of S, and is chosen for what the
    stages without a ridge have left: gaps, and scattered losses near the redundancy.
    """

    def applies(self) -> bool:
        return self.problem._band is not None and self._bytes <= _MOST_BYTES

    @cached_property
    def _factorised(self) -> tuple[Array, Operator, Array, int]:
        """The ridge, the inverse, what is left of the probes, and the steps that they took."""
        problem, tolerance = self.problem, self.problem.tolerance
        ridge = np.maximum(tolerance.ridge * problem._scale, self.band.least_ridge(problem._scale))
        while True:  # it ends, as the ridge comes to outweigh any rounding
            with suppress(np.linalg.LinAlgError):
                inverse = self.band.inverse(ridge)
                missed = _missed(inverse, ridge, probes(PROBES, problem.frame.length), STEPS)
                break
            ridge = 30 * ridge
        # Further steps are worth their time only if they can make the result exact.
        worst = np.abs(missed[:, problem.wanted]).max(initial=0)
        more = (MOST_STEPS - STEPS) * (tolerance.error < worst < FAR_OFF and not tolerance.is_noisy)
        return (
            ridge,
            inverse,
            np.abs(_missed(inverse, ridge, missed, more)).max(axis=0),
            STEPS + more,
        )

    @cached_property
    def _unseen_part(self) -> tuple[Mask, Operator] | None:
        """An uneven ridge piles what S cannot see onto the samples with the least of it, as spikes.

        An even one takes that away again, with every determined sample held where it is.
        """
        problem, band, (ridge, _, leftover, _) = self.problem, self.band, self._factorised
        free, even = problem.tolerance.flags(leftover) & band.coupled, SAFE_RIDGE * problem._scale
        far_off = free & (leftover > FAR_OFF)
        if not (far_off & (ridge < 0.5 * min(even, ridge.max())))[problem.wanted].any():
            return None
        return far_off, band.inverse(np.where(free, even, -band.diagonal.values))

    def solve(self, c: Array) -> Attempt:
        problem, (_, inverse, leftover, steps) = self.problem, self._factorised
        x = inverse(problem.frame._synthesise_kept(c, problem.lost))
        for _ in range(steps - 1):
            x += inverse(problem.residual(c, x))
        if self._unseen_part is not None:
            far_off, held = self._unseen_part
            x -= far_off * _missed(held, SAFE_RIDGE * problem._scale, x, STEPS)
        return problem._ridged(x, leftover)


class RidgedPieces(BandStage):
    """`RidgedCholesky` on pieces, each from the coefficients within its margins alone.

    Those are some of the whole signal's equations, so a sample that they determine is determined.
    It is chosen where the band is too large to factorise in about a second.
    """

    def applies(self) -> bool:
        problem = self.problem
        if problem._band is None or self.band.entries <= _QUICK_ENTRIES:
            return False
        pieces, threads = self._pieces
        return (
            self.problem.frame.length > 4 * pieces.margin
            and threads > 0
            and bool(problem.frame._subset(slice(0, 1), 0))
        )

    @cached_property
    def _pieces(self) -> tuple[Pieces, int]:
        """Also the number of them that fit in memory at once."""
        frame, per_sample = self.problem.frame, self._bytes // self.band.entries * self.band.width
        surplus = frame.redundancy * (1 - self.problem.lost.mean()) - 1
        supports = math.ceil(_SUBSET_MARGIN / max(surplus, _SUBSET_MARGIN / _MOST_MARGIN))
        margin = max(supports, 4) * frame._support
        size = max(_PIECE_BYTES // per_sample, 4 * margin)
        count = 2 * ceil_div(
            frame.length, 2 * (size - 2 * margin)
        )  # as many for either of two threads
        pieces = Pieces.between([0, frame.length], ceil_div(frame.length, count), margin)
        return pieces, _MOST_BYTES // (size * per_sample)

    def solve(self, c: Array) -> Attempt:
        problem, frame, (pieces, threads) = self.problem, self.problem.frame, self._pieces
        x: Array = np.empty((len(c), frame.length), frame._signal_dtype)
        leftover = np.empty(frame.length)

        def solve(piece: Piece) -> Array:
            subset = frame._subset(piece.core, piece.margin)
            assert subset is not None
            part, core, index = subset
            cuts = Excerpt(core, np.zeros(part.length, bool))
            settings = replace(problem.settings, scale=problem._scale, excerpt=cuts)
            found = RidgedCholesky(Problem(part, problem.lost[index], settings)).solve(c[index])
            assert found.leftover is not None
            leftover[piece.core] = found.leftover[core]
            return found.signals[:, core]

        with at_most(threads):
            pieces.assemble(solve, x)
        return replace(problem._ridged(x, leftover), converged=False)


def _missed(inverse: Operator, ridge: Array | float, x: Array, steps: int) -> Array:
    """What so many regularised steps would not find of the signals x."""
    for _ in range(steps):
        x = inverse(ridge * x)
    return x
