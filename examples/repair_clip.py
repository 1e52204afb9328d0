"""Repair a clip that has dropouts and clipping.
The plot shows one dropout and one clipped stretch, before and after the repair.

python examples/repair_clip.py [AUDIO]
"""

import sys
from pathlib import Path

import numpy as np
import soundfile
from matplotlib.figure import Figure

import erasureframes as ef

path = sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parent.parent / "data/plucks.wav"
clean, rate = soundfile.read(path, always_2d=True)
clean = clean[: 2 * rate, 0]

level, size = 0.5 * np.abs(clean).max(), round(0.01 * rate)
damaged = clean.clip(-level, level)
starts = (np.array([0.15, 0.35, 0.55, 0.75]) * len(clean)).astype(int)
for start in starts:
    damaged[start : start + size] = 0

# The repair sees only the damaged samples. Gaps come first: declip would take their zeros as sound.
missing = ef.find_dropouts(damaged, rate=rate)
filled = ef.fill_gaps(damaged, missing, rate=rate)
repaired = ef.declip(filled, level, rate=rate)

print(f"Found {np.count_nonzero(np.diff(missing.astype(int)) == 1)} of {len(starts)} dropouts")
for name, y in {"Damaged": damaged, "Gaps filled": filled, "Declipped too": repaired}.items():
    print(f"{name}: {ef.snr(clean, y):.1f} dB")

figure = Figure(figsize=(10, 5.5), layout="constrained")
centres = {"A dropout of 10 ms": starts[1] + size // 2, "Clipped peaks": np.abs(clean).argmax()}
for ax, (title, centre) in zip(figure.subplots(2), centres.items(), strict=True):
    near = np.arange(max(centre - size, 0), min(centre + size, len(clean)))
    ax.plot(1000 * near / rate, clean[near], color="0.8", linewidth=4, label="Original")
    ax.plot(1000 * near / rate, repaired[near], color="C0", linewidth=1, label="Repaired")
    ax.plot(1000 * near / rate, damaged[near], color="C3", linewidth=1, label="Damaged")
    ax.set(title=title, xlabel="Time (ms)", ylabel="Amplitude")
figure.legend(*ax.get_legend_handles_labels(), loc="outside upper right", ncols=3)
figure.savefig("repair_clip.png")
print("wrote repair_clip.png")
