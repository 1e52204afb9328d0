"""recover() on frames that are not Gabor, beside plain conjugate gradients."""

from functools import partial

import numpy as np
import pywt
from scipy.signal import get_window
from scipy.sparse.linalg import LinearOperator, cg

import erasureframes as ef

from ._common import RATE, in_turns, long_audio, peak_memory, table, timed, times_as_fast
from .gabor import round_trip


def swt(x):
    return np.array(pywt.swt(x, "db4", 4, trim_approx=True, norm=True))


def iswt(c):
    return pywt.iswt(list(c), "db4", norm=True)


def plain_cg(analysis, synthesis, c, kept):
    b = synthesis(c * kept)
    operator = LinearOperator((len(b),) * 2, lambda v: synthesis(analysis(v) * kept), dtype=float)
    return cg(operator, b, rtol=1e-11)[0]


def compare(x, frame, transforms, share):
    c, lost = frame.analysis(x), np.random.default_rng(0).random(frame.coef_shape) < share
    runs = {
        "ours": partial(ef.recover, frame, c, lost),
        "cg": partial(plain_cg, *transforms, c, ~lost),
    }
    (ours, result), (theirs, y) = in_turns(runs, 3).values()
    quality = f"{ef.snr(x, result.signal):.0f} dB" if result.exact else "not exact"
    shown = f"{1000 * ours:.0f} ms", quality, f"{1000 * theirs:.0f} ms", f"{ef.snr(x, y):.0f} dB"
    return [f"{share:.1%}", *shown, times_as_fast(ours, theirs)], runs


def run(options):
    x = long_audio(options.audio, 1 << 17)
    header = "lost", "recover", "our SNR", "CG", "CG's SNR", "times as fast"
    calls = []
    counted = [lambda v, f=f: calls.append(1) or f(v) for f in (swt, iswt)]
    frame = ef.OperatorFrame(*counted, 1 << 16, (5, 1 << 16))
    row = table("Frame", *header, "our calls", "CG's calls")
    for share in (0.001, 0.01, 0.1):
        shown, runs = compare(x[: 1 << 16], frame, counted, share)
        counts = [calls.clear() or (function(), len(calls))[1] for function in runs.values()]
        row("pywt.swt as an OperatorFrame", *shown, *counts)
    mdcts = (ef.basis("mdct", len(x), hop=hop) for hop in (128, 1024))
    row = table("Frame", *header)
    row("from_pywt; CG on pywt", *compare(x, ef.from_pywt("db4", 4, len(x)), (swt, iswt), 0.01)[0])
    for name, frame in {
        "erb_frame": ef.erb_frame(len(x), RATE),
        "constant_q_frame": ef.constant_q_frame(len(x), RATE),
        "two MDCTs and the identity": ef.union(*mdcts, ef.basis("identity", len(x))),
    }.items():
        for share in (0.01, 0.1):
            row(name, *compare(x, frame, (frame.analysis, frame.synthesis), share)[0])
    hard_losses(options.audio)


def hard_losses(folder):
    """Gaps in frames that are not Gabor, and scattered losses that leave little redundancy."""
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
        long_audio(folder, length),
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
