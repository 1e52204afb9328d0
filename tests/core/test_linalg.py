"""LAPACK called directly, and SciPy's wrappers as the fallback."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import erasureframes as ef
from erasureframes._core import linalg
from tests.helpers.oracles import comb_mask, signal_for


def test_a_lapack_signature_is_checked():
    real = "void (char *, int *, int *, __pyx_t_5scipy_6linalg_13cython_lapack_d *, int *, int *)"
    assert linalg._is_expected("dpbtrf", real)
    assert not linalg._is_expected("zpbtrf", real)
    assert not linalg._is_expected("dpbtrf", real.replace("int *", "int64_t *"))
    assert not linalg._is_expected("dpbtrf", real.replace("int *)", "int *, size_t)"))


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("kind", ["combs", "few"])
def test_without_the_capsules_scipys_wrappers_do_the_same(real, kind, rng, monkeypatch):
    frame = ef.GaborFrame(61_440, hop=128, n_fft=512, real=real)
    c, lost = frame.analysis(signal_for(frame, rng, (2,))), rng.random(frame.coef_shape) < 0.002
    lost = comb_mask(lost.shape, 8, 0.2, rng, real) if kind == "combs" else lost
    direct = ef.recover(frame, c, lost)
    monkeypatch.setattr(linalg, "_routine", lambda name: None)
    assert_allclose(ef.recover(frame, c, lost).signal, direct.signal, rtol=0, atol=1e-12)
    with pytest.raises(np.linalg.LinAlgError):
        linalg.BandedCholesky(np.array([[1.0, 2.0], [1.0, 0.0]]))
