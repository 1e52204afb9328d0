"""Recover noisy coefficients around two gaps, and plot the result with its error band.
The band widens where few coefficients are left, and the flagged samples are shaded.

python examples/error_bars.py [AUDIO]
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import soundfile
from matplotlib.figure import Figure

import erasureframes as ef

path = sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parent.parent / "data/plucks.wav"
x, rate = soundfile.read(path, always_2d=True)
x = x[rate // 8 :, 0][:8192]
frame = ef.GaborFrame(len(x), hop=64, n_fft=256)
c = frame.analysis(x)

rng, level = np.random.default_rng(0), 0.02 * np.sqrt(np.mean(np.abs(c) ** 2))
c += level * (rng.standard_normal(c.shape) + 1j * rng.standard_normal(c.shape)) / np.sqrt(2)
c[:, 60:62] = c[:, 65:68] = np.nan  # two columns, and then three

with warnings.catch_warnings(action="ignore", category=ef.RecoveryWarning):
    result = ef.recover(frame, c, noise=level)
error, trusted = result.signal - x, ~result.undetermined
within = np.mean(np.abs(error[trusted]) <= 3 * result.error[trusted])
print(f"{100 * within:.1f} % of the unflagged samples lie within three error bars")

shown = slice(3680, 4300)
time, y = 1000 * np.arange(len(x))[shown] / rate, result.signal[shown]
band = np.where(trusted, 3 * result.error, np.nan)[shown]
figure = Figure(figsize=(10, 5), layout="constrained")
top, bottom = figure.subplots(2, sharex=True)
top.plot(time, x[shown], "k:", linewidth=1, label="Original")
for ax, line, centre in (top, y, y), (bottom, error[shown], 0):
    ax.plot(time, line, linewidth=1, label="Recovered")
    ax.fill_between(time, centre - band, centre + band, alpha=0.3, label="Three error bars")
    shade = {"transform": ax.get_xaxis_transform(), "color": "0.85", "zorder": 0}
    ax.fill_between(time, 0, 1, where=~trusted[shown], label="Flagged", **shade)
top.set(ylabel="Signal")
bottom.set(xlabel="Time (ms)", ylabel="Error", ylim=1.3 * np.nanmax(band) * np.array([-1, 1]))
figure.legend(*top.get_legend_handles_labels(), loc="outside upper center", ncols=4)
figure.savefig("error_bars.png")
