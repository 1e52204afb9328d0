"""Timing, memory, recordings and tables for the benchmarks."""

import math
import time
import tracemalloc
from pathlib import Path

import numpy as np
import soundfile

AUDIO_SUFFIXES = {".wav", ".flac", ".ogg", ".aiff", ".mp3"}
RATE = 44100


def timed(function, repeats=1):
    """The best time of some runs, and the last result."""
    best, result = math.inf, None
    for _ in range(repeats):
        result = None
        started = time.perf_counter()
        result = function()
        best = min(best, time.perf_counter() - started)
    return best, result


def in_turns(functions, rounds):
    """`timed` for each of a dict of functions, taking turns so that noise hits all alike."""
    best = {}
    for _ in range(rounds):
        for name, function in functions.items():
            seconds, result = timed(function)
            best[name] = min(seconds, best.get(name, (math.inf,))[0]), result
    return best


def times_as_fast(ours: float, theirs: float) -> str:
    """The rival's time over ours, so that above 1 we win. Every table has its ratios this way."""
    ratio = theirs / ours
    return f"{ratio:.1f}x" if ratio >= 1 else f"{ratio:.2f}x"


def peak_memory(function):
    """The most bytes that NumPy and Python held during a call, beyond what they held before."""
    tracemalloc.start()
    try:
        function()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def recordings(folder):
    return sorted(path for path in Path(folder).iterdir() if path.suffix in AUDIO_SUFFIXES)


def mono(path):
    samples, rate = soundfile.read(path, always_2d=True)
    return samples.mean(axis=1), rate


def long_audio(folder, length):
    """The folder's recordings end to end, repeated to a length."""
    return np.resize(np.concatenate([mono(path)[0] for path in recordings(folder)]), length)


def table(*header):
    """Start a Markdown table, and return the function that prints a row of it."""

    def row(*cells):
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)

    print()
    row(*header)
    row(*["---"] * len(header))
    return row
