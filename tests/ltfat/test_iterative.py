"""frsyniter and franaiter, against dense algebra and SciPy's conjugate gradients."""

import numpy as np
import pytest
import scipy.sparse.linalg
from numpy.testing import assert_allclose

import erasureframes as ef
from erasureframes import ltfat
from tests.ltfat.test_references import case, close  # noqa: F401

X = np.random.default_rng(0).standard_normal((30, 50)) * np.geomspace(1, 5, 30)[:, None]
GEN = ltfat.frame("gen", X)


@pytest.mark.parametrize("method", ["cg", "pcg"])
def test_every_type_against_the_inverse_of_its_frame_operator(case, method):  # noqa: F811
    F, values = case
    f, options = values["f"], (method, "tol", 1e-14, "maxit", 1000)
    S = ltfat.frameoperator(F, np.eye(len(f)))
    close(ltfat.frsyniter(F, values["c"], *options)[0], f)
    close(ltfat.frsyniter(F, values["d"], *options)[0], np.linalg.solve(S, values["syn"]))
    close(ltfat.franaiter(F, f, *options)[0], ltfat.frana(F, np.linalg.solve(S, f)))


@pytest.mark.parametrize("method", ["cg", "pcg"])
def test_the_residuals_are_those_of_conjugate_gradients(method, rng):
    S, c = X @ X.T, rng.standard_normal(50)
    b, M = X @ c, np.diag(1 / S.diagonal()) if method == "pcg" else None
    steps = [np.zeros(30), *(scipy.sparse.linalg.cg(S, b, M=M, maxiter=n)[0] for n in range(1, 6))]
    norms = np.linalg.norm(b - steps @ S, axis=1)
    with pytest.warns(ef.RecoveryWarning, match="after 5 iterations.*raise maxit"):
        f, relres, count = ltfat.frsyniter(GEN, c, method, maxit=5)
    assert count == 5
    assert_allclose(f, steps[-1], rtol=1e-10)
    assert_allclose(relres, norms / np.linalg.norm(c), rtol=1e-10)
    with pytest.warns(ef.RecoveryWarning):
        _, relres, _ = ltfat.franaiter(GEN, b, method, maxit=5)
    assert_allclose(relres, norms / np.linalg.norm(steps[-1]), rtol=1e-10)


@pytest.mark.parametrize(("dtype", "tol"), [(np.float64, 1e-9), (np.float32, 1e-5)])
def test_it_stops_at_the_default_tolerance_and_keeps_the_precision(dtype, tol, rng):
    for function, size in ((ltfat.frsyniter, 50), (ltfat.franaiter, 30)):
        result, relres, count = function(GEN, rng.standard_normal(size).astype(dtype))
        assert (result.dtype, relres.shape) == (dtype, (count + 1,))
        assert relres[-1] <= tol * relres[0] < relres[-2]


@pytest.mark.parametrize("kind", ["dgt", "dgtreal"])
def test_channels_of_any_loudness_and_the_forms_of_the_length(kind, rng):
    F, gains = ltfat.frame(kind, "gauss", 4, 6), np.array([1e200, 1e-200, 0])
    f = rng.standard_normal((45, 3)) * gains
    c, unit = ltfat.frana(F, f), np.where(gains > 0, gains, 1)
    for args, keywords in [((45.0,), {}), (("Ls", 45, "quiet"), {}), ((), {"Ls": 45})]:
        g, relres, count = ltfat.frsyniter(F, c, *args, tol=1e-13, **keywords)
        close(g / unit, f / unit)
        assert relres.shape == (count + 1, 3)
        assert np.isfinite(relres).all()
    close(ltfat.frsyniter(F, c, 60, tol=1e-13)[0] / unit, np.pad(f / unit, ((0, 15), (0, 0))))
    close(ltfat.frsyn(F, ltfat.franaiter(F, f, tol=1e-13)[0])[:45] / unit, f / unit)


def test_silence_takes_no_iteration_and_a_basis_one():
    F = ltfat.frame("identity")
    for function in (ltfat.frsyniter, ltfat.franaiter):
        assert [np.asarray(part).tolist() for part in function(F, [0, 0])] == [[0, 0], [0], 0]
        assert [np.asarray(part).tolist() for part in function(F, [3, 4])] == [[3, 4], [1, 0], 1]


def test_pcg_works_where_the_diagonal_is_too_costly(rng):
    filters = [[2, 0], [1, -1]]  # few distinct eigenvalues, so that the bounds are found quickly
    F = ltfat.frame("filterbank", filters, [1, 3001], 2)
    f = rng.standard_normal(3001)
    with pytest.raises(ef.TooLargeError):
        ltfat.framediag(F, 3001)
    close(ltfat.frsyniter(F, ltfat.frana(F, f), "pcg", tol=1e-13)[0], f)


@pytest.mark.parametrize(
    "arguments", [("dgt", "hann", 16, 16), ("dgt", "gauss", 16, 8), ("ufilterbank", [[1, 1]], 1, 1)]
)
def test_a_system_that_is_no_frame_is_refused(arguments, rng):
    F, f = ltfat.frame(*arguments), rng.standard_normal(64)
    with pytest.raises(ef.NotAFrameError):
        ltfat.frsyniter(F, ltfat.frana(F, f))
    with pytest.raises(ef.NotAFrameError):
        ltfat.franaiter(F, f)


@pytest.mark.parametrize(
    ("args", "message"),
    [
        (("tolerance", 1), "'tolerance', expected one of"),
        (("tol",), "expected its value"),
        (("tol", -1), "tol is -1"),
        (("maxit", 2.5), "maxit is 2.5"),
        (("tol", 1, "tol", 2), "twice"),
        ((0,), "Ls is 0"),
    ],
)
def test_bad_options(args, message):
    with pytest.raises(ef.InputError, match=message):
        ltfat.frsyniter(GEN, np.ones(50), *args)


def test_bad_input():
    with pytest.raises(ef.InputError, match="nan"):
        ltfat.frsyniter(GEN, np.full(50, np.nan))
    with pytest.raises(ef.InputError, match="f is complex"):
        ltfat.franaiter(ltfat.frame("dftreal"), [1j, 2])
    with pytest.raises(ef.InputError, match="expected the result of frame"):
        ltfat.frsyniter(ltfat.framereduceddual(GEN, [0]), np.ones(50))
