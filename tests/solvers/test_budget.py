"""`budget`, and stages that run out of memory."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy.sparse.linalg import LinearOperator, cg

import erasureframes as ef
from erasureframes.solvers._gram import BlockGram
from tests.helpers.oracles import assert_promise, assert_promise_with_noise, clip, white_noise

pytestmark = pytest.mark.filterwarnings("ignore:.*are undetermined")

X = clip()[0][5000:17_000]
GABOR = ef.GaborFrame(len(X), hop=64, n_fft=256)
BINS, COLUMNS = np.indices(GABOR.coef_shape)
CHANCE = np.random.default_rng(0).random(GABOR.coef_shape)
MASKS = {
    "near the limit": CHANCE < 0.7,
    "past the limit": CHANCE < 0.85,
    "notch": abs(BINS - 12) < 6,
    "gap": (abs(COLUMNS - 90) < 4) | (CHANCE < 0.1),
}


@pytest.mark.parametrize("mask", MASKS)
@pytest.mark.parametrize("counted", [False, True], ids=["Gabor", "operator"])
def test_a_budget_limits_the_work_and_keeps_up_with_plain_cg(mask, counted):
    calls, frame, lost, c = [], GABOR, MASKS[mask], GABOR.analysis(X)
    if counted:
        frame = ef.OperatorFrame(
            lambda x: calls.append(1) or GABOR.analysis(x), GABOR.synthesis, len(X), c.shape
        )
    result = ef.recover(frame, c, lost, budget=200)
    assert len(calls) < 230
    assert result.consistent
    assert_promise(result, X)
    assert result.out_of_budget or not counted
    operator = LinearOperator(
        (len(X),) * 2, lambda v: GABOR.synthesis(GABOR.analysis(v) * ~lost), dtype=float
    )
    plain = cg(operator, GABOR.synthesis(c * ~lost), rtol=0, maxiter=60)[0]
    assert ef.snr(X, result.signal) > ef.snr(X, plain) - 1
    assert_array_equal(ef.recover(frame, c, lost, budget=200).signal, result.signal)


@pytest.mark.parametrize("budget", [1, 20, 100, 1000])
@pytest.mark.parametrize("level", [0, 0.01])
def test_the_flags_are_honest_at_any_budget(budget, level, rng):
    c = GABOR.analysis(X)
    c += level * white_noise(rng, c)
    result = ef.recover(GABOR, c, CHANCE < 0.4, noise=level, budget=budget)
    assert result.consistent
    assert result.exact == (not result.out_of_budget)
    assert result.exact or budget < 1000
    assert_promise_with_noise(result, X, 0) if level else assert_promise(result, X)


def test_the_warning_names_the_budget():
    with pytest.warns(ef.RecoveryWarning, match="The budget ended the work"):
        ef.recover(GABOR, GABOR.analysis(X), CHANCE < 0.4, budget=10)
    with pytest.raises(ef.InputError, match="budget"):
        ef.recover(GABOR, GABOR.analysis(X), budget=0)


@pytest.mark.parametrize("frame", [None, "erb"])
def test_simulate_passes_the_budget_on(frame):
    options = {"frame": frame, "loss": 0.2, "layout": "scatter", "fallback": "min-norm"}
    assert ef.simulate(X, 44100, **options).exact
    assert not ef.simulate(X, 44100, budget=10, **options).exact


def test_a_stage_without_memory_declines(monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(BlockGram, "solve", fail)
    result = ef.recover(GABOR, GABOR.analysis(X), MASKS["gap"])
    assert_promise(result, X)
    assert result.undetermined.mean() < 0.1
    monkeypatch.setattr("erasureframes.recovery._request.check_fit", fail)
    with pytest.raises(ef.TooLargeError, match="not enough memory"):
        ef.recover(GABOR, GABOR.analysis(X))
