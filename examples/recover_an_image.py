"""Recover an image that has lost a fifth of its wavelet coefficients.

python examples/recover_an_image.py
"""

from functools import partial

import numpy as np
import pywt
from matplotlib.figure import Figure

import erasureframes as ef

rows, columns = np.mgrid[-1:1:128j, -1:1:128j]
image = np.cos(25 * (rows**2 + columns**2)) * (abs(rows) < 0.7) + (columns > 0.3)
forward, inverse = partial(pywt.swt2, wavelet="db2", level=2), partial(pywt.iswt2, wavelet="db2")
frame = ef.from_functions(forward, image.shape, inverse=inverse)

c = frame.join(forward(image))
lost = np.random.default_rng(0).random(c.shape) < 0.2
result = ef.recover(frame, c, lost)
recovered, zero_filled = result.signal.reshape(image.shape), inverse(frame.split(c * ~lost))
print(f"recovered: {ef.snr(image, recovered):.0f} dB, exact={result.exact}")

figure = Figure(figsize=(9, 3.3), layout="constrained")
pictures = {"Original": image, "Zero-filled": zero_filled, "Recovered": recovered}
for ax, (name, picture) in zip(figure.subplots(1, 3), pictures.items(), strict=True):
    ax.imshow(picture, "gray", clim=(-1, 2))
    ax.set(title=name, xticks=[], yticks=[])
figure.savefig("recover_an_image.png")
