"""The Gram matrix of lost vectors that are short in time, from the vectors themselves."""

from __future__ import annotations

from contextlib import nullcontext
from itertools import pairwise

import numpy as np

from erasureframes._core.arrays import Array, Mask, dilate
from erasureframes._core.linalg import cholesky_cost, tridiagonal_groups
from erasureframes._core.parallel import serial_blas, thread_map
from erasureframes.frames._atoms import unknowns_per_coefficient
from erasureframes.frames._reduced import Reduced
from erasureframes.frames._structures import Clusters, Column, Gram
from erasureframes.frames._transform import Transform

_VECTOR_FLOPS = 100.0  # that one sample of a vector costs to form
_GROUPS_IN_A_TASK = 16  # a task forms one more group's vectors than it has blocks
_GAP = 16  # lost coefficients close together in time, from which conjugate gradients stall
_FULL = 0.85  # the share of a stretch that must be lost: 50 % of random loss seldom gets there


class ColumnGram(Gram):
    """For a diagonal D. Sorted by time, each group of columns overlaps only the next and last."""

    diagonal: Array

    def __init__(self, frame: Transform, diagonal: Array, columns: list[Column]) -> None:
        self.diagonal, per = diagonal, unknowns_per_coefficient(frame)
        times = [column.samples for column in columns]
        spans = np.array([(t.min(), t.max(), len(t)) for t in times], np.intp).reshape(-1, 3)
        if (spans[:, 1] - spans[:, 0] >= 2 * spans[:, 2]).any():
            # Folded in two, a circle has close neighbours too.
            folded = (np.minimum(t, frame.length - 1 - t) for t in times)
            spans[:, :2] = [(t.min(), t.max()) for t in folded]
        counts = np.array([per * len(column.indices) for column in columns], np.intp)
        groups = tridiagonal_groups(spans[:, 0], spans[:, 1], counts)
        self._groups = [[columns[n] for n in group] for group in groups]
        indices = [column.indices for group in self._groups for column in group]
        super().__init__(frame, np.concatenate([np.zeros(0, np.intp), *indices]))
        sizes = np.array([counts[group].sum() for group in groups], float)
        covered = [min(spans[g, 2].sum(), 2 * spans[g, 2].max()) for g in groups]
        self._starts = np.append(0, np.cumsum(sizes // per)).astype(np.intp)
        flops, self.entries = cholesky_cost(sizes)
        flops += float((sizes * (_VECTOR_FLOPS + 1.5 * sizes)) @ covered)
        self.flops = flops * (4 if frame._field == "complex" else 1)

    @classmethod
    def of(cls, reduced: Reduced[Transform], chosen: Mask) -> ColumnGram | None:
        found = reduced.painless
        if found is None:
            return None
        columns = reduced.columns(found[1] & chosen)
        return cls(reduced.frame, found[0], [column for column in columns if len(column.samples)])

    def divide(self, b: Array, ridge: Array | float) -> Array:
        return np.asarray(b / (self.diagonal + ridge))

    def blocks(self, ridge: Array | float) -> list[tuple[Array, Array]]:
        scaling, numbers = 1 / np.sqrt(self.diagonal + ridge), range(len(self._groups))

        def task(first: int) -> list[tuple[Array, Array]]:
            some = numbers[max(first - 1, 0) : first + _GROUPS_IN_A_TASK]
            vectors = [(np.zeros(0, np.intp), np.zeros((0, 0)))] * (not first)
            vectors += [self._vectors(number, scaling) for number in some]
            return [_blocks(*pair) for pair in pairwise(vectors)]

        firsts = numbers[::_GROUPS_IN_A_TASK]
        with serial_blas if len(firsts) > 1 else nullcontext():
            return [pair for done in thread_map(task, firsts) for pair in done]

    def _vectors(self, number: int, scaling: Array) -> tuple[Array, Array]:
        """The samples under a group, and there the rows of ``Xᴴ diag(scaling)``."""
        group, field = self._groups[number], self.frame._field
        samples = np.unique(np.concatenate([column.samples for column in group]))
        units = self.slots.units[self._starts[number] : self._starts[number + 1], None]
        shape = len(units), unknowns_per_coefficient(self.frame), len(samples)
        rows: Array = np.zeros(shape, self.frame._signal_dtype)
        start = 0
        for column in group:
            own = slice(start, start := start + len(column.indices))
            waves = column.rows() * units[own]
            parts = np.stack([waves.real, waves.imag], 1) if field == "mixed" else waves[:, None]
            parts = parts * scaling[column.samples]
            where = _as_slice(samples.searchsorted(column.samples))
            if isinstance(where, slice):
                rows[own, :, where] = parts
            else:  # at an end, where a sample may stand at several positions
                np.add.at(rows[own].T, where, parts.T)
        return samples, rows.reshape(-1, len(samples))


def _blocks(before: tuple[Array, Array], group: tuple[Array, Array]) -> tuple[Array, Array]:
    """A group's block of ``I - G``, and the block to the left of that."""
    samples, rows = group
    _, ours, theirs = np.intersect1d(samples, before[0], True, return_indices=True)
    own = rows @ (rows.conj().T if np.iscomplexobj(rows) else rows.T)
    own *= -1
    own[np.diag_indices_from(own)] += 1
    return own, -(rows[:, _as_slice(ours)] @ before[1][:, _as_slice(theirs)].conj().T)


def _as_slice(indices: Array) -> slice | Array:
    """Consecutive indices as a slice, which copies nothing."""
    if indices.size and (np.diff(indices) == 1).all():
        return slice(indices[0], indices[-1] + 1)
    return indices


class TimeBins:
    """Finds gaps: stretches of time in which nearly every coefficient is lost."""

    def __init__(self, frame: Transform, times: Array) -> None:
        width = -(-_GAP * frame.length // frame._size)
        bins = (times // width).astype(np.int32)
        self._bins = np.broadcast_to(bins, frame.coef_shape)
        self._totals = _by_threes(np.bincount(bins.ravel())) * (frame._size // bins.size)

    def clusters(self, lost: Mask) -> Clusters | None:
        counts = _by_threes(np.bincount(self._bins[lost], minlength=len(self._totals)))
        gaps = counts >= np.maximum(_FULL * self._totals, _GAP)
        return Clusters(lost & dilate(gaps, 2)[self._bins]) if gaps.any() else None


def _by_threes(counts: Array) -> Array:
    return np.convolve(counts, [1, 1, 1])[1:-1]
