"""What the check of the fit, from_stft and find_errors cost."""

import time
from functools import partial

import numpy as np
import scipy.signal

import erasureframes as ef

from ._common import RATE, in_turns, long_audio, table, timed
from .gabor import CASES, mask


def the_check(x):
    frame = ef.GaborFrame(len(x))
    c, row = frame.analysis(x), table("Loss", "the check, in analyses")
    for label in ("2% of columns", "10% of comb packets", "1% of coefficients"):
        recover = partial(ef.recover, frame, c, mask(frame, *CASES[label]))
        runs = {"without": partial(recover, check=False), "with": recover}
        best = in_turns(runs | {"analysis": partial(frame.analysis, x)}, 15)
        without, checked, analysis = (seconds for seconds, _ in best.values())
        row(label, f"{(checked - without) / analysis:.2f}")


def identification(length):
    row = table("scipy.signal.stft", "calls", "time in those calls", "rest of from_stft")
    for options in ({"boundary": "zeros"}, {"boundary": "constant"}, {"return_onesided": False}):
        spent = []

        def stft(x, options=options, spent=spent):
            started = time.perf_counter()
            c = scipy.signal.stft(x, nperseg=1024, noverlap=768, **options)[2]
            spent.append(time.perf_counter() - started)
            return c

        seconds, _ = timed(partial(ef.from_stft, stft, length))
        row(options, len(spent), f"{sum(spent):.2f} s", f"{seconds - sum(spent):.2f} s")


def errors(x):
    rng, gabor = np.random.default_rng(0), ef.GaborFrame(len(x))
    row = table(
        "Frame", "corrupted", "lost", "missed", "false alarms", "SNR", "time", "times real time"
    )
    for frame, share, loss in (
        (gabor, 0.001, 0),
        (gabor, 0.01, 0.1),
        (gabor, 0.1, 0),
        (ef.random_tight_frame(200, 600, rng=0), 0.08, 0),
    ):
        signal = x[-frame.length :]
        c, lost = frame.analysis(signal), rng.random(frame.coef_shape) < loss
        wrong = (rng.random(c.shape) < share) & ~lost
        turns = np.exp(2j * np.pi * rng.random(c.shape))
        turns = turns if frame is gabor else np.sign(turns.real)
        c += wrong * np.abs(c).max() * 10 ** rng.uniform(-4, 0, c.shape) * turns
        seconds, found = timed(partial(ef.find_errors, frame, c, lost))
        result = ef.recover(frame, c, lost | found)
        row(
            "Hann 1024/256" if frame is gabor else "tight, 200 x 600",
            f"{share:.1%}",
            f"{loss:.0%}",
            np.count_nonzero(wrong & ~found),
            np.count_nonzero(found & ~wrong),
            f"{ef.snr(signal, result.signal):.0f} dB" if result.exact else "not exact",
            f"{seconds:.2f} s",
            f"{len(x) / RATE / seconds:.1f}x" if frame is gabor else "",
        )


def run(options):
    x = long_audio(options.audio, 60 * RATE)
    the_check(x)
    identification(len(x))
    errors(x[: 10 * RATE])
