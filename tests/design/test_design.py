"""Equiangular frames, worst cases and optimal duals, against published values and brute force."""

from itertools import combinations

import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
from numpy.testing import assert_allclose

import erasureframes as ef
from tests.helpers.oracles import condition_number, noise_like, signal_for

THREE = ef.MatrixFrame([[1, 0, 0.5**0.5], [0, 1, 0.5**0.5]])


def singles(frame, dual, measure):
    x, z = frame.to_matrix(), dual.to_matrix()
    if measure == "norm":
        return np.linalg.norm(x, axis=0) * np.linalg.norm(z, axis=0)
    return np.abs((z.conj() * x).sum(axis=0))


@pytest.mark.parametrize(
    ("measure", "canonical", "best"), [("norm", 0.790569, 3**0.5 - 1), ("spectral", 3 / 4, 2 / 3)]
)
def test_the_worst_single_erasure_of_three_vectors(measure, canonical, best):
    assert singles(THREE, THREE.dual(), measure).max() == pytest.approx(canonical, abs=1e-6)
    dual = ef.optimal_dual(THREE, measure=measure)
    assert singles(THREE, dual, measure).max() == pytest.approx(best, abs=1e-8)


def test_holmes_and_paulsens_bound_is_met_by_an_equiangular_frame():
    bound = 3 / 7 + np.sqrt(3 * 4 / (49 * 6))
    assert bound == pytest.approx(0.630602, abs=1e-6)
    assert ef.worst_case(ef.equiangular_frame(3, 7), 2).error == pytest.approx(bound, rel=1e-12)
    assert ef.worst_case(ef.random_tight_frame(3, 7, rng=0), 2).error > bound
    x = ef.equiangular_frame(3, 7).vectors
    assert abs(np.vdot(x[:, 0], x[:, 1])) == pytest.approx(0.47140452, abs=1e-8)


def test_the_worst_conditions_of_singers_4_by_13():
    found = [ef.worst_case(ef.equiangular_frame(4, 13), k).condition for k in range(1, 7)]
    assert_allclose(found, [1.202, 1.337, 1.530, 1.716, 1.990, 2.567], rtol=0, atol=5e-4)


@pytest.mark.parametrize(
    "size",
    ["1x1", "4x4", "1x5", "7x8", "3x6", "4x8", "5x10", "5x11", "6x11", "9x19", "11x23", "13x27",
     "5x21", "16x21", "6x31", "15x31", "7x15", "13x40", "10x91"],
)  # fmt: skip
def test_equiangular_frames_meet_the_welch_bound(size):
    r, n = map(int, size.split("x"))
    x = ef.equiangular_frame(r, n).vectors
    welch = np.sqrt((n - r) / (r * max(n - 1, 1)))
    assert_allclose(np.abs(x.conj().T @ x), np.where(np.eye(n), 1, welch), rtol=0, atol=1e-13)
    assert_allclose(x @ x.conj().T, n / r * np.eye(r), rtol=0, atol=1e-12)


def test_an_unknown_size_names_the_nearest():
    with pytest.raises(ef.InputError, match=r"3x8 is known here.*3x7"):
        ef.equiangular_frame(3, 8)


@pytest.mark.parametrize("k", [0, 1, 3, 6, 7])
@pytest.mark.parametrize("real", [True, False])
def test_the_worst_case_against_brute_force(k, real):
    frame = ef.random_frame(4, 10, real=real, rng=k)
    dual = ef.random_dual(frame, rng=0)
    worst, sets = ef.worst_case(frame, k, dual=dual), list(map(list, combinations(range(10), k)))
    conditions = [condition_number(frame, np.isin(np.arange(10), e)) for e in sets]
    errors = [np.linalg.norm(dual.vectors[:, e] @ frame.vectors[:, e].conj().T, 2) for e in sets]
    assert worst.exhaustive
    assert (worst.condition, worst.error) == pytest.approx((max(conditions), max(errors)), rel=1e-9)
    assert conditions[sets.index(worst.erased.tolist())] == pytest.approx(worst.condition)


def test_a_real_gabor_frames_worst_erasure():
    frame = ef.GaborFrame(8, hop=2, n_fft=8)
    operators = (
        frame.synthesis(frame.analysis(np.eye(8)) * (np.arange(35) != n).reshape(5, 7))
        for n in range(35)
    )
    expected = max(np.sqrt(np.linalg.cond(operator)) for operator in operators)
    assert ef.worst_case(frame, 1).condition == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(
    "make", [lambda: ef.random_tight_frame(6, 20, rng=1), lambda: ef.harmonic_frame(6, 20)]
)
def test_a_search_comes_close_from_below(make, monkeypatch):
    true = ef.worst_case(make(), 5)
    monkeypatch.setattr("erasureframes.design._worst._MOST_SETS", 10)
    found = ef.worst_case(make(), 5, rng=0)
    assert not found.exhaustive
    assert 0.95 * true.condition < found.condition <= true.condition * (1 + 1e-9)
    assert 0.99 * true.error < found.error <= true.error * (1 + 1e-9)


@pytest.mark.parametrize("measure", ["norm", "spectral"])
@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize("shape", [(3, 7), (2, 3), (4, 5)])
def test_the_optimal_dual_against_a_general_optimiser(measure, real, shape, rng):
    frame = ef.MatrixFrame(noise_like(rng, shape, real) * rng.uniform(0.2, 3, shape[1]))
    weights, null = rng.uniform(0.5, 2, shape[1]), scipy.linalg.null_space(frame.vectors)

    def errors(v):
        w = (v if real else v[::2] + 1j * v[1::2]).reshape(shape[0], -1)
        return weights * singles(
            frame, ef.MatrixFrame(frame.dual().vectors + w @ null.conj().T), measure
        )

    start = np.zeros(shape[0] * null.shape[1] * (1 if real else 2))
    theirs = scipy.optimize.minimize(
        lambda v: v[0],
        [errors(start).max(), *start],
        constraints={"type": "ineq", "fun": lambda v: v[0] ** 2 - errors(v[1:]) ** 2},
        method="SLSQP",
        options={"ftol": 1e-12, "maxiter": 500},
    )
    dual = ef.optimal_dual(frame, measure=measure, weights=weights)
    assert (weights * singles(frame, dual, measure)).max() <= errors(theirs.x[1:]).max() + 1e-7
    assert_allclose(dual.vectors @ frame.vectors.conj().T, np.eye(shape[0]), rtol=0, atol=1e-10)


@pytest.mark.parametrize("measure", ["norm", "spectral"])
@pytest.mark.parametrize(
    "frame",
    [
        ef.random_frame(30, 90, rng=0),
        ef.MatrixFrame([[1, 1, 1, 0, 0, 0], [0, 0, 0, 1, 2, 0]]),
        ef.GaborFrame(12, hop=2, n_fft=6, real=False),
    ],
)
def test_recover_takes_the_optimal_dual(frame, measure, rng):
    dual, x = ef.optimal_dual(frame, measure=measure), signal_for(frame, rng)
    assert singles(frame, dual, measure).max() <= singles(frame, frame.dual(), measure).max() + 1e-9
    result = ef.recover(frame, frame.analysis(x), [2], dual=dual, method="matrix")
    assert (result.exact, result.method) == (True, "matrix")
    assert_allclose(result.signal, x, rtol=0, atol=1e-10)


def test_refusals():
    for call in (ef.optimal_dual, lambda frame: ef.worst_case(frame, 1)):
        with pytest.raises(ef.TooLargeError, match="the limit is"):
            call(ef.GaborFrame(10_000, real=False))
        with pytest.raises(ef.NotAFrameError):
            call(ef.MatrixFrame(np.ones((2, 3))))
    with pytest.raises(ef.InputError, match="3 positive numbers"):
        ef.optimal_dual(THREE, weights=[1, 0, 1])


def test_a_random_dual_with_the_seed_of_its_frame():
    frame = ef.random_frame(4, 10, rng=0)
    assert_allclose(ef.random_dual(frame, rng=0).vectors @ frame.vectors.T, np.eye(4), 0, 1e-13)
