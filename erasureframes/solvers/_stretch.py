"""A stretch of samples to be solved for, while all the others are held at their values."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from erasureframes._core.arrays import Array, Mask
from erasureframes._core.pieces import Piece
from erasureframes.frames import Frame, Index
from erasureframes.solvers._base import Excerpt, Problem


class Stretch:
    """A piece with its margins, or for None the whole signal.

    Attributes
    ----------
    frame : Frame
        The section. Its frame operator is a principal submatrix of the whole frame's.
    samples, index
        Its samples and its coefficients, among those of the whole frame.
    """

    samples: slice | Array = slice(None)
    index: Index = (...,)
    bounds: tuple[int, int] | None = None

    def __init__(self, whole: Frame, piece: Piece | None) -> None:
        self._whole = self.frame = whole
        if piece is not None:
            self.frame, samples, self.index = whole._section(piece.start, piece.stop)
            if self.frame is not whole:
                self.samples, self.bounds = samples, (piece.start, piece.stop)
                self.rim = whole._rim(samples)

    @property
    def is_whole(self) -> bool:
        return self.bounds is None

    def widened(self) -> Array:
        """The indices of twice as many samples."""
        assert self.bounds is not None
        more, length = self.frame.length // 2, self._whole.length
        around = np.arange(self.bounds[0] - more, self.bounds[1] + more)
        return around % length if self._whole._is_circular else around.clip(0, length - 1)

    def cut(self, problem: Problem, judged_by: Problem) -> Problem:
        """The section's problem. What is weak in it is judged against the whole S."""
        if isinstance(self.samples, slice):
            return problem
        excerpt = problem.excerpt
        if excerpt is not None:
            wanted = self.samples.searchsorted(excerpt.wanted.indices(self._whole.length)[:2])
            excerpt = Excerpt(slice(*wanted), excerpt.near_cut[self.samples])
        settings = replace(problem.settings, excerpt=excerpt, scale=judged_by._scale)
        return Problem(self.frame, problem.lost[self.index], settings)

    def rest(self, c: Array, x: Array, free: Mask | None = None) -> Array:
        """The section's coefficients, less those of the samples of x that are held.

        Those are the samples outside it, and the ones inside that are not `free`.
        """
        whole, margin = self._whole, self._whole._support
        if self.bounds is None:
            return c if free is None or free.all() else c - whole.analyse_rows(x * ~free)
        wider, around, shared = whole._section(self.bounds[0] - margin, self.bounds[1] + margin)
        inside = x[:, self.samples]
        x[:, self.samples] = 0 if free is None else inside * ~free
        known, x[:, self.samples] = wider.analyse_rows(x[:, around]), inside
        place = np.zeros(whole.coef_shape[-1], np.intp)
        place[shared] = np.arange(known.shape[-1])
        # Indexed this way, each column stays contiguous in memory.
        known = known.swapaxes(1, -1)[:, place[self.index]].swapaxes(1, -1)
        with np.errstate(invalid="ignore"):  # a lost slot may hold anything
            return np.asarray(np.subtract(c[self.index], known, out=known))
