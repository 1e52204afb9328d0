"""The GMRES stage: Theorem 3.2(iii)'s operator system, from any inverse Z and without an adjoint.

With A the analysis and M the mask, it solves ``Z M A h = Z M c``. Z need only be near an inverse,
since a signal that has the coefficients c solves this system for any Z.

References
----------
Y. Saad and M. H. Schultz, "GMRES: a generalized minimal residual algorithm for solving nonsymmetric
linear systems", SIAM Journal on Scientific and Statistical Computing 7(3), 1986.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from erasureframes._core.arrays import Array, energy, peaks
from erasureframes.solvers._problem import Stage
from erasureframes.solvers._verdict import PROBES, Attempt

_CYCLE, _CYCLES = 30, 30  # steps between restarts, and the most restarts
_GAIN = 0.3  # of the residual: a cycle that leaves more has found all that there is to find
_LEFTOVER = 3e-8  # of one probe, as for conjugate gradients


class Gmres(Stage):
    """For a frame that has no adjoint, whose `Reduced.synthesise` is then a multiple of ``Z M``."""

    name = "gmres"

    def applies(self) -> bool:
        return True

    def _solve(self, c: Array, accuracy: float, share: float) -> tuple[Array, bool]:
        """For one row of coefficients, with this share of the work that is left. True if solved."""
        problem, reduced, ledger = self.problem, self.reduced, self.problem.settings.ledger
        b = reduced.synthesise(c)[0] / problem.scale
        unit, steps = float(peaks(b)[0]), ledger.last_steps(problem.length, _CYCLE * _CYCLES, share)
        c, b, allowed = np.where(reduced.lost, 0, c) / unit, b / unit, steps

        def apply(v: Array) -> Array:
            nonlocal steps
            steps -= 1
            return np.asarray(reduced.apply(v.reshape(1, -1))[0] / problem.scale)

        operator: LinearOperator[Any] = LinearOperator((len(b), len(b)), apply, dtype=b.dtype)
        x, best, goal = b, (np.inf, b), max(accuracy, 3 * reduced.rounding) * np.linalg.norm(b)
        previous = np.inf
        while True:
            misfit = np.where(reduced.lost, 0, c - reduced.frame.analyse_rows(x[None]))
            residual, steps = reduced.synthesise(misfit)[0] / problem.scale, steps - 1
            size = float(np.linalg.norm(residual))
            # A singular system can drift from the coefficients while its residual falls.
            best = min(best, (energy(misfit), x), key=lambda pair: pair[0])
            if size <= 2 * goal or size > _GAIN * previous or steps < 3:
                ledger.refund(max(steps, 0) * problem.length)
                ledger.has_limited |= bool(
                    steps < 3 and size > 2 * goal and allowed < _CYCLE * _CYCLES
                )
                return (x if size <= 100 * goal else best[1]) * unit, bool(size <= 100 * goal)
            x = (
                x
                + gmres(
                    operator, residual, rtol=goal / size, restart=min(_CYCLE, steps - 2), maxiter=1
                )[0]
            )
            previous = size

    @cached_property
    def _missed(self) -> Array | None:
        """What is left of the probes, or None if the first comes back."""
        problem, analyse = self.problem, self.reduced.frame.analyse_rows
        limit = max(problem.tolerance.error, _LEFTOVER, 300 * self.reduced.rounding)
        rows: list[Array] = []
        for probe in problem.probes(PROBES):
            found, solved = self._solve(analyse(probe[None]), 1e-13 if rows else 3e-11, 0.5)
            rows.append(probe - found)
            if len(rows) == 1 and np.abs(rows[0]).max() <= limit:
                return None
            if not solved or np.mean(np.abs(rows[0]) > limit) > 0.9:  # more would free no sample
                break
        return np.array(rows)

    def solve(self, c: Array) -> Attempt:
        x, everywhere = self.problem.zeros(len(c)), False
        for row in range(len(c)):  # the signals go first, as a budget may not last for the probes
            x[row], solved = self._solve(c[row : row + 1], 1e-12, 0.6 / (len(c) - row))
            everywhere |= not solved
        missed = self._missed
        leftover = np.zeros(x.shape[1]) if missed is None else np.abs(missed).max(axis=0)
        if everywhere or (missed is not None and len(missed) < PROBES):
            leftover[:] = np.inf
        return Attempt(x, leftover, True, False, None if missed is None else missed[0])
