"""Every frame type and window against numbers from LTFAT itself; see numbers/README.md."""

import pickle
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import erasureframes as ef
from erasureframes import ltfat
from tests.helpers.oracles import noise_like
from tests.helpers.peers import peer

FOLDER = Path(__file__).parent / "numbers"
FILES = sorted(set(FOLDER.glob("*.mat")) - {FOLDER / "wavelets.mat"})  # see test_wavelets.py


@pytest.fixture(params=FILES, ids=lambda path: path.stem)
def case(request):
    if "fwt" in request.param.stem:
        peer("pywt")
    values = scipy.io.loadmat(request.param, simplify_cells=True)
    return eval(values["expr"], {"frame": ltfat.frame, **values}), values


def close(actual, expected):
    assert_allclose(actual, expected, rtol=0, atol=1e-10 * np.abs(expected).max())


def test_analysis_synthesis_and_bounds(case):
    F, values = case
    close(ltfat.frana(F, values["f"]), values["c"])
    close(ltfat.frsyn(F, values["d"]), values["syn"])
    close(ltfat.framebounds(F, len(values["f"])), values["bounds"])
    assert ltfat.frameclength(F, len(values["f"])) == len(values["c"])
    close(ltfat.frana(pickle.loads(pickle.dumps(F)), values["f"]), values["c"])


def test_the_powers_of_the_frame_operator_against_its_matrix(case):
    F, values = case
    L, f = len(values["f"]), values["f"]
    S = ltfat.frameoperator(F, np.eye(L))
    eigenvalues, vectors = np.linalg.eigh(S)
    for G, power in ((ltfat.framedual(F), -1), (ltfat.frametight(F), -0.5)):
        g = (vectors * eigenvalues**power) @ vectors.conj().T @ f
        close(ltfat.frana(G, f), ltfat.frana(F, g if np.iscomplexobj(f) else g.real))
        close(ltfat.framebounds(G, L), np.sort(eigenvalues[[0, -1]] ** (1 + 2 * power)))
    close(ltfat.framediag(ltfat.frameaccel(F, L)), S.diagonal().real)


def test_reduced_duals_layouts_and_plots(case):
    F, values = case
    c, erased = values["c"].copy(), [0, 7, 100]
    assert np.array_equal(ltfat.framenative2coef(F, ltfat.framecoef2native(F, c)), c)
    c[erased] = np.nan
    if ltfat.framered(F) > 1:
        close(ltfat.frsyn(ltfat.framereduceddual(F, erased), c), values["f"])
    else:
        with pytest.raises(ef.MRCError):
            ltfat.frsyn(ltfat.framereduceddual(F, erased), c)
    figure = ltfat.plotframe(F, c, 8000, 60, ax=Figure().subplots())
    assert figure.axes[0].images or figure.axes[0].lines


@pytest.mark.parametrize("samples", [1, 37, 1000])
@pytest.mark.parametrize(
    "arguments",
    [
        *((name,) for name in ("dcti", "dstiv", "dft", "dftreal", "identity")),
        ("reddft", 1.25),
        ("wmdct", "gauss", 7),
        ("fwt", "sym5", 2),
        ("ufwt", "db3", 4),
        ("filterbank", [[2, 1, 0.5], [1, -1], {"h": [1, 3, 1], "offset": 2}], [1, 2, 3], 3),
        ("ufilterbankreal", [[2, 1j], [1, -1]], 1, 2),
    ],
    ids=str,
)
def test_other_sizes(arguments, samples, rng):
    if "fwt" in arguments[0]:
        peer("pywt")
    F, f = ltfat.frame(*arguments), rng.standard_normal((samples + 1, 2))
    for analysis, synthesis in ((F, ltfat.framedual(F)), (ltfat.frametight(F),) * 2):
        close(ltfat.frsyn(synthesis, ltfat.frana(analysis, f))[: samples + 1], f)


def test_a_filter_bank_is_a_subsampled_convolution(rng):
    f, taps = noise_like(rng, 35, real=False), rng.standard_normal(5)
    expected = sum(tap * np.roll(f, lag) for lag, tap in zip([0, 1, 2, -2, -1], taps, strict=True))
    close(ltfat.frana(ltfat.frame("filterbank", [taps], 7, 1), f), expected[::7])


@pytest.mark.parametrize(
    "arguments", [("dgt", "hann", 16, 16), ("dgt", "gauss", 16, 8), ("ufilterbank", [[1, 1]], 1, 1)]
)
def test_a_system_that_is_no_frame_has_transforms_but_no_dual(arguments, rng):
    F, f = ltfat.frame(*arguments), rng.standard_normal(64)
    c = ltfat.frana(F, f)
    assert np.vdot(f, ltfat.frsyn(F, c)).real == pytest.approx(np.vdot(c, c).real, rel=1e-12)
    with pytest.raises(ef.NotAFrameError):
        ltfat.frsyn(ltfat.framedual(F), c)


def test_a_pair_and_the_list_of_types(rng):
    Fa, Fs = ltfat.framepair("dgtreal", "dual", ("hann", 12), 4, 16)
    f = rng.standard_normal(64)
    close(ltfat.frsyn(Fs, ltfat.frana(Fa, f)), f)
    with pytest.raises(ef.InputError, match=r"'dwilt'.*'wmdct'.*'fusion'"):
        ltfat.frame("dwilt", "hann", 16)
