"""The plots and tables of a simulation."""

import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

import erasureframes as ef
from erasureframes import report
from erasureframes.report import _tables, _terminal
from tests.helpers.oracles import clip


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


def test_the_loss_plot_of_a_long_run_says_what_it_averages():
    run = ef.simulate(np.ones(20_000), 8000, hop=8, n_fft=32, combs=2, loss=0.01)
    ax = Figure().subplots()
    report.plot_losses(ax, run)
    assert (ax.get_ylabel(), "over 2 at a time" in ax.get_title()) == ("% lost", True)


def test_no_ratio_prints_as_zero():
    shown = [_tables._speed_up(ratio, 1) for ratio in (42, 1, 0.5, 0.04, 0.0007)]
    assert shown == ["42x", "1.0x", "0.5x", "0.04x", "0.0007x"]


@pytest.mark.parametrize(("frame", "size"), [(None, 2098), ("block", 544), ("erb", None)])
def test_a_simulation_shows_the_size_of_its_packets(frame, size, tmp_path, capsys):
    run = ef.simulate(np.sin(0.05 * np.arange(9000)), 8000, frame=frame, bits=16, loss=0)
    assert run.to_dict()["packet_bytes"] == size
    _terminal.print_simulation("tone", run, None)
    report.write_report(run, tmp_path / "run.html")
    for text in capsys.readouterr().out, (tmp_path / "run.html").read_text(encoding="utf-8"):
        assert re.findall(r"packets of up to (\S+) bytes", text) == ([f"{size:,}"] if size else [])
