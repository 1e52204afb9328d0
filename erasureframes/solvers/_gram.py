"""The Gram stage: Theorem 2.1(ii)'s k×k system with a ridge, by dense Cholesky."""

from __future__ import annotations

from contextlib import nullcontext, suppress
from functools import cached_property

import numpy as np

from erasureframes._core.arrays import Array, Mask
from erasureframes._core.krylov import conjugate_gradients
from erasureframes._core.linalg import BlockTridiagonalCholesky
from erasureframes._core.parallel import serial_blas
from erasureframes.frames import Gram
from erasureframes.solvers._problem import Stage
from erasureframes.solvers._tikhonov import iterated_tikhonov
from erasureframes.solvers._verdict import FAR_OFF, Attempt

_RIDGE = 1e-13  # G's entries are right to a few roundings, so λ can be this small, relative to S
_PROBES = 2
_MOST_ENTRIES = 1 << 28  # of the factors: 2 GiB
# With all the erasures as X it must cost less than this, or the clusters alone are tried first.
_QUICK_TRIPS = 120
# What it may cost at most: as much as the last resort, or else about two seconds.
_MOST_TRIPS, _MOST_FLOPS = 5000, 1e11
_LARGE_BLOCKS = 1000  # flops for each entry, from which BLAS's own threads pay
_MOST_ITERATIONS = 200  # of conjugate gradients, which need more only if the rest is hard too
# The first solve must reach the weakest directions, which count for √λ in the residual's norm.
_ACCURACIES = (1e-8, 1e-5)


class Woodbury:
    """Applies ``(D + λ - X Xᴴ)⁻¹``, with λ raised until that is positive definite."""

    def __init__(self, gram: Gram, ridge: Array | float) -> None:
        self._gram, self.ridge = gram, ridge
        while True:  # it ends, because I - G tends to I
            with suppress(np.linalg.LinAlgError):
                self._factor = BlockTridiagonalCholesky(gram.blocks(self.ridge))
                return
            self.ridge = 30 * self.ridge

    def __call__(self, b: Array) -> Array:
        gram, x = self._gram, self._gram.divide(b, self.ridge)
        y = gram.measure(x)
        self._factor.solve(y)
        return np.asarray(x + gram.divide(gram.combine(y), self.ridge))


class BlockGram(Stage):
    """``(S + λ) d = b - S h`` by Woodbury's identity, in the steps of iterated Tikhonov.

    With X the lost vectors, and D the frame operator with X put back, plus λ::

        (D - X Xᴴ)⁻¹ = D⁻¹ + D⁻¹ X (I - G)⁻¹ Xᴴ D⁻¹,    G = Xᴴ D⁻¹ X

    Sorted by time or by band, G is block tridiagonal, so the cost is the sum of the cubes of its
    blocks. It is chosen for notches, patches and gaps, unless the band of S is cheaper. For
    clusters among many other losses, X holds only the clusters. The inverse is then a
    preconditioner, which leaves conjugate gradients the easy rest and some tens of steps.

    References
    ----------
    W. W. Hager, "Updating the inverse of a matrix", SIAM Review 31(2), 1989.
    """

    name = "gram"

    def _affordable(self, chosen: Mask) -> Gram | None:
        reduced, band = self.reduced, self.reduced.band
        gram, most = reduced.gram(chosen), max(_MOST_TRIPS * reduced.trip_flops, _MOST_FLOPS)
        if band is not None and reduced.clusters is None:  # in a cluster, the band loses digits
            most = min(most, band.flops - _QUICK_TRIPS / 3 * reduced.trip_flops)
        return gram if gram and gram.flops < most and gram.entries <= _MOST_ENTRIES else None

    @cached_property
    def _choices(self) -> list[tuple[Gram, bool]]:
        """Each G to try, and whether it has all the erasures."""
        reduced, band = self.reduced, self.reduced.band
        if self.problem.band_is_cheap and band and band.is_narrow:
            return []
        whole, clusters = self._affordable(reduced.lost), reduced.clusters
        choices = [(whole, True)] if whole else []
        if clusters is None or (
            whole
            and (
                whole.flops < _QUICK_TRIPS * reduced.trip_flops
                or np.count_nonzero(clusters.cells) >= 0.9 * len(whole.slots.units)
            )
        ):
            return choices
        part = self._affordable(clusters.cells)
        return [(part, False), *choices] if part else choices

    def applies(self) -> bool:
        return bool(self._choices)

    @cached_property
    def _inverses(self) -> dict[tuple[Gram, bool], Woodbury]:
        return {}

    def _inverse(self, gram: Gram, *, graded: bool) -> Woodbury:
        """Rounding scales with a row's own diagonal, so a window's far tail needs less ridge."""
        problem = self.problem
        if (gram, graded) not in self._inverses:
            problem.spend(gram.flops / self.reduced.trip_flops)
            size: Array | float = problem.scale
            if graded and gram.diagonal is not None:
                size = np.minimum(size, 1e3 * gram.diagonal)
            ridge = np.maximum(problem.tolerance.ridge * problem.scale, _RIDGE * size)
            with nullcontext() if gram.flops > _LARGE_BLOCKS * gram.entries else serial_blas:
                self._inverses[gram, graded] = Woodbury(gram, ridge)
        return self._inverses[gram, graded]

    def solve(self, c: Array) -> Attempt | None:
        for gram, is_whole in self._choices:
            inverse = self._inverse(gram, graded=True)
            if (found := self._iterate(c, inverse, is_whole)) is None:
                self._inverses.clear()
                continue
            if len(c) and found.leftover is not None and gram.diagonal is not None:
                # A graded ridge piles what S cannot see onto the samples with the least of it.
                far_off = (found.leftover > FAR_OFF) & (gram.diagonal > 0)
                uneven = far_off & (inverse.ridge < _RIDGE * self.problem.scale)
                if uneven[self.problem.wanted].any() and (
                    even := self._iterate(c, self._inverse(gram, graded=False), is_whole)
                ):
                    found.signals[:, far_off] = even.signals[:, far_off]
            return found
        return None

    def _iterate(self, c: Array, inverse: Woodbury, is_whole: bool) -> Attempt | None:
        """None if conjugate gradients stall on the erasures that are not in X."""
        problem, units, left = self.problem, self.problem.units(c), [np.inf]

        def counted(b: Array) -> Array:
            problem.spend(2 * len(b))
            return inverse(b)

        def improve(rows: Array, residual: Array, step: int) -> bool:
            if is_whole:
                rows += counted(residual)
                return True
            run = conjugate_gradients(
                lambda v: problem.operator(v) + inverse.ridge * v,
                rows,
                residual,
                accuracy=_ACCURACIES[min(step, 1)],
                steps=_MOST_ITERATIONS,
                precondition=counted,
            )
            left.append(np.nan if run.stop == "steps" else np.abs(rows[-_PROBES:]).max())
            return bool(left[-1] < left[-2] / 5 or (step < 2 and run.stop != "steps"))

        start = problem.probes(_PROBES)
        with serial_blas:
            x, missed = iterated_tikhonov(
                problem.operator,
                lambda x: problem.residual(c, x * units) / units,
                improve,
                len(c),
                start,
                problem.tolerance,
            )
        if np.isnan(left[-1]):
            return None
        return problem.ridged(x * units, np.abs(missed).max(axis=0), missed[0])
