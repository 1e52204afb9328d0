"""Recovery with noise: its time over that without noise, and how true the error bars are."""

from functools import partial

import numpy as np

import erasureframes as ef

from ._common import RATE, in_turns, long_audio, table, timed
from .gabor import mask

LOSSES = [("column", 0.1), ("comb", 0.1), ("comb", 0.3), ("independent", 0.1), ("independent", 0.3)]


def rms(values):
    return np.sqrt(np.mean(np.abs(values) ** 2))


def run(options):
    x = long_audio(options.audio, 2 * RATE)
    frame = ef.GaborFrame(len(x))
    c = frame.analysis(x)
    white = np.random.default_rng(0).standard_normal((*c.shape[::-1], 2)).view(complex)[..., 0].T
    row = table(
        "Lost", "noise", "time over no noise", "time to read", "error over bar", "past 4 bars"
    )
    for kind, share in LOSSES:
        lost = mask(frame, kind, share)
        for decibels in 80, 40:
            level = rms(c) * 10 ** (-decibels / 20)
            noisy = partial(ef.recover, frame, c + level * white / np.sqrt(2), lost, noise=level)
            times = in_turns({"clean": partial(ef.recover, frame, c, lost), "noisy": noisy}, 3)
            seconds, result = times["noisy"]
            reading, bars = timed(lambda result=result: result.error)
            errors, bars = (
                each[~result.undetermined] for each in (np.abs(result.signal - x), bars)
            )
            row(
                f"{share:.0%} {kind}",
                f"-{decibels} dB",
                f"{seconds / times['clean'][0]:.1f}",
                f"{reading / seconds:.0f}",
                f"{rms(errors) / rms(bars):.2f}",
                f"{np.mean(errors > 4 * bars):.2%}",
            )
