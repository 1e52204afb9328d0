"""`Recovery.error`, the flags that follow from it, and unequal noise."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import get_window

import erasureframes as ef
from erasureframes.report._tables import snr_table, verdict
from tests.helpers.campaign import FAMILIES, FULL
from tests.helpers.noisy_cases import faded_tone, through
from tests.helpers.oracles import clip, deviation, signal_for, white_noise
from tests.helpers.peers import peer

pytestmark = pytest.mark.filterwarnings("ignore:.*are undetermined")

MUSIC = clip()[0][5000:]


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


def assert_calibrated(result, x):
    for signal, bars, flags, original in zip(
        *np.atleast_2d(result.signal, result.error, result.undetermined, x), strict=True
    ):
        errors, bars = np.abs(signal - original)[~flags], bars[~flags]
        assert len(errors) > len(original) / 2
        for part in np.array_split(np.arange(len(errors)), max(len(errors) // 3000, 1)):
            assert 0.6 < rms(errors[part]) / rms(bars[part]) < 1.5
        assert np.mean(errors > 4 * bars) < 0.01


@pytest.mark.slow(keep=3)
@pytest.mark.parametrize("family", FAMILIES)
def test_the_bar_is_calibrated_for_each_channel_in_every_family(family, rng):
    frame = FAMILIES[family].frame(np.random.default_rng(3), FULL).frame
    x = signal_for(frame, rng, (2,))
    c = frame.analysis(x)
    levels = rms(c) * np.reshape([1e-2, 1e-4], (2, *[1] * len(frame.coef_shape)))
    lost = rng.random(frame.coef_shape) < 0.03 * (frame.redundancy > 1)
    assert_calibrated(ef.recover(frame, c + levels * white_noise(rng, c), lost, noise=levels), x)


@pytest.mark.parametrize("decibels", [0, 20, 60])
def test_the_bar_is_calibrated_with_estimated_noise_in_music_and_silence(decibels, rng):
    x = np.append(MUSIC[:12_000], np.zeros(9000))
    frame = ef.GaborFrame(len(x), hop=64, n_fft=256)
    c = frame.analysis(x)
    c += 10 ** (-decibels / 20) * rms(c) * white_noise(rng, c)
    c[:, 50:56] = c[:, 100:102] = np.nan
    result = ef.recover(frame, c, noise="auto")
    assert_array_equal(np.isinf(result.error), result.undetermined)
    assert_calibrated(result, x)


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("unequal", [False, True])
def test_the_bar_of_a_small_matrix_is_that_of_an_svd(real, unequal, rng):
    frame, lost = ef.random_frame(12, 24, real=real, rng=rng), np.arange(24) < 8
    levels = 1e-5 * (rng.uniform(0.1, 1, 24) if unequal else 1)
    c = frame.analysis(signal_for(frame, rng))
    result = ef.recover(frame, c + levels * white_noise(rng, c), lost, noise=levels)
    assert_allclose(result.error, deviation(frame, lost, levels), rtol=0.01)


def test_without_noise_the_bar_is_zero_or_infinite():
    frame = ef.GaborFrame(4000, hop=64, n_fft=256)
    c = frame.analysis(MUSIC[:4000].astype(np.float32))
    c[:, 20:26] = np.nan
    result = ef.recover(frame, c)
    assert result.error.dtype == np.float32
    assert result.undetermined.any()
    assert_array_equal(result.error, np.where(result.undetermined, np.inf, 0))


def test_a_result_keeps_its_bar_when_pickled_or_when_the_inputs_change(rng):
    frame = ef.OperatorFrame(lambda x: np.stack([x, x]), lambda c: c[0] + c[1], 9, (2, 9))
    c, lost, noise = np.ones((2, 9)), np.eye(2, 9, dtype=bool), np.full((2, 9), 1e-4)
    lost[:, 8] = True
    result = ef.recover(frame, c, lost, noise=noise)
    c[:], lost[:], noise[:] = 0, False, 1
    copy = pickle.loads(pickle.dumps(result))
    assert_allclose(copy.error, 1e-4 * np.sqrt([1, 1, *[0.5] * 6, np.inf]), rtol=1e-3)
    assert copy.undetermined_bands(2) == [(0, 1)]


@pytest.mark.parametrize("as_matrix", [False, True])
def test_weak_vectors_alone_are_flagged(as_matrix, rng):
    frame = ef.union(ef.basis("identity", 64), ef.basis("dct", 64), weights=[1, 1e-4])
    frame = ef.MatrixFrame(frame.to_matrix()) if as_matrix else frame
    c = frame.analysis(x := rng.standard_normal(64))
    level = 1e-3 * rms(c)
    result = ef.recover(frame, c + level * white_noise(rng, c), range(64), noise=level)
    assert result.undetermined.all()
    assert np.abs(result.signal).max() < np.abs(x).max()


@pytest.mark.parametrize("bits", [8, 10, 12, 14])
def test_the_ends_of_a_hamming_window_are_flagged_on_a_quantised_tone(bits):
    link, x = ef.Link(window="hamming", layout="column", bits=bits), faded_tone(16_000, 1 / 44.1)
    (lossless, none), (y, flags) = through(link, x, ()), through(link, x, {30, 31, 32})
    assert not none.any()
    assert 0 < flags.sum() <= 2 * link.hop
    assert np.abs(y - x)[~flags].max() <= max(0.1, 30 * np.abs(lossless - x).max())


@pytest.mark.parametrize(("width", "hop"), [(256, 250), (206, 204)])
def test_an_estimate_is_not_loud_where_windows_hardly_overlap(width, hop, rng):
    x = np.sin(0.3 * np.arange(8000))
    frame = ef.GaborFrame(len(x), get_window("hann", width), hop, 256)
    c = frame.analysis(x)
    level, lost = 1e-3 * rms(c), rng.random(c.shape) < 0.1
    result = ef.recover(frame, c + level * white_noise(rng, c), lost, noise=level)
    assert np.abs(result.signal).max() < 2
    assert ef.snr(x, result.signal) > 8


@pytest.mark.parametrize("size", [1e-30, 1, 1e9])
def test_an_impulse_in_a_gap_of_wavelets_is_consistent(size):
    peer("pywt")
    frame = ef.from_pywt("db2", 2, 4096)
    c = frame.analysis(size * np.eye(1, 4096, 2000)[0])
    c[:, 1900:2100] = np.nan
    result = ef.recover(frame, c)
    assert result.consistent
    assert result.undetermined[2000]


@pytest.mark.slow(keep=2)
@pytest.mark.parametrize("where", ["a fifth", "columns", "low bins", "high bins"])
def test_unequal_noise_does_as_well_as_ignoring_or_discarding_it(where, rng):
    x = MUSIC[:8000]
    frame = ef.GaborFrame(len(x), hop=64, n_fft=256)
    c = frame.analysis(x)
    bins, columns = np.indices(c.shape)
    noisy = {
        "a fifth": rng.random(c.shape) < 0.2,
        "columns": columns % 20 < 6,
        "low bins": bins < 10,
        "high bins": bins > 100,
    }[where]
    levels = rms(c) * np.where(noisy, 0.1, 1e-4)
    c += levels * white_noise(rng, c)
    weighted = ef.recover(frame, c, noise=levels)
    rivals = (
        ef.recover(frame, c, noisy, noise=levels.min()),
        ef.recover(frame, c, noise=rms(levels), check=False),
    )
    assert weighted.consistent
    assert weighted.exact or where != "a fifth"
    assert ef.snr(x, weighted.signal) > max(ef.snr(x, each.signal) for each in rivals) - 0.5


@pytest.mark.parametrize("frame", [None, "block", "erb"])
@pytest.mark.parametrize("bits", [2, 12])
def test_simulate_says_what_it_expects_and_is_no_worse_than_zero_filling(frame, bits):
    run = ef.simulate(MUSIC[:30_000], 44100, frame=frame, bits=bits)
    assert run.snr_db["recovered"] > run.snr_db["zero_fill"] - 0.05
    assert run.expected_snr_db == pytest.approx(run.snr_db["recovered"], abs=4)
    assert run.to_dict()["expected_snr_db"] == run.expected_snr_db
    assert snr_table({"": run}).rows[0][4] == f"{run.expected_snr_db:.1f}"
    assert ("(expected: " in verdict(run)) == run.exact
