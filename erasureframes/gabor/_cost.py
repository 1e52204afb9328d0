"""The methods that a Gabor frame offers for a mask, with their costs in trips.

Their only work is to choose between the paper's k×k system in full and the driver's stages, and to
name the method. ``python -m benchmarks auto`` shows how well they choose.
"""

from __future__ import annotations

import math

import numpy as np

from erasureframes._core.arrays import column_counts
from erasureframes.frames import Candidate, unknowns_per_coefficient
from erasureframes.gabor._reduced import ReducedGabor

_PAIR_FLOPS = 5000.0  # that the entries of G for two erasures cost to look up
_ENTRY_FLOPS = 200.0  # that an entry of the k×k band costs to move and solve with
_CALL_FLOPS = 5e7  # as long as the Python of a construction takes
# Trips, as a fixed part and one that grows with the share of erasures: of the sparse stage, and of
# conjugate gradients with their probe.
_SPARSE, _ITERATING = (2.0, 60.0), (20.0, 200.0)


def candidates(reduced: ReducedGabor) -> list[Candidate]:
    frame, lost, band, trip = reduced.frame, reduced.lost, reduced.band, reduced.trip_flops
    banded = Candidate("banded", 0.5 + band.flops / trip)
    if not band.entries:
        return [banded, Candidate("cg", math.inf)]
    regular = band.is_narrow and reduced.band_is_cheap
    if not regular and reduced.clusters:
        # The band would lose digits, and the construction most likely fail its check.
        return [Candidate("cg", 0.9 * min(banded.cost, _ITERATING[1])), banded]
    counts, overlap = column_counts(lost), frame._lattice.overlap
    is_sparse = not regular and reduced.sparse_gram(to_factorise=False)
    fixed, growing = _SPARSE if is_sparse else _ITERATING
    cost = fixed + growing * counts.sum() / lost.size + _CALL_FLOPS * (4 if is_sparse else 1) / trip
    offers = [banded, Candidate("cg", math.inf if regular else cost)]
    if frame._lattice.painless:
        nearby = (1 + reduced.circular) * np.convolve(counts, np.ones(overlap))[: len(counts)]
        unknowns, width = (
            unknowns_per_coefficient(frame) * n for n in (counts.sum(), nearby.max())
        )
        flops = _PAIR_FLOPS * (counts @ nearby) + unknowns * width * (_ENTRY_FLOPS + width)
        offers.append(Candidate("matrix", 1.5 + (flops + _CALL_FLOPS) / trip))
    return offers
