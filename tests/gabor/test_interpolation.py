"""The banded method with interpolated factors, against factorising every residue."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import get_window

import erasureframes as ef
from erasureframes._core.linalg import BandedLDL
from erasureframes.gabor._interpolation import InterpolatedFactors
from erasureframes.solvers._band import RidgedCholesky
from tests.helpers.oracles import assert_promise, comb_mask, noise_like, signal_for

pytestmark = pytest.mark.slow(keep=2)

LENGTH = 61_440
CHIRPED = get_window("hann", 512) * np.exp(2j * np.linspace(-1, 1, 512) ** 2)
FRAMES = {
    "whole rows": lambda: ef.GaborFrame(LENGTH, hop=128, n_fft=512),
    "ragged end": lambda: ef.GaborFrame(LENGTH + 5, "blackman", 128, 512, phase="freqinv"),
    "periodic": lambda: ef.GaborFrame(LENGTH, hop=128, n_fft=512, boundary="periodic"),
    "periodic, padded": lambda: ef.GaborFrame(LENGTH - 7, hop=128, n_fft=512, boundary="periodic"),
    "reflect": lambda: ef.from_librosa(LENGTH + 1, 512, pad_mode="reflect"),
    "librosa": lambda: ef.from_librosa(LENGTH, 512),
    "complex window": lambda: ef.GaborFrame(LENGTH, CHIRPED, 128, 512, real=False),
    "long window": lambda: ef.GaborFrame(LENGTH, get_window("hann", 640), 128, 512),
}


@pytest.fixture
def interpolated(monkeypatch):
    """The number of samples that interpolated factors have solved for, piece by piece."""
    sizes, solve = [], InterpolatedFactors.solve
    monkeypatch.setattr(
        InterpolatedFactors, "solve", lambda self, b: sizes.append(b[0].size) or solve(self, b)
    )
    return sizes


@pytest.fixture
def nodes():
    frame = FRAMES["whole rows"]()
    lost = comb_mask(frame.coef_shape, 8, 0.2, np.random.default_rng(0))
    return frame._reduced(lost).band.nodes


def inconsistent(frame, rng):
    """Coefficients of no signal, for which only true least squares agree with each other."""
    return noise_like(rng, (2, *frame.coef_shape), real=False)


@pytest.mark.parametrize("name", FRAMES)
@pytest.mark.parametrize("rate", [0.01, 0.25])
def test_they_give_the_least_squares_signal(name, rate, rng, interpolated):
    frame = FRAMES[name]()
    c, lost = inconsistent(frame, rng), comb_mask(frame.coef_shape, 8, rate, rng, frame.real)
    whole = ef.reduced_dual(frame, lost, method="banded").synthesis(c)
    assert not interpolated
    result = ef.recover(frame, c, lost, method="banded", check=False)
    assert result.exact
    assert sum(interpolated) > min(10 * rate, 0.7) * LENGTH
    assert_allclose(result.signal, whole, rtol=0, atol=1e-11 * np.abs(whole).max())


@pytest.mark.parametrize("margins", [(1, 24), (1, 2)], ids=["a wider margin helps", "none does"])
def test_a_cut_that_is_felt_is_noticed(margins, rng, monkeypatch, interpolated):
    monkeypatch.setattr("erasureframes.solvers._band._MARGINS", margins)
    frame = FRAMES["whole rows"]()
    x, lost = signal_for(frame, rng), comb_mask(frame.coef_shape, 8, 0.25, rng)
    assert ef.snr(x, ef.recover(frame, frame.analysis(x), lost).signal) > 260
    assert bool(interpolated) == (margins[-1] == 24)


@pytest.mark.parametrize("tap", [200, 205, 211])
def test_a_window_with_one_odd_sample_is_not_interpolated(tap, rng, interpolated):
    window = get_window("hann", 512)
    window[tap] += 1e-9
    frame = ef.GaborFrame(LENGTH, window, 128, 512)
    x, lost = signal_for(frame, rng), comb_mask(frame.coef_shape, 8, 0.25, rng)
    assert ef.snr(x, ef.recover(frame, frame.analysis(x), lost).signal) > 290
    assert not interpolated


@pytest.mark.filterwarnings("ignore::erasureframes.errors.RecoveryWarning")
def test_a_gap_is_flagged_and_the_pieces_around_it_are_interpolated(rng, interpolated):
    frame = FRAMES["whole rows"]()
    x, lost = signal_for(frame, rng), comb_mask(frame.coef_shape, 8, 0.1, rng)
    lost[:, 90:115] = False
    lost[:, 101:106] = True
    result = ef.recover(frame, frame.analysis(x), lost)
    assert result.undetermined_ranges() == [(101 * 128, 103 * 128 + 1)]
    assert_promise(result, x)
    assert interpolated


@pytest.mark.parametrize(("least", "accepted"), [(0.0, False), (1e-6, False), (30.0, True)])
def test_a_matrix_that_is_singular_only_between_the_nodes_is_refused(nodes, least, accepted):
    for weakest in set(range(32)) - set(nodes.residues):

        def band(residue, weakest=weakest):
            pivot = least + ((residue - weakest) / 16) ** 2
            return np.array([[1.0, 1.0], [1.0 + pivot, 0.0]])

        probe, whole = np.array([1e-9, -2e-9]), slice(None)
        assert bool(InterpolatedFactors.of(band, nodes, probe, whole)) == accepted


@pytest.mark.parametrize("scale", [1e-120, 1e120])
def test_the_units_of_window_and_signal_do_not_matter(scale, rng, interpolated):
    frame = ef.GaborFrame(LENGTH, get_window("hann", 512) * scale**0.5, 128, 512)
    x, lost = signal_for(frame, rng), comb_mask(frame.coef_shape, 8, 0.2, rng)
    assert ef.snr(x, ef.recover(frame, frame.analysis(x * scale), lost).signal / scale) > 260
    assert interpolated


def test_the_nodes_reproduce_polynomials(nodes):
    for count in range(1, len(nodes.residues) + 1):
        powers = np.vander(np.linspace(-1, 1, 32), count)
        assert_allclose(
            nodes.weights[count] @ powers[nodes.residues[:count]], powers, rtol=0, atol=1e-13
        )


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("size", [1, 3, 5, 40])
def test_ldl_factors_in_a_row_solve_a_block_diagonal_matrix(real, size, rng):
    bands, b = noise_like(rng, (2, size, 5), real), noise_like(rng, (3, 2 * size), real)
    bands[:, :, 0] = 20
    matrix = np.zeros((2 * size, 2 * size), bands.dtype)
    for block, column, lag in np.ndindex(bands.shape):
        if column + lag < size:
            matrix[block * size + column + lag, block * size + column] = bands[block, column, lag]
    expected = np.linalg.solve(matrix + np.tril(matrix, -1).conj().T, b.T).T
    for band in bands:
        BandedLDL.of(band)
    BandedLDL(bands.reshape(-1, 5)).solve(b)
    assert_allclose(b, expected, rtol=0, atol=1e-14)


@pytest.mark.parametrize("name", ["periodic", "reflect"])
def test_a_section_at_a_boundary_keeps_its_images(name, rng):
    """Concealment solves on such sections, and they may be long enough to cut."""
    frame = ef.GaborFrame._on(FRAMES[name]()._lattice.section(-2000, 50_000)[0])
    x, lost = signal_for(frame, rng), comb_mask(frame.coef_shape, 8, 0.1, rng)
    result = ef.recover(frame, frame.analysis(x), lost, method="banded")
    assert result.exact
    assert ef.snr(x, result.signal) > 280


def test_a_lone_loss_at_a_cut_does_not_disturb_one_far_away(rng, monkeypatch):
    found, of = [], InterpolatedFactors.of
    monkeypatch.setattr(InterpolatedFactors, "of", lambda *a: found.append(of(*a)) or found[-1])
    frame = FRAMES["whole rows"]()
    x = signal_for(frame, rng)
    for column in range(260, 305, 5):  # the first piece's margin ends among these
        lost = np.zeros(frame.coef_shape, bool)
        lost[1::16, [100, column]] = lost[15::16, [100, column]] = True
        assert ef.snr(x, ef.recover(frame, frame.analysis(x), lost, method="banded").signal) > 280
    assert found
    assert all(found)


@pytest.mark.filterwarnings("ignore::erasureframes.errors.RecoveryWarning")
@pytest.mark.parametrize("name", FRAMES)
@pytest.mark.parametrize("first", [-12, 228], ids=["at both ends", "at a joint"])
@pytest.mark.parametrize("kept", [[], [1, 15]], ids=["a gap", "one comb left"])
def test_a_bad_spot_is_regularised_on_its_own(name, first, kept, rng, monkeypatch):
    monkeypatch.setattr("erasureframes.gabor._combs._SMOOTH_PIECE", 15)
    lengths, solve = [], RidgedCholesky.solve
    monkeypatch.setattr(
        RidgedCholesky, "solve", lambda s, c: lengths.append(s.problem.length) or solve(s, c)
    )
    frame = FRAMES[name]()
    x, lost = signal_for(frame, rng), comb_mask(frame.coef_shape, 8, 0.1, rng, frame.real)
    lost[:, np.arange(first, first + 24)] = ~np.isin(np.arange(len(lost)) % 16, kept)[:, None]
    c = np.where(lost, np.nan, frame.analysis(x))
    result = ef.recover(frame, c, method="banded")
    assert sum(lengths) < 0.6 * LENGTH
    assert lengths or not kept  # a clean gap needs no ridge
    assert_promise(result, x)

    monkeypatch.setattr("erasureframes.gabor._combs.CombBand.pieces", lambda *_: None)
    whole = ef.recover(frame, c, method="banded")
    assert result.undetermined.sum() == pytest.approx(whole.undetermined.sum(), rel=0.02)
    # What a ridge leaves of a flagged sample depends on rounding, unless nothing sees the sample.
    compared = ~(result.undetermined | whole.undetermined) if kept else slice(None)
    assert_allclose(result.signal[compared], whole.signal[compared], rtol=0, atol=1e-9)


@pytest.mark.slow(keep=1)
@pytest.mark.filterwarnings("ignore::erasureframes.errors.RecoveryWarning")
@pytest.mark.parametrize(("hop", "combs"), [(32, 4), (24, 4), (32, 32)])
def test_a_sample_that_no_kept_window_sees_comes_back_as_zero(hop, combs, rng):
    """The bands skip from one run of damaged columns to the next, and must not link the two."""
    frame = ef.GaborFrame(8192, hop=hop, n_fft=128)
    x = signal_for(frame, rng)
    for _ in range(20):
        lost = comb_mask(frame.coef_shape, combs, 0.4 / combs, rng)
        lost[:, np.arange(lost.shape[1]) % 40 < 8] = True
        unseen = (
            frame._lattice.fold(frame._lattice.spread(1.0 * ~lost.all(0), frame.window**2)) == 0
        )
        result = ef.recover(frame, frame.analysis(x), lost, method="banded")
        assert unseen.any()
        assert not result.signal[unseen].any()
        assert_promise(result, x)
