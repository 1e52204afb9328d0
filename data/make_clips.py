"""Synthesise the clips in this folder: python data/make_clips.py"""

from pathlib import Path

import numpy as np
import soundfile

from erasureframes.experiments._synthesis import plucks


def vowels(seconds, rate):
    """A voice that glides in pitch, and from one pair of formants to another."""
    time = np.arange(round(seconds * rate)) / rate
    pitch = 140 + 30 * np.sin(2 * np.pi * 0.7 * time) + 2 * np.sin(2 * np.pi * 5.5 * time)
    phase = 2 * np.pi * np.cumsum(pitch) / rate
    glide = np.sin(np.pi * time / seconds * 3) ** 2
    formants = (300 + 430 * glide, 2300 - 1200 * glide)
    signal = sum(
        np.sin(k * phase) / k * sum(1 / (1 + ((k * pitch - f) / 90) ** 2) for f in formants)
        for k in range(1, 40)
    )
    signal *= np.sin(np.pi * time / seconds) ** 0.5
    return 0.7 * signal / np.abs(signal).max()


def damaged(rate):
    """Plucks that were recorded too loud, with three dropouts of 20 ms."""
    signal = np.clip(1.8 * plucks(3, rate)[: 2 * rate], -1, 1)
    for start in (0.55, 1.2, 1.6):
        signal[round(start * rate) :][: rate // 50] = 0
    return signal


if __name__ == "__main__":
    folder = Path(__file__).parent
    soundfile.write(folder / "plucks.wav", plucks(3, 44100), 44100, "PCM_16")
    soundfile.write(folder / "vowels.wav", vowels(3, 16000), 16000, "PCM_16")
    duet = np.stack([plucks(2, 48000, transpose=-12), plucks(2, 48000, transpose=7)], axis=1)
    soundfile.write(folder / "duet.wav", duet, 48000, "PCM_24")
    (folder / "damaged").mkdir(exist_ok=True)
    soundfile.write(folder / "damaged" / "plucks.wav", damaged(44100), 44100, "PCM_16")
