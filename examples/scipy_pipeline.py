"""Recover a signal from SciPy's STFT after a tenth of the coefficients are ruined.
For librosa or PyTorch, use `from_librosa` or `from_stft` in place of `from_scipy`.
"""

from pathlib import Path

import numpy as np
import soundfile
from scipy.signal import ShortTimeFFT

import erasureframes as ef

x, rate = soundfile.read(Path(__file__).parent.parent / "data/vowels.wav")
sft = ShortTimeFFT.from_window("hann", rate, nperseg=512, noverlap=384, scale_to="magnitude")
c = sft.stft(x)

# Interference has ruined a tenth of the coefficients, and we know which.
ruined = np.random.default_rng(0).random(c.shape) < 0.1
c[ruined] = 100

frame = ef.from_scipy(sft, len(x))
result = ef.recover(frame, c, ruined)

print(f"istft with zeros: {ef.snr(x, sft.istft(c * ~ruined, k1=len(x))):.1f} dB")
print(f"recovered:        {ef.snr(x, result.signal):.1f} dB, exact={result.exact}")
