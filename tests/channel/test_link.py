"""A link's layouts, bit rate and settings."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import erasureframes as ef


@pytest.mark.parametrize(("combs", "depth"), [(8, 4), (3, 2), (1, 4), (4, 0)])
def test_the_comb_layout_follows_its_formula(combs, depth, rng):
    link = ef.Link(hop=16, n_fft=48, combs=combs, depth=depth)
    lost = rng.random(link.packet_count(900)) < 0.3
    m, n = np.indices(link.frame(900).coef_shape)
    comb = np.minimum(m % (2 * combs), 2 * combs - m % (2 * combs)) % combs
    assert_array_equal(link.erased(lost), lost[n + comb * depth])


@pytest.mark.parametrize("layout", ["column", "comb", "scatter"])
def test_a_packet_holds_just_the_coefficients_that_its_loss_erases(layout, rng):
    link, x = ef.Link(hop=16, n_fft=64, layout=layout), rng.standard_normal(2000)
    sender = ef.Sender(link)
    packets = sender.push(x) + sender.flush()
    assert [packet.sequence for packet in packets] == list(range(link.packet_count(2000)))
    erased = link.erased(np.arange(len(packets)) == 60)
    c = link.frame(2000).analysis(x)
    assert_allclose(np.sort(np.abs(packets[60].payload[0])), np.sort(np.abs(c[erased])), rtol=1e-9)
    assert np.ptp(np.nonzero(erased)[1]) == (0 if layout == "column" else 28)


@pytest.mark.parametrize("layout", ["column", "comb", "scatter"])
def test_the_bit_rate_counts_all_that_a_packet_holds(layout, rng):
    link = ef.Link(layout=layout, bits=12, channels=2)
    packet = ef.Sender(link).push(rng.standard_normal((2, 20_000)))[-1]
    numbers = 2 * packet.payload.size - 2 * 2  # DC and Nyquist are real
    size = 32 + 12 * numbers + 8 * packet.scales.nbytes
    assert link.bitrate(44100) == pytest.approx(size * 44100 / 256)


@pytest.mark.parametrize(
    "settings",
    [
        {"n_fft": 2**30},
        {"depth": 10**9},
        {"hop": 1},
        {"bits": 1},
        {"bits": 99},
        {"combs": 9999},
        {"seed": -1},
    ],
    ids=str,
)
def test_absurd_settings_are_refused(settings):
    with pytest.raises(ef.InputError, match=next(iter(settings))):
        ef.Link(**settings)


@pytest.mark.parametrize("kind", [np.array, list])
def test_a_link_keeps_its_own_window(kind):
    window = kind(np.hamming(64))
    link = ef.Link(window=window, hop=16, n_fft=64)
    window[:32] = [0.0] * 32
    assert_array_equal(link.window, np.hamming(64))
    assert_array_equal(link.frame(500).window, np.hamming(64))
    with pytest.raises(ValueError, match="read-only"):
        link.window[0] = 0
