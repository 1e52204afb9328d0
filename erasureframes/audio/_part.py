"""The bytes of a file, and a stretch of them that decodes on its own."""

from __future__ import annotations

import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, Literal

CHUNK = 1 << 20  # bytes in memory at a time
CUT_SHORT = "The input is cut short, and is read as far as it goes."
UNDERSTATED = "The input's header does not give its true length, so it is read to its end."
#: Writers that cannot seek give a size of just under 2 or 4 GiB, or more, for "unknown".
PLACEHOLDER = 0x7F000000

_LONGEST_MATCH = 64  # by which the chunks of a search overlap
#: What is left at the end is a broken frame or some program's tag if it is under this size, or
#: this share of the file. More may be audio.
_MAX_REMNANT, _MAX_REMNANT_SHARE = 1 << 12, 0.02


class UnreadableError(Exception):
    """Why audio cannot be read. The reader adds the file's name."""


class FileBytes:
    """Random access to a file. A memory map would count the whole file as memory in use."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self.size = file.seek(0, os.SEEK_END)

    def read(self, at: int, count: int) -> bytes:
        self._file.seek(min(at, self.size))
        return self._file.read(count)

    def number(self, at: int, count: int, order: Literal["little", "big"]) -> int:
        return int.from_bytes(self.read(at, count), order)

    def find(self, pattern: bytes, start: int, end: int | None = None) -> int:
        """Where a regular expression first matches, or else the end."""
        end = self.size if end is None else min(end, self.size)
        for at in range(start, end, CHUNK):
            chunk = self.read(at, min(CHUNK + _LONGEST_MATCH, end - at))
            if match := re.search(pattern, chunk, re.DOTALL):
                return at + match.start()
        return end


@dataclass(frozen=True)
class Part:
    """Bytes `start` to `end` of a file: one recording, of which ``cat`` may have joined several."""

    start: int
    end: int
    #: Goes in front of them, in place of a header that gives a wrong length.
    header: bytes = b""
    #: The size to fill up to with zeros, for a decoder that takes the length from the file's size.
    padded_size: int = 0
    #: The number of samples, where it was counted.
    length: int | None = None
    #: A WAV channel mask, if the container names the speakers.
    speakers: int | None = None
    #: Whether the channels are in Vorbis's order, not WAV's.
    vorbis_order: bool = False
    #: Whether libsndfile is not to try, as it would on the strength of a name in ".mp3".
    needs_ffmpeg: bool = False
    note: str | None = None

    def is_all_of(self, data: FileBytes) -> bool:
        return (self.start, self.end, self.header, self.padded_size) == (0, data.size, b"", 0)

    def save(self, data: FileBytes, path: Path) -> None:
        """Write it as a file of its own.

        libsndfile could read it in place through Python callbacks, but those swallow an interrupt,
        which then looks like the end of the file.
        """
        with path.open("wb") as file:
            file.write(self.header)
            for at in range(self.start, self.end, CHUNK):
                file.write(data.read(at, min(CHUNK, self.end - at)))
            file.truncate(max(file.tell(), self.padded_size))


def is_remnant(unread: int, size: int) -> bool:
    """Whether so few bytes, at the end of a file of this size, may be left unread."""
    return unread <= max(_MAX_REMNANT, _MAX_REMNANT_SHARE * size)


def damaged(at: int) -> UnreadableError:
    return UnreadableError(
        f"it is damaged at byte {at:,}; to use what is left, convert it to WAV with another program"
    )
