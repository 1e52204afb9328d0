"""recover() beside conjugate gradients on the reduced frame operator, on peers' transforms."""

from functools import partial

import numpy as np
from scipy.signal import ShortTimeFFT, get_window
from scipy.sparse.linalg import LinearOperator, cg

import erasureframes as ef

from ._common import RATE, in_turns, long_audio, peak_memory, table, timed, times_as_fast

HOP, N_FFT = 256, 1024
CASES = {
    "2% of columns": ("column", 0.02),
    "10% of comb packets": ("comb", 0.1),
    "30% of comb packets": ("comb", 0.3),
    "1% of coefficients": ("independent", 0.01),
    "10% of coefficients": ("independent", 0.1),
}
LONGEST_FOR_PEERS = 60  # seconds
ROUNDS = 5


def mask(frame, kind, share):
    rng = np.random.default_rng(0)
    if kind == "independent":
        return rng.random(frame.coef_shape) < share
    link = ef.Link(layout=kind)
    lost = ef.Bernoulli(share, rng).sample(link.packet_count(frame.length))
    if kind == "column":  # four in a row leave a sample that no method can find
        lost[3:] &= ~(lost[2:-1] & lost[1:-2] & lost[:-3])
    return link.erased(lost)


def peers(length):
    """Each peer's analysis and synthesis, and the columns of our frame that it has."""
    window = get_window("hann", N_FFT)
    sft = ShortTimeFFT(window, HOP, RATE)
    found = {"ShortTimeFFT": (sft.stft, partial(sft.istft, k1=length), slice(None))}
    try:
        import ltfatpy
    except ImportError:
        print("ltfatpy is not installed, so the main baseline is missing.")
        return found
    g = np.fft.ifftshift(window)
    transforms = (
        lambda x: ltfatpy.dgtreal(x, g, HOP, N_FFT)[0],
        lambda c: ltfatpy.idgtreal(c, g, HOP, N_FFT)[0],
        slice(1, 1 + length // HOP),
    )
    return {"ltfatpy": transforms, **found}


def peer_recovery(analysis, synthesis, c, kept, length):
    def operator(x):
        coefficients = analysis(x)
        coefficients *= kept
        return synthesis(coefficients)

    system = LinearOperator((length, length), operator, dtype=float)
    return cg(system, synthesis(c * kept), rtol=1e-11, maxiter=2000)[0]


def recover_afresh(length, c, lost):
    """With a new frame each time, so that nothing is cached."""
    return ef.recover(ef.GaborFrame(length), c, lost)


def round_trip(analysis, synthesis, x):
    return synthesis(analysis(x))


def compare(frame, x, lost, rivals):
    """The entries of one row of the table."""
    c, length = frame.analysis(x), frame.length
    tenth = np.s_[:, : ef.GaborFrame(length // 10).coef_shape[1]]
    runs = {
        "floor": partial(frame.dual().synthesis, c),
        "tenth": partial(recover_afresh, length // 10, c[tenth], lost[tenth].copy()),
        "ours": partial(recover_afresh, length, c, lost),
    }
    for name, (analysis, synthesis, columns) in rivals.items():
        theirs = analysis(x)
        kept = np.empty_like(theirs, bool)  # in the memory order of their coefficients
        kept[:] = ~lost[:, columns]
        runs[name] = partial(peer_recovery, analysis, synthesis, theirs, kept, length)
    slowest = runs.pop("ShortTimeFFT", None)
    best = in_turns(runs, ROUNDS)
    if slowest:
        best["ShortTimeFFT"] = timed(slowest)
    ours, result = best["ours"]
    return [
        result.method,
        f"{1000 * ours:.0f} ms",
        f"{ours / best['floor'][0]:.1f}",
        f"{ef.snr(x, result.signal):.0f} dB" if result.exact else "not exact",
        f"{peak_memory(runs['ours']) / c.nbytes:.1f}",
        f"{ours / best['tenth'][0]:.1f}",
        *(
            f"**{times_as_fast(ours, best[name][0])}** ({ef.snr(x, best[name][1]):.0f} dB)"
            for name in rivals
        ),
    ]


def run(options):
    for seconds in options.seconds:
        length = seconds * RATE // N_FFT * N_FFT  # a length that LTFAT does not pad
        x, frame = long_audio(options.audio, length), ef.GaborFrame(length)
        rivals = peers(length) if seconds <= LONGEST_FOR_PEERS else {}
        transforms = {"ours": (frame.analysis, frame.dual().synthesis), **rivals}
        trips = {name: partial(round_trip, *t[:2], x) for name, t in transforms.items()}
        best = in_turns(trips, ROUNDS)
        ours = best["ours"][0]
        ratios = "".join(
            f", {times_as_fast(ours, best[name][0])} as fast as {name}" for name in rivals
        )
        print(f"\n**{seconds} s.** Analysis plus synthesis: {1000 * ours:.0f} ms{ratios}.")
        header = ["Loss", "method", "time", "syntheses", "SNR", "memory", "scaling"]
        row = table(*header, *(f"times as fast as CG on {name}" for name in rivals))
        for label, (kind, share) in CASES.items():
            row(label, *compare(frame, x, mask(frame, kind, share), rivals))
