"""The paper's comparison of methods, on the losses of a simulation."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest

import erasureframes as ef
from erasureframes.experiments import _compare, compare_run


def compared(lost, length=4000):
    """A fading tone on a small Gabor link that loses these columns, and its comparison."""
    x = np.sin(0.3 * np.arange(length)) * np.linspace(1, 0.1, length)
    trace = np.zeros(400, bool)
    trace[lost] = True
    run = ef.simulate(x, 8000, trace=trace, layout="column", hop=16, n_fft=64)
    return run, compare_run(run)


def test_the_comparison_finds_the_only_loss_of_a_gabor_link():
    run, comparison = compared([200])
    assert run.frame is None
    assert comparison.start < 200 * 16 < comparison.start + comparison.r
    assert comparison.k == 2 * 33
    assert min(timing.snr_db for timing in comparison.timings) > 200


def test_the_comparison_prefers_losses_that_were_recovered():
    run, comparison = compared([*range(20, 40), 200])
    assert not run.exact
    assert comparison.k == 2 * 33
    assert not any(timing.breakdown for timing in comparison.timings)


@pytest.mark.parametrize("lost", [slice(100, 120), slice(None)])
def test_the_comparison_says_when_the_losses_are_past_the_limit(lost):
    _, comparison = compared(lost)
    assert "past the limit" in comparison.timed
    assert comparison.timings[0].breakdown == "MRC fails"


def test_the_operator_construction_is_timed_when_losses_outnumber_samples():
    _, comparison = compared(slice(None, None, 3))
    assert comparison.k > comparison.r
    assert comparison.timings[-1].method == "operator"
    assert comparison.timings[-1].error < 1e-10


@pytest.mark.parametrize("length", [1, 5, 300])
def test_a_short_signal_is_compared_on_its_whole_frame(length):
    _, comparison = compared([1], length)
    assert comparison.r == length
    assert "the whole frame" in comparison.timed


@pytest.mark.parametrize(("seconds", "runs"), [(1e-4, 50), (1e-2, 3), (1, 1)])
def test_a_brief_time_is_the_best_of_many_runs(monkeypatch, seconds, runs):
    calls = []
    monkeypatch.setattr(_compare, "time", SimpleNamespace(perf_counter=lambda: sum(calls)))
    trial = _compare.Trial(ef.MatrixFrame(np.eye(2)), np.arange(0))
    timing = trial.timed("", "", "", lambda: calls.append(seconds) or np.eye(2))
    assert (len(calls), timing.seconds) == (runs, pytest.approx(seconds))


def test_the_comparison_says_when_its_excerpt_is_easier_than_the_run():
    run = ef.simulate(np.sin(0.3 * np.arange(4000)), 8000, loss=0.2, hop=16, n_fft=64)
    assert "easier problem" not in compare_run(run).timed
    flagged = replace(run, undetermined_ranges=[(0, run.length)])
    assert "easier problem" in compare_run(flagged).timed
