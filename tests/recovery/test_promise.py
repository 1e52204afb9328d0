"""recover()'s promise, held against an SVD of the explicit matrix."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.signal import get_window

import erasureframes as ef
from tests.helpers.oracles import (
    noise_like,
)
from tests.helpers.promise import EXAMPLES, RATES, check, gabor_mask, seeds

pytestmark = pytest.mark.filterwarnings("ignore::erasureframes.errors.RecoveryWarning")

METHODS = ["auto", "iterative", "matrix", "operator", "bridge", "pinv", "cg"]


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


@pytest.mark.slow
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
