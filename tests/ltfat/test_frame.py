"""The layer with LTFAT's names."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import erasureframes as ef
from erasureframes import ltfat
from tests.helpers.peers import peer

FRAMES = {
    "gen": ("gen", np.random.default_rng(0).standard_normal((48, 90))),
    "dgt": ("dgt", "gauss", 4, 12),
    "dgtreal": ("dgtreal", "hann", 4, 16),
    "timeinv": ("dgtreal", ("hann", 23), 3, 12, "timeinv"),
}


@pytest.fixture(params=FRAMES)
def F(request):
    return ltfat.frame(*FRAMES[request.param])


@pytest.mark.parametrize("channels", [(), (2,)])
def test_dual_and_tight_frames_bring_back_the_padded_signal(F, channels, rng):
    f = rng.standard_normal((45, *channels))
    padded = np.concatenate([f, np.zeros((3, *channels))])
    tight = ltfat.frametight(F)
    assert_allclose(ltfat.frsyn(ltfat.framedual(F), ltfat.frana(F, f)), padded, rtol=0, atol=1e-12)
    assert_allclose(ltfat.frsyn(tight, ltfat.frana(tight, f)), padded, rtol=0, atol=1e-12)
    assert_allclose(ltfat.framebounds(tight, 45), (1, 1), rtol=1e-12)


def test_the_reduced_dual_goes_into_frsyn(F, rng):
    f, E = rng.standard_normal((48, 2)), [40, 0, 1, 77]
    c = ltfat.frana(F, f)
    c[E] = np.nan
    assert_allclose(ltfat.frsyn(ltfat.framereduceddual(F, E), c), f, rtol=0, atol=1e-11)
    bridged = ltfat.framereduceddual(F, E, method="bridge")
    assert_allclose(ltfat.frsyn(bridged, c), f, rtol=0, atol=1e-11)
    by_mask = ltfat.framereduceddual(F, np.isnan(c[:, 0]), ltfat.framedual(F), method="iterative")
    assert_allclose(ltfat.frsyn(by_mask, np.delete(c, E, axis=0)), f, rtol=0, atol=1e-11)


@pytest.mark.parametrize("name", ["gen", "dgt"])
def test_matrices(name, rng):
    F, f = ltfat.frame(*FRAMES[name]), rng.standard_normal(48)
    G = ltfat.frsynmatrix(F, 48)
    assert_allclose(G.conj().T @ f, ltfat.frana(F, f), rtol=0, atol=1e-12)
    assert_allclose(
        ltfat.framebounds(F, 48), np.linalg.eigvalsh(G @ G.conj().T)[[0, -1]], rtol=1e-12
    )
    reduced = ltfat.frsynmatrix(ltfat.framereduceddual(F, [50, 3]), 48)
    assert_allclose(
        reduced, np.linalg.pinv(np.delete(G, [3, 50], axis=1)).conj().T, rtol=0, atol=1e-12
    )


def test_native_layout_round_trip(F, rng):
    c = ltfat.frana(F, rng.standard_normal((48, 3)))
    assert_allclose(ltfat.framenative2coef(F, ltfat.framecoef2native(F, c)), c, rtol=1e-12)


NAMES = [
    "gauss",
    "hann",
    "hamming",
    "blackman",
    "nuttall",
    "sine",
    "tria",
    "sqrttria",
    "itersine",
    "rect",
]


@pytest.mark.parametrize("kind", ["dgt", "dgtreal"])
@pytest.mark.parametrize("M", [15, 16])
@pytest.mark.parametrize(
    ("g", "theirs"),
    [
        *((name, name) for name in NAMES),
        (("hann", 11), {"name": "hann", "M": 11}),
        (("gauss", 2.0), {"name": "gauss", "tfr": 2.0}),
        (("dual", "gauss"), {"name": ("dual", "gauss")}),
        (("tight", "gauss"), {"name": ("tight", "gauss")}),
        (("tight", "hann"), {"name": ("tight", "hann")}),
        (np.arange(10.0, 0, -1),) * 2,
    ],
    ids=str,
)
def test_equals_ltfatpy(kind, M, g, theirs, rng):
    f, F = rng.standard_normal((110, 2)), ltfat.frame(kind, g, 4, M)
    native = getattr(peer("ltfatpy"), kind)(f, theirs, 4, M)[0]
    assert_allclose(ltfat.framecoef2native(F, ltfat.frana(F, f)), native, rtol=0, atol=1e-12)
    assert_allclose(ltfat.frana(F, f)[3 + 2 * len(native)], native[3, 2], rtol=0, atol=1e-12)


def test_errors(F):
    with pytest.raises(ef.InputError, match="'dwilt'"):
        ltfat.frame("dwilt", "hann", 16)
    with pytest.raises(ef.InputError, match="hahn"):
        ltfat.frame("dgt", "hahn", 4, 16)
    with pytest.raises(ef.InputError, match="there are 5 coefficients"):
        ltfat.frsyn(F, np.ones(5))
    with pytest.raises(ef.MRCError):
        ltfat.framereduceddual(F, np.arange(80), L=48)


@pytest.mark.parametrize("digits", ["01", "02", "03", "10", "11", "12", "20", "21", "30"])
def test_the_whole_nuttall_family(digits, rng):
    f, name = rng.standard_normal(48), f"nuttall{digits}"
    ltfatpy, F = peer("ltfatpy"), ltfat.frame("dgt", name, 4, 16)
    native = ltfatpy.dgt(f, ltfatpy.firwin(name, 16, norm="2")[0], 4, 16)[0]
    assert_allclose(ltfat.framecoef2native(F, ltfat.frana(F, f)), native, rtol=0, atol=1e-12)


def test_the_dual_and_the_tight_frame_of_a_fusion_are_canonical(rng):
    """LTFAT works member by member."""
    X, Y = rng.standard_normal((2, 5, 7))
    F = ltfat.frame("fusion", [1, 2], ltfat.frame("gen", X), ltfat.frame("gen", Y))
    U, s, Vh = np.linalg.svd(np.hstack([X, 2 * Y]), full_matrices=False)
    assert_allclose(ltfat.frsynmatrix(ltfat.framedual(F)), U / s @ Vh, rtol=0, atol=1e-12)
    assert_allclose(ltfat.frsynmatrix(ltfat.frametight(F)), U @ Vh, rtol=0, atol=1e-12)


def test_the_native_layout_of_fwt_is_a_list_of_bands():
    """LTFAT leaves it flat."""
    peer("pywt")
    bands = ltfat.framecoef2native(ltfat.frame("fwt", "db2", 2), np.arange(8))
    assert [band.tolist() for band in bands] == [[0, 1], [2, 3], [4, 5, 6, 7]]


def test_a_length_after_a_dual_windows_name_is_used(rng):
    """LTFAT ignores the 20."""
    ltfatpy, f = peer("ltfatpy"), rng.standard_normal(48)
    dual = ltfatpy.gabdual(ltfatpy.firwin("hann", 20, norm="2")[0], 4, 16, 48)
    for g in (("dual", "hann", 20), ("dual", ("hann", 20))):
        F = ltfat.frame("dgt", g, 4, 16)
        native = ltfat.framecoef2native(F, ltfat.frana(F, f))
        assert_allclose(native, ltfatpy.dgt(f, dual, 4, 16)[0], rtol=0, atol=1e-12)
