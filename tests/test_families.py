"""Filter banks, nonstationary Gabor frames, wavelets, bases and unions, against their formulas."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal.windows import kaiser_bessel_derived

import erasureframes as ef

from .oracles import assert_promise, noise_like, peer


@pytest.mark.parametrize("real", [True, False])
def test_a_filter_bank_is_its_formula(real, rng):
    x, responses = noise_like(rng, 30, real), noise_like(rng, (3, 30), real=False)
    frame = ef.FilterbankFrame(30, responses, [30, 7, 45], real=real)
    for band, response in zip(frame.split(frame.analysis(x)), responses, strict=True):
        waves = np.exp(2j * np.pi * np.outer(np.arange(len(band)), np.arange(30)) / len(band))
        assert_allclose(band, waves @ (np.fft.fft(x) * response) / 30, rtol=0, atol=1e-12)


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


@pytest.mark.parametrize("length", [1, 2, 101, 4096])
@pytest.mark.parametrize("redundancy", [1.2, 2, 3])
@pytest.mark.parametrize("make", [ef.erb_frame, ef.constant_q_frame])
def test_the_auditory_banks_are_parseval(make, redundancy, length):
    frame = make(length, 16000, redundancy=redundancy)
    assert_allclose(frame.bounds(), (1, 1), rtol=1e-13)
    assert length < 4096 or redundancy <= frame.redundancy < 1.1 * redundancy


def test_a_tone_lands_in_its_constant_q_band():
    frame = ef.constant_q_frame(16000, 16000, fmin=55, bins_per_octave=12)
    bands = frame.split(frame.analysis(np.sin(2 * np.pi * 440 * np.arange(16000) / 16000)))
    assert [n for n, band in enumerate(bands) if np.abs(band).max() > 1e-9] == [1 + 36]


@pytest.mark.filterwarnings("ignore:norm=True")
@pytest.mark.parametrize("wavelet", ["haar", "db4", "sym8", "bior3.5"])
@pytest.mark.parametrize("length", [16, 1024])
@pytest.mark.parametrize("norm", [True, False])
@pytest.mark.parametrize("trim_approx", [True, False])
def test_from_pywt_is_swt(wavelet, length, norm, trim_approx, rng):
    x, options = rng.standard_normal(length), {"norm": norm, "trim_approx": trim_approx}
    c = np.array(peer("pywt").swt(x, wavelet, 4, **options))
    frame = ef.from_pywt(wavelet, 4, length, **options)
    assert_allclose(frame.analysis(x), c, rtol=0, atol=1e-12)
    assert_allclose(frame.dual().synthesis(c), x, rtol=0, atol=1e-10)
    assert np.array_equal(frame.join(list(c.reshape(-1, length))), c)
    result = ef.recover(frame, c, rng.random(c.shape) < 0.05)
    assert result.exact
    assert ef.snr(x, result.signal) > 200


@pytest.mark.parametrize("level", [1, 3, 6])
@pytest.mark.parametrize("trim_approx", [True, False])
def test_the_defaults_of_swt_stay_on_the_banded_solvers(level, trim_approx, rng):
    x = rng.standard_normal((2, 8192))
    c = np.moveaxis(np.array(peer("pywt").swt(x, "db2", level, trim_approx=trim_approx)), -2, 0)
    frame = ef.from_pywt("db2", level, 8192, norm=False, trim_approx=trim_approx)
    assert_allclose(frame.bounds(), 1, rtol=1e-12)
    result = ef.recover(frame, c, rng.random(frame.coef_shape) < 0.005)
    assert (result.exact, result.method) == (True, "matrix")
    assert ef.snr(x, result.signal) > 200


def test_swt_of_another_shape_names_the_options_and_the_axis(rng):
    swt, x = peer("pywt").swt, rng.standard_normal((2, 64))
    frame, options = ef.from_pywt("db2", 3, 64), {"norm": True, "trim_approx": True}
    with pytest.raises(ef.InputError, match="defaults are norm=False and trim_approx=False"):
        ef.recover(frame, swt(x[0], "db2", 3))
    for c, axis in (swt(x, "db2", 3, **options), -2), (swt(x.T, "db2", 3, axis=0, **options), -1):
        with pytest.raises(ef.InputError, match=rf"np.moveaxis\(array, {axis}, 0\)") as caught:
            ef.recover(frame, c)
        assert "imaginary" not in str(caught.value)
        assert_allclose(ef.recover(frame, np.moveaxis(c, axis, 0)).signal, x, atol=1e-12)
    with pytest.raises(ef.InputError, match=r"np.moveaxis\(array, -2, 0\)"):
        ef.recover(ef.from_pywt("db2", 3, 64, norm=False, trim_approx=False), swt(x, "db2", 3))


@pytest.mark.parametrize("channels", [(), (2,)])
def test_a_list_of_bands_is_sent_to_join(channels, rng):
    frame, x = ef.erb_frame(2000, 8000), rng.standard_normal((*channels, 2000))
    c = frame.analysis(x)
    bands = frame.split(c)
    for call in (
        lambda: ef.recover(frame, bands),
        lambda: ef.find_errors(frame, bands),
        lambda: frame.synthesis(bands),
        lambda: ef.recover(frame, c, [np.isnan(band) for band in bands]),
    ):
        with pytest.raises(ef.InputError, match=r"frame\.join"):
            call()
    assert_allclose(ef.recover(frame, frame.join(bands)).signal, x, atol=1e-10)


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


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: ef.union(), "lengths"),
        (lambda: ef.union(ef.basis("dct", 4), ef.basis("dct", 5)), r"\[4, 5\]"),
        (lambda: ef.union(ef.basis("dct", 4), weights=[0]), "a weight is 0"),
        (lambda: ef.basis("dct", 4, hop=2), "no option hop"),
        (lambda: ef.basis("mdct", 8, hop=2, window=np.ones(4)), "gives no basis"),
        (lambda: ef.FilterbankFrame(8, [np.ones(7)], 8), r"expected \(8,\), or \(5,\)"),
        (lambda: ef.FilterbankFrame(8, [np.arange(5)], 8).dual(), "no band covers bin 0"),
        (lambda: ef.NonstationaryGaborFrame(8, [np.ones(4)], [2], 4).dual(), "sample 4"),
        (lambda: ef.NonstationaryGaborFrame(8, [np.ones(4)], [2, 3], 4), "positions"),
        (lambda: ef.constant_q_frame(100, 80), "fmin"),
        (lambda: peer("pywt") and ef.from_pywt("morl", 2, 8), "'morl'"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ef.InputError, match=message):
        call()


@pytest.mark.parametrize("wavelet", ["db4", "sym4"])
def test_a_gap_in_wavelets_is_flagged_only_there(wavelet, rng):
    frame, x = peer("pywt") and ef.from_pywt(wavelet, 3, 8192), rng.standard_normal(8192)
    lost = rng.random(frame.coef_shape) < 0.1
    lost[:, 4000:4100] = True
    with pytest.warns(ef.RecoveryWarning, match="undetermined"):
        result = ef.recover(frame, frame.analysis(x), lost)
    assert (result.method, result.consistent) == ("banded", True)
    assert_promise(result, x)
    assert result.undetermined.sum() < 500
