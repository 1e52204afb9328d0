"""The promise with declared noise, for the signals that try it hardest."""

import numpy as np
import pytest

import erasureframes as ef
from tests.helpers.oracles import assert_promise_with_noise, clip, comb_mask, noise_like
from tests.helpers.peers import peer

pytestmark = [pytest.mark.slow(keep=2), pytest.mark.filterwarnings("ignore:.*are undetermined")]

RATE = 44100
MUSIC = np.resize(clip()[0], 2 * RATE)
TIME = np.arange(len(MUSIC))


def noisy(c, decibels):
    """With white noise so far under their RMS; also its level."""
    level = np.sqrt(np.mean(np.abs(c) ** 2)) * 10 ** (-decibels / 20)
    white = noise_like(np.random.default_rng(0), c.shape, np.isrealobj(c))
    return c + level * white / (1 if np.isrealobj(c) else np.sqrt(2)), level


def recovered(frame, x, lost, decibels):
    """The result with the true noise declared, which must be consistent and keep the promise."""
    c, level = noisy(frame.analysis(x), decibels)
    result = ef.recover(frame, c, lost, noise=level)
    assert result.consistent
    assert_promise_with_noise(result, x, np.abs(frame.dual().synthesis(c) - x).max())
    return result, c


def rows(frame, which):
    lost = np.zeros(frame.coef_shape, bool)
    lost[which] = True
    return lost


def bands(frame, which):
    parts = frame.split(np.zeros(frame.coef_shape, bool))
    return frame.join([part | (index in which) for index, part in enumerate(parts)])


def test_a_tone_in_a_narrow_lost_band_is_flagged_once_the_noise_swamps_it():
    frame = ef.GaborFrame(len(MUSIC), "hann", 2048, 8192)
    x = MUSIC + 0.3 * np.cos(2 * np.pi * 100 / 8192 * TIME)
    assert recovered(frame, x, rows(frame, slice(99, 102)), 60)[0].exact
    assert recovered(frame, x, rows(frame, slice(99, 102)), 30)[0].undetermined.mean() > 0.8


def test_the_largest_coefficient_of_a_basis_is_missed():
    frame = ef.basis("dct", len(MUSIC))
    lost = rows(frame, np.abs(frame.analysis(MUSIC)).argmax())
    assert recovered(frame, MUSIC, lost, 60)[0].undetermined.mean() > 0.9


def test_a_note_in_two_lost_constant_q_bands_is_flagged():
    frame = ef.constant_q_frame(RATE // 2, RATE)
    x = MUSIC[: frame.length] + np.sin(2 * np.pi * 50 * 2 ** (71.5 / 24) / RATE * TIME[: RATE // 2])
    assert recovered(frame, x, bands(frame, (72, 73)), 60)[0].undetermined.mean() > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("loudness", [1, 10, 300])
def test_a_rumble_in_the_lost_bins_is_flagged_and_consistent(loudness):
    frame = ef.GaborFrame(len(MUSIC), "hann", 1024, 4096)
    x = MUSIC + loudness * np.sin(2 * np.pi * 11 / RATE * TIME)
    assert recovered(frame, x, rows(frame, slice(3)), 60)[0].undetermined.mean() > 0.8


def test_a_click_in_loud_noise_is_not_shrunk_away():
    frame, x = ef.basis("dct", 1 << 20), np.eye(1, 1 << 20, 1000)[0]
    assert recovered(frame, x, [], 0)[0].exact


def test_noise_in_one_short_stretch_is_judged_at_its_own_level(rng):
    frame, x = ef.GaborFrame(400_000, hop=16, n_fft=64), np.sin(0.3 * np.arange(400_000))
    c, lost = frame.analysis(x), rows(frame, (slice(None), slice(1000, 1003)))
    level = np.where(np.abs(np.arange(c.shape[1]) - 1001) < 5, 3e-3, 0.0)
    c += level * noise_like(rng, c.shape, real=False) / np.sqrt(2)
    result = ef.recover(frame, c, lost, noise=level)
    assert_promise_with_noise(result, x, np.abs(frame.dual().synthesis(c) - x).max())
    assert 0 < result.undetermined.sum() < frame.hop


@pytest.mark.slow(keep=1)
@pytest.mark.parametrize("decibels", [80, 40])
@pytest.mark.parametrize(
    ("hop", "kind", "share"), [(256, "cells", 0.3), (128, "cells", 0.6), (128, "packets", 0.4)]
)
def test_declaring_the_noise_costs_under_a_decibel(hop, kind, share, decibels, rng):
    frame, x = ef.GaborFrame(RATE // 2, "hann", hop, 512), MUSIC[5000:][: RATE // 2]
    lost = rng.random(frame.coef_shape) < share
    lost = lost if kind == "cells" else comb_mask(frame.coef_shape, 8, share, rng)
    result, c = recovered(frame, x, lost, decibels)
    undeclared = ef.recover(frame, c, lost, check=False)
    assert ef.snr(x, result.signal) > ef.snr(x, undeclared.signal) - 1
    assert result.undetermined.mean() < (0.1 if decibels == 80 else 0.7)


def quiet_band(family):
    if family == "wavelets":
        peer("pywt")
        return (frame := ef.from_pywt("db4", 3, 1024)), rows(frame, 3)
    if family == "gabor":
        return (frame := ef.GaborFrame(1024, hop=16, n_fft=64)), rows(frame, slice(20, 26))
    if family == "erb":
        return (frame := ef.erb_frame(1024, RATE)), bands(frame, (38, 39, 40))
    return (frame := ef.constant_q_frame(1024, RATE, bins_per_octave=3)), bands(frame, (21, 22))


@pytest.mark.parametrize("decibels", [10, 20, 40, 80])
@pytest.mark.parametrize("family", ["wavelets", "gabor", "erb", "constant-Q"])
def test_a_quiet_lost_band_is_within_a_decibel_of_zero_filling(family, decibels):
    (frame, lost), x = quiet_band(family), MUSIC[20_000:][:1024]
    result, c = recovered(frame, x, lost, decibels)
    assert ef.snr(x, result.signal) > ef.snr(x, frame.dual().synthesis(c * ~lost)) - 1
