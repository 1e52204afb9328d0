"""Orthonormal bases and unions of frames, against their formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal.windows import kaiser_bessel_derived

import erasureframes as ef


@pytest.mark.parametrize("window", ["sine", ("kaiser_bessel_derived", 8)])
def test_the_mdct_is_its_formula(window, rng):
    x, t = rng.standard_normal(40), np.arange(16)
    w = np.sin(np.pi * (t + 0.5) / 16) if window == "sine" else kaiser_bessel_derived(16, 8)
    waves = np.cos(np.pi * np.outer(np.arange(8) + 0.5, t + 4.5) / 8) / 2
    expected = np.array([waves @ (w * x[(8 * n - 8 + t) % 40]) for n in range(5)]).T
    assert_allclose(ef.basis("mdct", 40, hop=8, window=window).analysis(x), expected, 0, 1e-13)


@pytest.mark.parametrize(
    ("name", "options"),
    [("identity", {}), ("dft", {}), ("mdct", {"hop": 4})]
    + [(name, {"type": number}) for name in ("dct", "dst") for number in (1, 2, 3, 4)],
)
def test_a_basis_is_orthonormal(name, options):
    frame = ef.basis(name, 12, **options)
    matrix = frame.to_matrix()
    assert_allclose(matrix.conj().T @ matrix, np.eye(12), rtol=0, atol=1e-14)
    assert_allclose(frame.synthesis(frame.analysis(np.eye(12))), np.eye(12), rtol=0, atol=1e-14)


def test_a_union_splits_into_its_frames_coefficients(rng):
    x, frames = (
        rng.standard_normal((2, 64)),
        [ef.GaborFrame(64, hop=4, n_fft=16), ef.basis("dct", 64)],
    )
    frame = ef.union(*frames, weights=[1, 3])
    parts = frame.split(c := frame.analysis(x))
    for part, member, weight in zip(parts, frames, [1, 3], strict=True):
        assert_allclose(part, weight * member.analysis(x), rtol=0, atol=1e-13)
    assert np.array_equal(frame.join(parts), c)
    assert frame.redundancy == pytest.approx(frames[0].redundancy + 1)
