"""The Gram stage: Theorem 2.1(ii)'s k×k system with a ridge, by dense Cholesky."""

from __future__ import annotations

from contextlib import nullcontext, suppress
from functools import cached_property

import numpy as np

from erasureframes._core.arrays import Array, Mask, probes
from erasureframes._core.krylov import conjugate_gradients
from erasureframes._core.linalg import BlockTridiagonalCholesky
from erasureframes._core.parallel import serial_blas
from erasureframes.frames import Gram
from erasureframes.solvers._band import band_is_cheap
from erasureframes.solvers._base import Stage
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


class WholeGram(Stage):
    """``(S + λ) d = b - S h`` by Woodbury's identity, in the steps of iterated Tikhonov.

    With X the lost vectors, and D the frame operator with X put back, plus λ::

        (D - X Xᴴ)⁻¹ = D⁻¹ + D⁻¹ X (I - G)⁻¹ Xᴴ D⁻¹,    G = Xᴴ D⁻¹ X

    Sorted by time or by band, G is block tridiagonal, so the cost is the sum of the cubes of its
    blocks. It is chosen for notches, patches and gaps, unless the band of S is cheaper.

    References
    ----------
    W. W. Hager, "Updating the inverse of a matrix", SIAM Review 31(2), 1989.
    """

    name = "gram"
    _is_inverse = True

    @property
    def _chosen(self) -> Mask:
        return self.problem.lost

    @cached_property
    def _gram(self) -> Gram | None:
        return self.problem.frame._gram(self.problem.lost, self._chosen)

    def applies(self) -> bool:
        problem, band = self.problem, self.problem._band
        if (band_is_cheap(problem) and band and band.is_narrow) or self._gram is None:
            return False
        most = max(_MOST_TRIPS * problem.frame._trip_flops, _MOST_FLOPS)
        if band is not None and problem._clusters is None:  # in a cluster, the band loses digits
            most = min(most, band.flops - _QUICK_TRIPS / 3 * problem.frame._trip_flops)
        return self._gram.flops < most and self._gram.entries <= _MOST_ENTRIES

    def _factorise(self, scale: Array | float) -> Woodbury:
        assert self._gram is not None
        ridge = np.maximum(self.problem.tolerance.ridge * self.problem._scale, _RIDGE * scale)
        large = self._gram.flops > _LARGE_BLOCKS * self._gram.entries
        with nullcontext() if large else serial_blas:
            return Woodbury(self._gram, ridge)

    @cached_property
    def _graded(self) -> Woodbury:
        """Rounding scales with a row's own diagonal, so a window's far tail needs less ridge."""
        if self._gram is None or self._gram.diagonal is None:
            return self._even
        return self._factorise(np.minimum(self.problem._scale, 1e3 * self._gram.diagonal))

    @cached_property
    def _even(self) -> Woodbury:
        return self._factorise(self.problem._scale)

    def solve(self, c: Array) -> Attempt | None:
        found, gram = self._iterate(c, self._graded), self._gram
        if found is None or found.leftover is None or gram is None or gram.diagonal is None:
            return found
        # A graded ridge piles what S cannot see onto the samples with the least of it.
        far_off = (found.leftover > FAR_OFF) & (gram.diagonal > 0)
        uneven = far_off & (self._graded.ridge < _RIDGE * self.problem._scale)
        if len(c) and uneven[self.problem.wanted].any() and (even := self._iterate(c, self._even)):
            found.signals[:, far_off] = even.signals[:, far_off]
        return found

    def _iterate(self, c: Array, inverse: Woodbury) -> Attempt | None:
        """None if conjugate gradients stall on the erasures that are not in X."""
        problem, units, left = self.problem, self.problem._units(c), [np.inf]

        def improve(rows: Array, residual: Array, step: int) -> bool:
            if self._is_inverse:
                rows += inverse(residual)
                return True
            run = conjugate_gradients(
                lambda v: problem.operator(v) + inverse.ridge * v,
                rows,
                residual,
                accuracy=_ACCURACIES[min(step, 1)],
                steps=_MOST_ITERATIONS,
                precondition=inverse,
            )
            left.append(np.nan if run.stop == "steps" else np.abs(rows[-_PROBES:]).max())
            return bool(left[-1] < left[-2] / 5 or (step < 2 and run.stop != "steps"))

        start = probes(_PROBES, problem.frame.length).astype(problem.frame._signal_dtype)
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
        return problem._ridged(x * units, np.abs(missed).max(axis=0), missed[0])


class QuickGram(WholeGram):
    """`WholeGram`, where it costs less than conjugate gradients on the easy erasures would."""

    def applies(self) -> bool:
        quick = _QUICK_TRIPS * self.problem.frame._trip_flops
        if (
            not super().applies()
            or self._gram is None
            or (clusters := self.problem._clusters) is None
        ):
            return False
        mostly = np.count_nonzero(clusters.cells) >= 0.9 * len(self._gram.slots.units)
        return self._gram.flops < quick or bool(mostly)


class ClusterGram(WholeGram):
    """`WholeGram` with only the clusters as X, as a preconditioner for conjugate gradients.

    They are then left the easy rest, and take some tens of steps. It is chosen for a cluster among
    many other losses.
    """

    _is_inverse = False

    @property
    def _chosen(self) -> Mask:
        assert self.problem._clusters is not None
        return self.problem._clusters.cells

    def applies(self) -> bool:
        return self.problem._clusters is not None and super().applies()
