"""fill_gaps: the quality of its estimates, what it leaves alone, and what it refuses."""

import numpy as np
import pytest
import soundfile

import erasureframes as ef
from tests.helpers.oracles import ROOT

pytestmark = pytest.mark.slow(keep=2)

RATE = 16_000
TIME = np.arange(8000)
CHORD = np.sin(0.2 * TIME) + 0.5 * np.sin(0.53 * TIME + 1)


def lines(x, lost):
    return np.interp(np.arange(len(x)), np.flatnonzero(~lost), x[~lost])


def packets(length, size, share):
    return np.repeat(np.random.default_rng(0).random(length // size + 1) < share, size)[:length]


@pytest.mark.parametrize(("size", "share"), [(1, 0.3), (64, 0.1), (512, 0.1)])
def test_music_is_well_ahead_of_straight_lines(size, share):
    x, rate = soundfile.read(ROOT / "data/plucks.wav", frames=24_000, always_2d=True)
    x, lost = x[:, 0], packets(len(x), size, share)
    y = ef.fill_gaps(x, lost, rate=rate)
    assert ef.snr(x[lost], y[lost]) > ef.snr(x[lost], lines(x, lost)[lost]) + 5


def test_dense_and_long_gaps_in_one_signal():
    dense, long = (TIME % 5 < 2) & (TIME < 3000), (TIME >= 5000) & (TIME < 5400)
    y = ef.fill_gaps(CHORD, dense | long, rate=RATE)
    assert ef.snr(CHORD[dense], y[dense]) > 25
    assert ef.snr(CHORD[long], y[long]) > 25


def test_an_estimate_of_noise_is_faded_to_about_the_error_of_zeros():
    x = np.random.default_rng(0).standard_normal(16_000)
    lost = packets(len(x), 320, 0.5)
    assert ef.snr(x[lost], ef.fill_gaps(x, lost, rate=RATE)[lost]) > -0.2


def test_a_held_note_is_not_faded():
    lost = (TIME >= 3000) & (TIME < 4600)
    x = CHORD + 1e-3 * np.random.default_rng(0).standard_normal(len(TIME))
    assert ef.snr(x[lost], ef.fill_gaps(x, lost, rate=RATE)[lost]) > 50


@pytest.mark.slow
def test_a_long_signal_is_filled_across_its_blocks():
    x = np.sin(0.9 * np.arange(40_000))
    lost = packets(len(x), 4, 0.1)
    assert np.abs(ef.fill_gaps(x, lost, rate=8000) - x)[500:-500].max() < 0.02


@pytest.mark.slow
@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64])
def test_good_samples_and_precision_are_kept(dtype):
    x = (np.stack([CHORD, -CHORD]) * (1 + 2j if dtype is np.complex64 else 1)).astype(dtype)
    lost = np.zeros(x.shape, bool)
    lost[0, 100:110] = lost[1, 4000:4200] = True
    damaged = np.where(lost, np.nan, x)
    y = ef.fill_gaps(damaged)
    assert y.dtype == dtype
    assert y[~lost].tobytes() == x[~lost].tobytes()
    assert ef.snr(x[lost], y[lost]) > 20
    assert np.isnan(damaged[lost]).all()
    np.testing.assert_array_equal(ef.fill_gaps(x, lost), y)
    np.testing.assert_array_equal(ef.fill_gaps(np.ma.array(x, mask=lost)), y)


@pytest.mark.parametrize("gap", [np.s_[:10], np.s_[-10:], np.s_[:300], np.s_[-300:]])
def test_a_gap_at_an_end_continues_the_sound(gap):
    x = CHORD.copy()
    x[gap] = np.nan
    assert ef.snr(CHORD[gap], ef.fill_gaps(x, rate=RATE)[gap]) > 8


@pytest.mark.parametrize("rate", [100, None])
@pytest.mark.parametrize("size", [1, 20, 100])
@pytest.mark.parametrize("kind", ["drift", "ramp", "pulse"])
def test_a_sensor_is_no_worse_than_straight_lines(kind, size, rate):
    t = np.arange(3000)
    noise = np.random.default_rng(1).standard_normal(len(t))
    shapes = {"drift": noise.cumsum(), "ramp": 0.1 * t, "pulse": np.sin(0.08 * t) + 0.01 * noise}
    x, lost = 1000 + shapes[kind], packets(len(t), size, 0.1)
    error = np.linalg.norm(ef.fill_gaps(x, lost, rate=rate) - x)
    assert error <= 1.05 * np.linalg.norm(lines(x, lost) - x) + 1e-9


@pytest.mark.parametrize("length", [0, 1, 3, 33, 70, 300])
@pytest.mark.parametrize("scale", [0, 1e-200, 1e200])
def test_short_signals_of_any_scale_stay_bounded(length, scale):
    x = scale * CHORD[:length]
    lost = (TIME[:length] % 7 == 1) | ((TIME[:length] > 100) & (TIME[:length] < 280))
    assert (np.abs(ef.fill_gaps(x, lost, rate=100)) <= 4 * scale).all()


@pytest.mark.parametrize(
    ("x", "options", "message"),
    [
        ([[1, 2], [np.nan, np.nan]], {}, r"every sample of x\[1\]"),
        ([1, np.inf, 2], {}, "inf in x"),
        ([1, np.nan, 2], {"missing": [True, False, False]}, "nan in x"),
        ([1, 2, 3], {"missing": [1]}, "booleans"),
        ([1, 2, 3], {"missing": [True, False]}, "broadcasts"),
        ([1, 2, 3], {"rate": 0}, "positive"),
        (np.ones((100, 2)), {}, "moveaxis"),
        (1.0, {}, "single number"),
    ],
)
def test_bad_arguments_are_named(x, options, message):
    with pytest.raises(ef.InputError, match=message):
        ef.fill_gaps(x, **options)


@pytest.mark.parametrize("size", [500, 20_000])
def test_a_gap_is_filled_from_the_channel_that_predicts_it(size, rng):
    source, unrelated = rng.standard_normal((2, 60_000))
    x = np.convolve(source, [0, 0, 0.5, -0.3, 0.1])[:60_000]
    damaged = np.where(np.abs(np.arange(len(x)) - 30_000) < size / 2, np.nan, x)
    gap = np.isnan(damaged)
    filled = ef.fill_gaps([damaged, unrelated, source], rate=16_000)
    assert ef.snr(x[gap], filled[0, gap]) > 80
    np.testing.assert_array_equal(filled[:, ~gap], np.array([x, unrelated, source])[:, ~gap])
    alone = ef.fill_gaps(damaged, rate=16_000)
    np.testing.assert_array_equal(ef.fill_gaps([damaged, unrelated], rate=16_000)[0], alone)


def test_max_gap_leaves_longer_gaps_open():
    x = np.sin(0.05 * np.arange(3000))
    missing = np.zeros((2, 3000), bool)
    missing[0, 500:510] = missing[0, 2000:2011] = missing[1] = True
    y = ef.fill_gaps([x, x], missing, rate=8000, max_gap=10)
    assert np.flatnonzero(np.isnan(y[0])).tolist() == list(range(2000, 2011))
    assert np.isnan(y[1]).all()
    assert ef.snr(x[500:510], y[0, 500:510]) > 30
    with pytest.raises(ef.InputError, match="max_gap"):
        ef.fill_gaps(x, max_gap=-1)
