"""The promise at sizes that reach the fast solvers, with the signal itself as the oracle.

ERASUREFRAMES_EXAMPLES is the number of cases. ERASUREFRAMES_SEEDS=17,1234 runs just those two.
"""

import os
import warnings

import numpy as np
import pytest

import erasureframes as ef
from tests.helpers.campaign import FAMILIES, NOISES, SIGNALS, Case, family_of
from tests.helpers.oracles import (
    assert_flags_only,
    assert_promise,
    assert_promise_with_noise,
    signal_for,
    within,
)

pytestmark = pytest.mark.filterwarnings("ignore:.*are undetermined")

ROUND = len(FAMILIES) * len(NOISES)  # so many cases give every family every noise
EXAMPLES = int(os.environ.get("ERASUREFRAMES_EXAMPLES", ROUND))
CHOSEN = os.environ.get("ERASUREFRAMES_SEEDS", "").replace(",", " ").split()
SEEDS = [int(seed) for seed in CHOSEN] or range(EXAMPLES)


def as_parameter(seed):
    """The quick suite runs the first case of every family."""
    marks = [pytest.mark.slow] * (seed >= len(FAMILIES))
    return pytest.param(seed, id=f"{seed}-{family_of(seed)}", marks=marks)


@pytest.mark.parametrize("seed", [as_parameter(seed) for seed in SEEDS])
def test_the_promise(seed):
    case = Case(seed)
    print(case)  # pytest shows this with any failure
    frame, x = case.frame, case.x
    with warnings.catch_warnings():
        warnings.simplefilter("error", ef.MismatchWarning)
        result = ef.recover(frame, case.received, case.loss.lost, noise=case.level)
    assert result.consistent
    if case.level:
        assert_promise_with_noise(result, x, np.abs(frame.dual().synthesis(case.errors)).max())
        assert np.abs(result.signal).max() < 3
    elif case.noise == "single":
        assert result.signal.real.dtype == np.float32
        assert np.isfinite(result.signal).all()
        # Rounding of 1e-7 may be amplified some ten thousand times before a sample is given up.
        assert np.abs(result.signal - x)[~result.undetermined].max(initial=0) <= 1e-2
    else:
        assert_promise(result, x)
        zero_filled = frame.dual().synthesis(np.nan_to_num(case.received))
        assert ef.snr(x, result.signal) > min(ef.snr(x, zero_filled) - 0.5, 120)
    assert_flags_only(result, case.may_be_flagged())


@pytest.mark.slow(keep=2)
@pytest.mark.parametrize("family", FAMILIES)
def test_the_default_run_can_fail_in_every_family(family):
    cases = [Case(seed) for seed in range(ROUND) if family_of(seed) == family]
    assert {case.noise for case in cases} == set(NOISES)
    assert {case.signal_kind for case in cases} == set(SIGNALS)
    assert any(case.may_be_flagged().mean() < 0.25 for case in cases if case.loss.lost.any())
    again = Case(cases[0].seed)
    assert np.array_equal(again.received, cases[0].received, equal_nan=True)


@pytest.mark.slow
@pytest.mark.parametrize("number", range(8))
def test_scattered_losses_near_the_redundancy(number):
    rng, n_fft = np.random.default_rng(number), 64
    length = 40 * n_fft + int(rng.integers(50))
    if number % 4 == 3:
        frame = ef.from_librosa(length, n_fft, pad_mode=("reflect", "wrap")[number // 4 % 2])
    else:
        boundary, phase = ("periodic", "zero")[number % 2], ("timeinv", "freqinv")[number % 3 == 0]
        frame = ef.GaborFrame(
            length, "hann", n_fft // 4, n_fft, boundary=boundary, phase=phase, real=number % 7 != 2
        )
    lost = rng.random(frame.coef_shape) < rng.uniform(0.6, 0.64)
    gap = np.arange(80, 88) if number % 2 else np.arange(0)
    lost[:, gap] = True
    x = signal_for(frame, rng, (2,))
    result = ef.recover(frame, np.where(lost, np.nan, frame.analysis(x)), method="cg")
    assert result.consistent
    assert_promise(result, x)
    assert result.undetermined.mean() < 0.25
    assert result.undetermined[:, within(0, frame.times()[0, gap[3:5]], length)].all()
