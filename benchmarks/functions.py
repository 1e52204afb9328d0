"""from_functions on other libraries' transforms, beside each library's own inverse."""

from functools import partial

import librosa
import numpy as np
import pywt
import torch
from scipy.signal import get_window
from scipy.sparse.linalg import LinearOperator, cg, gmres

import erasureframes as ef

from ._common import long_audio, table, timed

RATE = 22050


def snr_in(x, y, low, high):
    """Between two frequencies. A window keeps the ends from spreading other bands into them."""
    window, hertz = get_window(("kaiser", 20), len(x)), np.fft.rfftfreq(len(x), 1 / RATE)
    band = (low <= hertz) & (hertz <= high)
    return ef.snr(*(np.fft.rfft(each * window)[band] for each in (x, y)))


def exact_cases(x):
    """A name, the signal, its transform, the inverse, and the share that is lost."""
    bank = ef.constant_q_frame(len(x), RATE, bins_per_octave=12)
    bands = (lambda v: bank.split(bank.analysis(v)), lambda c: bank.dual().synthesis(bank.join(c)))
    yield "constant-Q bands", x, *bands, 0.05
    image = x[: 128**2].reshape(128, 128)
    yield (
        "pywt.swt2",
        image,
        partial(pywt.swt2, wavelet="db2", level=2),
        partial(pywt.iswt2, wavelet="db2"),
        0.2,
    )
    torch.manual_seed(0)
    layer = torch.nn.Conv1d(1, 32, 64, stride=8, padding=56, bias=False).double()
    yield "torch Conv1d", x, lambda v: layer(v[None]), None, 0.1


def bare(frame, shape, forward, inverse, c, kept):
    if inverse is None:
        solve, there, back = cg, frame.analysis, frame.synthesis
    else:
        solve = partial(gmres, restart=30)
        there, back = (
            lambda v: frame.join(forward(v.reshape(shape))),
            lambda c: np.ravel(inverse(frame.split(c))),
        )
    operator = LinearOperator((frame.length,) * 2, lambda v: back(there(v) * kept), dtype=float)
    return solve(operator, back(c * kept), rtol=1e-11)[0]


def run(options):
    x = long_audio(options.audio, 300_000 if options.long else 30_000)
    row = table(
        "Transform", "lost", "its inverse", "recover", "time over one bare solve: median", "worst"
    )
    for name, signal, forward, inverse, share in exact_cases(x):
        frame, ratios, snrs = ef.from_functions(forward, signal.shape, inverse=inverse), [], []
        c = frame.analysis(signal.ravel())
        for seed in range(3):
            lost = np.random.default_rng(seed).random(c.shape) < share
            ours, result = timed(partial(ef.recover, frame, c, lost))
            ratios.append(
                ours / timed(partial(bare, frame, signal.shape, forward, inverse, c, ~lost))[0]
            )
            snrs.append(ef.snr(signal.ravel(), result.signal) if result.exact else 0)
        theirs = (
            "none"
            if inverse is None
            else f"{ef.snr(signal, inverse(frame.split(c * ~lost))):.0f} dB"
        )
        row(
            name,
            f"{share:.0%}",
            theirs,
            f"{min(snrs):.0f} dB",
            f"{np.median(ratios):.1f}",
            f"{max(ratios):.1f}",
        )

    row = table("Transform, nothing lost", "band", "its inverse", "recover", "time", "missing")
    cases = []
    for name in "morl", "cmor1.5-1.0", "mexh":
        scales = pywt.frequency2scale(name, np.geomspace(80, 9000, 40) / RATE)
        cases.append(
            (
                f"pywt.cwt, {name}",
                lambda v, s=scales, w=name: pywt.cwt(v, s, w, method="fft")[0],
                None,
                (120, 8000),
            )
        )
    for hop, high in (64, 3500), (512, 200):
        settings = {"sr": RATE, "hop_length": hop}
        pair = partial(librosa.cqt, **settings), partial(librosa.icqt, length=len(x), **settings)
        cases.append((f"librosa.cqt, hop {hop}", *pair, (50, high)))
    for name, forward, inverse, band in cases:
        frame, c = ef.from_functions(forward, len(x), inverse=inverse), forward(x)
        seconds, result = timed(partial(ef.recover, frame, c))
        theirs = "none" if inverse is None else f"{snr_in(x, inverse(c), *band):.0f} dB"
        bands = result.undetermined_bands(RATE)
        missing = ", ".join(f"{low:.0f}-{high:.0f}" for low, high in bands[:1] + bands[1:][-1:])
        row(
            name,
            "{}-{} Hz".format(*band),
            theirs,
            f"{snr_in(x, result.signal, *band):.0f} dB",
            f"{seconds:.1f} s",
            f"{missing} Hz",
        )
