"""Nonstationary Gabor frames, against their formula."""

import numpy as np
from numpy.testing import assert_allclose

import erasureframes as ef


def test_a_nonstationary_frame_is_its_formula(rng):
    x, windows = rng.standard_normal(30), [rng.standard_normal(n) for n in (8, 13, 40)]
    frame = ef.NonstationaryGaborFrame(30, windows, [0, 11, 29], [9, 8, 9])
    columns = frame.split(frame.analysis(x))
    for column, window, position, n_fft in zip(
        columns, windows, [0, 11, 29], [9, 8, 9], strict=True
    ):
        lags = np.arange(len(window)) - len(window) // 2
        waves = np.exp(-2j * np.pi * np.outer(np.arange(n_fft // 2 + 1), lags) / n_fft)
        assert_allclose(column, waves @ (x[(position + lags) % 30] * window), rtol=0, atol=1e-12)
