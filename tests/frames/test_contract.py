"""The same identities for every frame and every adapter."""

import pickle

import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_allclose
from scipy.fft import dct, idct
from scipy.signal import ShortTimeFFT, get_window

import erasureframes as ef
from erasureframes import ltfat
from tests.helpers.oracles import (
    assert_flags_only,
    assert_promise,
    is_real,
    noise_like,
    signal_for,
    weakly_seen,
)
from tests.helpers.peers import peer

pytestmark = pytest.mark.slow(keep=24)


def gabor(length=75, window="hann", hop=4, n_fft=16, **options):
    return lambda: ef.GaborFrame(length, window, hop, n_fft, **options)


def scipy_frame(mode, scaling=None, width=15):
    sft = ShortTimeFFT(get_window("hann", width), 4, 8000, fft_mode=mode, mfft=16, scale_to=scaling)
    return lambda: ef.from_scipy(sft, 70)


def ltfatpy_frame(g, length=64, **options):
    return lambda: peer("ltfatpy") and ef.from_ltfatpy(g, 4, 16, length, **options)


def three_analyses(x):
    return np.stack([x, 2 * dct(x, norm="ortho"), x[::-1]])


def three_syntheses(c):
    return c[0] + 2 * idct(c[1], norm="ortho") + c[2, ::-1]


def without_the_dct(c):
    return (c[0] + c[2, ::-1]) / 2


def union(**options):
    return ef.OperatorFrame(three_analyses, three_syntheses, 40, (3, 40), **options)


def filterbank(sizes, real):
    shapes = np.maximum(
        6 - np.abs(np.arange(48) - np.linspace(0, 24 if real else 47, 12)[:, None]), 0
    )
    return lambda: ef.FilterbankFrame(48, shapes * np.exp(0.2j * np.arange(48)), sizes, real=real)


def nonstationary(n_ffts, real=True):
    windows = [np.hamming(size) for size in (24, 17, 12, 9, 9, 12, 20, 24, 24)]
    positions = [0, 8, 13, 16, 19, 22, 28, 35, 42]
    return lambda: ef.NonstationaryGaborFrame(48, windows, positions, n_ffts, real=real)


def bases(*names, length=40, **options):
    return lambda: ef.union(*(ef.basis(name, length, **own) for name, own in names), **options)


def ltfat_frame(make):
    return lambda: make(ltfat.frame("dgt", "gauss", 4, 16)).to_frame(64)


def wrapped_gabor():
    inner = ef.GaborFrame(48, hop=4, n_fft=16)
    return ef.OperatorFrame(inner.analysis, inner.synthesis, 48, inner.coef_shape)


def pylops_stack():
    pylops = peer("pylops")
    parts = [pylops.Identity(40), pylops.signalprocessing.DCT(40), pylops.FirstDerivative(40)]
    return ef.from_operator(pylops.VStack(parts))


def pylops_real_fft():
    return ef.from_operator(peer("pylops").signalprocessing.FFT(30, nfft=120, real=True))


LONG = get_window(("gaussian", 4), 41)
FRAMES = {
    "random": lambda: ef.random_frame(12, 40, rng=0),
    "random complex": lambda: ef.random_frame(12, 40, real=False, rng=0),
    "tight": lambda: ef.random_tight_frame(12, 40, rng=0),
    "harmonic": lambda: ef.harmonic_frame(12, 40),
    "real harmonic": lambda: ef.harmonic_frame(11, 40, real=True),
    "gabor": gabor(),
    "gabor complex": gabor(real=False, phase="freqinv"),
    "gabor odd": gabor(n_fft=15),
    "gabor periodic": gabor(64, boundary="periodic", phase="freqinv"),
    "gabor padded": gabor(59, boundary="periodic"),
    "gabor long window": gabor(window=LONG),
    "gabor long periodic": gabor(96, LONG, boundary="periodic", phase="freqinv"),
    "gabor long padded": gabor(90, LONG, boundary="periodic", real=False),
    "gabor complex window": gabor(window=LONG[10:26] * np.exp(0.3j * np.arange(16)), real=False),
    "scipy onesided": scipy_frame("onesided"),
    "scipy twosided": scipy_frame("twosided", "psd"),
    "scipy centered": scipy_frame("centered"),
    "scipy onesided2X psd": scipy_frame("onesided2X", "psd"),
    "scipy onesided2X magnitude": scipy_frame("onesided2X", "magnitude"),
    "librosa": lambda: ef.from_librosa(70, 16),
    "librosa reflect": lambda: ef.from_librosa(70, 16, 3, 12, pad_mode="reflect"),
    "ltfatpy hann": ltfatpy_frame("hann"),
    "ltfatpy gauss": ltfatpy_frame("gauss", phase="timeinv"),
    "ltfatpy gauss padded": ltfatpy_frame("gauss", 57),
    "ltfatpy complex": ltfatpy_frame(("hann", 12), 57, real=False),
    "operator": union,
    "operator with a dual": lambda: union(dual_synthesis=without_the_dct),
    "operator of a real gabor": wrapped_gabor,
    "sparse": lambda: ef.from_operator(scipy.sparse.vstack([scipy.sparse.eye(20)] * 5)),
    "pylops": pylops_stack,
    "pylops real fft": pylops_real_fft,
    "stft, time first": lambda: ef.from_stft(
        lambda x: ef.from_librosa(len(x), 16).analysis(x).T, 70
    ),
    "filterbank": filterbank([12, 13] * 6, True),
    "filterbank, aliased": filterbank(9, True),
    "filterbank, complex": filterbank(16, False),
    "erb": lambda: ef.erb_frame(75, 1000, redundancy=4),
    "constant-Q": lambda: ef.constant_q_frame(64, 1000, bins_per_octave=3, redundancy=4),
    "nonstationary": nonstationary([24, 18, 16, 16, 15, 16, 24, 24, 32]),
    "nonstationary, aliased": nonstationary(20),
    "nonstationary, complex": nonstationary(24, real=False),
    "wavelet": lambda: peer("pywt") and ef.from_pywt("db2", 3, 96),
    "wavelet, pywt's defaults": lambda: (
        peer("pywt") and ef.from_pywt("db2", 3, 96, norm=False, trim_approx=False)
    ),
    "wavelet, symlet": lambda: peer("pywt") and ef.from_pywt("sym2", 3, 90),
    "wavelet, biorthogonal": lambda: peer("pywt") and ef.from_pywt("bior2.2", 3, 40),
    "union": bases(("identity", {}), ("mdct", {"hop": 4}), ("dst", {"type": 1}), weights=[1, 2, 1]),
    "union, complex": bases(("dft", {}), ("dct", {}), ("mdct", {"hop": 6, "window": "vorbis"})),
    "union, mixed": bases(("dft", {"real": True}), ("dft", {}), ("identity", {})),
    "equiangular": lambda: ef.equiangular_frame(6, 31),
    "systematic": lambda: ef.systematic_frame(12, 40),
    "ltfat": ltfat_frame(lambda F: F),
    "ltfat tight fusion": ltfat_frame(
        lambda F: ltfat.frametight(ltfat.frame("fusion", [1, 2], F, ltfat.frame("dctii")))
    ),
}


@pytest.fixture(params=FRAMES, scope="module")
def frame(request):
    return FRAMES[request.param]()


def operator_matrix(frame):
    return frame.synthesis(frame.analysis(np.eye(frame.length))).T


def few(frame, rng):
    return rng.choice(np.prod(frame.coef_shape), 3, replace=False)


def test_synthesis_is_the_adjoint(frame, rng):
    x = signal_for(frame, rng)
    c = frame.analysis(x)
    other = noise_like(rng, c.shape, np.isrealobj(c))
    assert np.vdot(c * frame._weights, other).real == pytest.approx(
        np.vdot(x, frame.synthesis(other)).real, rel=1e-10
    )


def test_round_trip_both_ways(frame, rng):
    x = signal_for(frame, rng, (2, 3))
    assert frame.analysis(x).shape == (2, 3, *frame.coef_shape)
    for first, second in ((frame, frame.dual()), (frame.dual(), frame)):
        y = second.synthesis(first.analysis(x))
        assert y.dtype == x.dtype
        assert_allclose(y, x, rtol=0, atol=1e-11)


def test_the_dual_is_canonical(frame):
    expected = np.linalg.solve(operator_matrix(frame), frame.to_matrix())
    assert_allclose(frame.dual().to_matrix(), expected, rtol=0, atol=1e-10 * np.abs(expected).max())


def test_dual_of_dual(frame):
    assert_allclose(frame.dual().dual().to_matrix(), frame.to_matrix(), rtol=0, atol=1e-12)


def test_bounds_are_the_extreme_eigenvalues(frame):
    low, high = np.linalg.eigvalsh(operator_matrix(frame))[[0, -1]]
    assert_allclose(frame.bounds(), (low, high), rtol=1e-9)
    assert_allclose(frame.dual().bounds(), (1 / high, 1 / low), rtol=1e-9)


def test_explicit_matrix(frame, rng):
    x = signal_for(frame, rng)
    assert_allclose(frame.to_matrix().conj().T @ x, frame.analysis(x).ravel(), rtol=0, atol=1e-11)
    assert frame.redundancy > 1


@pytest.mark.parametrize("method", ["auto", "iterative", "matrix", "operator", "pinv", "cg"])
def test_reduced_duals_rebuild_the_signal(frame, method, rng):
    x, erased = signal_for(frame, rng, (2,)), few(frame, rng)
    c = frame.analysis(x)
    c[(slice(None), *np.unravel_index(erased, frame.coef_shape))] = [np.nan, np.inf, 1e300]
    dual = ef.reduced_dual(frame, erased, method=method)
    assert dual.method == method or method == "auto"
    assert_allclose(dual.synthesis(c), x, rtol=0, atol=1e-10)


def test_the_matrix_of_a_reduced_dual(frame, rng):
    x, erased = signal_for(frame, rng), few(frame, rng)
    kept = np.delete((frame.analysis(x) * frame._weights).ravel(), erased)
    for refine in (False, True):
        y = ef.reduced_dual(frame, erased).to_matrix(refine) @ kept
        assert_allclose(y.real if is_real(frame) else y, x, rtol=0, atol=1e-10)


def test_from_a_random_dual_and_by_updates(frame, rng):
    x, erased = signal_for(frame, rng), few(frame, rng)
    c, other = frame.analysis(x), ef.random_dual(frame, rng=rng)
    assert_allclose(other.synthesis(c), x, rtol=0, atol=1e-10)
    assert np.abs(other.to_matrix() - frame.dual().to_matrix()).max() > 1e-4
    c[np.unravel_index(erased[1:], frame.coef_shape)] = np.nan
    for start in (None, other):
        dual = ef.reduced_dual(frame, erased[:2], dual=start).erase(erased[2:]).restore(erased[:1])
        assert dual.erased.tolist() == erased[1:].tolist()
        assert_allclose(dual.synthesis(c), x, rtol=0, atol=1e-9)


def test_recovery(frame, rng):
    x = signal_for(frame, rng, (2,))
    c = frame.analysis(x)
    c[:, rng.random(frame.coef_shape) < 0.08] = np.nan
    before = c.copy()
    result = ef.recover(frame, c)
    assert result.exact
    assert ef.snr(x, result.signal) > 200
    assert_allclose(c, before, rtol=0)


@pytest.mark.parametrize("fallback", ["min-norm", "conceal"])
@pytest.mark.parametrize("share", [0.9, 1.0])
def test_hopeless_recovery_is_flagged(frame, fallback, share, rng):
    x = signal_for(frame, rng)
    lost = rng.random(frame.coef_shape) < share
    with pytest.warns(ef.RecoveryWarning, match="not exact"):
        result = ef.recover(frame, frame.analysis(x), lost, fallback=fallback)
    assert result.undetermined[weakly_seen(frame, lost, 1e10, part=1e-4)].all()
    assert result.undetermined.mean() > 0.5
    assert_promise(result, x)
    assert_flags_only(result, weakly_seen(frame, lost))


def test_single_precision_stays_single(frame, rng):
    x = signal_for(frame, rng).astype(np.float32 if is_real(frame) else np.complex64)
    c = frame.analysis(x)
    result = ef.recover(frame, c, few(frame, rng))
    assert c.real.dtype == np.float32
    assert result.signal.dtype == frame.dual().synthesis(c).dtype == x.dtype
    assert result.exact
    assert ef.snr(x, result.signal) > 110


def test_frames_are_immutable(frame):
    for name in ("length", "coef_shape", "redundancy"):
        with pytest.raises(AttributeError):
            setattr(frame, name, 1)


@pytest.mark.parametrize("method", ["auto", "matrix", "pinv", "cg"])
def test_a_used_frame_and_its_duals_can_be_pickled(frame, method, rng):
    x = signal_for(frame, rng)
    used = frame, frame.dual(), ef.random_dual(frame), ef.reduced_dual(frame, [0], method=method)
    copy, *duals = pickle.loads(pickle.dumps(used))
    for dual in duals:
        assert_allclose(dual.synthesis(copy.analysis(x)), x, rtol=0, atol=1e-10)


def test_a_corrupted_coefficient_is_noticed_and_found(frame, rng):
    c = frame.analysis(signal_for(frame, rng))
    wrong = np.unravel_index(np.abs(c).argmax(), c.shape)
    c[wrong] *= 1.001
    with pytest.warns(ef.MismatchWarning):
        assert not ef.recover(frame, c).exact
    assert np.argwhere(ef.find_errors(frame, c)).tolist() == [list(wrong)]
