"""from_pywt against PyWavelets' own transform."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import erasureframes as ef
from tests.helpers.oracles import assert_promise
from tests.helpers.peers import peer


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
