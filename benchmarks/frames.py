"""recover() on gaps in frames that are not Gabor, and on losses that leave little redundancy."""

from functools import partial

import numpy as np
from scipy.signal import get_window

import erasureframes as ef

from ._common import RATE, long_audio, peak_memory, table, timed
from .gabor import round_trip


def run(options):
    length = 3 * RATE // 1024 * 1024
    hann = [get_window("hann", 512)] * (length // 128)
    mdcts = (ef.basis("mdct", length, hop=hop) for hop in (128, 1024))
    frames = {
        "erb_frame": ef.erb_frame(length, RATE),
        "constant_q_frame": ef.constant_q_frame(length, RATE),
        "nonstationary": ef.NonstationaryGaborFrame(length, hann, range(0, length, 128), 512),
        "db4, four levels": ef.from_pywt("db4", 4, length),
        "bior4.4, four levels": ef.from_pywt("bior4.4", 4, length),
        "two MDCTs and the identity": ef.union(*mdcts, ef.basis("identity", length)),
    }
    cases = [(name, frame, "25 ms") for name, frame in frames.items()]
    cases.append(("db8, seven levels", ef.from_pywt("db8", 7, length), "100 ms"))
    cases.append(("Hann 2048/1024", ef.GaborFrame(length, "hann", 1024, 2048), "20 %"))
    cases.append(("Hann 512/256", ef.GaborFrame(length, "hann", 256, 512), "30 %"))
    x, row = (
        long_audio(options.audio, length),
        table("Frame", "lost", "stages", "trips", "flagged", "memory"),
    )
    for name, frame, loss in cases:
        amount, unit = loss.split()
        if unit == "ms":
            lost = np.abs(frame.times() - length // 2) < int(amount) * RATE / 2000
        else:
            lost = np.random.default_rng(0).random(frame.coef_shape) < int(amount) / 100
        recover = partial(ef.recover, frame, frame.analysis(x), lost)
        trip = timed(partial(round_trip, frame.analysis, frame.dual().synthesis, x), 10)[0]
        seconds, result = timed(recover, 2)
        stages = ", ".join(stage.name for stage in result.stages)
        memory = f"{peak_memory(recover) / 1e6:.0f} MB"
        row(
            name, loss, stages, f"{seconds / trip:.0f}", f"{result.undetermined.mean():.1%}", memory
        )
