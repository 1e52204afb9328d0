"""Reading and writing audio files in blocks, safely. Private to the package.

Decoders stop where a header says that the audio ends, and skip damage without a word. So a file is
first split into parts whose extent is known (`_split`, with a module for each container), and each
part then goes to libsndfile or to ffmpeg.
"""

from erasureframes.audio._reader import AudioReader
from erasureframes.audio._unclipped import unclipped_writer
from erasureframes.audio._writer import AudioWriter, audio_writer, require_format, writer_like

__all__ = [
    "AudioReader",
    "AudioWriter",
    "audio_writer",
    "require_format",
    "unclipped_writer",
    "writer_like",
]
