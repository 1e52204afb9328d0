"""GaborFrame against its definition and SciPy, and at awkward sizes."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import ShortTimeFFT, get_window

import erasureframes as ef
from erasureframes.gabor._diagonal import Diagonal
from tests.helpers.oracles import comb_mask, direct_stft, noise_like


@pytest.mark.parametrize(
    ("width", "hop", "n_fft"), [(16, 4, 16), (15, 4, 15), (9, 3, 16), (37, 5, 12)]
)
@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("boundary", ["zero", "periodic"])
@pytest.mark.parametrize("phase", ["timeinv", "freqinv"])
def test_equals_the_direct_sum(width, hop, n_fft, real, boundary, phase, rng):
    window, x = rng.uniform(0.2, 1, width), noise_like(rng, 53, real)
    frame = ef.GaborFrame(53, window, hop, n_fft, real=real, boundary=boundary, phase=phase)
    count = frame.coef_shape[1]
    period = count * hop if boundary == "periodic" else None
    first = 0 if period else -((width - 1 - width // 2) // hop)
    columns = range(first, first + count)
    expected = direct_stft(x, window, hop, n_fft, columns, real=real, period=period, phase=phase)
    assert_allclose(frame.analysis(x), expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize(
    ("length", "window", "width", "hop", "n_fft"),
    [
        (5000, "hann", 1024, 256, 1024),
        (5119, "hann", 4096, 1024, 4096),
        (150_079, "hann", 512, 320, 512),
        (3000, "hamming", 255, 64, 255),
        (3000, "blackman", 501, 100, 512),
        (1024, ("kaiser", 8), 100, 25, 128),
        (1025, "hann", 128, 32, 128),
        (1000, "hann", 1024, 441, 1024),
    ],
)
def test_equals_short_time_fft_and_comes_back_whole(length, window, width, hop, n_fft, rng):
    x, values = rng.uniform(-1, 1, (2, length)), get_window(window, width)
    frame = ef.GaborFrame(length, window if width == n_fft else values, hop, n_fft)
    sft = ShortTimeFFT(values, hop, 1, mfft=n_fft)
    assert_allclose(frame.analysis(x), sft.stft(x), atol=1e-12, rtol=0)
    assert_allclose(frame.dual_window * n_fft, sft.dual_win, rtol=0, atol=1e-12)
    y = frame.dual().synthesis(frame.analysis(x))
    assert y.dtype == np.float64
    assert_allclose(y, x, rtol=0, atol=1e-13)


@pytest.mark.parametrize("length", [1, 2, 300])
@pytest.mark.parametrize("boundary", ["zero", "periodic"])
def test_signals_shorter_than_half_a_window(length, boundary, rng):
    x, frame = rng.standard_normal(length), ef.GaborFrame(length, boundary=boundary)
    result = ef.recover(frame, frame.analysis(x), rng.random(frame.coef_shape) < 0.1)
    assert result.exact
    assert_allclose(result.signal, x, rtol=0, atol=1e-10)


@pytest.mark.parametrize("boundary", ["zero", "periodic"])
@pytest.mark.parametrize("length", [8192, 8100])
@pytest.mark.parametrize("kind", ["columns", "combs", "few", "many"])
def test_losses_in_the_first_and_last_columns(boundary, length, kind, rng):
    x, frame = (
        rng.standard_normal(length),
        ef.GaborFrame(length, hop=32, n_fft=128, boundary=boundary),
    )
    lost = {
        "columns": np.ones(frame.coef_shape, bool),
        "combs": comb_mask(frame.coef_shape, 4, 0.5, rng),
        "few": rng.random(frame.coef_shape) < 0.05,
        "many": rng.random(frame.coef_shape) < 0.7,
    }[kind]
    lost[:, 1:-1] = False
    for method in ("auto", "matrix", "banded", "cg"):
        result = ef.recover(frame, frame.analysis(x), lost, method=method)
        assert (result.exact, result.method) == (
            True,
            result.method if method == "auto" else method,
        )
        assert ef.snr(x, result.signal) > 230


def test_only_the_periodic_boundary_pads(rng):
    x = rng.standard_normal(1000)
    periodic = ef.GaborFrame(1000, hop=441, boundary="periodic")
    assert periodic.coef_shape == (1024 // 2 + 1, np.lcm(441, 1024) // 441)
    touching = ShortTimeFFT.from_window("hann", 1, 1024, 1024 - 441).p_num(1000)
    assert ef.GaborFrame(1000, hop=441).coef_shape == (1024 // 2 + 1, touching)
    result = ef.recover(periodic, periodic.analysis(x), rng.random(periodic.coef_shape) < 0.02)
    assert result.exact
    assert_allclose(result.signal, x, rtol=0, atol=1e-10)


@pytest.mark.parametrize("boundary", ["zero", "periodic"])
def test_the_dual_window_of_a_long_window(boundary, rng):
    x, window = rng.standard_normal(960), get_window(("gaussian", 5), 61)
    frame = ef.GaborFrame(960, window, 6, 16, boundary=boundary)
    analysis, synthesis = (
        ef.GaborFrame(960, g, 6, 16, boundary="periodic") for g in (window, frame.dual_window)
    )
    assert_allclose(synthesis.synthesis(analysis.analysis(x)), x, rtol=0, atol=1e-12)


def test_bounds_of_a_frame_too_large_for_a_matrix():
    frame = ef.GaborFrame(1100, get_window(("gaussian", 5), 41), 6, 16)
    eigenvalues = np.linalg.eigvalsh(frame.synthesis(frame.analysis(np.eye(1100))))
    assert_allclose(frame.bounds(), eigenvalues[[0, -1]], rtol=1e-5)


def test_the_callers_window_is_neither_frozen_nor_shared():
    window = np.hanning(16)
    frame = ef.GaborFrame(50, window, 4, 16)
    window[:] = 0
    assert frame.window.any()
    assert not frame.window.flags.writeable


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"hop": 16, "n_fft": 16}, "'hann' window of 16 samples with hop 16"),
        ({"window": np.ones(64), "hop": 20, "n_fft": 16}, "hop exceeds n_fft"),
        ({"window": "hahn"}, "hahn"),
        ({"window": np.ones((2, 2))}, "1-D"),
        ({"window": [1, np.nan]}, "nan in window"),
        ({"window": np.ones(1024) * 1j}, "real=False"),
        ({"hop": 0}, "hop is 0"),
        ({"hop": 2.5}, "hop is 2.5"),
        ({"n_fft": 10**12}, "limit"),
        ({"boundary": "wrap"}, "'zero', 'periodic'"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ef.InputError, match=message):
        ef.GaborFrame(100, **arguments)


def test_a_long_window_that_is_no_frame():
    with pytest.raises(ef.NotAFrameError, match="hop 8"):
        ef.GaborFrame(64, np.ones(16), 8, 8, boundary="periodic").dual()


def test_bad_signals_and_coefficients_are_named():
    frame = ef.GaborFrame(100, hop=4, n_fft=16)
    with pytest.raises(ef.InputError, match="real=False"):
        frame.analysis(np.ones(100) * 1j)
    with pytest.raises(ef.InputError, match=r"np.moveaxis\(array, -1, 0\)"):
        frame.analysis(np.ones((100, 2)))
    with pytest.raises(ef.InputError, match=r"np.moveaxis\(array, -1, 0\)"):
        ef.recover(frame, np.ones((*frame.coef_shape, 2)))
    with pytest.raises(ef.InputError, match=r"inf in the signal at index \(7,\)"):
        frame.analysis(np.where(np.arange(100) == 7, np.inf, 0))
    c = frame.analysis(np.ones(100))
    c[3, 5] = np.nan
    with pytest.raises(ef.InputError, match=r"index \(3, 5\); recover"):
        frame.synthesis(c)


@pytest.mark.parametrize("window", ["blackman", "hamming"])
@pytest.mark.parametrize("n_fft", [17, 18])
def test_a_reflected_atom_reaches_further_than_the_window(window, n_fft, rng):
    frame, x = ef.from_librosa(32, n_fft, 1, window=window, pad_mode="reflect"), rng.random(32)
    for apart in range(n_fft - 1, n_fft + 3):
        for columns in ([0, apart], [-1, -1 - apart]):
            lost = np.zeros(frame.coef_shape, bool)
            lost[2, columns] = True
            dual = ef.reduced_dual(frame, lost, method="matrix")
            assert_allclose(dual.synthesis(frame.analysis(x)), x, atol=1e-13, rtol=0)


@pytest.mark.parametrize(
    "frame",
    [
        ef.GaborFrame(203, hop=4, n_fft=16),
        ef.GaborFrame(203, hop=5, n_fft=15, real=False),
        ef.GaborFrame(208, hop=4, n_fft=16, boundary="periodic"),
        ef.GaborFrame(203, hop=4, n_fft=16, boundary="periodic"),
        ef.from_librosa(203, 16),
        ef.from_librosa(203, 16, center=False),
    ],
    ids=repr,
)
@pytest.mark.parametrize("share", [0, 0.01, 0.5])
def test_the_diagonal_is_that_of_the_explicit_frame_operator(frame, share, rng):
    lattice, lost = frame._lattice, rng.random(frame.coef_shape) < share
    expected = np.abs(frame.to_matrix()) ** 2 @ (lattice.weights[:, None] * ~lost).ravel()
    diagonal, middle = Diagonal.of(lattice, lost), 0.9 * np.median(expected)
    assert_allclose(diagonal.values, expected, rtol=0, atol=1e-12)
    assert_allclose(diagonal.extremes, (expected.min(), expected.max()), rtol=0, atol=1e-12)
    assert np.array_equal(diagonal.below(middle), expected < middle)
