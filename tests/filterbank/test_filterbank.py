"""Filter banks, against their formula."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import erasureframes as ef
from tests.helpers.oracles import noise_like


@pytest.mark.parametrize("real", [True, False])
def test_a_filter_bank_is_its_formula(real, rng):
    x, responses = noise_like(rng, 30, real), noise_like(rng, (3, 30), real=False)
    frame = ef.FilterbankFrame(30, responses, [30, 7, 45], real=real)
    for band, response in zip(frame.split(frame.analysis(x)), responses, strict=True):
        waves = np.exp(2j * np.pi * np.outer(np.arange(len(band)), np.arange(30)) / len(band))
        assert_allclose(band, waves @ (np.fft.fft(x) * response) / 30, rtol=0, atol=1e-12)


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
