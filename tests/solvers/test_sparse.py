"""The sparse stand-in for I - G against the explicit matrix, and the solver built on it."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse.linalg
from numpy.testing import assert_allclose
from scipy.signal import get_window

import erasureframes as ef
from erasureframes.gabor import _neighbours
from erasureframes.solvers._sparse import IteratedSparse, exceeds
from tests.helpers.oracles import assert_promise, is_real, noise_like, signal_for

pytestmark = pytest.mark.slow(keep=2)

quietly = pytest.mark.filterwarnings("ignore::erasureframes.errors.RecoveryWarning")

LENGTH = 20_480
TWISTED = get_window("hann", 64) * np.exp(0.1j * np.arange(64))
LATTICES = {
    "real": {"hop": 16, "n_fft": 64},
    "odd sizes": {"hop": 13, "n_fft": 63},
    "short window": {"window": get_window("blackman", 50), "hop": 10, "n_fft": 64},
    "complex window": {"window": TWISTED, "hop": 16, "n_fft": 64, "real": False},
}
FRAMES = {
    **{name: lambda o=options: ef.GaborFrame(LENGTH, **o) for name, options in LATTICES.items()},
    "periodic": lambda: ef.GaborFrame(LENGTH, "hann", 16, 64, boundary="periodic", phase="freqinv"),
    "periodic, padded": lambda: ef.GaborFrame(LENGTH - 9, "hann", 16, 64, boundary="periodic"),
    "reflect": lambda: ef.from_librosa(LENGTH + 3, 64, pad_mode="reflect"),
}


def settled(result):
    """The share of the samples that each stage settled."""
    assert sum(stage.samples for stage in result.stages) == result.signal.shape[-1]
    return {stage.name: stage.samples / result.signal.shape[-1] for stage in result.stages}


def least_squares(frame, c, lost):
    """By SciPy's conjugate gradients on the frame's public transforms."""
    dtype = float if is_real(frame) else complex
    operator = scipy.sparse.linalg.LinearOperator(
        (frame.length,) * 2, lambda x: frame.synthesis(frame.analysis(x) * ~lost), dtype=dtype
    )
    return scipy.sparse.linalg.cg(operator, frame.synthesis(c * ~lost), rtol=1e-14)[0]


@pytest.mark.parametrize("name", LATTICES)
def test_the_sparse_matrix_has_the_least_eigenvalue_of_the_reduced_frame(name, rng):
    frame = ef.GaborFrame(400, **LATTICES[name])
    lost = np.zeros(frame.coef_shape, bool)
    lost[:, 8:-8] = rng.random(lost[:, 8:-8].shape) < 0.12
    lost[[0, 1, -2, -1], 12] = True  # where the spectrum wraps round or is mirrored
    lattice = frame._lattice
    atoms = (frame.to_matrix().reshape(400, *lost.shape) * np.sqrt(lattice.weights)[:, None]).T
    full, kept = (rows.T @ rows.conj() for rows in (atoms.reshape(-1, 400), atoms[~lost.T]))
    full, kept = (full.real, kept.real) if frame.real else (full, kept)
    least = scipy.linalg.eigvalsh(kept, full)[0]

    table = _neighbours.ambiguity_table(lattice, frame._dual_lattice)
    kernel = _neighbours.Kernel.of(lattice, table, 0.12, _neighbours._ACCURACIES)
    couplings = _neighbours._Grid(lattice, kernel, lost).couplings()[0]
    assert kernel.error < least / 3
    assert exceeds(couplings, couplings.size, least - kernel.error - 1e-3)
    assert not exceeds(couplings, couplings.size, least + kernel.error + 1e-3)
    real = couplings.to_real().toarray()
    assert scipy.linalg.eigvalsh(real)[0] == pytest.approx(least, abs=kernel.error + 1e-6)


@pytest.mark.parametrize("name", FRAMES)
@pytest.mark.parametrize("share", [0.01, 0.1])
def test_it_gives_the_least_squares_signal(name, share, rng):
    frame = FRAMES[name]()
    c, lost = noise_like(rng, frame.coef_shape, False), rng.random(frame.coef_shape) < share
    result, expected = (
        ef.recover(frame, c, lost, method="cg", check=False),
        least_squares(frame, c, lost),
    )
    assert result.exact
    assert settled(result)["sparse"] > 0.9
    assert_allclose(result.signal, expected, rtol=0, atol=1e-10 * np.abs(expected).max())


@pytest.mark.parametrize("name", ["real", "periodic"])
def test_seams_are_mended(name, rng, monkeypatch):
    frame, system = FRAMES[name](), _neighbours._system
    monkeypatch.setattr(
        _neighbours, "_system", lambda *given: system(*given[:-1], replace(given[-1], margin=0))
    )
    x, lost = signal_for(frame, rng), rng.random(frame.coef_shape) < 0.1
    result = ef.recover(frame, frame.analysis(x), lost, method="cg")
    assert settled(result)["sparse"] > 0.9
    assert result.exact
    assert ef.snr(x, result.signal) > 220


@quietly
@pytest.mark.parametrize("name", FRAMES)
@pytest.mark.parametrize("where", [0.25, 0.5], ids=["inside a piece", "at a seam"])
def test_a_hole_is_left_to_a_solver_that_flags(name, where, rng, monkeypatch):
    monkeypatch.setattr("erasureframes.gabor._clusters._FULL", 2)  # as if it were not noticed
    frame = FRAMES[name]()
    x, lost = signal_for(frame, rng), rng.random(frame.coef_shape) < 0.03
    lost[5:25, int(where * frame.coef_shape[1]) - 20 :][:, :40] = True
    result = ef.recover(frame, frame.analysis(x), lost, method="cg")
    assert settled(result).get("sparse", 0) > 0.4 or where == 0.5
    assert result.exact == (name == "short window")  # in which 20 bins are no wide hole
    assert result.undetermined.mean() < 0.07
    assert_promise(result, x)


@pytest.mark.parametrize("scale", [0.0, 1e-200, 1e200])
def test_channels_may_differ_in_size(scale, rng):
    frame = FRAMES["real"]()
    x, lost = signal_for(frame, rng, (2,)), rng.random(frame.coef_shape) < 0.1
    sizes = np.array([[1.0], [scale]])
    result = ef.recover(frame, frame.analysis(x * sizes), lost, method="cg")
    assert settled(result)["sparse"] > 0.9
    assert (np.abs(result.signal - x * sizes) <= 1e-10 * sizes).all()


def test_single_precision(rng):
    frame = FRAMES["real"]()
    x, lost = signal_for(frame, rng).astype(np.float32), rng.random(frame.coef_shape) < 0.1
    result = ef.recover(frame, frame.analysis(x), lost, method="cg")
    assert (settled(result), result.exact, result.signal.dtype) == ({"sparse": 1}, True, np.float32)
    assert ef.snr(x, result.signal) > 125


def test_a_reduced_dual_builds_its_matrices_once(rng, monkeypatch):
    frame = FRAMES["real"]()
    x, lost = signal_for(frame, rng), rng.random(frame.coef_shape) < 0.1
    dual = ef.reduced_dual(frame, lost, method="cg")
    monkeypatch.setattr(IteratedSparse, "_inverse", None)
    assert ef.snr(x, dual.synthesis(frame.analysis(x))) > 220
