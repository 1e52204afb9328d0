"""The operator construction for a Gabor frame that has lost whole columns or combs."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from erasureframes._core.arrays import Array, Mask, even_slices, position_of, probes
from erasureframes._core.krylov import Operator
from erasureframes.duals._solver import PROBES, SAFE_RIDGE, STEPS, Solver, Tolerance
from erasureframes.errors import InputError
from erasureframes.frames import Frame, GaborFrame
from erasureframes.frames._walnut import WalnutInverse, WalnutOperator, comb_period

_PIECE = 1 << 20  # samples
_MARGIN = 24  # windows by which pieces overlap
_LOUD = 1e19
_KEPT_ENTRIES = 1 << 25  # larger factors are computed again rather than kept between steps


class BandedSolver(Solver):
    """Factorises the band matrices of the reduced frame operator."""

    method = "banded"
    frame: GaborFrame

    def __init__(self, frame: Frame, lost: Mask, tolerance: Tolerance, *, keep: bool) -> None:
        if not isinstance(frame, GaborFrame):
            raise InputError(f'method="banded" is for Gabor frames, not {frame}; use method="auto"')
        super().__init__(frame, lost, tolerance, keep=keep)
        self.walnut = WalnutOperator(frame._lattice, lost, comb_period(frame._lattice, lost))
        if self.walnut.period == 1:
            self.lost = np.broadcast_to(lost[0], lost.shape)
        self._inverse: WalnutInverse | None = None
        self._steps = 1

    @cached_property
    def _scale(self) -> float:
        return self.walnut.diagonal.extremes[1] or 1.0

    def solve(self, c: Array) -> Array:
        if self.only_divides:
            self.undetermined = np.zeros(self.frame.length, bool)
            return self.walnut.diagonal.divided_synthesis(c, self.lost)
        b = self.frame._synthesise_kept(c, self.lost)
        if self._inverse is None:
            x = self._plain(b)
            if x is not None:
                return x
            self._inverse = self._regularise()
        x = self._inverse(b)
        for _ in range(self._steps - 1):
            x += self._inverse(self.residual(c, x))
        return x

    def _plain(self, b: Array) -> Array | None:
        """Solve without a ridge, unless S proves ill-conditioned where it is not diagonal."""
        walnut, tolerance = self.walnut, self.tolerance
        weak = walnut.diagonal.values < tolerance.weakest * self._scale
        ridge = tolerance.ridge * self._scale * weak if weak.any() else 0.0
        if walnut.is_diagonal:
            self._inverse, self.undetermined = WalnutInverse(walnut, ridge), weak
            return self._inverse(b)
        hopeless = walnut.coupled & (walnut.diagonal.values < self._scale / tolerance.condition)
        loudness: Array | float = 1.0
        if self.excerpt is not None:
            # A ridge holds the cuts steady, and a louder probe there shows if it reaches further.
            cut = self.excerpt.near_cut & walnut.coupled
            ridge = np.where(cut, SAFE_RIDGE * self._scale, ridge)
            loudness = np.where(cut, max(1.0, 1e-5 / tolerance.error), 1.0)
            hopeless &= ~cut
        if hopeless.any():
            return None
        x = None if self.keep or self.excerpt else self._in_pieces(b, ridge)
        inverse = WalnutInverse(walnut, ridge, keep=self.keep)
        if x is None:
            wanted = self.excerpt.wanted if self.excerpt else slice(None)
            x = self._probed(inverse, b, loudness * walnut.coupled, wanted)
        if x is not None:
            self._inverse, self.undetermined = inverse, weak
        return x

    def _probed(self, inverse: Operator, b: Array, loudness: Array, wanted: slice) -> Array | None:
        """The solution, unless a small eigenvalue blows up a probe that is solved beside it."""
        rows = np.concatenate([b, probes(1, len(loudness)) * loudness])
        try:
            x = inverse(rows)
        except np.linalg.LinAlgError:
            return None
        gain = np.abs(x[-1, wanted]).max(initial=0) * self._scale
        return x[:-1] if gain < self.tolerance.condition else None

    def _in_pieces(self, b: Array, ridge: Array | float) -> Array | None:
        """Solve a long signal in overlapping pieces, which stay in cache and need little memory.

        The probe is so loud at the cuts that it passes only if they are not felt above rounding.
        """
        lattice, period = self.frame._lattice, self.walnut.period
        width = len(lattice.window)
        pieces = even_slices(lattice.length, max(_PIECE, 16 * _MARGIN * width))
        if len(pieces) < 2:
            return None
        x = np.empty_like(b)
        for piece in pieces:
            section, samples, columns = lattice.section(
                piece.start - _MARGIN * width, piece.stop + _MARGIN * width
            )
            walnut = WalnutOperator(section, self.lost[:period, columns], period)
            local = ridge[samples] if isinstance(ridge, np.ndarray) else ridge
            loudness = np.where(lattice.near_cut(samples), _LOUD, 1.0) * walnut.coupled
            core = position_of(piece, samples)
            solved = self._probed(
                WalnutInverse(walnut, local, keep=False), b[:, samples], loudness, core
            )
            if solved is None:
                return None
            x[:, piece] = solved[:, core]
        return x

    def _regularise(self) -> WalnutInverse:
        walnut, tolerance = self.walnut, self.tolerance
        # Rounding scales with a row's own diagonal, so a window's far tail needs less of a ridge.
        safe = SAFE_RIDGE * np.minimum(self._scale, 1e3 * self.strength()) * walnut.coupled
        ridge = np.maximum(tolerance.ridge * self._scale, safe)
        keep = self.keep or walnut.band_entries <= _KEPT_ENTRIES
        inverse = WalnutInverse(walnut, ridge, keep=keep)
        missed = probes(PROBES, self.frame.length)
        for _ in range(STEPS):
            missed = inverse(ridge * missed)
        self.undetermined = ~(np.abs(missed).max(axis=0) <= tolerance.error)
        self._steps = STEPS
        return inverse

    def strength(self) -> Array:
        return self.walnut.diagonal.values

    @property
    def is_diagonal(self) -> bool:
        return self.walnut.is_diagonal

    @property
    def only_divides(self) -> bool:
        weakest = self.tolerance.weakest
        return self.is_diagonal and self.walnut.diagonal.extremes[0] >= weakest * self._scale

    def regularised(self, ridge: Array | float, accuracy: float, steps: int) -> Operator:
        floor = SAFE_RIDGE * self._scale * self.walnut.coupled
        keep = self.walnut.band_entries <= _KEPT_ENTRIES
        return WalnutInverse(self.walnut, np.maximum(ridge, floor), keep=keep)
