"""Recover ltfatpy's glockenspiel recording after losing a tenth of its coefficients.
The coefficients come from ltfatpy's own `dgtreal`. This example needs ltfatpy: `python -m pip
install ".[ltfat]"`.
"""

import ltfatpy
import numpy as np

import erasureframes as ef

x = ltfatpy.gspi()[0].astype(float)
g, a, M = "hann", 256, 1024
c = ltfatpy.dgtreal(x, g, a, M)[0]
c[np.random.default_rng(0).random(c.shape) < 0.1] = np.nan

frame = ef.from_ltfatpy(g, a, M, len(x))
result = ef.recover(frame, c)

print(f"{ef.snr(x, result.signal):.1f} dB, exact={result.exact} ({result.method})")
