"""Small random cases for the promise, and its check against an SVD."""

import os

import numpy as np
from hypothesis import strategies as st

import erasureframes as ef
from tests.helpers.oracles import (
    assert_flags_only,
    assert_promise,
    reduced_matrix,
    signal_for,
    weakly_seen,
)

EXAMPLES = int(os.environ.get("ERASUREFRAMES_EXAMPLES", "120"))


RATES = [0.0, 0.02, 0.1, 0.3, 0.5, 0.65, 0.75, 0.9, 1.0]


seeds = st.integers(0, 2**32 - 1).map(np.random.default_rng)


def gabor_mask(frame, kind, rate, rng):
    bins, columns = frame.coef_shape
    if kind == "independent":
        return rng.random(frame.coef_shape) < rate
    if kind in ("notch", "patch"):
        lost = rng.random(frame.coef_shape) < rate / 5
        times = (
            slice(None) if kind == "notch" else slice(*sorted(rng.integers(columns + 1, size=2)))
        )
        lost[rng.integers(bins) :, times][: rng.integers(1, 10)] = True
        return lost
    if kind == "block":
        lost = rng.random(frame.coef_shape) < 0.05
        lost[rng.integers(bins) :, rng.integers(columns) :][:, : int(rate * columns)] = True
        return lost
    divisors = [p for p in range(1, frame.n_fft + 1) if frame.n_fft % p == 0]
    period = 1 if kind == "columns" else rng.choice(divisors)
    residues = np.arange(bins) % period
    combs = np.minimum(residues, period - residues) if frame.real else residues
    return (rng.random((period, columns)) < rate)[combs]


def check(frame, lost, rng, **options):
    x = signal_for(frame, rng, (3,))
    x[1] = 1
    matrix = reduced_matrix(frame, lost)
    if matrix.size:  # the signal that the kept vectors see least of
        x[2] = np.linalg.svd(matrix)[2][-1].conj()
    c = frame.analysis(x)
    c[:, lost] = np.nan
    result = ef.recover(frame, c, lost, **options)
    assert result.consistent
    for row in range(3):
        one = ef.Recovery(result.signal[row], result.undetermined[row], result.method)
        assert_promise(one, x[row])
        assert ef.snr(x[row], one.signal) > -0.01  # flagged or not, no worse than silence
    assert_flags_only(result, weakly_seen(frame, lost))
