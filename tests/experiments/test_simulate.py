"""simulate, as a function."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import erasureframes as ef
from tests.helpers.oracles import clip


def test_the_figures_are_those_of_the_whole_signals():
    x = np.tile(clip("duet")[0], 6)
    trace = np.isin(np.arange(3000), [*range(1500, 1508), *range(3, 3000, 50)])
    run = ef.simulate(x, 48000, trace=trace, layout="column")
    frame, erased = run.link.frame(x.shape[1]), run.link.erased(run.lost)
    assert_allclose(
        run.zero_fill, frame.dual().synthesis(frame.analysis(x) * ~erased), rtol=0, atol=1e-14
    )
    for name in ("zero_fill", "recovered"):
        assert run.snr_db[name] == pytest.approx(ef.snr(x, getattr(run, name)))
    assert run.undetermined_ranges == [(1500 * 256, 1505 * 256 + 1)]
    assert_allclose(
        run.power["signal"][500],
        np.mean(x[:, 500 * run.power_step :][:, : run.power_step] ** 2),
        rtol=1e-12,
    )
    excerpt = run.excerpt
    span = slice(excerpt.start, excerpt.start + 8 * 48000)
    assert span.start < 1500 * 256 < span.stop
    assert_array_equal(excerpt.original, x[:, span])
    assert_array_equal(excerpt.recovered, run.recovered[:, span])
    assert_array_equal(
        excerpt.erased, erased[:, excerpt.start // 256 :][:, : excerpt.erased.shape[1]]
    )


@pytest.mark.slow(keep=1)
@pytest.mark.parametrize("layout", ["column", "comb", "scatter"])
def test_a_quantised_link_degrades_gradually(layout):
    x, rate = clip("vowels", 1.5)
    light, heavy = (
        ef.simulate(x, rate, loss=loss, bits=16, layout=layout).snr_db for loss in (0.05, 0.75)
    )
    assert light["recovered"] > light["no_loss"] - 3 > 70
    assert heavy["recovered"] > heavy["zero_fill"] + 3


def test_a_window_longer_than_n_fft_has_a_clean_baseline(rng):
    run = ef.simulate(rng.standard_normal(3000), 8000, window=np.hanning(100), hop=12, n_fft=64)
    assert min(run.snr_db["no_loss"], run.snr_db["recovered"]) > 200


def test_simulate_checks_its_audio():
    with pytest.raises(ef.InputError, match="the limit"):
        ef.simulate(np.full(8000, 1e307), 8000)
    with pytest.raises(ef.InputError, match=r"audio\.T"):
        ef.simulate(np.zeros((8000, 2)), 8000)
    with pytest.raises(ef.InputError, match="no loss or burst"):
        ef.simulate(np.zeros(80), 8000, loss=0.1, trace=[0])
    assert ef.simulate(np.ones(80, np.float32), 8000).recovered.dtype == np.float32


@pytest.mark.parametrize(
    ("window", "name"),
    [(("kaiser", 9), "kaiser,9"), (("tukey", 0.75), "tukey,0.75"), (np.hanning(1024), "custom")],
)
def test_a_window_is_reported_by_its_name(window, name):
    run = ef.simulate(np.ones(99), 8000, window=window)
    assert run.to_dict()["settings"]["window"] == name
