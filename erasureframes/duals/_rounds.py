"""One round of the tiled solver: a residual in double precision, then a solve in single."""

from __future__ import annotations

from dataclasses import replace
from itertools import islice

import numpy as np

from erasureframes._core.arrays import Array, Mask, dilate, position_of, probes, with_precision
from erasureframes._core.krylov import conjugate_gradients
from erasureframes._core.parallel import thread_map
from erasureframes.duals._solver import Solver
from erasureframes.frames import _transform
from erasureframes.frames._lattice import Lattice

_MARGIN = 4  # windows of overlap on each side
MAX_STEPS = 120  # in one round
_STALLED = 1e-3  # a round that reduces the residual by less than this is stuck
_REDUCTION = 3e-7  # of the residual in one round: about what single precision can do
WEAK = 1e-3  # a diagonal entry, relative to the largest, that is frozen from the start


class Rounds:
    """The state between rounds: the signals, and in a last row what is left of the probe."""

    def __init__(self, lattice: Lattice, solver: Solver, b: Array, top: float) -> None:
        error, rough = solver.tolerance.error, solver.tolerance.is_rough
        self._lattice = replace(lattice, window=lattice.window / np.sqrt(top))  # so that S ≈ I
        self._lost, self._b = solver.lost, b
        self._scaling = (1 / (solver.strength() / top + WEAK)).astype(np.float32)
        self._ridge = solver.tolerance.ridge if rough else 0.0
        self._gone = max(error, 1e-8)  # what may be left of the probe
        self._settled = 1e-3 * error if rough else 1e-12  # and of a residual
        self.rows = np.zeros((len(b) + 1, lattice.length), b.dtype)
        self.rows[-1] = probes(1, lattice.length)
        self.frozen = np.zeros(lattice.length, bool)
        self._unsettled = np.zeros(lattice.length, bool)
        self._first = True

    def suspect(self) -> Mask:
        return np.asarray(self.frozen | self._unsettled | ~(np.abs(self.rows[-1]) <= self._gone))

    def run(self, tiles: list[slice], *, last: bool) -> list[bool]:
        """One round; says which tiles changed. No tile sees another's changes before the next."""
        results = thread_map(lambda tile: self._visit(tile, last), tiles)
        self._first = False
        for tile, (updates, stuck) in zip(tiles, results, strict=True):
            for row, update, scale in updates:
                self.rows[row, tile] += np.multiply(update, scale, dtype=self.rows.dtype)
            if stuck:  # what is left of the probe marks the trouble, and will mark its reach
                left = np.abs(self.rows[-1, tile]) * ~self.frozen[tile]
                trouble = dilate(left > 0.1 * left.max(), len(self._lattice.window) // 2)
                self.frozen[tile] |= trouble
                self.rows[-1, tile][trouble] = probes(1, int(trouble.sum()))[0]
        return [bool(updates) or stuck for updates, stuck in results]

    def _visit(self, tile: slice, last: bool) -> tuple[list[tuple[int, Array, float]], bool]:
        lattice = self._lattice
        width = len(lattice.window)
        section, samples, columns = lattice.section(
            tile.start - _MARGIN * width, tile.stop + _MARGIN * width
        )
        core = position_of(tile, samples)
        free = ~(self.frozen[samples] | lattice.near_cut(samples))  # there the residual is not ours
        gains = np.ascontiguousarray(~self._lost[:, columns].T, np.complex64)
        updates, stuck = [], False
        for row in range(len(self.rows)):
            is_probe = row == len(self._b)
            left = np.abs(self.rows[row, tile]).max() if is_probe else np.inf
            if left <= self._gone:
                continue
            residual = np.zeros(1) if is_probe else self._b[row, samples]
            if is_probe or not self._first:
                residual = (
                    residual - _transform.multiply(section, self.rows[row, samples][None], gains)[0]
                )
            size = np.abs(residual * free)
            if is_probe:
                needed = 0.1 * self._gone / left if size[core].max() > 1e-3 * self._gone else 1.0
            else:
                needed = 0.2 * self._settled / max(size[core].max(), 0.2 * self._settled)
                self._unsettled[tile] = last & ~(size[core] <= 100 * self._settled)
            if needed < 0.2 and not last:
                scale = float(size.max())
                scaling = self._scaling[samples] * free
                update, done = self._solve(section, gains, residual * free / scale, scaling, needed)
                updates.append((row, update[core], scale))
                stuck |= not done
        return updates, stuck

    def _solve(
        self, section: Lattice, gains: Array, residual: Array, scaling: Array, needed: float
    ) -> tuple[Array, bool]:
        """Reduce a residual in single precision, and say whether that went well."""

        def operator(v: Array) -> Array:
            image = _transform.multiply(section, v, gains)
            return image + self._ridge * v if self._ridge else image

        residual = with_precision(residual[None], single=True)
        update, error = np.zeros_like(residual), 0.0
        run = conjugate_gradients(operator, update, residual, lambda v: scaling * v)
        for error in islice(run, MAX_STEPS):
            if error < max(needed, _REDUCTION):
                break
        if not np.isfinite(update).all():
            return np.zeros_like(update[0]), False
        return update[0], error < max(needed, _STALLED)
