"""declick beside ffmpeg's filter, quick declipping, and gaps in one channel of two."""

import subprocess

import numpy as np
import soundfile

import erasureframes as ef

from ._common import recordings, table, timed

TUNED = ("guitar", "piano", "speech_female", "tabla")


def with_clicks(x, rate, rng):
    """Ten a second, of 1 to 40 samples and 0.2 to 4 times the signal's RMS."""
    damaged, mask = x.copy(), np.zeros(len(x), bool)
    for start in rng.integers(300, len(x) - 300, 10 * len(x) // rate):
        size, height = rng.integers(1, 41), np.exp(rng.uniform(np.log(0.2), np.log(4))) * x.std()
        damaged[start : start + size] += (
            height * rng.standard_normal(size) * np.exp(-2 * np.arange(size) / size)
        )
        mask[start : start + size] = True
    return damaged, mask


def adeclick(x, rate):
    raw = ["-f", "f64le", "-ar", str(rate), "-ac", "1"]
    command = ["ffmpeg", "-v", "error", *raw, "-i", "-", "-af", "adeclick=m=s", *raw, "-"]
    return np.frombuffer(
        subprocess.run(command, input=x.tobytes(), capture_output=True, check=True).stdout
    )[: len(x)]


def clicks(audio):
    row = table(
        "Recording",
        "tuned on",
        "damaged",
        "ffmpeg",
        "declick",
        "true mask",
        "clean audio",
        "times real time",
    )
    for name, channels, rate in audio:
        x = channels[0]
        damaged, mask = with_clicks(x[: 4 * rate], rate, np.random.default_rng(0))
        seconds, ours = timed(lambda d=damaged, r=rate: ef.declick(d, rate=r))
        signals = damaged, adeclick(damaged, rate), ours, ef.fill_gaps(damaged, mask, rate=rate)
        snrs = [ef.snr(x[: len(y)], y) for y in (*signals, ef.declick(x, rate=rate))]
        row(
            name,
            "yes" * name.startswith(TUNED),
            *(f"{snr:.1f}" for snr in snrs),
            f"{len(ours) / rate / seconds:.0f}",
        )


def clipping(audio):
    row = table("Recording", "clipped", "declip", "fast", "times as fast", "times real time")
    for name, channels, rate in audio:
        x = channels[0, : 3 * rate]
        level = np.quantile(np.abs(x), 0.9)
        clipped = x.clip(-level, level)
        (slow, best), (quick, rough) = (
            timed(lambda f=f, c=clipped, r=rate: ef.declip(c, rate=r, fast=f))
            for f in (False, True)
        )
        row(
            name,
            *(f"{ef.snr(x, y):.1f}" for y in (clipped, best, rough)),
            f"{slow / quick:.1f}",
            f"{len(x) / rate / quick:.1f}",
        )


def one_channel(audio):
    row = table("Recording", "gap", "alone", "with its other channel", "with an unrelated one")
    for name, channels, rate in audio:
        for seconds in (0.03, 0.4) if len(channels) > 1 else ():
            x, gap = channels[:2, : 3 * rate], slice(rate, rate + round(seconds * rate))
            left = x[0].copy()
            left[gap] = np.nan
            filled = (
                ef.fill_gaps([left, *other], rate=rate)[0] for other in ([], [x[1]], [x[1, ::-1]])
            )
            row(name, f"{seconds} s", *(f"{ef.snr(x[0, gap], y[gap]):.1f}" for y in filled))


def run(options):
    read = (
        (path.stem, *soundfile.read(path, always_2d=True)) for path in recordings(options.audio)
    )
    audio = [(name, samples.T[:, : 20 * rate], rate) for name, samples, rate in read]
    for part in clicks, clipping, one_channel:
        if options.only in (None, part.__name__):
            part(audio)
