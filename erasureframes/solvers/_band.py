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
from erasureframes.frames import ECHO, SAFE_RIDGE, Band
from erasureframes.solvers._ledger import Ledger
from erasureframes.solvers._problem import Excerpt, Problem, Stage
from erasureframes.solvers._verdict import FAR_OFF, MOST_STEPS, PROBES, STEPS, Attempt

# Supports by which a piece reaches beyond its own samples. The first does for 30 % of lost packets.
_MARGINS = (11, 24)
_QUICK_ENTRIES = 1 << 25  # of a band that takes about a second to factorise
_MOST_BYTES = 1 << 31  # of the bands that are in memory at once
_LARGE_BYTES = 1 << 30  # of a band, beyond which it is cut into pieces
_PIECE_BYTES = 1 << 29  # of a piece's band, unless that leaves it too short
# The margin of a piece, in supports, times the kept redundancy less one. With 60 % of Hann 1024/256
# lost, a cut leaves four windows undetermined.
_SUBSET_MARGIN, _MOST_MARGIN = 2.4, 12


class BandStage(Stage):
    name = "band"

    @property
    def band(self) -> Band:
        assert self.reduced.band is not None
        return self.reduced.band

    @property
    def _bytes(self) -> int:
        return self.band.entries * (16 if self.band.is_complex else 8)

    @cached_property
    def _weak(self) -> Mask:
        """The samples whose diagonal entry alone says that they are undetermined."""
        return self.band.diagonal.below(self.problem.tolerance.weakest * self.problem.scale)

    def trips(self, rows: int) -> float:
        """A factorisation, and a solve that takes about as long as a fifth of it for each row."""
        return rows + self.band.flops / self.reduced.trip_flops * (1 + rows / 5)

    @property
    def _bounded(self) -> Mask | bool:
        harmless = self.problem.tolerance.harmless
        return not harmless or ~self.band.diagonal.below(harmless)

    @cached_property
    def _weak_ridge(self) -> Array | float:
        problem = self.problem
        return problem.tolerance.ridge * problem.scale * self._weak if self._weak.any() else 0.0


class Division(BandStage):
    """``h = b / diag(S)``, where S is diagonal. Its entries are the verdict.

    It costs one synthesis, and is chosen when only whole columns of a painless frame are lost
    (Daubechies, Grossmann and Meyer, "Painless nonorthogonal expansions", 1986).
    """

    def applies(self) -> bool:
        return self.reduced.band is not None and not self.band.entries

    def solve(self, c: Array) -> Attempt:
        problem = self.problem
        if not self._weak.any():
            x = self.band.diagonal.divided_synthesis(c, self.reduced.lost)
            x = self.reduced.synthesise(c) / self.band.diagonal.values if x is None else x
            return Attempt(x, bounded=self._bounded)
        x = self.band.inverse(self._weak_ridge)(problem.reduced.synthesise(c))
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
        if problem.reduced.band is None or not self.band.entries:
            return False
        asked = problem.settings.method == "banded" and self.band.entries <= _QUICK_ENTRIES
        return asked or problem.band_is_cheap

    def solve(self, c: Array) -> Attempt | None:
        problem, band = self.problem, self.band
        # Where the diagonal alone shows S to be ill-conditioned, nothing is factorised.
        ill = band.diagonal.below(problem.scale / problem.condition)
        ill = ill & band.coupled if ill.any() else ill
        whole = (
            (problem.keep and self._bytes <= _LARGE_BYTES)
            or problem.excerpt
            or problem.settings.scale
        )
        pieces = None if whole else band.pieces(self._margin(0))
        if pieces is None or len(pieces) < 2:
            return self._solve_whole(c, ill)
        x = problem.zeros(len(c))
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
            ridge, ill = np.where(cut, SAFE_RIDGE * problem.scale, ridge), ill & ~cut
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
        assert problem.reduced.band is not None
        probe = probes(self._probes, problem.length) * (weights * problem.reduced.band.coupled)
        x = inverse(np.concatenate([problem.reduced.synthesise(c), probe]))
        gain = np.abs(x[len(c) :, wanted]).max(initial=0) * self.problem.scale
        return x[: len(c)] if gain < self.problem.condition else None

    @property
    def _probes(self) -> int:
        """Rounding leaves room for one probe to be small by chance, and declared noise does not."""
        return PROBES if self.problem.condition < self.problem.tolerance.condition else 1

    def _margin(self, attempt: int) -> int:
        return _MARGINS[attempt] * self.reduced.support

    def _solve_piece(self, c: Array, piece: Piece) -> Array | None:
        attempts = (
            (0, -1) if self.band.has_quick_pieces else (-1,)
        )  # a long piece is costly to repeat
        with suppress(np.linalg.LinAlgError):
            for way, attempt in product((self._quick, self._direct), attempts):
                solved: Array | None = way(c, Piece(piece.core, self._margin(attempt)))
                if solved is not None:
                    return solved
        return None

    def _quick(self, c: Array, piece: Piece) -> Array | None:
        if (
            np.any(self._weak_ridge)
            and self._weak.take(np.r_[piece.start : piece.stop], mode="wrap").any()
        ):
            return None
        problem = self.problem
        return self.band.solve_piece(piece, c, problem.scale, problem.condition, self._probes)

    def _direct(self, c: Array, piece: Piece) -> Array | None:
        section = self.reduced.section(piece.start, piece.stop)
        part, core = Problem(section.reduced, self.problem.settings), piece.core_in(section.samples)
        assert part.reduced.band is not None
        ridge = np.broadcast_to(self._weak_ridge, self.problem.length)[section.samples]
        weights = np.where(self.reduced.rim(section.samples), self.problem.condition / ECHO, 1.0)
        inverse = part.reduced.band.inverse(ridge, keep=False)
        x = self._probed(part, inverse, c[section.index], weights, core)
        return None if x is None else x[:, core]


class RidgedCholesky(BandStage):
    """``(S + λ) d = b - S h`` by banded Cholesky, in the steps of iterated Tikhonov regularisation.

    It costs ``entries × width`` flops whatever the condition of S, and is chosen for what the
    stages without a ridge have left: gaps, and scattered losses near the redundancy.
    """

    def applies(self) -> bool:
        return self.reduced.band is not None and self._bytes <= _MOST_BYTES

    @cached_property
    def _factorised(self) -> tuple[Array, Operator, Array, int]:
        """The ridge, the inverse, what is left of the probes, and the steps that they took."""
        problem, tolerance = self.problem, self.problem.tolerance
        ridge = np.maximum(tolerance.ridge * problem.scale, self.band.least_ridge(problem.scale))
        while True:  # it ends, as the ridge comes to outweigh any rounding
            with suppress(np.linalg.LinAlgError):
                inverse = self.band.inverse(ridge)
                missed = _missed(inverse, ridge, probes(PROBES, problem.length), STEPS)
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
        free, even = problem.tolerance.flags(leftover) & band.coupled, SAFE_RIDGE * problem.scale
        far_off = free & (leftover > FAR_OFF)
        if not (far_off & (ridge < 0.5 * min(even, ridge.max())))[problem.wanted].any():
            return None
        return far_off, band.inverse(np.where(free, even, -band.diagonal.values))

    def solve(self, c: Array) -> Attempt:
        problem, (_, inverse, leftover, steps) = self.problem, self._factorised
        x = inverse(problem.reduced.synthesise(c))
        for _ in range(steps - 1):
            x += inverse(problem.residual(c, x))
        if self._unseen_part is not None:
            far_off, held = self._unseen_part
            x -= far_off * _missed(held, SAFE_RIDGE * problem.scale, x, STEPS)
        return problem.ridged(x, leftover)


class RidgedPieces(BandStage):
    """`RidgedCholesky` on pieces, each from the coefficients within its margins alone.

    Those are some of the whole signal's equations, so a sample that they determine is determined.
    It is chosen where the whole band would take much memory.
    """

    def applies(self) -> bool:
        problem = self.problem
        if problem.reduced.band is None or self._bytes <= _LARGE_BYTES:
            return False
        pieces, threads = self._pieces
        return (
            self.problem.length > 4 * pieces.margin
            and threads > 0
            and bool(self.reduced.subset(slice(0, 1), 0))
        )

    @cached_property
    def _pieces(self) -> tuple[Pieces, int]:
        """Also the number of them that fit in memory at once."""
        frame, per_sample = self.reduced.frame, self._bytes // self.band.entries * self.band.width
        surplus = frame.redundancy * (1 - self.reduced.lost.mean()) - 1
        supports = math.ceil(_SUBSET_MARGIN / max(surplus, _SUBSET_MARGIN / _MOST_MARGIN))
        margin = max(supports, 4) * self.reduced.support
        size = max(_PIECE_BYTES // per_sample, 4 * margin)
        count = 2 * ceil_div(
            frame.length, 2 * (size - 2 * margin)
        )  # as many for either of two threads
        pieces = Pieces.between([0, frame.length], ceil_div(frame.length, count), margin)
        return pieces, _MOST_BYTES // (size * per_sample)

    def solve(self, c: Array) -> Attempt:
        problem, (pieces, threads) = self.problem, self._pieces
        x, leftover = problem.zeros(len(c)), np.empty(problem.length)

        def solve(piece: Piece) -> Array:
            subset = self.reduced.subset(piece.core, piece.margin)
            assert subset is not None
            part, core, index = subset
            cuts = Excerpt(core, np.zeros(part.length, bool))
            own = problem.part(part, cuts)
            own.settings = replace(own.settings, ledger=Ledger())  # `trips` has counted the pieces
            found = RidgedCholesky(own).solve(c[index])
            assert found.leftover is not None
            leftover[piece.core] = found.leftover[core]
            return found.signals[:, core]

        with at_most(threads):
            pieces.assemble(solve, x)
        return replace(problem.ridged(x, leftover), converged=False, is_estimate=True)


def _missed(inverse: Operator, ridge: Array | float, x: Array, steps: int) -> Array:
    """What so many regularised steps would not find of the signals x."""
    for _ in range(steps):
        x = inverse(ridge * x)
    return x
