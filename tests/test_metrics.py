"""The signal-to-noise ratio."""

import numpy as np
import pytest

import erasureframes as ef


def test_snr():
    assert ef.snr([1e200, 0], [1e200, 1e199]) == pytest.approx(20)
    assert (ef.snr([0], [0]), ef.snr([0], [1])) == (np.inf, -np.inf)
    assert ef.snr(np.int16([-32768]), np.int16([32767])) == pytest.approx(-6.02, abs=0.01)
    with pytest.raises(ef.InputError, match="shape"):
        ef.snr(np.ones(3), np.ones((3, 1)))
