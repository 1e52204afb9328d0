"""Lost notches, bands and patches: exact where possible, and never worse than doing less."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import erasureframes as ef
from erasureframes.solvers._gram import Woodbury
from tests.helpers.oracles import assert_promise, clip, comb_mask, noise_like

pytestmark = pytest.mark.filterwarnings("ignore:.*are undetermined")

X = clip(seconds=1.6)[0]
FRAME = ef.GaborFrame(len(X))
C = FRAME.analysis(X)
PACKETS = comb_mask(C.shape, 8, 0.1, np.random.default_rng(0))


def region(*where):
    lost = np.zeros(C.shape, bool)
    lost[where] = True
    return lost


NOTCH, PATCH = region(slice(10, 14)), region(slice(20, 40), slice(200, 210))
LARGE, HIGH = region(slice(10, 50), slice(100, 200)), region(slice(372, None))
EXACT = {
    "notch": NOTCH,
    "notch of 8": region(slice(10, 18)),
    "notch at 0 Hz": region(slice(4)),
    "20 x 10": PATCH,
    "9 x 46": region(slice(20, 29), slice(200, 246)),
    "notch and packets": NOTCH | PACKETS,
    "patch and packets": PATCH | PACKETS,
    "notch and columns": NOTCH | (np.arange(C.shape[1]) % 9 == 0),
}
FLAGGED = {
    "40 x 100": LARGE,
    "notch of 30": region(slice(10, 40)),
    "300 x 60": region(slice(5, 305), slice(100, 160)),
    "above 16 kHz": HIGH,
    "above 16 kHz and packets": HIGH | PACKETS,
    "quietest half": np.abs(C) < np.median(np.abs(C)),
}


@pytest.mark.slow(keep=2)
@pytest.mark.parametrize("name", EXACT)
def test_narrow_regions_are_exact_for_any_signal(name, rng):
    x = np.stack([X, 1e-100 * rng.standard_normal(len(X))])
    result = ef.recover(FRAME, np.where(EXACT[name], np.nan, FRAME.analysis(x)))
    assert result.exact
    assert min(map(ef.snr, x, result.signal)) > 200


@pytest.mark.parametrize("name", FLAGGED)
def test_wide_regions_are_flagged_and_no_worse_than_doing_less(name):
    lost = FLAGGED[name]
    plain, concealed = (ef.recover(FRAME, C, lost, fallback=f) for f in ("min-norm", "conceal"))
    assert plain.consistent
    assert not plain.exact
    assert_promise(concealed, X)
    assert ef.snr(X, plain.signal) > ef.snr(X, FRAME.dual().synthesis(C * ~lost)) - 0.5
    assert ef.snr(X, concealed.signal) > ef.snr(X, plain.signal) - 1


def test_a_mask_that_keeps_too_few_coefficients_is_not_factorised():
    """Factorising its band takes fifty times as long, and frees no sample."""
    assert ef.recover(FRAME, C, FLAGGED["quietest half"]).stages[-1].name == "cg"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["40 x 100", "300 x 60"])
def test_one_hard_spot_does_not_flag_the_rest(name):
    result = ef.recover(FRAME, C, FLAGGED[name] | region(slice(60, 80), slice(230, 240)) | PACKETS)
    assert_promise(result, X)
    ((start, stop),) = result.undetermined_ranges(bridge=256)
    assert 90 * 256 < start < stop < 210 * 256


def test_without_centring_only_the_ends_are_flagged(rng):
    frame, x = ef.from_librosa(16000, 4096, center=False), X[20_000:36_000]
    c = frame.analysis(x)
    result = ef.recover(frame, c, rng.random(c.shape) < 0.02)
    assert_promise(result, x)
    assert result.undetermined_ranges() == ef.recover(frame, c).undetermined_ranges()
    # The window is zero at the first sample, and the tail is shorter than a hop.
    assert result.undetermined.sum() == 1 + (len(x) - frame.n_fft) % frame.hop


def test_a_gap_among_scattered_losses_has_no_spike(rng):
    lost = region(slice(None), slice(100, 108)) | (rng.random(C.shape) < 0.03)
    result = ef.recover(FRAME, C, lost)
    assert_promise(result, X)
    assert result.undetermined.sum() < 2000
    assert np.abs(result.signal).max() < 1.5 * np.abs(X).max()


@pytest.mark.slow(keep=2)
@pytest.mark.parametrize("level", [1e-9, 1e-5, 1e-2])
@pytest.mark.parametrize("lost", [NOTCH, LARGE, HIGH], ids=["notch", "patch", "band"])
def test_noise_is_not_amplified_past_zero_filling(level, lost, rng):
    c = C + level * noise_like(rng, C.shape, real=False)
    result = ef.recover(FRAME, c, lost, noise=level * np.sqrt(2))
    assert result.consistent
    assert ef.snr(X, result.signal) > ef.snr(X, FRAME.dual().synthesis(c * ~lost)) - 0.5


@pytest.mark.parametrize(
    "frame",
    [
        ef.GaborFrame(300, hop=4, n_fft=16),
        ef.GaborFrame(301, "hamming", 5, 15, boundary="periodic", phase="freqinv"),
        ef.GaborFrame(300, np.hamming(12) * np.exp(1j * np.arange(12)), 4, 16, real=False),
        ef.from_librosa(300, 16, pad_mode="reflect"),
        ef.from_librosa(301, 16, pad_mode="wrap"),
        ef.NonstationaryGaborFrame(
            96, [np.hamming(n) for n in (16, 9) * 12], range(0, 96, 4), [16, 11] * 12
        ),
        ef.union(
            ef.basis("mdct", 100, hop=8),
            ef.basis("identity", 100),
            ef.GaborFrame(100, hop=4, n_fft=8, phase="freqinv"),
            weights=[1, 2, 0.5],
        ),
        ef.erb_frame(301, 4000),
        ef.constant_q_frame(300, 4000, fmin=200, bins_per_octave=3, redundancy=1.5),
    ],
)
@pytest.mark.parametrize("share", [0, 0.02, 0.4])
def test_woodburys_identity_against_the_matrix(frame, share, rng):
    lost = rng.random(frame.coef_shape) < share
    matrix = frame.synthesis(frame.analysis(np.eye(frame.length)) * ~lost).T
    inverse = Woodbury(frame._reduced(lost).gram(lost), 0.01)
    found = inverse(np.eye(frame.length, dtype=matrix.dtype)).T
    assert_allclose(found, np.linalg.inv(matrix + 0.01 * np.eye(frame.length)), rtol=0, atol=1e-10)


@pytest.mark.parametrize("rate", [44100, None])
def test_a_long_gap_in_close_partials_is_bridged(rate, rng):
    time = np.arange(44100) / 44100
    x = sum(np.sin(2 * np.pi * f * time + f) for f in (110, 123, 220, 247, 330, 370))
    x += 1e-3 * rng.standard_normal(len(x))
    frame, lost = ef.GaborFrame(len(x)), np.arange(176) // 17 == 5
    result = ef.recover(frame, frame.analysis(x), lost, fallback="conceal", rate=rate)
    assert result.undetermined.sum() > 0.08 * 44100
    assert ef.snr(x[result.undetermined], result.signal[result.undetermined]) > 25
