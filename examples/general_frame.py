"""Recover a signal with each of the paper's three constructions.
The frame is a random matrix of 300 vectors, of which 20 are lost. Each construction corrects a
dual of the full frame: first the canonical dual, and then a random one.
"""

import numpy as np

import erasureframes as ef

rng = np.random.default_rng(0)
frame = ef.random_frame(200, 300, rng=rng)  # 300 vectors in 200 dimensions
h = rng.standard_normal(200)
c = frame.analysis(h)

erased = rng.choice(300, 20, replace=False)
c[erased] = np.nan
print("the minimal redundancy condition holds:", ef.satisfies_mrc(frame, erased))

for name, start in {"canonical": None, "non-canonical": ef.random_dual(frame, rng=rng)}.items():
    for method in ("iterative", "matrix", "operator"):
        dual = ef.reduced_dual(frame, erased, dual=start, method=method)
        print(f"{method:>9} from the {name} dual: {ef.snr(h, dual.synthesis(c)):.0f} dB")

# A late coefficient costs an update, not a new factorisation.
dual = ef.reduced_dual(frame, erased)
later = dual.restore(erased[:10])
print(f"noise gain: {dual.noise_gain():.2f} with 20 erasures, {later.noise_gain():.2f} with 10")
