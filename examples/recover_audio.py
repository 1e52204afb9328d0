"""Lose a fifth of the packets of a recording, and recover the recording exactly.

python examples/recover_audio.py [AUDIO]
"""

import sys
from pathlib import Path

import numpy as np
import soundfile

import erasureframes as ef

path = sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parent.parent / "data/plucks.wav"
x = soundfile.read(path)[0].T  # audio channels lead
length = x.shape[-1]

frame = ef.GaborFrame(length, window="hann", hop=256, n_fft=1024)
c = frame.analysis(x)

# The link says which coefficients travel in which packet.
link = ef.Link(layout="comb")
lost = link.erased(ef.Bernoulli(0.2, rng=0).sample(link.packet_count(length)))
c[..., lost] = np.nan

zero_filled = frame.dual().synthesis(np.nan_to_num(c))
result = ef.recover(frame, c)

print(f"{lost.mean():.0%} of the coefficients are lost")
print(f"zero-filled: {ef.snr(x, zero_filled):.1f} dB")
print(f"recovered:   {ef.snr(x, result.signal):.1f} dB, exact={result.exact} ({result.method})")
