"""recover()'s promise, held against an SVD of the explicit matrix."""

import os

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.signal import get_window

import erasureframes as ef

from .oracles import (
    assert_flags_only,
    assert_promise,
    noise_like,
    reduced_matrix,
    signal_for,
    weakly_seen,
)

pytestmark = pytest.mark.filterwarnings("ignore::erasureframes.errors.RecoveryWarning")

EXAMPLES = int(os.environ.get("ERASUREFRAMES_EXAMPLES", "120"))
METHODS = ["auto", "iterative", "matrix", "operator", "bridge", "pinv", "cg"]
RATES = [0.0, 0.02, 0.1, 0.3, 0.5, 0.65, 0.75, 0.9, 1.0]
seeds = st.integers(0, 2**32 - 1).map(np.random.default_rng)


@st.composite
def gabor_frames(draw):
    n_fft = draw(st.integers(2, 16))
    hop = draw(st.integers(1, max(n_fft // 2, 1)))
    width = draw(st.sampled_from([n_fft, n_fft, max(n_fft - 3, 2), n_fft + 1, 2 * n_fft + 3]))
    name = draw(st.sampled_from(["hann", "hamming", "boxcar", "blackman", ("gaussian", 1.5)]))
    length = draw(st.integers(1, 60))
    try:
        if draw(st.integers(0, 3)) == 0:
            centre = draw(st.booleans()) or length < n_fft
            return ef.from_librosa(length, n_fft, hop, min(width, n_fft), name, centre, "reflect")
        return ef.GaborFrame(
            length,
            get_window(name, width),
            hop,
            n_fft,
            real=draw(st.booleans()),
            boundary=draw(st.sampled_from(["zero", "periodic"])),
            phase=draw(st.sampled_from(["timeinv", "freqinv"])),
        )
    except ef.NotAFrameError:
        assume(False)


@st.composite
def matrices(draw):
    rng, r = draw(seeds), draw(st.integers(1, 14))
    vectors = noise_like(rng, (r, r + draw(st.integers(2, 20))), draw(st.booleans()))
    kind = draw(st.sampled_from(["plain", "sparse", "graded rows", "graded columns"]))
    if kind == "sparse":
        vectors *= rng.random(vectors.shape) < 0.3
    elif kind != "plain":
        grades = 10.0 ** -rng.uniform(0, draw(st.integers(1, 12)), vectors.shape)
        vectors *= grades[:, :1] if kind == "graded rows" else grades[:1]
    return vectors * 10.0 ** draw(st.sampled_from([0, -30, 30]))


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


@settings(max_examples=3 * EXAMPLES)
@given(
    gabor_frames(),
    st.sampled_from(["independent", "columns", "combs", "block", "notch", "patch"]),
    st.sampled_from(RATES),
    st.sampled_from([*METHODS, "banded"]),
    seeds,
)
def test_gabor_frames(frame, kind, rate, method, rng):
    assume(np.prod(frame.coef_shape) < 700)
    check(frame, gabor_mask(frame, kind, rate, rng), rng, method=method)


@settings(max_examples=2 * EXAMPLES)
@given(matrices(), st.sampled_from(RATES), st.sampled_from(METHODS), seeds)
def test_matrix_frames(vectors, rate, method, rng):
    frame = ef.MatrixFrame(vectors)
    check(frame, rng.random(frame.coef_shape) < rate, rng, method=method)


@settings(max_examples=EXAMPLES // 2)
@given(matrices(), st.sampled_from(RATES), st.sampled_from(METHODS), seeds)
def test_operator_frames(vectors, rate, method, rng):
    frame = ef.from_operator(vectors.conj().T)
    check(frame, rng.random(frame.coef_shape) < rate, rng, method=method)


@settings(max_examples=EXAMPLES // 2)
@given(st.booleans(), st.sampled_from([1, 1e3, 1e6]), st.sampled_from(RATES), seeds)
def test_from_a_large_non_canonical_dual(real, scale, rate, rng):
    frame = ef.random_frame(9, 24, real=real, rng=rng)
    dual = ef.random_dual(frame, scale, rng)
    check(frame, rng.random(24) < rate, rng, dual=dual)
