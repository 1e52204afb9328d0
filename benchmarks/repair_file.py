"""``erasureframes repair`` on long stereo files: its speed, and its peak memory. Needs POSIX."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import soundfile

from ._common import RATE, long_audio, table, timed

PACKET = RATE // 50
CASES = (("20 dropouts of 20 ms", 3600, 20), ("10 % of the 20 ms packets lost", 60, 300))
#: A process inherits its parent's peak memory, so a small one stands between.
LAUNCHER = """
import resource, subprocess, sys
subprocess.run(sys.argv[1:], stdout=subprocess.DEVNULL, check=True)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
"""


def command(*arguments):
    """Run the command in a process of its own, and return its peak resident memory in bytes."""
    program = [sys.executable, "-m", "erasureframes", *map(str, arguments)]
    peak = int(subprocess.check_output([sys.executable, "-c", LAUNCHER, *program]))
    return peak * (1 if sys.platform == "darwin" else 1024)


def run(options):
    mono = long_audio(options.audio, 60 * RATE).astype(np.float32)
    minute = np.stack([mono, np.roll(mono, 10 * RATE)], axis=1)
    row = table("Stereo, 44.1 kHz", "length", "time", "times real time", "peak memory")
    for name, seconds, count in CASES:
        lost = np.zeros(50 * seconds, bool)
        lost[np.random.default_rng(0).choice(len(lost), count, replace=False)] = True
        with tempfile.TemporaryDirectory() as folder:
            file, trace, out = (Path(folder) / each for each in ("in.wav", "lost.npy", "out.wav"))
            np.save(trace, lost)
            with soundfile.SoundFile(file, "w", RATE, 2, "PCM_16") as sound:
                for packets in lost.reshape(-1, len(minute) // PACKET):
                    sound.write(minute * ~np.repeat(packets, PACKET)[:, None])
            arguments = "repair", file, "-o", out, "--trace", trace, "--packet-size", PACKET
            time, memory = timed(lambda arguments=arguments: command(*arguments))
        speed = f"{seconds / time:.1f}"
        row(name, f"{seconds // 60} min", f"{time:.1f} s", speed, f"{memory >> 20} MiB")
