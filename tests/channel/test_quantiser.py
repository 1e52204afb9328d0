"""The quantiser's range and noise."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from erasureframes.channel._quantiser import noise, quantise, steps
from tests.helpers.oracles import noise_like


@pytest.mark.parametrize("bits", [2, 8, 16, 32])
def test_the_quantiser_keeps_to_its_bits_and_knows_its_noise(bits, rng):
    columns = noise_like(rng, (4, 5000), real=False) * np.array([[1e-9], [1], [1e9], [0]])
    levels, scales = quantise(columns, bits)
    assert np.abs(levels.view(float)).max() <= 2 ** (bits - 1) - 1
    assert_array_equal(levels, np.rint(levels))
    error = np.sqrt(np.mean(np.abs(levels * steps(scales)[:, None] - columns) ** 2, axis=1))
    assert_allclose(error, noise(scales), rtol=0.03 if bits > 2 else 0.3)
