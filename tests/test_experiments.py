"""simulate, sweep and the plots, as functions."""

import re
from dataclasses import replace
from types import SimpleNamespace

import joblib
import numpy as np
import pytest
import soundfile
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import erasureframes as ef
from erasureframes import report
from erasureframes.experiments import _compare, compare_run
from erasureframes.report import _tables, _terminal

from .oracles import clip, peer


def test_snr():
    assert ef.snr([1e200, 0], [1e200, 1e199]) == pytest.approx(20)
    assert (ef.snr([0], [0]), ef.snr([0], [1])) == (np.inf, -np.inf)
    assert ef.snr(np.int16([-32768]), np.int16([32767])) == pytest.approx(-6.02, abs=0.01)
    with pytest.raises(ef.InputError, match="shape"):
        ef.snr(np.ones(3), np.ones((3, 1)))


def test_the_figures_are_those_of_the_whole_signals():
    x = np.tile(clip("duet")[0], 6)
    trace = np.isin(np.arange(3000), [*range(1500, 1508), *range(3, 3000, 50)])
    run = ef.simulate(x, 48000, trace=trace, layout="column")
    frame, erased = run.link.frame(x.shape[1]), run.link.erased(run.lost)
    assert_allclose(
        run.zero_fill, frame.dual().synthesis(frame.analysis(x) * ~erased), rtol=0, atol=1e-14
    )
    for name in ("zero_fill", "recovered"):
        assert run.snr_db[name] == pytest.approx(ef.snr(x, getattr(run, name)))
    assert run.undetermined_ranges == [(1500 * 256, 1505 * 256 + 1)]
    assert_allclose(
        run.power["signal"][500],
        np.mean(x[:, 500 * run.power_step :][:, : run.power_step] ** 2),
        rtol=1e-12,
    )
    excerpt = run.excerpt
    span = slice(excerpt.start, excerpt.start + 8 * 48000)
    assert span.start < 1500 * 256 < span.stop
    assert_array_equal(excerpt.original, x[:, span])
    assert_array_equal(excerpt.recovered, run.recovered[:, span])
    assert_array_equal(
        excerpt.erased, erased[:, excerpt.start // 256 :][:, : excerpt.erased.shape[1]]
    )


@pytest.mark.parametrize("layout", ["column", "comb", "scatter"])
def test_a_quantised_link_degrades_gradually(layout):
    x, rate = clip("vowels", 1.5)
    light, heavy = (
        ef.simulate(x, rate, loss=loss, bits=16, layout=layout).snr_db for loss in (0.05, 0.75)
    )
    assert light["recovered"] > light["no_loss"] - 3 > 70
    assert heavy["recovered"] > heavy["zero_fill"] + 3


def test_a_window_longer_than_n_fft_has_a_clean_baseline(rng):
    run = ef.simulate(rng.standard_normal(3000), 8000, window=np.hanning(100), hop=12, n_fft=64)
    assert min(run.snr_db["no_loss"], run.snr_db["recovered"]) > 200


def test_simulate_checks_its_audio():
    with pytest.raises(ef.InputError, match="the limit"):
        ef.simulate(np.full(8000, 1e307), 8000)
    with pytest.raises(ef.InputError, match=r"audio\.T"):
        ef.simulate(np.zeros((8000, 2)), 8000)
    with pytest.raises(ef.InputError, match="no loss or burst"):
        ef.simulate(np.zeros(80), 8000, loss=0.1, trace=[0])
    assert ef.simulate(np.ones(80, np.float32), 8000).recovered.dtype == np.float32


@pytest.fixture
def job(tmp_path):
    soundfile.write(tmp_path / "a.wav", clip("vowels", 0.5)[0], 16000)
    paths = [tmp_path / "a.wav", tmp_path / "none.wav"]
    return lambda **options: ef.sweep(
        paths, loss=[0.1, 0.3], burst=[None, 3], bits=16, trials=2, **options
    )


def assert_same(first, second):
    assert (len(first.rows), first.failures) == (len(second.rows), second.failures)
    for a, b in zip(first.rows, second.rows, strict=True):
        assert vars(a) == pytest.approx(vars(b))


def test_a_sweep_does_not_depend_on_jobs_and_each_row_can_be_repeated(job):
    result = job()
    assert (len(result.rows), len(result.failures), len(result.groups())) == (8, 1, 4)
    assert len({row.seed for row in result.rows}) == 2
    assert_same(result, job(jobs=2))
    row = result.rows[-1]
    again = ef.simulate_file(row.file, loss=row.loss, burst=row.burst, bits=row.bits, seed=row.seed)
    assert again.snr_db["recovered"] == pytest.approx(row.snr_recovered_db)


def test_a_sweep_runs_on_the_multiprocessing_backend(job):
    calls = []
    with joblib.parallel_config(backend="multiprocessing"):
        result = job(jobs=2, progress=lambda *call: calls.append(call))
    assert_same(job(), result)
    assert calls[-1] == (16, 16)


def test_a_sweep_runs_on_dask(job):
    distributed = peer("distributed")
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with distributed.LocalCluster(**options) as cluster, distributed.Client(cluster):
        with distributed.get_task_stream() as stream, joblib.parallel_config(backend="dask"):
            remote = job()
        assert stream.data
    assert_same(job(), remote)


def test_plots_draw_on_the_axes_that_they_are_given():
    run = ef.simulate(*clip("vowels", 1), loss=0.3, burst=6, layout="column")
    axes = Figure().subplots(4)
    images = [
        report.plot_spectrogram(ax, run, name)
        for ax, name in zip(axes, ("original", "zero_fill"), strict=False)
    ]
    assert images[0].get_clim() == images[1].get_clim()
    assert images[0].get_array().max() == pytest.approx(0)
    report.plot_losses(axes[2], run)
    assert_array_equal(axes[2].patches[0].get_data().values, 100 * run.lost)
    report.plot_error(axes[3], run)
    assert len(axes[3].collections[0].get_paths()) == len(run.undetermined_ranges) > 0


@pytest.mark.parametrize(
    ("window", "name"),
    [(("kaiser", 9), "kaiser,9"), (("tukey", 0.75), "tukey,0.75"), (np.hanning(1024), "custom")],
)
def test_a_window_is_reported_by_its_name(window, name):
    run = ef.simulate(np.ones(99), 8000, window=window)
    assert run.to_dict()["settings"]["window"] == name


def test_the_loss_plot_of_a_long_run_says_what_it_averages():
    run = ef.simulate(np.ones(20_000), 8000, hop=8, n_fft=32, combs=2, loss=0.01)
    ax = Figure().subplots()
    report.plot_losses(ax, run)
    assert (ax.get_ylabel(), "over 2 at a time" in ax.get_title()) == ("% lost", True)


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


def test_no_ratio_prints_as_zero():
    shown = [_tables._speed_up(ratio, 1) for ratio in (42, 1, 0.5, 0.04, 0.0007)]
    assert shown == ["42x", "1.0x", "0.5x", "0.04x", "0.0007x"]


def test_the_comparison_says_when_its_excerpt_is_easier_than_the_run():
    run = ef.simulate(np.sin(0.3 * np.arange(4000)), 8000, loss=0.2, hop=16, n_fft=64)
    assert "easier problem" not in compare_run(run).timed
    flagged = replace(run, undetermined_ranges=[(0, run.length)])
    assert "easier problem" in compare_run(flagged).timed


@pytest.mark.parametrize(("frame", "size"), [(None, 2098), ("block", 544), ("erb", None)])
def test_a_simulation_shows_the_size_of_its_packets(frame, size, tmp_path, capsys):
    run = ef.simulate(np.sin(0.05 * np.arange(9000)), 8000, frame=frame, bits=16, loss=0)
    assert run.to_dict()["packet_bytes"] == size
    _terminal.print_simulation("tone", run, None)
    report.write_report(run, tmp_path / "run.html")
    for text in capsys.readouterr().out, (tmp_path / "run.html").read_text(encoding="utf-8"):
        assert re.findall(r"packets of up to (\S+) bytes", text) == ([f"{size:,}"] if size else [])
