"""`Recovery.undetermined_bands`, and the warning that names them."""

import numpy as np
import pytest

import erasureframes as ef
from erasureframes.report._tables import verdict
from tests.helpers.oracles import signal_for, white_noise

pytestmark = pytest.mark.filterwarnings("ignore:.*are undetermined")


@pytest.mark.slow(keep=2)
@pytest.mark.parametrize("noise", [0, 1e-2])
@pytest.mark.parametrize("options", [{}, {"boundary": "periodic"}, {"real": False}], ids=str)
def test_the_bands_cover_a_notch_closely(options, noise, rng):
    frame = ef.GaborFrame(12_288, hop=64, n_fft=256, **options)
    c = frame.analysis(signal_for(frame, rng))
    c += noise * white_noise(rng, c)
    c[40:70] = np.nan
    with pytest.warns(ef.RecoveryWarning, match=r"only the frequencies from \d\d.* to \d\d.* Hz"):
        result = ef.recover(frame, c, noise=noise, rate=256)
    ((low, high),) = result.undetermined_bands(256)  # at this rate a bin is 1 Hz
    assert low <= 40
    assert high >= 69
    assert high - low < 60


def test_the_bands_of_all_channels_are_joined(rng):
    frame = ef.basis("dct", 8000)
    c = rng.standard_normal((3, 8000))
    c[0, :400] = c[1, 300:800] = c[2, 7000:] = np.nan
    bands = ef.recover(frame, c).undetermined_bands(16_000)
    np.testing.assert_allclose(bands, [(0, 800), (7000, 8000)], atol=60)


@pytest.mark.parametrize("columns", [slice(0, 5), slice(60, 63), slice(20, 110)])
def test_a_gap_is_missing_at_every_frequency(columns, rng):
    frame = ef.GaborFrame(8000, hop=64, n_fft=256)
    c = frame.analysis(signal_for(frame, rng))
    assert ef.recover(frame, c).undetermined_bands(100) == []
    c[:, columns] = np.nan
    with pytest.warns(ef.RecoveryWarning, match=r"see result\.undetermined$"):
        result = ef.recover(frame, c)
    assert result.undetermined_bands(100) == [(0, 50)]
    with pytest.raises(ef.InputError, match="rate"):
        result.undetermined_bands(0)


def test_the_report_names_a_band_that_a_link_loses(rng):
    frame, trace = ef.basis("dct", 4096), np.arange(16) == 4
    options = {"frame": frame, "layout": "column", "trace": trace, "fallback": "min-norm"}
    run = ef.simulate(rng.standard_normal(4096), 8192, **options)
    np.testing.assert_allclose(run.undetermined_bands, [(1024, 1280)], atol=50)
    assert " Hz is missing." in verdict(run)
