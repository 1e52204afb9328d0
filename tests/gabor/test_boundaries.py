"""Every way of padding a signal, against `numpy.pad`, and the solvers at the padded ends."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import erasureframes as ef
from erasureframes.gabor import _transform
from erasureframes.gabor._diagonal import Diagonal
from erasureframes.gabor._lattice import Lattice
from tests.helpers.oracles import assert_promise, comb_mask
from tests.helpers.promise import EXAMPLES, RATES, check, gabor_mask, seeds

pytestmark = pytest.mark.slow(keep=2)

PADDINGS = {
    "zero": {"mode": "constant"},
    "reflect": {"mode": "reflect"},
    "symmetric": {"mode": "symmetric"},
    "edge": {"mode": "edge"},
    "wrap": {"mode": "wrap"},
    "odd": {"mode": "reflect", "reflect_type": "odd"},
}
every_boundary = pytest.mark.parametrize("boundary", PADDINGS)


def centred_lattice(length, n_fft, hop, boundary, window=np.hamming, width=0, real=True, **options):
    values, columns = window(width or n_fft), 1 + length // hop
    lattice = Lattice(values, hop, n_fft, real, length, columns, len(values) // 2, **options)
    return lattice.bounded(boundary)


@every_boundary
@pytest.mark.parametrize("length", [1, 2, 3, 7, 50])
def test_the_extension_is_numpys(boundary, length, rng):
    lattice, x = centred_lattice(length, 16, 5, boundary), rng.standard_normal(length)
    widths = (lattice.offset, lattice.extent - lattice.body.stop)
    expected = np.pad(x, widths, **PADDINGS[boundary])
    assert_allclose(lattice.extend(x), expected, rtol=0, atol=1e-13)
    matrix = lattice.extension(np.ones(length, bool), lattice.extent)
    assert_allclose(matrix @ x, expected, rtol=0, atol=1e-13)
    assert_allclose(lattice.fold(expected.copy()), matrix.T @ expected, rtol=1e-12, atol=1e-12)


@every_boundary
@pytest.mark.parametrize(("n_fft", "hop", "padding"), [(16, 4, None), (15, 11, None), (16, 6, 3)])
def test_a_section_has_a_principal_submatrix(boundary, n_fft, hop, padding, rng):
    lattice = centred_lattice(251, n_fft, hop, boundary, padding=padding)
    lost = rng.random((lattice.bins, lattice.columns)) < 0.3
    whole = _transform.multiply(lattice, np.eye(251), ~lost.T)
    diagonal = Diagonal(lattice)
    plain = np.diag(_transform.multiply(lattice, np.eye(251), np.ones(lost.T.shape)))
    assert_allclose(diagonal.values, plain, rtol=1e-12)
    assert_allclose(diagonal.extremes, (plain.min(), plain.max()), rtol=1e-12)
    for start, count in [(start, count) for start in range(-20, 250, 7) for count in (25, 60, 200)]:
        section, samples, columns = lattice.section(start, start + count)
        part = _transform.multiply(section, np.eye(len(samples)), ~lost[:, columns].T)
        assert_allclose(part, whole[np.ix_(samples, samples)], rtol=0, atol=1e-10)
        assert_allclose(Diagonal(section).values, plain[samples], rtol=1e-12)


def centred_frame(*args, **options):
    return ef.GaborFrame._on(centred_lattice(*args, **options))


@every_boundary
@pytest.mark.parametrize("length", [3, 40, 301])
def test_the_dual_and_the_bounds(boundary, length):
    frame = centred_frame(length, 16, 4, boundary)
    matrix = frame.synthesis(frame.analysis(np.eye(length)))
    assert_allclose(frame.bounds(), np.linalg.eigvalsh(matrix)[[0, -1]], rtol=1e-10)
    back = frame.dual().synthesis(frame.analysis(np.eye(length)))
    assert_allclose(back, np.eye(length), rtol=0, atol=1e-12)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::erasureframes.errors.RecoveryWarning")
@settings(max_examples=EXAMPLES)
@given(
    st.sampled_from(list(PADDINGS)[1:]),
    st.one_of(st.integers(1, 40), st.integers(100, 220)),
    st.sampled_from([(8, 2), (8, 4), (9, 3), (12, 5), (16, 4), (6, 5)]),
    st.sampled_from([{}, {}, {"padding": 2}, {"drift": 3}, {"real": False}, {"width": 19}]),
    st.sampled_from(["independent", "columns", "combs", "block"]),
    st.sampled_from(RATES[:-2]),
    st.sampled_from(["auto", "matrix", "banded", "cg"]),
    seeds,
)
def test_the_promise_against_an_svd(boundary, length, sizes, options, kind, rate, method, rng):
    frame = centred_frame(length, *sizes, boundary, **options)
    check(frame, gabor_mask(frame, kind, rate, rng), rng, method=method)


@pytest.mark.parametrize("boundary", list(PADDINGS)[2:])
@pytest.mark.parametrize(
    ("kind", "rate", "method"),
    [
        ("columns", 0.05, "auto"),
        ("combs", 0.15, "banded"),
        ("independent", 0.01, "matrix"),
        ("independent", 0.1, "cg"),
    ],
)
def test_each_fast_solver_is_exact_at_the_ends_of_a_long_signal(boundary, kind, rate, method, rng):
    frame = centred_frame(40_001, 128, 32, boundary, window=np.hanning, drift=32)
    x = rng.standard_normal(frame.length)
    lost = gabor_mask(frame, kind, rate, rng)
    if kind == "combs":
        lost = comb_mask(frame.coef_shape, 4, rate, rng)
    lost[:, [0, -1]] = lost[:, [np.argmax(lost.sum(axis=0) * ~lost.all(axis=0))]]
    result = ef.recover(frame, np.where(lost, np.nan, frame.analysis(x)), method=method)
    assert (result.exact, result.method) == (True, "banded" if method == "auto" else method)
    assert ef.snr(x, result.signal) > 220


@every_boundary
@pytest.mark.parametrize("method", ["banded", "cg"])
@pytest.mark.parametrize("options", [{}, {"noise": 1e-9, "fallback": "conceal"}])
@pytest.mark.parametrize("gap", [slice(8), slice(-8, None)])
def test_a_gap_at_one_end_is_flagged_there_only(boundary, method, options, gap, rng):
    frame = centred_frame(6001, 32, 8, boundary)
    x, lost = rng.standard_normal(frame.length), comb_mask(frame.coef_shape, 4, 0.05, rng)
    lost[:, gap] = True
    with pytest.warns(ef.RecoveryWarning):
        result = ef.recover(frame, frame.analysis(x), lost, method=method, **options)
    assert_promise(result, x)
    assert not result.undetermined[300:-300].any()
