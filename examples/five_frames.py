"""Send one clip through five different frames, with the same sequence of packet losses.
Each row gives the SNR without recovery (zero-filled) and with it. Two of the frames need ltfatpy
and PyWavelets, and are skipped without them.

python examples/five_frames.py [AUDIO]
"""

import sys
from pathlib import Path

import numpy as np
import soundfile

import erasureframes as ef

path = sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parent.parent / "data/plucks.wav"
x, rate = soundfile.read(path, always_2d=True)
x = x[: 1 << 16, 0]
n = len(x)

frames = {
    "ltfatpy, Hann": lambda: ef.from_ltfatpy("hann", 256, 1024, n),
    "ERB bands": lambda: ef.erb_frame(n, rate),
    "wavelet db4": lambda: ef.from_pywt("db4", 4, n),
    "2 MDCTs, identity": lambda: ef.union(
        ef.basis("mdct", n, hop=128), ef.basis("mdct", n, hop=1024), ef.basis("identity", n)
    ),
    "block 32 in 48": lambda: ef.systematic_frame(32, 48),
}
trace = np.random.default_rng(0).random(10_000) < 0.03

print(f"{'frame':<18}{'redundancy':>11}{'zero-filled':>13}{'recovered':>11}{'time':>9}  exact")
for name, make in frames.items():
    try:
        frame = make()
    except ef.MissingDependencyError:
        print(f"{name:<18} its library is not installed")
        continue
    run = ef.simulate(x, rate, frame=frame, trace=trace)
    print(
        f"{name:<18}{frame.redundancy:11.2f}{run.snr_db['zero_fill']:10.1f} dB"
        f"{run.snr_db['recovered']:8.1f} dB{run.recovery_seconds:7.2f} s  {run.exact}"
    )
