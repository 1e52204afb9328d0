"""fill_gaps and declip on recordings, beside straight lines, gap-wise Janssen and zeros."""

from functools import partial
from pathlib import Path

import numpy as np
import soundfile
from scipy.optimize import brentq

import erasureframes as ef
from erasureframes._core.arrays import runs

from ._common import long_audio, recordings, table, timed
from .gaps import CONTEXT, janssen

SAMPLES = 96_000  # of each recording, for the patterns
CLIPPED_SECONDS, CLIPPED_SDR = 3, 10
PACKET = 0.02  # seconds
TRACE_SECONDS = 10


def first_channel(path):
    samples, rate = soundfile.read(path, always_2d=True)
    return samples[:, 0], rate


def packets(length, size, share):
    return np.repeat(np.random.default_rng(0).random(length // size + 1) < share, size)[:length]


PATTERNS = {
    "Two of every five samples": lambda length: np.arange(length) % 5 < 2,
    "30 % at random": partial(packets, size=1, share=0.3),
    "10 % of packets of 64": partial(packets, size=64, share=0.1),
    "10 % of packets of 512": partial(packets, size=512, share=0.1),
}


def straight_lines(x, lost):
    return np.interp(np.arange(len(x)), np.flatnonzero(~lost), x[~lost])


def gap_wise_janssen(x, lost):
    """The baseline on each gap in turn. Later gaps in its context hold zeros."""
    y = np.pad(x * ~lost, CONTEXT)
    for start, stop in runs(np.pad(lost, CONTEXT)):
        y[start:stop] = janssen(y, start, stop)
    return y[CONTEXT:-CONTEXT]


def patterns(paths):
    """The SNR inside the gaps, and the time over the length of the audio."""
    row = table("Lost", "recording", "lines", "Janssen", "ours", "Janssen's time", "our time")
    for name, pattern in PATTERNS.items():
        for path in paths:
            x, rate = first_channel(path)
            x = x[:SAMPLES]
            lost = pattern(len(x))
            seconds, ours = timed(partial(ef.fill_gaps, x * ~lost, lost, rate=rate))
            theirs = their_time = ""
            if name.endswith("512"):  # the baseline is made for long gaps
                slow, y = timed(partial(gap_wise_janssen, x, lost))
                theirs, their_time = decibels(x, y, lost), f"{slow * rate / len(x):.2f}"
            snrs = decibels(x, straight_lines(x, lost), lost), theirs, decibels(x, ours, lost)
            row(name, path.stem, *snrs, their_time, f"{seconds * rate / len(x):.2f}")


def decibels(x, y, where):
    return f"{ef.snr(x[where], y[where]):.1f} dB"


def clipped_to(x, sdr):
    level = brentq(lambda t: ef.snr(x, x.clip(-t, t)) - sdr, 0, 0.999 * np.abs(x).max())
    return x.clip(-level, level)


def clipping(paths):
    """The gain in SDR on the clipped samples. declip has to find the level."""
    row = table("Recording", "samples clipped", "gain", "time")
    for path in paths:
        x, rate = first_channel(path)
        x = x[: CLIPPED_SECONDS * rate]
        damaged = clipped_to(x, CLIPPED_SDR)
        seconds, y = timed(partial(ef.declip, damaged, rate=rate))
        cut = damaged != x
        gain = ef.snr(x[cut], y[cut]) - ef.snr(x[cut], damaged[cut])
        row(path.stem, f"{cut.mean():.0%}", f"{gain:.1f} dB", f"{seconds * rate / len(x):.2f}")


def speed(folder):
    """The time over the length of 10 s of stereo at 48 kHz that lost a tenth of its packets."""
    rate = 48_000
    x = long_audio(folder, 20 * rate).reshape(2, -1)
    lost = packets(x.shape[1], round(PACKET * rate), 0.1)
    seconds, _ = timed(partial(ef.fill_gaps, x * ~lost, lost, rate=rate), repeats=3)
    table("Stereo at 48 kHz", "time")("10 % of packets of 20 ms", f"{seconds / 10:.2f}")


def traces(paths, folder):
    """The SNR inside the gaps. Zeros score 0 dB there."""
    row = table("Trace", *(path.stem for path in paths))
    for trace in sorted(Path(folder).glob("*.txt")):
        cells = []
        for x, rate in map(first_channel, paths):
            lost = np.repeat(np.loadtxt(trace, int) != 0, round(PACKET * rate))
            lost = lost[: min(len(x), TRACE_SECONDS * rate)]
            x = x[: len(lost)]
            y = ef.fill_gaps(x * ~lost, lost, rate=rate)
            cells.append(f"{decibels(x, y, lost)} ({lost.mean():.0%} lost)" if lost.any() else "")
        row(trace.stem, *cells)


def run(options):
    paths = [path for path in recordings(options.audio) if (options.only or "") in path.name]
    patterns(paths)
    clipping(paths)
    speed(options.audio)
    if options.traces:
        traces(paths, options.traces)
