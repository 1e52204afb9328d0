"""Splitting a file into the recordings that it holds."""

from __future__ import annotations

import re

from erasureframes.audio import _chunks, _flac, _mpeg, _ogg
from erasureframes.audio._part import FileBytes, Part, damaged, is_remnant
from erasureframes.audio._tags import after_tags, before_tags

#: Containers that end where their signature comes again: the signature, its offset, and whether
#: only ffmpeg reads them.
_SIGNATURES = (
    (rb"ftyp(?<=\0\0\0.ftyp)[ -~]{4}", 4, True),  # MP4
    (rb"\x1a\x45\xdf\xa3.{1,8}\x42\x86\x81", 0, True),  # Matroska and WebM
    (rb"\x30\x26\xb2\x75\x8e\x66\xcf\x11", 0, True),  # WMA
    (rb"caff\0\x01\0\0", 0, False),
    (rb"riff\x2e\x91\xcf\x11", 0, False),  # Wave64
    (rb"\.snd\0\0\0.....\0\0\0", 0, False),
)
_MAX_LEAD_IN = 1 << 16  # bytes before an MP3's first frame; mpg123 gives up there too


def split(data: FileBytes, suffix: str) -> tuple[list[Part], list[str]]:
    """The parts, and notes on them. A file of no known structure is one part."""
    at = after_tags(data, 0)
    parts = _parts_at(data, at)
    if not parts and (at or suffix.lower() in (".mp3", ".mp2", "")):
        first = _mpeg.first_frame(data, at, at + _MAX_LEAD_IN)  # a capture may start in mid-frame
        parts = [] if first is None else _mpeg.parts(data, first, data.size)
    if not parts:
        return [Part(0, data.size)], []
    while (at := _after_filling(data, parts[-1].end)) < data.size and (more := _parts_at(data, at)):
        parts += more
    notes = [part.note for part in parts if part.note]
    if len(parts) > 1:
        notes.append(f"The input is {len(parts)} recordings joined together, and all were read.")
    unread = before_tags(data, data.size) - at
    if not is_remnant(unread, data.size):
        raise damaged(at)
    if unread > 0:
        notes.append(
            f"The input's last {unread:,} bytes were skipped: they are not complete audio or a tag."
        )
    return parts, list(dict.fromkeys(notes))


def _parts_at(data: FileBytes, at: int) -> list[Part]:
    head = data.read(at, 32)
    if re.match(_chunks.SIGNATURE, head, re.DOTALL):
        return _chunks.parts(data, at)
    if re.match(_flac.SIGNATURE, head):
        return [_flac.part(data, at)]
    if head.startswith(b"OggS"):
        return [_ogg.part(data, at)]
    if _mpeg.starts_run(data, at):
        return _mpeg.parts(data, at, data.size)
    for signature, offset, needs_ffmpeg in _SIGNATURES:
        if re.compile(signature, re.DOTALL).match(head, offset):
            again = data.find(signature, at + offset + 1)
            return [Part(at, again - offset * (again < data.size), needs_ffmpeg=needs_ffmpeg)]
    return []


def _after_filling(data: FileBytes, at: int) -> int:
    """Past tags, and past zeros if nothing else follows."""
    at = after_tags(data, at)
    return data.size if data.find(rb"[^\0]", at) == data.size else at
