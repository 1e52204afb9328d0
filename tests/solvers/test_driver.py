"""The driver's table: each loss reaches the stage that suits it, in every family of frames."""

import logging
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import get_window

import erasureframes as ef
from erasureframes._core.krylov import conjugate_gradients
from erasureframes.frames import Erasures
from erasureframes.recovery import Request
from erasureframes.solvers import Excerpt, _band
from tests.helpers.oracles import (
    assert_flags_only,
    assert_promise,
    clip,
    noise_like,
    signal_for,
    within,
)
from tests.helpers.peers import peer

pytestmark = [pytest.mark.slow(keep=2), pytest.mark.filterwarnings("ignore:.*are undetermined")]

RATE = 44100
MUSIC = clip()[0]


def stages(result):
    assert sum(stage.samples for stage in result.stages) == result.signal.shape[-1]
    return {stage.name: stage.samples for stage in result.stages}


def recovered(frame, lost):
    x = np.resize(MUSIC, frame.length)
    result = ef.recover(frame, np.where(lost, np.nan, frame.analysis(x)))
    assert result.consistent
    assert_promise(result, x)
    return result, x


def gap(frame, seconds):
    times = np.broadcast_to(frame.times(), frame.coef_shape)
    return np.abs(times - frame.length // 2) < seconds * RATE / 2


def wavelets(name, level, length):
    return peer("pywt") and ef.from_pywt(name, level, length)


def columns(length):
    windows = [get_window("hann", 512)] * (length // 128)
    return ef.NonstationaryGaborFrame(length, windows, np.arange(0, length, 128), 512)


def mdcts(length):
    bases = (ef.basis("mdct", length, hop=hop) for hop in (64, 256))
    return ef.union(*bases, ef.basis("identity", length))


GAPS = {
    "erb": (lambda: ef.erb_frame(RATE, RATE), 0.02, "gram"),
    "constant-Q": (lambda: ef.constant_q_frame(RATE, RATE), 0.005, "gram"),
    "db4": (lambda: wavelets("db4", 4, RATE), 0.025, "band"),
    "bior4.4": (lambda: wavelets("bior4.4", 4, RATE), 0.025, "band"),
    "MDCTs": (lambda: mdcts(RATE), 0.025, "gram"),
    "nonstationary": (lambda: columns(1 << 15), 0.025, None),
}


@pytest.mark.parametrize("share", [0, 0.02], ids=["alone", "among scattered losses"])
@pytest.mark.parametrize("family", GAPS)
def test_a_gap_is_factorised_and_flagged_only_nearby(family, share, rng):
    make, seconds, stage = GAPS[family]
    frame = make()
    result, _ = recovered(frame, gap(frame, seconds) | (rng.random(frame.coef_shape) < share))
    assert list(stages(result))[-1] == (stage or ("gram" if share else "band"))
    assert result.exact == (family == "constant-Q")  # its vectors are longer than this gap
    assert_flags_only(
        result, within((0.12 if share else 0.05) * RATE, [frame.length // 2], frame.length)
    )


def test_four_lost_columns_are_a_division_in_either_gabor_frame():
    results = []
    for frame in (columns(1 << 15), ef.GaborFrame(1 << 15, "hann", 128, 512, boundary="periodic")):
        results.append(recovered(frame, np.arange(256) // 4 == 30)[0])
        assert stages(results[-1]) == {"band": 1 << 15}
    assert results[0].undetermined_ranges() == results[1].undetermined_ranges() != []


@pytest.mark.slow
@pytest.mark.parametrize(("level", "seconds"), [(7, 0.1), (6, 0.2)])
def test_a_dropout_under_long_wavelets_fits_in_memory(level, seconds):
    frame = wavelets("db8", level, 441_000)
    tracemalloc.start()
    try:
        result, _ = recovered(frame, gap(frame, seconds))
        assert tracemalloc.get_traced_memory()[1] < 600e6
    finally:
        tracemalloc.stop()
    assert result.undetermined[frame.length // 2]
    assert_flags_only(result, within(seconds * RATE / 2 + 2000, [frame.length // 2], frame.length))


def test_a_lost_band_of_wavelets_and_a_gap_round_the_ends():
    frame = wavelets("db2", 3, 6000)
    result, x = recovered(frame, (np.arange(4) == 2)[:, None])
    assert result.exact
    assert ef.snr(x, result.signal) > 200
    result, _ = recovered(frame, within(40, [0], 6000))
    assert result.undetermined[[0, -1]].all()
    assert_flags_only(result, within(80, [0], 6000))


@pytest.mark.slow(keep=1)
@pytest.mark.parametrize("seed", range(4))
def test_a_fifth_of_a_frame_of_redundancy_two_is_one_sparse_system(seed):
    frame = ef.GaborFrame(2 * RATE, "hann", 1024, 2048)
    result, x = recovered(frame, np.random.default_rng(seed).random(frame.coef_shape) < 0.2)
    assert stages(result) == {"sparse": frame.length}
    assert result.exact
    assert ef.snr(x, result.signal) > 200


@pytest.mark.slow
@pytest.mark.parametrize("in_pieces", [False, True])
def test_near_the_redundancy_auto_gives_what_the_band_gives(in_pieces, rng, monkeypatch):
    frame = ef.GaborFrame(16_000, "hann", 64, 256)
    lost = rng.random(frame.coef_shape) < 0.7
    x = np.resize(MUSIC, frame.length)
    banded = ef.recover(frame, frame.analysis(x), lost, method="banded")
    if in_pieces:
        monkeypatch.setattr(_band, "_LARGE_BYTES", 1 << 23)
        monkeypatch.setattr(_band, "_PIECE_BYTES", 1 << 23)
    result, _ = recovered(frame, lost)
    assert result.undetermined.mean() <= banded.undetermined.mean() + 0.02 < 0.5
    assert ef.snr(x, result.signal) > min(ef.snr(x, banded.signal) - 10, 120) > 80


@pytest.mark.parametrize("share", [0.01, 0.1])
@pytest.mark.parametrize("make", [ef.erb_frame, ef.constant_q_frame])
def test_scattered_losses_in_a_filter_bank_are_sparse(make, share, rng):
    frame = make(20_000, RATE)
    result, x = recovered(frame, rng.random(frame.coef_shape) < share)
    assert stages(result) == {"sparse": frame.length}
    assert ef.snr(x, result.signal) > 220


@pytest.mark.parametrize("real", [True, False])
def test_the_gram_matrix_of_any_painless_bank_is_that_of_its_vectors(real, rng):
    """The bands are not tight, and some pass through 0 Hz or meet on both sides of the circle."""
    responses = noise_like(rng, (4, 60), real=False)
    for response, (first, count) in zip(
        responses, [(-9, 20), (5, 22), (20, 50), (33, 9)], strict=True
    ):
        response[(first + np.arange(count, 60)) % 60] = 0
    frame = ef.FilterbankFrame(60, responses, [23, 22, 57, 16], real=real)
    lost = rng.random(frame.coef_shape) < 0.3
    gram = frame._reduced(lost).gram(lost)
    blocks = gram.blocks(0.0)
    y = np.eye(sum(len(own) for own, _ in blocks), dtype=signal_for(frame, rng).dtype)
    expected, start = (y - gram.measure(gram.divide(gram.combine(y), 0.0))).T, 0
    for own, left in blocks:
        rows = expected[start : start + len(own), : start + len(own)]
        assert_allclose(
            rows[:, start - left.shape[1] :], np.hstack([left, own]), rtol=0, atol=1e-14
        )
        assert_allclose(rows[:, : start - left.shape[1]], 0, atol=1e-14)
        start += len(own)


def test_a_receiver_factorises_a_patch_too():
    frame, x = ef.GaborFrame(20_000), MUSIC[:20_000]
    lost = np.zeros(frame.coef_shape, bool)
    lost[20:40, 35:45] = lost[:, :3] = lost[:, -3:] = True
    window = Excerpt(slice(5000, 15_000), within(1024, [0], 20_000))
    found = Request(excerpt=window).run(frame, frame.analysis(x)[None], Erasures(lost))
    assert "gram" in found.stages
    assert not found.undetermined[window.wanted].any()
    assert ef.snr(x[window.wanted], found.signals[0, window.wanted]) > 200


def test_the_stages_are_reported_and_logged(caplog):
    frame = ef.GaborFrame(40_000)
    lost = np.zeros(frame.coef_shape, bool)
    lost[20:40, 100:110] = True
    with caplog.at_level(logging.DEBUG, "erasureframes"):
        found = stages(recovered(frame, lost)[0])
    assert list(found) == ["band", "gram"]
    assert 10 * frame.hop < found["gram"] < 30 * frame.hop
    assert [message.split()[0] for message in caplog.messages] == ["Division", "BlockGram"]
    assert stages(ef.recover(ef.MatrixFrame([[1, 1]]), [2, np.nan])) == {"matrix": 1}


@pytest.mark.parametrize(
    ("least", "options", "stop", "steps"),
    [
        (1, {}, "converged", 3),
        (1, {"steps": 2}, "steps", 2),
        (1, {"rule": lambda step, _: step == 1}, "rule", 1),
        (-9, {}, "breakdown", 0),
    ],
)
def test_conjugate_gradients_say_why_they_stopped(least, options, stop, steps):
    diagonal, x = np.array([least, 2.0, 3.0]), np.zeros(3)
    options = {"accuracy": 1e-12, "steps": 10} | options
    run = conjugate_gradients(lambda v: diagonal * v, x, np.ones(3), **options)
    assert (run.stop, run.steps) == (stop, steps)
    assert np.allclose(diagonal * x, 1) == (stop == "converged")


@pytest.mark.slow(keep=1)
@pytest.mark.parametrize("noise", [0, 1e-4])
@pytest.mark.parametrize("seed", range(6))
def test_the_error_of_held_samples_is_followed_to_its_end(seed, noise):
    """Chance leaves a few weak spots, and Hamming's window leaks too widely for a sparse G."""
    rng, frame = np.random.default_rng(seed), ef.GaborFrame(20_000, "hamming", 128, 256)
    x, lost = signal_for(frame, rng), rng.random(frame.coef_shape) < 0.34
    c = frame.analysis(x) + noise * noise_like(rng, lost.shape, real=False)
    result = ef.recover(frame, c, lost, noise=noise * np.sqrt(2))
    assert result.consistent
    assert result.undetermined.mean() < 0.1
    assert np.abs(result.signal - x)[~result.undetermined].max() < max(1e-7, 300 * noise)


@pytest.mark.parametrize("method", ["auto", "pinv"])
def test_a_loss_in_a_column_that_sees_only_padding_stays_lost(method):
    frame = ef.GaborFrame(1, "hann", 2, 11, boundary="periodic")
    c = frame.analysis([2.0])
    c[3, 5] = np.nan
    result = ef.recover(frame, c, method=method)
    assert result.exact
    assert_allclose(result.signal, [2.0], rtol=1e-14)
