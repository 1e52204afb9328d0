"""The types "fwt" and "ufwt" against numbers from LTFAT itself; see numbers/README.md."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose

import erasureframes as ef
from erasureframes import ltfat
from tests.helpers.peers import peer

NUMBERS = scipy.io.loadmat(Path(__file__).parent / "numbers/wavelets.mat", simplify_cells=True)
NAMES = [key[4:] for key in NUMBERS if key.startswith("fwt_") and key != "fwt_sym19"]
# How far the two libraries' taps are apart, which grows with the order of a symlet.
TAP_ERRORS = {
    "sym10": 4e-11,
    "sym11": 1e-10,
    "sym12": 2e-10,
    "sym13": 2e-9,
    "sym14": 6e-9,
    "sym15": 2e-8,
    "sym16": 3e-7,
    "sym17": 2e-6,
    "sym18": 2e-5,
    "sym20": 8e-4,
}


@pytest.fixture(autouse=True)
def _pywt():
    peer("pywt")


def close(actual, expected, name, levels):
    """Each level adds the error of one filter."""
    error = 2 * levels * TAP_ERRORS.get(name, 4e-12)
    assert np.linalg.norm(actual - expected) <= error * np.linalg.norm(expected)


def ltfat_filters(name):
    """Pairs of a time and a tap, low-pass and high-pass, deconvolved from LTFAT's finest band."""
    f, count = NUMBERS["f"], peer("pywt").Wavelet(name).rec_len
    band = NUMBERS[f"ufwt_{name}"][-len(f) :]
    circle = np.sqrt(2) * np.fft.ifft(np.conj(np.fft.fft(band) / np.fft.fft(f))).real
    spans = [np.arange(first, first + count) for first in range(1 - count, 1)]
    times = min(spans, key=lambda span: np.abs(np.delete(circle, span)).max())
    low = circle[times] * (-1.0) ** times
    low *= np.sign(low.sum())
    return zip(1 - times, low, strict=True), zip(times, circle[times], strict=True)


def direct_sum(kind, name, levels, f):
    details = []
    for level in range(levels):
        spread = 1 if kind == "fwt" else 2**level
        bands = [
            sum(tap * np.roll(f, -time * spread, axis=0) for time, tap in pairs)
            for pairs in ltfat_filters(name)
        ]
        f, detail = (band[::2] if kind == "fwt" else band / np.sqrt(2) for band in bands)
        details.insert(0, detail)
    return np.concatenate([f, *details])


@pytest.mark.parametrize("kind", ["fwt", "ufwt"])
@pytest.mark.parametrize("name", NAMES)
def test_ltfats_coefficients_and_the_way_back(kind, name):
    F, f, c = ltfat.frame(kind, name, NUMBERS["J"]), NUMBERS["f"], NUMBERS[f"{kind}_{name}"]
    close(ltfat.frana(F, f), c, name, 2)
    close(ltfat.frsyn(F, c), f, name, 2)
    close(direct_sum(kind, name, 2, f), c, "", 2)  # the oracle of the next test is right


@pytest.mark.parametrize("kind", ["fwt", "ufwt"])
@pytest.mark.parametrize("name", NAMES)
def test_other_sizes_and_depths(kind, name, rng):
    for samples, levels in [(2, 1), (7, 3), (90, 1), (101, 3), (333, 5)]:
        F, f = ltfat.frame(kind, name, levels), rng.standard_normal((samples, 2))
        padded = np.pad(f, ((0, -samples % 2**levels if kind == "fwt" else 0), (0, 0)))
        c = direct_sum(kind, name, levels, padded)
        close(ltfat.frana(F, f), c, name, levels)
        close(ltfat.frsyn(F, c), padded, name, levels)


@pytest.mark.parametrize("order", range(1, 39))
def test_every_daubechies_wavelet_gives_an_orthonormal_basis(order):
    G = ltfat.frsynmatrix(ltfat.frame("fwt", ("db", order), 3), 24)
    assert_allclose(G.T @ G, np.eye(24), rtol=0, atol=1e-12)


@pytest.mark.parametrize("kind", ["fwt", "ufwt"])
def test_a_wavelet_that_cannot_be_matched_is_refused(kind):
    for w in ("sym19", "SYM19", ("sym", 19.0)):
        with pytest.raises(ef.InputError, match=r"differ from LTFAT's by 0\.02"):
            ltfat.frame(kind, w, 2)
    for w in ("coif6", "db39", "bior2.2", None):
        with pytest.raises(ef.InputError, match="'coif1' to 'coif5'"):
            ltfat.frame(kind, w, 2)
