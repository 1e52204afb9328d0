"""Finding the regions of a mask that are almost wholly lost: notches, bands and patches."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import scipy.linalg

from erasureframes._core.arrays import Array, Mask, batches, column_counts, dilate, runs
from erasureframes.frames import TRIP_FLOPS, Clusters
from erasureframes.gabor._ambiguity import GaborAtoms
from erasureframes.gabor._base import LatticeFrame
from erasureframes.gabor._lattice import Lattice

# A box that holds this many of the signal's dimensions, and is lost, halts conjugate gradients.
_DIMENSIONS = 12
_FULL = 0.85  # the share of a box that must be lost: 50 % of random loss seldom gets there
_NEAR = 6  # bins, without zero padding, within which other erasures deepen a cluster's weakness
_TRIPS = 250  # that factorising a cluster's columns may cost
_SHORT = 512  # columns: a shorter cluster may take as long as one of these
_BACKGROUND = 0.45  # with more lost around the clusters, they are not the trouble
_TEST_DIMENSIONS = 144  # in the box in which a cluster is shown to be ill-conditioned
_ILL = 1e-7  # an eigenvalue of I - G that puts the condition number above the promised 1e3


def find_clusters(frame: LatticeFrame, lost: Mask) -> Clusters | None:
    """The erasures in and near boxes that are almost wholly lost, and near gaps."""
    lattice, erased = frame._lattice, column_counts(lost)
    gaps, abandoned = np.zeros((2, lattice.columns), bool)
    for start, stop in runs(erased == lattice.bins):
        gaps[start:stop] = stop - start >= max(lattice.overlap - 1, 1)
    cells = _crowded(lattice, lost, erased < lattice.bins)
    if cells is not None:
        counts = column_counts(cells)
        trips = _trips(lattice, counts)
        for start, stop in runs(trips > _TRIPS, bridge=lattice.overlap):
            if trips[start:stop].sum() > _TRIPS * max(stop - start, _SHORT):
                abandoned[start:stop] = _ill_conditioned(frame, lost, slice(start, stop))
        rest = (erased < lattice.bins) & ~abandoned
        if (erased - counts)[rest].sum() > _BACKGROUND * (lattice.bins - counts)[rest].sum() or (
            erased[rest].sum() > (1 - _BACKGROUND) * lattice.bins * rest.sum() > 0
        ):
            cells = None
    if cells is None and not (gaps | abandoned).any():
        return None
    beside = lost & dilate(gaps | abandoned, lattice.overlap)
    whole = np.broadcast_to(abandoned, lost.shape) if abandoned.any() else None
    return Clusters(beside if cells is None else cells | beside, whole)


def _trips(lattice: Lattice, counts: Array) -> Array:
    """For each column with so many erasures, the time to factorise them, in trips of one column.

    Each vector is multiplied with those that it overlaps, and so is its row of Cholesky's factor.
    """
    unknowns, width = 2.0 * counts, len(lattice.window)
    coupled = np.convolve(unknowns, np.ones(lattice.overlap))[lattice.overlap // 2 :][: len(counts)]
    return np.asarray(
        unknowns * coupled * (2.3 * width + 1.3 * coupled) / (TRIP_FLOPS * lattice.n_fft)
    )


def _box(lattice: Lattice, dimensions: int, columns: int) -> tuple[int, int]:
    """The bins and columns of a box of cells that holds so many dimensions."""
    return max(round(dimensions * lattice.n_fft / lattice.hop / columns), 1), columns


def _crowded(lattice: Lattice, lost: Mask, partial: Mask) -> Mask | None:
    """The erasures in and near the boxes that are almost wholly lost; None if there is none.

    Only the `partial` columns count: one that is wholly lost merely changes the diagonal.
    """
    mask, overlap = lost if partial.all() else lost[:, partial], lattice.overlap
    reach = round(_NEAR * lattice.n_fft / len(lattice.window)), overlap
    near = None
    for length in (max(overlap - 1, 1), 2 * overlap, 4 * overlap, 12 * overlap):
        box = _box(lattice, _DIMENSIONS, length)
        if box[0] > len(mask) or length > mask.shape[1]:
            continue
        for part in batches(mask.shape[1] - length + 1, len(mask), 1 << 19):  # to stay in cache
            full = _box_sums(mask[:, part.start : part.stop + length - 1], box) >= math.ceil(
                _FULL * box[0] * length
            )
            if full.any():
                if near is None:
                    near = np.zeros((len(mask) + 2 * reach[0], mask.shape[1] + 2 * overlap), bool)
                grown = [size + 2 * extra for size, extra in zip(box, reach, strict=True)]
                full = np.pad(full, [(size - 1, size - 1) for size in grown])
                for axis, size in enumerate(grown):
                    full = _sliding(np.logical_or, full, size, axis)
                near[:, part.start :][:, : full.shape[1]] |= full
    if near is None:
        return None
    cells = np.zeros(lost.shape, bool)
    cells[:, partial] = near[reach[0] :, overlap:][: len(mask), : mask.shape[1]] & mask
    return cells


def _box_sums(mask: Mask, box: tuple[int, int]) -> Array:
    sums = mask.view(np.uint8).astype(np.min_scalar_type(box[0] * box[1]), copy=False)
    return _sliding(np.add, _sliding(np.add, sums, box[0], 0), box[1], 1)


def _sliding(combine: Any, values: Array, size: int, axis: int) -> Array:
    """A ufunc over every `size` consecutive entries, in about ``log2(size)`` passes."""
    values = np.moveaxis(values, axis, 0)
    count, total, done, width = len(values) - size + 1, None, 0, 1
    while done < size:
        if size & width:
            part = values[done : done + count]
            total, done = part if total is None else combine(total, part), done + width
        if done < size:
            values, width = combine(values[:-width], values[width:]), 2 * width
    return np.moveaxis(np.asarray(total), 0, axis)


def _ill_conditioned(frame: LatticeFrame, lost: Mask, columns: slice) -> Mask:
    """Those of the columns that lie in a deficient box, if the fullest box is ill-conditioned.

    A deficient box keeps fewer coefficients than it has dimensions. Further erasures only make
    the condition worse.
    """
    lattice, mask = frame._lattice, lost[:, columns]
    bins, length = _box(lattice, _TEST_DIMENSIONS, min(4 * lattice.overlap, mask.shape[1]))
    box = min(bins, len(mask)), length
    sums = _box_sums(mask, box).astype(float)
    kept = 1 - sums.max(axis=0) / (box[0] * length)
    deficient = np.convolve(kept * lattice.n_fft < lattice.hop, np.ones(length)) > 0
    if not lattice.is_diagonal:  # there is no table of G, but there may be too few equations
        inside = (mask.shape[1] - lattice.overlap + 1) * lattice.hop
        return deficient & bool(lattice.weights @ (~mask).sum(axis=1) < inside)
    # Of equals, take one in the middle, where the table of G needs no correction.
    sums -= np.abs(np.linspace(-0.5, 0.5, sums.shape[1])) * 0.9
    low, first = np.unravel_index(sums.argmax(), sums.shape)
    rows, times = np.nonzero(mask[low : low + box[0], first : first + length])
    indices = (rows + low) * lattice.columns + times + first + columns.start
    atoms = GaborAtoms(frame, frame.dual(), indices[: 1 << 11])
    try:
        scipy.linalg.cholesky((1 - _ILL) * np.eye(atoms.size) - atoms.gram(atoms))
    except np.linalg.LinAlgError:
        return deficient
    return np.zeros_like(deficient)
