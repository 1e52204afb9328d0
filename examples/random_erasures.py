"""Estimate how often random erasures defeat each of three frames.
The coefficients carry noise 60 dB below the signal, and a trial fails if its signal is flagged or
comes back with an SNR under 30 dB. Each trial is one row with its own mask, and one call to
`recover` solves all the trials.
"""

import warnings

import numpy as np
from matplotlib.figure import Figure

import erasureframes as ef

R, N, TRIALS = 19, 38, 1000
COUNTS = range(10, N - R + 1)
frames = {
    "random": ef.random_frame(R, N, rng=0),
    "harmonic": ef.harmonic_frame(R, N, real=True),
    "equiangular": ef.equiangular_frame(R, N),
}
rng = np.random.default_rng(0)
warnings.simplefilter("ignore", ef.RecoveryWarning)  # a few trials are expected to be flagged


def share_defeated(frame, k):
    x = rng.standard_normal((TRIALS, R))
    c = frame.analysis(x)
    c += 1e-3 * c.std() * rng.standard_normal(c.shape)
    lost = rng.random(c.shape).argsort(axis=1) < k
    result = ef.recover(frame, c, lost, check=False)  # the noise would fail the check
    error = np.linalg.norm(result.signal - x, axis=1) / np.linalg.norm(x, axis=1)
    return np.mean(result.undetermined.any(axis=1) | (error > 10 ** (-30 / 20)))


figure = Figure(figsize=(7, 4), layout="constrained")
ax = figure.subplots()
for name, frame in frames.items():
    percent = [100 * share_defeated(frame, k) for k in COUNTS]
    ax.plot(COUNTS, percent, "o-", label=name)
    print(f"{name:>11}: {percent[-3]:4.1f} % of the trials fail with {COUNTS[-3]} erasures")
ax.set(xlabel="erasures", ylabel="trials that fail (%)", xticks=COUNTS)
ax.set_title(f"{N} vectors in {R} dimensions, {TRIALS:,} trials at each point")
ax.legend(frameon=False)
figure.savefig("random_erasures.png", dpi=110)
print("Wrote random_erasures.png")
