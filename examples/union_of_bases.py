"""Recover lost coefficients of a transform that you define yourself.
The frame here is the samples themselves together with their DCT, given to `OperatorFrame` as two
functions.
"""

from pathlib import Path

import numpy as np
import soundfile
from scipy.fft import dct, idct

import erasureframes as ef

x = soundfile.read(Path(__file__).parent.parent / "data/vowels.wav")[0]
frame = ef.OperatorFrame(
    analysis=lambda x: np.stack([x, dct(x, norm="ortho")]),
    synthesis=lambda c: c[0] + idct(c[1], norm="ortho"),  # the adjoint, not the inverse
    length=len(x),
    coef_shape=(2, len(x)),
)

rng = np.random.default_rng(0)
for count in (20, 20_000):  # a k x k system for the few, conjugate gradients for the many
    c = frame.analysis(x)
    c.flat[rng.choice(c.size, count, replace=False)] = np.nan
    result = ef.recover(frame, c)
    print(
        f"{count} lost: {ef.snr(x, result.signal):.1f} dB, exact={result.exact} ({result.method})"
    )
