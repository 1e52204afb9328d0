"""Audio files as the real ffmpeg writes them, and as it reads them."""

import shutil
import subprocess

import numpy as np
import pytest

from erasureframes.audio import AudioReader

FFMPEG = shutil.which("ffmpeg")
RATE = 16000
MP3 = "-f mp3 -c:a libmp3lame -q:a 4"


def ffmpeg(*arguments, given=None):
    if FFMPEG is None:
        pytest.skip("ffmpeg is missing: sudo apt-get install ffmpeg, or brew install ffmpeg")
    command = [FFMPEG, "-v", "error", "-y", *map(str, arguments)]
    return subprocess.run(command, input=given, stdout=subprocess.PIPE, check=True).stdout


def sound(length=RATE, channels=1, seed=0):
    """Noise and then near silence, so that a variable bit rate starts high. Exact in 16 bits."""
    x = np.random.default_rng(seed).uniform(-0.4, 0.4, (channels, length))
    x[:, length // 4 :] = 0.1 * np.sin(0.05 * np.arange(length - length // 4))
    return np.rint(x * 2**15) / 2**15


def encode(path, x, options="", *, rate=RATE, layout=None, piped=False):
    """With `piped`, the encoder cannot go back to fill in a header."""
    channels = ("-channel_layout", layout) if layout else ("-ac", len(x))
    source = ("-f", "s16le", "-ar", rate, *channels, "-i", "pipe:0")
    pcm = np.rint(x.T * 2**15).astype("<i2").tobytes()
    written = ffmpeg(*source, *options.split(), "pipe:1" if piped else f"file:{path}", given=pcm)
    if piped:
        path.write_bytes(written)
    return path


def decode(path, channels=1, options=""):
    pcm = ffmpeg("-i", f"file:{path}", *options.split(), "-f", "f64le", "pipe:1")
    return np.frombuffer(pcm).reshape(-1, channels).T


def read(path):
    """The samples, and the notes as one text."""
    with AudioReader(path) as reader:
        return reader.read(), " ".join(reader.notes)
