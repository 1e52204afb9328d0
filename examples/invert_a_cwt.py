"""Invert PyWavelets' continuous wavelet transform, which has no inverse of its own.
Then silence its highest bands. The plot shows the error of each result by frequency.

python examples/invert_a_cwt.py [AUDIO]
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pywt
import soundfile
from matplotlib.figure import Figure
from scipy.signal import welch

import erasureframes as ef

path = sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parent.parent / "data/plucks.wav"
x, rate = soundfile.read(path, always_2d=True)
x = x[rate // 8 :, 0][:16_000]
hertz = np.geomspace(150, 0.4 * rate, 32)
scales = pywt.frequency2scale("morl", hertz / rate)
frame = ef.from_functions(lambda x: pywt.cwt(x, scales, "morl")[0], len(x))

c = frame.analysis(x)
with warnings.catch_warnings(action="ignore", category=ef.RecoveryWarning):  # 0 Hz is missing
    result, edited = ef.recover(frame, c), ef.recover(frame, c * (hertz < 3000)[:, None])
low, high = result.undetermined_bands(rate)[0]
print(f"Missing: {low:.0f} to {high:.0f} Hz")

figure = Figure(figsize=(9, 4), layout="constrained")
ax = figure.subplots()
curves = {
    "Original": x,
    "Error of the inverse": result.signal - x,
    "What the edit took away": x - edited.signal,
}
for (name, y), style in zip(curves.items(), ("k", "-", "--"), strict=True):
    frequencies, power = welch(y, rate, ("kaiser", 16), 8000, detrend=False)
    ax.semilogx(frequencies[1:], 10 * np.log10(power[1:]), style, linewidth=1, label=name)
ax.axvspan(frequencies[1], high, color="0.9", zorder=0, label="Undetermined")
ax.set(xlabel="Frequency (Hz)", ylabel="Level (dB)", xlim=(20, rate / 2))
figure.legend(loc="outside upper center", ncols=4)
figure.savefig("invert_a_cwt.png")
