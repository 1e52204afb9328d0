"""A stretch of samples to be solved for, while all the others are held at their values."""

from __future__ import annotations

import numpy as np

from erasureframes._core.arrays import Array, Mask
from erasureframes._core.pieces import Piece, Pieces
from erasureframes.frames import Index
from erasureframes.solvers._problem import Excerpt, Problem


class Stretch:
    """A piece of the `whole` problem with its margins, or for None all of it.

    Attributes
    ----------
    reduced : Reduced
        The section. Its frame operator is a principal submatrix of the whole's.
    samples, index
        Its samples and its coefficients, among those of the whole.
    """

    samples: slice | Array = slice(None)
    index: Index = (...,)
    bounds: tuple[int, int] | None = None

    def __init__(self, whole: Problem, piece: Piece | None) -> None:
        self.whole, self.reduced = whole, whole.reduced
        if piece is not None:
            section = whole.reduced.section(piece.start, piece.stop)
            if section.reduced is not whole.reduced:
                self.reduced, self.samples, self.index = (
                    section.reduced,
                    section.samples,
                    section.index,
                )
                self.bounds, self.rim = (
                    (piece.start, piece.stop),
                    whole.reduced.rim(section.samples),
                )

    @property
    def is_whole(self) -> bool:
        return self.bounds is None

    def widened(self) -> Array:
        """The indices of twice as many samples."""
        assert self.bounds is not None
        more, length = self.reduced.length // 2, self.whole.length
        around = np.arange(self.bounds[0] - more, self.bounds[1] + more)
        return around % length if self.whole.reduced.circular else around.clip(0, length - 1)

    def problem(self, judged_by: Problem) -> Problem:
        """The section's problem. What is weak in it is judged against another problem's S."""
        if isinstance(self.samples, slice):
            return self.whole
        excerpt = self.whole.excerpt
        if excerpt is not None:
            wanted = self.samples.searchsorted(excerpt.wanted.indices(self.whole.length)[:2])
            excerpt = Excerpt(slice(*wanted), excerpt.near_cut[self.samples])
        return judged_by.part(self.reduced, excerpt)

    def rest(self, c: Array, x: Array, free: Mask | None = None) -> Array:
        """The section's coefficients, less those of the samples of x that are held.

        Those are the samples outside it, and the ones inside that are not `free`.
        """
        whole = self.whole.reduced
        if self.bounds is None:
            return c if free is None or free.all() else c - whole.frame.analyse_rows(x * ~free)
        wider = whole.section(self.bounds[0] - whole.support, self.bounds[1] + whole.support)
        inside = x[:, self.samples]
        x[:, self.samples] = 0 if free is None else inside * ~free
        known, x[:, self.samples] = wider.reduced.frame.analyse_rows(x[:, wider.samples]), inside
        place = np.zeros(c.shape[-1], np.intp)
        place[wider.index] = np.arange(known.shape[-1])
        # Indexed this way, each column stays contiguous in memory.
        known = known.swapaxes(1, -1)[:, place[self.index]].swapaxes(1, -1)
        with np.errstate(invalid="ignore"):  # a lost slot may hold anything
            return np.asarray(np.subtract(c[self.index], known, out=known))


def stretches(problem: Problem, todo: Mask, flags: Mask) -> list[Stretch]:
    """Around the samples to be solved, with all flagged samples that are coupled to them."""
    reduced, support = problem.reduced, problem.reduced.support
    if not reduced.is_local or flags.all():
        return [Stretch(problem, None)]
    matters = np.zeros_like(todo)
    matters[problem.wanted] = todo[problem.wanted]
    pieces = Pieces.around(flags, support, apart=support, circular=reduced.circular)
    found = [Stretch(problem, p) for p in pieces if matters.take(np.r_[p.core], mode="wrap").any()]
    return [stretch for stretch in found if stretch.is_whole][:1] or found
