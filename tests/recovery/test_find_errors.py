"""find_errors, against the errors that were put in."""

import warnings

import numpy as np
import pytest
from scipy.fft import dct, idct

import erasureframes as ef
from tests.helpers.oracles import assert_promise, clip, noise_like
from tests.helpers.peers import peer

pytestmark = pytest.mark.slow(keep=2)

X = clip(seconds=0.9)[0][5000:]
GABOR = ef.GaborFrame(len(X))


def corrupted(c, wrong, rng):
    """With errors from 1e-4 to 1 times the largest coefficient."""
    turns = noise_like(rng, c.shape, np.isrealobj(c))
    return c + wrong * np.abs(c).max() * 10 ** rng.uniform(-4, 0, c.shape) * turns / np.abs(turns)


def three_bases(length):
    signs = np.random.default_rng(1).choice([-1.0, 1.0], (3, length))
    return ef.OperatorFrame(
        lambda x: dct(signs * x, norm="ortho"),
        lambda c: (signs * idct(c, norm="ortho")).sum(axis=0),
        length,
        (3, length),
    )


@pytest.mark.parametrize(
    ("make", "share", "loss"),
    [
        (lambda: GABOR, 0.001, 0),
        (lambda: GABOR, 0.1, 0),
        (lambda: GABOR, 0.01, 0.1),
        (lambda: ef.from_librosa(len(X), 1024, pad_mode="reflect"), 0.05, 0.05),
        (lambda: ef.random_tight_frame(200, 600, rng=0), 0.08, 0),
        (lambda: ef.random_frame(100, 400, real=False, rng=0), 0.08, 0.1),
        (lambda: three_bases(512), 0.04, 0.02),
    ],
)
def test_errors_are_found_and_the_signal_is_exact(make, share, loss, rng):
    frame = make()
    x, lost = X[: frame.length], rng.random(frame.coef_shape) < loss
    wrong = (rng.random(frame.coef_shape) < share) & ~lost
    c = np.where(lost, np.nan, corrupted(frame.analysis(x), wrong, rng))
    found = ef.find_errors(frame, c, lost)
    assert np.array_equal(found, wrong)
    result = ef.recover(frame, c, lost | found)
    assert result.exact
    assert ef.snr(x, result.signal) > 200


@pytest.mark.parametrize("scale", [1, 0, 1e-150])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_clean_input_gives_none(scale, dtype):
    c = GABOR.analysis((X * scale).astype(dtype))
    c[:, 40:50] = c[::7, ::3] = np.nan
    assert not ef.find_errors(GABOR, c).any()


@pytest.mark.slow
def test_each_channel_has_its_own_errors_of_any_size():
    c = GABOR.analysis(np.stack([X, -X]))
    c[0, 5, 6], c[1, 7, 8], c[1, 9, 100], c[0, :, 60] = np.inf, 1e200, 0, 1
    c[1, 200, 30] += 1e-6
    found = ef.find_errors(GABOR, c)
    assert np.array_equal(found, c != GABOR.analysis(np.stack([X, -X])))


def test_errors_under_noise_and_beside_a_gap(rng):
    wrong, lost = rng.random(GABOR.coef_shape) < 0.01, np.arange(GABOR.coef_shape[1]) // 8 == 9
    wrong[:, 66:86] = False
    c = GABOR.analysis(X) + 1e-5 * noise_like(rng, GABOR.coef_shape, real=False)
    found = ef.find_errors(GABOR, corrupted(c, wrong, rng), lost, noise=1.5e-5)
    assert np.array_equal(found, wrong)


@pytest.mark.parametrize("share", [0.45, 0.7, 1.0])
@pytest.mark.parametrize("make", [lambda: GABOR, lambda: ef.random_tight_frame(200, 600, rng=0)])
def test_too_many_errors_are_never_exact_and_wrong(make, share, rng):
    frame = make()
    x = X[: frame.length]
    c = corrupted(frame.analysis(x), rng.random(frame.coef_shape) < share, rng)
    found = ef.find_errors(frame, c)
    with pytest.warns(ef.MismatchWarning):
        assert not ef.recover(frame, c, found).consistent


@pytest.mark.slow
def test_a_hopeless_burst_spoils_only_its_own_stretch(rng):
    wrong = rng.random(GABOR.coef_shape) < 0.01
    wrong[:, 100:106] = True
    c = corrupted(GABOR.analysis(X), wrong, rng)
    found = ef.find_errors(GABOR, c)
    assert np.array_equal(found[:, :60], wrong[:, :60])
    with pytest.warns(ef.MismatchWarning):
        assert not ef.recover(GABOR, c, found).exact


def test_whole_columns_of_garbage(rng):
    wrong = np.broadcast_to(np.arange(GABOR.coef_shape[1]) % 30 == 20, GABOR.coef_shape)
    c = np.where(wrong, noise_like(rng, wrong.shape, real=False), GABOR.analysis(X))
    assert np.array_equal(ef.find_errors(GABOR, c), wrong)


@pytest.mark.slow
def test_false_finds_never_hide_an_error():
    """In the third draw, the good neighbours of one bad coefficient can explain it away."""
    frame, rng = ef.GaborFrame(88200), np.random.default_rng(5)
    c = frame.analysis(np.resize(X, 88200))
    for _ in range(3):
        wrong = rng.random((2, *c.shape))[1] < 0.1
        sizes = np.abs(c).max() * 10 ** rng.uniform(-4, 0, c.shape) * rng.choice([-1, 1], c.shape)
    c += wrong * sizes
    found = ef.find_errors(frame, c)
    assert not (found & ~wrong).any()
    assert found.sum() > 0.8 * wrong.sum()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ef.MismatchWarning)
        assert ef.recover(frame, c, found).consistent == np.array_equal(found, wrong)


FAMILIES = {
    "gabor": lambda n: ef.GaborFrame(n, hop=16, n_fft=64),
    "nonstationary": lambda n: ef.NonstationaryGaborFrame(
        n, [np.hanning(65)[:-1]] * (n // 16), np.arange(0, n, 16), 64
    ),
    "orthogonal wavelets": lambda n: peer("pywt") and ef.from_pywt("db4", 4, n),
    "biorthogonal wavelets": lambda n: peer("pywt") and ef.from_pywt("bior4.4", 2, n),
    "erb": lambda n: ef.erb_frame(n, 44100),
    "constant-Q": lambda n: ef.constant_q_frame(n, 44100, fmin=200, bins_per_octave=6),
    "union": lambda n: ef.union(ef.basis("identity", n), *(mdct(n, hop) for hop in (8, 16, 32))),
}


def mdct(length, hop):
    return ef.basis("mdct", length, hop=hop)


@pytest.mark.slow(keep=1)
@pytest.mark.filterwarnings("ignore:.*are undetermined")
@pytest.mark.parametrize("family", FAMILIES)
def test_an_error_far_from_a_gap_is_inconsistent_and_found(family, rng):
    length = 16384 if family in ("erb", "constant-Q") else 2048  # their vectors have long tails
    frame, x = FAMILIES[family](length), X[:length]
    c, times = frame.analysis(x), np.broadcast_to(frame.times(), frame.coef_shape)
    lost, wrong = np.abs(times - 5 * length // 8) < length // 40, times == length // 8
    if family == "union":
        wrong[:-1] = False  # one member's column
    c += 0.01 * np.abs(c).max() * wrong * noise_like(rng, c.shape, np.isrealobj(c))
    with pytest.warns(ef.MismatchWarning):
        assert not ef.recover(frame, c, lost).consistent
    assert np.array_equal(ef.find_errors(frame, c, lost), wrong)
    result = ef.recover(frame, c, lost | wrong)
    assert result.consistent
    assert_promise(result, x)
    assert result.undetermined[5 * length // 8]
    assert result.undetermined.mean() < 0.2
