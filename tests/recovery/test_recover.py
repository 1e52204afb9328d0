"""recover() at lengths where the fast paths run, and its arguments."""

import numpy as np
import pytest
import threadpoolctl
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import get_window

import erasureframes as ef
from erasureframes._core import linalg
from tests.helpers.oracles import assert_promise, clip, comb_mask

pytestmark = pytest.mark.slow(keep=2)

quietly = pytest.mark.filterwarnings("ignore::erasureframes.errors.RecoveryWarning")

LENGTH = 70_000
FRAMES = {
    "zero": lambda: ef.GaborFrame(LENGTH, hop=32, n_fft=128),
    "periodic": lambda: ef.GaborFrame(
        LENGTH, hop=32, n_fft=128, boundary="periodic", phase="freqinv"
    ),
    "reflect": lambda: ef.from_librosa(LENGTH, 128, pad_mode="reflect"),
    "complex, odd hop": lambda: ef.GaborFrame(LENGTH, hop=21, n_fft=64, real=False),
    "long window": lambda: ef.GaborFrame(
        69_632, get_window("hann", 160), 32, 128, boundary="periodic"
    ),
}


@pytest.fixture(scope="module")
def x():
    return clip()[0][5000 : 5000 + LENGTH]


@pytest.fixture
def small(rng):
    frame, x = ef.GaborFrame(300, hop=8, n_fft=32), rng.standard_normal(300)
    return frame, x, frame.analysis(x)


def losses(kind, frame, rng):
    if kind == "combs":
        return comb_mask(frame.coef_shape, 8, 0.2, rng, frame.real)
    if kind == "columns":
        return np.broadcast_to(np.arange(frame.coef_shape[1]) % 7 == 3, frame.coef_shape).copy()
    return rng.random(frame.coef_shape) < {"few": 0.005, "many": 0.2}[kind]


@pytest.mark.parametrize("name", FRAMES)
@pytest.mark.parametrize(
    ("kind", "method"),
    [("columns", "banded"), ("combs", "banded"), ("few", "matrix"), ("many", "cg")],
)
def test_each_fast_path(name, kind, method, x, rng):
    frame = FRAMES[name]()
    x = x[: frame.length]
    result = ef.recover(frame, frame.analysis(x), losses(kind, frame, rng), method=method)
    assert (result.exact, result.method) == (True, method)
    assert ef.snr(x, result.signal) > (220 if method == "cg" else 280)


@pytest.mark.parametrize(
    ("kind", "method"),
    [("columns", "banded"), ("combs", "banded"), ("few", "matrix"), ("many", "cg")],
)
def test_auto_finds_the_structure_and_workers_change_nothing(kind, method, rng):
    x, frame = clip("duet")[0], ef.GaborFrame(96_000)
    c, lost = frame.analysis(x), losses(kind, frame, rng)
    with threadpoolctl.threadpool_limits(2):  # with one thread, a limit left behind would not show
        threads = threadpoolctl.threadpool_info()
        one, three = (ef.recover(frame, c, lost, workers=workers) for workers in (1, 3))
        assert threadpoolctl.threadpool_info() == threads
    assert one.method == method
    assert_allclose(one.signal, three.signal, rtol=0, atol=1e-13)


@quietly
@pytest.mark.parametrize("name", FRAMES)
@pytest.mark.parametrize("kind", ["combs", "few", "many"])
def test_flags_stay_local_to_the_damage(name, kind, x, rng):
    frame = FRAMES[name]()
    x, lost, columns = x[: frame.length], losses(kind, frame, rng), frame.coef_shape[1]
    lost[:, :6] = lost[:, columns // 2 :][:, :9] = True
    if kind != "combs":
        lost[10:30, columns // 4 :][:, :12] = True
    result = ef.recover(frame, frame.analysis(x), lost)
    assert_promise(result, x)
    assert result.undetermined[frame.length // 2 - 200 :][:600].any()
    distance = np.abs(
        np.flatnonzero(result.undetermined)[:, None] - np.array([0, 0.25, 0.5, 1]) * frame.length
    )
    assert distance.min(axis=1).max() < 1500


@pytest.mark.slow(keep=1)
@quietly
@pytest.mark.parametrize("method", ["matrix", "banded", "cg"])
def test_a_lost_direction_as_long_as_the_signal_is_found(method, rng, monkeypatch):
    """A steady tone is in three bins of a Hann window, and no tile or piece sees all of it."""
    monkeypatch.setattr("erasureframes.gabor._combs._PIECE", 10_000)
    frame = ef.GaborFrame(40_000, hop=8, n_fft=32, boundary="periodic")
    x = 1e-3 * rng.standard_normal(40_000) + np.cos(2 * np.pi * 7 / 32 * np.arange(40_000))
    c = frame.analysis(x)
    c[6:9] = np.nan
    result = ef.recover(frame, c, method=method)
    assert result.undetermined.mean() > 0.9
    assert_promise(result, x)


@quietly
def test_a_gap_leaves_exactly_the_samples_that_no_window_sees(x):
    frame = ef.GaborFrame(LENGTH, hop=512, n_fft=2048)
    c = frame.analysis(x)
    c[:, 21:27] = np.nan
    result = ef.recover(frame, c)
    assert result.undetermined_ranges() == [(21 * 512, 24 * 512 + 1)]
    assert_promise(result, x)


@pytest.mark.slow
@quietly
def test_a_long_hopeless_stretch_and_a_long_operator(x, rng):
    frame = ef.GaborFrame(LENGTH)
    lost = rng.random(frame.coef_shape) < np.where(np.arange(frame.coef_shape[1]) < 180, 0.9, 0.05)
    result = ef.recover(frame, frame.analysis(x), lost)
    assert_promise(result, x)
    assert not result.undetermined[55_000:].any()
    inner = ef.GaborFrame(3000, hop=8, n_fft=32)
    frame = ef.OperatorFrame(inner.analysis, inner.synthesis, 3000, inner.coef_shape)
    lost = rng.random(frame.coef_shape) < 0.1
    lost[2:14, 100:130] = True
    result = ef.recover(frame, frame.analysis(x[:3000]), lost)
    assert_promise(result, x[:3000])
    assert result.undetermined[900]
    assert not result.undetermined[1600:].any()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["auto", "cg"])
def test_a_condition_number_just_under_1000_gets_no_flags(method, rng):
    u, v = (np.linalg.qr(rng.standard_normal((n, 300)))[0] for n in (300, 400))
    frame = ef.MatrixFrame(np.hstack([u * np.geomspace(1, 1 / 990, 300) @ v.T, u[:, -5:]]))
    x = rng.standard_normal(300)
    result = ef.recover(frame, frame.analysis(x), range(400, 405), method=method)
    assert result.exact
    assert_promise(result, x)


@pytest.mark.parametrize("name", ["zero", "periodic", "reflect"])
def test_recover_agrees_with_the_reduced_dual_on_the_band(name, x, rng):
    frame = FRAMES[name]()
    c, lost = frame.analysis(x), rng.random(frame.coef_shape) < 0.08
    whole = ef.reduced_dual(frame, lost, method="matrix").synthesis(c)
    assert_allclose(ef.recover(frame, c, lost, method="matrix").signal, whole, rtol=0, atol=1e-13)


@pytest.mark.parametrize("name", FRAMES)
@pytest.mark.parametrize("margin", [24, 1], ids=["cuts not felt", "cuts felt"])
def test_combs_in_pieces_agree_with_the_whole(name, margin, x, rng, monkeypatch):
    frame = FRAMES[name]()
    c, lost = frame.analysis(x[: frame.length]), losses("combs", frame, rng)
    whole = ef.recover(frame, c, lost, method="banded").signal
    monkeypatch.setattr("erasureframes.gabor._combs._PIECE", 10_000)
    monkeypatch.setattr("erasureframes.solvers._band._MARGINS", (margin,))
    assert_allclose(ef.recover(frame, c, lost, method="banded").signal, whole, rtol=0, atol=1e-13)


@pytest.mark.parametrize("kind", ["combs", "few"])
def test_stereo_and_later_signals_share_one_factorisation(kind, x, rng, monkeypatch):
    frame, calls, call = FRAMES["zero"](), [], linalg._call
    c, lost = frame.analysis(np.stack([x, -x])), losses(kind, frame, rng)
    monkeypatch.setattr(
        linalg, "_call", lambda name, *rest: calls.append(name) or call(name, *rest)
    )

    def factorisations(action):
        calls.clear()
        action()
        return calls.count("pbtrf")

    assert (
        factorisations(lambda: ef.recover(frame, c, lost))
        == factorisations(lambda: ef.recover(frame, c[0], lost))
        > 0
    )
    dual = ef.reduced_dual(frame, lost)
    assert factorisations(lambda: dual.synthesis(c)) == 0


@pytest.mark.parametrize("method", ["iterative", "matrix"])
@pytest.mark.parametrize("boundary", ["zero", "periodic"])
def test_from_another_gabor_dual(method, boundary, rng):
    frame, x = ef.GaborFrame(2048, hop=8, n_fft=32, boundary=boundary), rng.standard_normal(2048)
    window = np.tile(1 / (32 * frame.window.reshape(4, 8).sum(axis=0)), 4)
    other = ef.GaborFrame(2048, window * (frame.window > 0), 8, 32, boundary=boundary)
    lost = rng.random(frame.coef_shape) < 0.05
    dual = ef.reduced_dual(frame, lost, dual=other, method=method)
    assert_allclose(dual.synthesis(frame.analysis(x)), x, rtol=0, atol=1e-11)


@quietly
def test_channels_may_lose_different_coefficients(small, rng):
    frame, x, c = small
    lost = rng.random((3, *c.shape)) < np.array([0.05, 0.2, 1])[:, None, None]
    stacked = np.stack([c] * 3)
    for result in (
        ef.recover(frame, stacked, lost),
        ef.recover(frame, np.where(lost, np.nan, stacked)),
        ef.recover(frame, np.ma.array(np.where(lost, 7, stacked), mask=lost)),
    ):
        assert_array_equal(result.undetermined.mean(axis=1), [0, 0, 1])
        assert_allclose(result.signal[:2], [x, x], rtol=0, atol=1e-10)


@pytest.mark.parametrize("dtype", [bool, int, np.uint8, float])
def test_an_array_of_0_and_1_is_a_mask(dtype, small, rng):
    for frame in (small[0], ef.random_frame(5, 40, rng=rng)):
        lost = rng.random(frame.coef_shape) < 0.2
        assert_array_equal(ef.reduced_dual(frame, lost.astype(dtype)).erased, np.flatnonzero(lost))


def test_no_all_and_repeated_erasures(small):
    frame, x, c = small
    assert_allclose(
        ef.reduced_dual(frame, []).synthesis(c), frame.dual().synthesis(c), rtol=0, atol=1e-14
    )
    assert ef.reduced_dual(frame, [50, 7, 50, 7]).erased.tolist() == [50, 7]
    assert ef.reduced_dual(frame, {3, 1}).erased.tolist() == [1, 3]
    with pytest.warns(ef.RecoveryWarning):
        result = ef.recover(frame, np.full(c.shape, np.nan))
    assert result.undetermined.all()
    assert not result.signal.any()
    with pytest.raises(ef.MRCError, match="300 of 300 samples"):
        ef.recover(frame, c, np.ones(c.shape, bool), fallback="raise")
    assert ef.recover(frame, np.zeros((0, *c.shape)), [1]).signal.shape == (0, len(x))


@pytest.mark.parametrize("scale", [1e-200, 0, 1e200])
@pytest.mark.parametrize("method", ["matrix", "banded", "cg", "pinv"])
def test_any_scale(scale, method, small, rng):
    frame, x, c = small
    result = ef.recover(frame, c * scale, rng.random(c.shape) < 0.1, method=method)
    assert result.exact
    assert_allclose(result.signal, x * scale, atol=1e-9 * scale, rtol=0)


def test_a_complex_signal_in_a_real_matrix_frame(rng):
    frame, x = ef.random_frame(5, 12, rng=rng), rng.standard_normal(5) * np.exp(1j * np.arange(5))
    assert_allclose(ef.recover(frame, frame.analysis(x), [3]).signal, x, rtol=1e-12)


@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_a_bad_value_in_a_received_slot_is_located(bad, small):
    frame, _, c = small
    c[4, 9] = bad
    with pytest.raises(
        ef.InputError, match=r"index \(4, 9\), which the erasure mask calls received"
    ):
        ef.recover(frame, c, [0])
    with pytest.raises(ef.InputError, match=r"index \(4, 9\)"):
        ef.reduced_dual(frame, [0]).synthesis(c)


@pytest.mark.parametrize("bad", [np.nan, np.inf, complex(0, np.nan), complex(0, -np.inf)])
@pytest.mark.parametrize("slot", [(0, 0), (64, 700), (5, -1)])
@pytest.mark.parametrize("gap", [1, 9], ids=["exact", "flagged"])
@pytest.mark.parametrize("name", ["zero", "reflect"])
def test_a_bad_value_is_located_beside_lost_columns_too(bad, slot, gap, name, x):
    frame = FRAMES[name]()
    c, lost = frame.analysis(x), np.zeros(frame.coef_shape, bool)
    c[slot], lost[:, 100 : 100 + gap] = bad, True
    with pytest.raises(ef.InputError, match=rf"index \({slot[0]}, {slot[1] % c.shape[1]}\), which"):
        ef.recover(frame, c, lost, fallback="conceal")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"erased": [10**6]}, "index 1000000, expected 0 to"),
        ({"erased": [-1]}, "index -1"),
        ({"erased": [2.5]}, "booleans or integers"),
        ({"erased": np.ones(5, bool)}, r"shape of erased is \(5,\)"),
        ({"erased": ([2, 3], [4, 5])}, "ravel_multi_index"),
        ({"method": "lu"}, "'lu', expected one of"),
        ({"fallback": "zeros"}, "'zeros', expected one of"),
        ({"noise": -1}, "noise is -1"),
        ({"noise": [1, 2]}, "does not broadcast"),
        ({"workers": 0}, "workers is 0"),
    ],
)
def test_bad_arguments_are_named(options, message, small):
    frame, _, c = small
    with pytest.raises(ef.InputError, match=message):
        ef.recover(frame, c, **options)


def test_dense_work_on_a_long_frame_is_refused_at_once():
    frame = ef.GaborFrame(44100 * 10)
    for method in ("pinv", "operator"):
        with pytest.raises(ef.TooLargeError, match='"cg"'):
            ef.reduced_dual(frame, [0], method=method)
    for matrix_of in (frame, ef.reduced_dual(frame, [0])):
        with pytest.raises(ef.TooLargeError, match="no matrix"):
            matrix_of.to_matrix()
