"""What the paper claims, claim by claim."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import erasureframes as ef
from erasureframes.duals._iterative import step_by_step
from erasureframes.experiments import SIZES
from erasureframes.experiments._paper import _repeated_basis
from erasureframes.frames._atoms import Singular
from erasureframes.frames._erasures import Erasures
from tests.helpers.oracles import noise_like

CONSTRUCTIONS = ["iterative", "matrix", "operator"]


@pytest.fixture(params=[True, False], ids=["real", "complex"])
def frame(request):
    return ef.random_frame(50, 110, real=request.param, rng=1)


@pytest.fixture
def erased(rng):
    return rng.permutation(110)[:40]


def kept(frame, erased):
    return np.delete(frame.vectors, erased, axis=1)


def defect(vectors, frame, erased):
    return np.linalg.norm(vectors @ kept(frame, erased).conj().T - np.eye(frame.length), 2)


def stepwise(frame, erased, dual):
    return step_by_step(frame, Erasures.parse(erased, frame.coef_shape), dual)


@pytest.mark.parametrize("method", [*CONSTRUCTIONS, "pinv", "cg", "auto"])
def test_theorem_2_1_the_canonical_dual_gives_the_canonical_dual(frame, erased, method):
    vectors = ef.reduced_dual(frame, erased, method=method).to_matrix()
    assert_allclose(vectors, np.linalg.pinv(kept(frame, erased)).conj().T, rtol=0, atol=1e-11)


@pytest.mark.parametrize("method", CONSTRUCTIONS)
def test_theorem_3_2_the_constructions_agree_and_give_a_dual(frame, erased, method):
    other = ef.random_dual(frame, rng=2)
    vectors = ef.reduced_dual(frame, erased, dual=other, method=method).to_matrix()
    assert_allclose(vectors, stepwise(frame, erased, other), rtol=0, atol=1e-9)
    assert defect(vectors, frame, erased) < 1e-10
    assert np.abs(vectors - np.linalg.pinv(kept(frame, erased)).conj().T).max() > 1e-3


@pytest.mark.parametrize("canonical", [True, False])
def test_every_step_gives_a_dual(frame, erased, canonical):
    start = frame.dual() if canonical else ef.random_dual(frame, rng=2)
    duals = list(ef.reduced_duals(frame, erased, start))
    assert len(duals) == len(erased)
    for j, dual in enumerate(duals, start=1):
        assert defect(dual.to_matrix(), frame, erased[:j]) < 1e-9
        assert_allclose(dual.to_matrix(), stepwise(frame, erased[:j], start), rtol=0, atol=1e-9)


def test_every_step_of_a_gabor_frame(rng):
    frame, x = ef.GaborFrame(200, hop=4, n_fft=16), rng.standard_normal(200)
    c, erased = frame.analysis(x), rng.permutation(np.prod(frame.coef_shape))[:30]
    for index, dual in zip(erased, ef.reduced_duals(frame, erased), strict=True):
        c[np.unravel_index(index, c.shape)] = np.nan
        assert_allclose(dual.synthesis(c), x, rtol=0, atol=1e-12)


def example_3_1(rotation=None):
    x, z = np.eye(4, 6, 2), np.eye(4, 6, 2)
    x[0, :3], z[0, :3] = 1, [1, -0.5, 0.5]
    return [ef.MatrixFrame(m if rotation is None else rotation @ m) for m in (x, z)]


@pytest.mark.parametrize("rotated", [False, True])
@pytest.mark.parametrize(
    ("method", "step"), [("iterative", 1), ("matrix", None), ("operator", None)]
)
def test_example_3_1_breaks_down_although_the_mrc_holds(method, step, rotated, rng):
    frame, dual = example_3_1(np.linalg.qr(noise_like(rng, (4, 4), False))[0] if rotated else None)
    assert ef.satisfies_mrc(frame, [0])
    for attempt in (
        lambda: ef.reduced_dual(frame, [0], dual=dual, method=method),
        lambda: ef.recover(frame, np.ones(6), [0], dual=dual, method=method),
    ):
        with pytest.raises(ef.BreakdownError) as caught:
            attempt()
        assert caught.value.step == step
        assert 'method="bridge"' in str(caught.value)
        assert not isinstance(caught.value, ef.MRCError)
    assert defect(ef.reduced_dual(frame, [0], dual=dual).to_matrix(), frame, [0]) < 1e-14


@pytest.mark.parametrize("rotated", [False, True])
@pytest.mark.parametrize("erased", [[], [0], [0, 1], [0, 2]])
def test_bridging_repairs_example_3_1(rotated, erased, rng):
    frame, dual = example_3_1(np.linalg.qr(noise_like(rng, (4, 4), False))[0] if rotated else None)
    vectors = ef.reduced_dual(frame, erased, dual=dual, method="bridge").to_matrix()
    assert defect(vectors, frame, erased) < 1e-14
    x = rng.standard_normal(4)
    result = ef.recover(frame, frame.analysis(x), erased, dual=dual, method="bridge")
    assert (result.exact, result.method) == (True, "bridge")
    assert_allclose(result.signal, x, rtol=0, atol=1e-14)


def test_bridging_repairs_test_9():
    frame, first = _repeated_basis(40)
    erased = np.arange(SIZES[9][2])
    for method in CONSTRUCTIONS:
        with pytest.raises(ef.BreakdownError):
            ef.reduced_dual(frame, erased, dual=first, method=method)
    vectors = ef.reduced_dual(frame, erased, dual=first, method="bridge").to_matrix()
    assert defect(vectors, frame, erased) < 1e-14


@pytest.mark.parametrize("count", [1, 40, 58])  # the last is more than r
@pytest.mark.parametrize("scale", [0, 1])
def test_bridging_gives_a_dual_from_any_dual(frame, count, scale, rng):
    erased, start = rng.permutation(110)[:count], ef.random_dual(frame, scale, rng)
    dual = ef.reduced_dual(frame, erased, dual=start, method="bridge")
    vectors, c = dual.to_matrix(), rng.standard_normal(110)
    assert defect(vectors, frame, erased) < 1e-11
    assert_allclose(dual.synthesis(c), vectors @ np.delete(c, erased), rtol=0, atol=1e-11)


def test_bridging_needs_no_bridge_where_the_dual_is_zero():
    frame, dual = ef.MatrixFrame([[1, 1, 0], [0, 0, 1]]), [[0, 1, 0], [0, 0, 1]]
    reduced = ef.reduced_dual(frame, [0], dual=dual, method="bridge")
    assert_allclose(reduced.to_matrix(), np.eye(2))
    assert_allclose(reduced.synthesis([np.nan, 2, 3]), [2, 3])


@pytest.mark.parametrize(
    "make",
    [
        lambda: ef.GaborFrame(200, hop=4, n_fft=16),
        lambda: ef.GaborFrame(200, hop=4, n_fft=16, real=False, boundary="periodic"),
        lambda: ef.erb_frame(200, 8000),
    ],
)
def test_bridging_in_frames_that_are_no_matrix(make, rng):
    frame, x = make(), rng.standard_normal(200)
    c = frame.analysis(x)
    lost = rng.random(c.shape) < 0.05
    lost.flat[:10] = c.ndim == 2 and [True, False] * 5  # 0 Hz, which ERB cannot spare
    signal = ef.reduced_dual(frame, lost, method="bridge").synthesis(np.where(lost, np.nan, c))
    assert_allclose(signal, x, rtol=0, atol=1e-11)


def test_the_matrix_method_works_where_the_iteration_stops():
    frame, dual = example_3_1()
    with pytest.raises(ef.BreakdownError, match="j = 1"):
        ef.reduced_dual(frame, [0, 1], dual=dual, method="iterative")
    with pytest.raises(Singular):
        stepwise(frame, [0, 1], dual)
    for order, method in (([0, 1], "matrix"), ([0, 1], "operator"), ([1, 0], "iterative")):
        vectors = ef.reduced_dual(frame, order, dual=dual, method=method).to_matrix()
        assert defect(vectors, frame, order) < 1e-14


@pytest.mark.parametrize("method", [*CONSTRUCTIONS, "bridge", "pinv", "cg", "auto"])
@pytest.mark.parametrize("canonical", [True, False])
@pytest.mark.parametrize("seed", range(5))
def test_a_failed_mrc_is_an_mrc_error(method, canonical, seed):
    rng = np.random.default_rng(seed)
    vectors = rng.standard_normal((30, 90))
    vectors[0, 25:] = 0  # only the first 25 see one direction, which the rotation then hides
    frame = ef.MatrixFrame(np.linalg.qr(rng.standard_normal((30, 30)))[0] @ vectors)
    start = None if canonical else ef.random_dual(frame, 10, rng)
    assert ef.satisfies_mrc(frame, range(24))
    assert not ef.satisfies_mrc(frame, range(25))
    with pytest.raises(ef.MRCError):
        ef.reduced_dual(frame, range(28), dual=start, method=method)


def test_the_steps_before_a_failure_are_yielded():
    steps = ef.reduced_duals(ef.MatrixFrame([[1, 1, 0, 0], [0, 0, 1, 1]]), [0, 2, 1])
    assert [len(next(steps).erased) for _ in range(2)] == [1, 2]
    with pytest.raises(ef.MRCError):
        next(steps)


@pytest.mark.parametrize("method", ["iterative", "matrix"])
def test_a_thousand_updates_stay_accurate_and_never_factorise(frame, method, rng, monkeypatch):
    dual = ef.reduced_dual(frame, range(20), method=method).erase([20])
    monkeypatch.setattr("scipy.linalg.qr", None)
    for _ in range(500):
        dual = dual.erase([rng.choice(np.delete(np.arange(110), dual.erased))])
        dual = dual.restore([rng.choice(dual.erased)])
    assert (dual.method, len(dual.erased)) == (method, 21)
    assert_allclose(
        dual.to_matrix(), np.linalg.pinv(kept(frame, dual.erased)).conj().T, rtol=0, atol=1e-12
    )


def test_an_update_can_fail_and_leaves_the_old_dual_whole():
    frame, start = example_3_1()
    dual = ef.reduced_dual(frame, [1], dual=start, method="iterative")
    with pytest.raises(ef.MRCError):
        dual.erase([3])
    with pytest.raises(ef.BreakdownError):
        dual.erase([0]).restore([1])
    assert defect(dual.to_matrix(), frame, [1]) < 1e-14
    assert_allclose(dual.restore([1, 5]).to_matrix(), start.vectors, rtol=1e-12)


@pytest.mark.parametrize("method", CONSTRUCTIONS)
def test_refinement_wins_back_what_a_large_dual_loses(method, rng):
    frame, erased = ef.MatrixFrame(rng.random((400, 600))), range(20)
    x, y, w = frame.vectors, frame.dual().vectors, rng.random((400, 600))
    dual = ef.reduced_dual(frame, erased, dual=y + w - w @ x.T @ y, method=method)
    refined = dual.to_matrix(refine=True)
    rounding = np.finfo(float).eps * np.linalg.norm(refined, 2) * np.linalg.norm(x, 2)
    assert defect(refined, frame, erased) < 4 * rounding
    assert defect(dual.to_matrix(), frame, erased) > 50 * defect(refined, frame, erased)
    h = rng.standard_normal(400)
    assert ef.snr(h, dual.synthesis(frame.analysis(h), refine=True)) > 240


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize(("r", "count"), [(8, 13), (7, 20)])
def test_noise_gain_of_a_unit_norm_tight_frame(real, r, count):
    frame = ef.harmonic_frame(r, count, real=real)
    assert_allclose(np.linalg.norm(frame.vectors, axis=0), 1, rtol=1e-12)
    assert ef.reduced_dual(frame, [5]).noise_gain() == pytest.approx(1 + 1 / (count - r))
    assert ef.reduced_dual(frame, []).noise_gain() == pytest.approx(1)


@pytest.mark.parametrize(("length", "tolerance"), [(200, 1e-9), (20_000, 0.01)])
def test_noise_gain_of_a_gabor_frame(length, tolerance):
    frame = ef.GaborFrame(length, hop=8, n_fft=32)
    lost = np.zeros(frame.coef_shape, bool)
    lost[:, ::3] = True
    full, reduced = (frame.synthesis(frame.analysis(np.ones(length)) * m) for m in (1, ~lost))
    expected = (1 / reduced).sum() / (1 / full).sum()  # both frame operators are diagonal
    assert ef.reduced_dual(frame, lost).noise_gain() == pytest.approx(expected, rel=tolerance)


@pytest.mark.parametrize("real", [True, False])
def test_a_harmonic_frame_survives_n_minus_r_erasures(real):
    frame, erased = ef.harmonic_frame(64, 96, real=real), np.arange(0, 96, 3)
    assert defect(ef.reduced_dual(frame, erased).to_matrix(), frame, erased) < 1e-12
    assert not ef.satisfies_mrc(frame, [*erased, 1])


def test_random_dual_has_the_stated_size(frame):
    canonical, other = frame.dual().vectors, ef.random_dual(frame, 3, rng=0).vectors
    assert np.linalg.norm(other - canonical) == pytest.approx(3 * np.linalg.norm(canonical))
    assert defect(other, frame, []) < 1e-12


def test_a_dual_that_is_none_is_refused(frame):
    with pytest.raises(ef.InputError, match="not a dual"):
        ef.reduced_dual(frame, [0], dual=frame)
    with pytest.raises(ef.InputError, match="sizes"):
        ef.reduced_dual(frame, [0], dual=np.eye(3))
    with pytest.raises(ef.InputError, match="for Gabor frames"):
        ef.reduced_dual(frame, [0], method="banded")
