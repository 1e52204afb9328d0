"""The masks that people draw: time in trips, and SNR beside doing less."""

from functools import partial

import numpy as np

import erasureframes as ef

from ._common import RATE, in_turns, mono, recordings, table, timed
from .gabor import mask, round_trip


def region(*where):
    def make(frame, c):
        lost = np.zeros(frame.coef_shape, bool)
        lost[where] = True
        return lost

    return make


def quietest(share):
    return lambda frame, c: np.abs(c) < np.quantile(np.abs(c), share)


def packets(kind, share):
    return lambda frame, c: mask(frame, kind, share)


def both(first, second):
    return lambda frame, c: first(frame, c) | second(frame, c)


NOTCH, PATCH = region(slice(10, 14)), region(slice(20, 40), slice(200, 210))
LARGE, HIGH = region(slice(10, 50), slice(100, 200)), region(slice(372, None))
MASKS = {
    "notch of 4 bins": NOTCH,
    "notch of 8 bins": region(slice(10, 18)),
    "notch of 30 bins": region(slice(10, 40)),
    "patch 20 x 10": PATCH,
    "patch 9 x 46": region(slice(20, 29), slice(200, 246)),
    "patch 40 x 100": LARGE,
    "patch 300 x 60": region(slice(5, 305), slice(100, 160)),
    "above 16 kHz": HIGH,
    "quietest 50 %": quietest(0.5),
    "quietest 60 %": quietest(0.6),
    "notch of 4, 10 % of packets": both(NOTCH, packets("comb", 0.1)),
    "notch of 4, 20 % of packets": both(NOTCH, packets("comb", 0.2)),
    "notch of 4, 10 % of columns": both(NOTCH, packets("column", 0.1)),
    "notch of 4, 10 % of coefficients": both(NOTCH, packets("independent", 0.1)),
    "patch 20 x 10, 10 % of packets": both(PATCH, packets("comb", 0.1)),
    "patch 40 x 100, 10 % of packets": both(LARGE, packets("comb", 0.1)),
    "above 16 kHz, 10 % of packets": both(HIGH, packets("comb", 0.1)),
    "8 columns, 3 % of coefficients": both(
        region(slice(None), slice(200, 208)), packets("independent", 0.03)
    ),
    "50 % of coefficients": packets("independent", 0.5),
    "60 % of coefficients": packets("independent", 0.6),
    "80 % of coefficients": packets("independent", 0.8),
}


def measure(x, make):
    frame = ef.GaborFrame(len(x))
    c = frame.analysis(x)
    lost = make(frame, c)
    runs = {"trip": partial(round_trip, frame.analysis, frame.dual().synthesis, x)}
    trip = in_turns(runs, 20)["trip"][0]
    seconds, result = timed(partial(ef.recover, frame, c, lost), 2 if len(x) < 10 * RATE else 1)
    return frame, c, lost, seconds, trip, result


def run(options):
    paths = recordings(options.audio)
    x = np.resize(mono(next((p for p in paths if "piano" in p.name), paths[0]))[0], 3 * RATE)
    header = ["Lost", "trips", "flagged", "zero-filled", "min-norm", "concealed", "time to conceal"]
    row = table(*header, *["time for 30 s, over that for 3 s"] * options.long)
    for label, make in MASKS.items():
        if options.only and options.only not in label:
            continue
        frame, c, lost, seconds, trip, result = measure(x, make)
        longer = [measure(np.tile(x, 10), make)[3]] if options.long else []
        slow, concealed = timed(partial(ef.recover, frame, c, lost, fallback="conceal"))
        signals = frame.dual().synthesis(c * ~lost), result.signal, concealed.signal
        row(
            label,
            f"{seconds / trip:.0f}",
            "exact" if result.exact else f"{result.undetermined.mean():.1%}",
            *(f"{ef.snr(x, y):.1f} dB" for y in signals),
            "" if result.exact else f"{slow:.1f} s",
            *(f"{time / seconds:.1f}" for time in longer),
        )
