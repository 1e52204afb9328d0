"""Coefficients that each peer library computed itself."""

import sys

import numpy as np
import pytest
import scipy.sparse.linalg
from numpy.testing import assert_allclose
from scipy.signal import ShortTimeFFT, get_window

import erasureframes as ef
from tests.helpers.oracles import assert_promise, clip, comb_mask
from tests.helpers.peers import peer

pytestmark = pytest.mark.filterwarnings("ignore:n_fft=.* is too large")


@pytest.fixture(scope="module")
def x():
    return clip("plucks", 0.25)[0]


def assert_recovers(frame, c, x, rng):
    assert_allclose(frame.analysis(x), c, rtol=0, atol=1e-12 * np.abs(c).max())
    result = ef.recover(frame, np.where(rng.random(frame.coef_shape) < 0.1, np.nan, c))
    assert result.exact
    assert ef.snr(x, result.signal) > 200


@pytest.mark.parametrize("mode", ["onesided", "onesided2X", "twosided", "centered"])
@pytest.mark.parametrize("scaling", ["magnitude", "psd"])
@pytest.mark.parametrize("shift", [0, None, 7, -100])
@pytest.mark.parametrize(("width", "n_fft"), [(100, 128), (127, 127)])
def test_scipy(mode, scaling, shift, width, n_fft, x, rng):
    window, x = get_window("hann", width), x[2000:4000]
    sft = ShortTimeFFT(
        window, 25, 8000, fft_mode=mode, mfft=n_fft, scale_to=scaling, phase_shift=shift
    )
    assert_recovers(ef.from_scipy(sft, len(x)), sft.stft(x), x, rng)


def test_a_rearranged_scipy_frame_gets_the_fast_solver(x, rng):
    sft = ShortTimeFFT(get_window("hann", 255), 51, 8000, fft_mode="centered")
    frame = ef.from_scipy(sft, len(x))
    lost = np.fft.fftshift(comb_mask(frame.coef_shape, 5, 0.2, rng, real=False), axes=0)
    result = ef.recover(frame, sft.stft(x), lost)
    assert (result.exact, result.method) == (True, "banded")
    assert ef.snr(x, result.signal) > 250


@pytest.mark.parametrize("pad_mode", ["constant", "reflect"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"n_fft": 511, "hop_length": 100},
        {"n_fft": 512, "win_length": 501},
        {"n_fft": 128, "win_length": 100, "window": "hamming"},
        {"n_fft": 256, "window": np.hanning},
    ],
)
def test_librosa(pad_mode, options, x, rng):
    stereo = np.stack([x, x[::-1]])
    c = peer("librosa").stft(stereo, pad_mode=pad_mode, **options)
    assert_recovers(ef.from_librosa(len(x), pad_mode=pad_mode, **options), c, stereo, rng)


@pytest.mark.parametrize("length", [2, 100, 40_000])
def test_librosa_reflect_with_combs_lost_at_the_edges(length, rng):
    x = rng.standard_normal(length)
    frame, c = (
        ef.from_librosa(length, 256, pad_mode="reflect"),
        peer("librosa").stft(x, n_fft=256, pad_mode="reflect"),
    )
    result = ef.recover(frame, c, comb_mask(c.shape, 8, 0.2, rng), method="banded")
    assert result.exact
    assert ef.snr(x, result.signal) > 250


@pytest.mark.parametrize("share", [0, 0.1])
def test_librosa_without_centring_flags_what_no_window_sees(share, rng):
    x = rng.standard_normal(20_000)
    c = peer("librosa").stft(x, n_fft=1024, hop_length=256, center=False)
    frame, covered = ef.from_librosa(len(x), 1024, 256, center=False), 1024 + 256 * (c.shape[1] - 1)
    lost = rng.random(c.shape) < share
    with pytest.warns(ef.RecoveryWarning):
        result = ef.recover(frame, c, lost)
    assert_promise(result, x)
    assert result.undetermined[0]
    assert result.undetermined[covered:].all()
    assert not result.undetermined[1024 : covered - 1024].any()
    assert share or result.undetermined_ranges() == [(0, 1), (covered, len(x))]
    assert not ef.satisfies_mrc(frame, [])


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("phase", ["freqinv", "timeinv"])
@pytest.mark.parametrize(
    ("g", "theirs"),
    [
        ("hann", "hann"),
        ("gauss", "gauss"),
        (("hann", 100), {"name": "hann", "M": 100}),
        (("tight", "gauss"), {"name": ("tight", "gauss")}),
        ({"name": ("dual", "hann")}, {"name": ("dual", "hann")}),
        (np.fft.ifftshift(np.hanning(201)),) * 2,
    ],
    ids=["hann", "gauss", "tuple", "tight", "dict", "long array"],
)
def test_ltfatpy(real, phase, g, theirs, x, rng):
    ltfatpy, x = peer("ltfatpy"), x[2000:5001]
    c = (ltfatpy.dgtreal if real else ltfatpy.dgt)(x, theirs, 32, 128, pt=phase)[0]
    assert_recovers(ef.from_ltfatpy(g, 32, 128, len(x), real=real, phase=phase), c, x, rng)


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize(
    ("width", "a", "M"), [(16, 4, 16), (15, 5, 15), (9, 3, 16), (48, 4, 12), (240, 6, 20)]
)
def test_gabor_frame_equals_ltfatpy(real, width, a, M, rng):
    ltfatpy = peer("ltfatpy")
    x, g = rng.standard_normal(233), rng.uniform(0.5, 1, width) * np.hamming(width)
    frame = ef.GaborFrame(233, g, a, M, real=real, boundary="periodic", phase="freqinv")
    c = (ltfatpy.dgtreal if real else ltfatpy.dgt)(x, np.fft.ifftshift(g), a, M)[0]
    assert_allclose(frame.analysis(x), c, atol=1e-12, rtol=0)


@pytest.mark.parametrize("dtype", [np.float32, np.int16])
def test_ltfatpy_takes_the_sample_types_that_it_rejects_itself(dtype, x):
    peer("ltfatpy")
    samples, frame = (x * 20_000).astype(dtype), ef.from_ltfatpy("hann", 64, 256, len(x))
    y = frame.dual().synthesis(frame.analysis(samples))
    assert y.dtype == (np.float32 if dtype is np.float32 else np.float64)
    assert ef.snr(samples, y) > 130


def test_ltfatpy_pads_to_a_common_multiple_of_hop_and_n_fft(rng):
    x = rng.standard_normal(1000)
    c = peer("ltfatpy").dgtreal(x, "hann", 441, 1024)[0]
    assert_recovers(ef.from_ltfatpy("hann", 441, 1024, 1000), c, x, rng)


def test_ltfatpy_errors():
    peer("ltfatpy")
    with pytest.raises(ef.NotAFrameError, match=r"window of 16 samples with hop 16"):
        ef.from_ltfatpy("hann", 16, 16, 64)
    with pytest.raises(ef.InputError, match="hahn"):
        ef.from_ltfatpy("hahn", 4, 16, 64)


def test_without_ltfatpy_the_error_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "ltfatpy", None)
    with pytest.raises(ef.MissingDependencyError, match=r"(?s)libfftw3-dev.*pip install ltfatpy"):
        ef.from_ltfatpy("hann", 4, 16, 64)


@pytest.mark.parametrize(("count", "method"), [(10, "matrix"), (3000, "cg")])
def test_pylops(count, method, x, rng):
    pylops = peer("pylops")
    op = pylops.VStack([pylops.Identity(len(x)), pylops.signalprocessing.DCT(len(x))])
    result = ef.recover(ef.from_operator(op), op @ x, rng.choice(2 * len(x), count, replace=False))
    assert (result.exact, result.method) == (True, method)
    assert ef.snr(x, result.signal) > 200


def test_operator_errors():
    with pytest.raises(ef.InputError, match="not the adjoint"):
        ef.OperatorFrame(lambda x: np.tile(x, 2), lambda c: c[:5], 5, 10)
    with pytest.raises(ef.InputError, match=r"returned shape \(5,\), expected \(10,\)"):
        ef.OperatorFrame(np.copy, np.copy, 5, 10)
    with pytest.raises(ef.InputError, match="does not invert"):
        ef.OperatorFrame(np.copy, np.copy, 5, 5, dual_synthesis=np.negative)
    with pytest.raises(ef.InputError, match="rmatvec"):
        ef.from_operator(scipy.sparse.linalg.LinearOperator((5, 5), np.copy))
    with pytest.raises(ef.InputError, match="linear operator"):
        ef.from_operator("dct")
    with pytest.raises(ef.NotAFrameError):
        ef.from_operator(np.ones((6, 2))).dual()


@pytest.mark.parametrize("also_as_dual", [True, False])
def test_an_inverse_in_place_of_the_adjoint(also_as_dual, rng):
    matrix = rng.standard_normal((12, 5))
    analysis, inverse = matrix.dot, np.linalg.pinv(matrix).dot
    with pytest.raises(ef.InputError, match=r"an adjoint is needed.*conjugate transpose") as caught:
        ef.OperatorFrame(analysis, inverse, 5, 12, dual_synthesis=inverse if also_as_dual else None)
    assert ("dual_synthesis" in str(caught.value)) != also_as_dual
    assert "from_functions" in str(caught.value)
    frame = ef.from_functions(analysis, 5, inverse=inverse)
    assert_allclose(frame.analysis(np.arange(5)), matrix @ np.arange(5), atol=1e-12)
