"""Recover a clip that has lost a band of frequencies and a rectangle of its spectrogram.
The plot shows the spectrogram without recovery (zero-filled) and with it.

python examples/notch_and_patch.py [AUDIO]
"""

import sys
from pathlib import Path

import numpy as np
import soundfile
from matplotlib.figure import Figure

import erasureframes as ef

path = sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parent.parent / "data/plucks.wav"
x, rate = soundfile.read(path, always_2d=True)
x = x[: 3 * rate, 0]
frame = ef.GaborFrame(len(x), window="hann", hop=256, n_fft=1024)
c = frame.analysis(x)

lost = np.zeros(c.shape, bool)
lost[8:14] = True  # six bins throughout
lost[28:48, c.shape[1] // 2 :][:, :10] = True  # twenty bins by ten columns

result = ef.recover(frame, c, lost)
signals = {"Zero-filled": frame.dual().synthesis(c * ~lost), "Recovered": result.signal}

figure = Figure(figsize=(10, 3.6), layout="constrained")
axes = figure.subplots(1, 2, sharey=True)
for ax, (name, y) in zip(axes, signals.items(), strict=True):
    level = 20 * np.log10(np.abs(frame.analysis(y)[:64]) / np.abs(c).max() + 1e-9)
    extent = (0, len(x) / rate, 0, 64 * rate / 1024)
    image = ax.imshow(level, "magma", origin="lower", aspect="auto", extent=extent, clim=(-70, 0))
    ax.set(title=f"{name}: {ef.snr(x, y):.0f} dB", xlabel="Time (s)")
    print(f"{name}: {ef.snr(x, y):.1f} dB")
axes[0].set_ylabel("Frequency (Hz)")
figure.colorbar(image, ax=axes, label="Level (dB)")
figure.savefig("notch_and_patch.png")
print(f"exact={result.exact}; wrote notch_and_patch.png")
