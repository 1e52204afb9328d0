"""declick removes clicks, and leaves clean audio as it is."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import erasureframes as ef
from tests.helpers.oracles import clip


@pytest.mark.parametrize("name", ["duet", "plucks", "vowels"])
def test_clean_audio_is_unchanged(name):
    x, rate = clip(name)
    assert_array_equal(ef.declick(x, rate=rate), x)


@pytest.mark.parametrize("wave", [np.sign, lambda v: v**9, lambda v: 0 * v, lambda v: v > 0.99])
def test_periodic_edges_are_no_clicks(wave):
    x = 1.0 * wave(np.sin(2 * np.pi * 110.3 / 44100 * np.arange(20_000)))
    assert_array_equal(ef.declick(x, rate=44100), x)


@pytest.mark.parametrize("size", [1, 9, 40])
@pytest.mark.parametrize("unit", [1, 1e-30, 1e30])
def test_only_the_clicks_change(size, unit, rng):
    x, rate = clip("plucks", 1)
    damaged, near = x.copy(), np.zeros(len(x), bool)
    for start in 10_235, 15_000, 30_000:  # the first lies across two blocks
        damaged[start : start + size] += x.std() * rng.choice([-1, 1], size)
        near[start - 6 : start + size + 6] = True
    y = ef.declick(damaged * unit, rate=rate)
    assert_array_equal(y[~near], damaged[~near] * unit)
    assert ef.snr(x, y / unit) > ef.snr(x, damaged) + 20


def test_a_click_soon_after_an_attack_is_still_reduced(rng):
    x, rate = clip("plucks", 0.3)
    damaged = x.copy()
    damaged[4090:4130] += x.std() * rng.choice([-1, 1], 40)
    y = ef.declick(damaged, rate=rate)
    assert np.ptp(np.flatnonzero(y != damaged)) < 64
    assert ef.snr(x, y) > ef.snr(x, damaged) + 3


def test_short_and_bad_input():
    assert ef.declick(np.ones((2, 100), np.float32), rate=8000).dtype == np.float32
    with pytest.raises(ef.InputError, match="fill_gaps"):
        ef.declick([0, np.nan], rate=8000)
