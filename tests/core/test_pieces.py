"""Cutting a signal into overlapping pieces, and putting it together again."""

import numpy as np
from numpy.testing import assert_allclose

from erasureframes._core.pieces import Pieces


def cores(pieces):
    return [(piece.core.start, piece.core.stop) for piece in pieces]


def test_a_filter_in_pieces_is_the_filter(rng):
    x, taps, out = rng.standard_normal(1000), rng.standard_normal(9), np.empty(1000)

    def solve(piece):
        samples = np.arange(max(piece.start, 0), min(piece.stop, len(x)))
        return np.convolve(x[samples], taps, "same")[piece.core_in(samples)]

    assert not Pieces.between([0, 130, 1000], 100, margin=4).assemble(solve, out).any()
    assert_allclose(out, np.convolve(x, taps, "same"), rtol=0, atol=1e-14)


def test_pieces_around_flags_keep_apart():
    flags = np.isin(np.arange(100), [2, 20, 28, 50, 97])
    assert cores(Pieces.around(flags, 3)) == [(2, 3), (20, 21), (28, 29), (50, 51), (97, 98)]
    assert cores(Pieces.around(flags, 3, apart=1, circular=True)) == [(20, 29), (50, 51), (97, 103)]
    assert cores(Pieces.around(flags, 30, circular=True)) == [(0, 100)]
    assert not Pieces.around(flags & False, 3, circular=True)
