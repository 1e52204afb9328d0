"""Find corrupted coefficients, and recover the clip without them.
Some of the clip's coefficients are lost, and others are changed at places that the receiver does
not know. `find_errors` locates the changed ones.

python examples/corrupted_coefficients.py [AUDIO]
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import soundfile

import erasureframes as ef

path = sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parent.parent / "data" / "plucks.wav"
x = soundfile.read(path, always_2d=True)[0][:, 0]
frame = ef.GaborFrame(len(x), window="hann", hop=256, n_fft=1024)
c = frame.analysis(x)

rng = np.random.default_rng(0)
lost = rng.random(c.shape) < 0.05
wrong = (rng.random(c.shape) < 0.02) & ~lost
c[wrong] += np.abs(c).max() * 10 ** rng.uniform(-4, 0, wrong.sum())
c[lost] = np.nan

with warnings.catch_warnings(record=True) as caught:
    warnings.simplefilter("always")
    unaware = ef.recover(frame, c)
print(f"As received: {ef.snr(x, unaware.signal):.1f} dB, exact={unaware.exact}")
print(f"  {caught[0].message}")

found = ef.find_errors(frame, c)
result = ef.recover(frame, c, lost | found)
print(f"Found {(found & wrong).sum()} of {wrong.sum()} errors, and {(found & ~wrong).sum()} others")
print(f"Without them: {ef.snr(x, result.signal):.1f} dB, exact={result.exact}")
