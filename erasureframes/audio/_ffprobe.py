"""Telling a file that is cut short from one that is damaged, with the ffprobe program.

ffmpeg reports both with errors whose words vary by format and by version. What differs is where
the errors are. ffprobe works on one packet at a time and lists each, so its errors fall into place
between the packets.
"""

from __future__ import annotations

import os
import re
import subprocess
from collections.abc import Iterator, Sequence

from erasureframes.audio._part import is_remnant

_LISTING = ("-loglevel", "repeat+level+error", "-print_format", "compact")
#: The least probing, since the errors of packets that are read ahead would come out of place.
_PACKETS = ("-probesize", "32", "-show_entries", "packet=codec_type,size,pos")
_FRAMES = ("-select_streams", "a:0", "-show_entries", "packet=size:frame=nb_samples")
_ERROR = re.compile(r"\[(?:error|fatal|panic)\] (.+)")


def fails_only_at_end(program: str, source: Sequence[str], size: int) -> bool:
    """Whether all `size` bytes are read without a fault, except for the last packet of audio.

    `source` is the arguments that open the file. Errors before the first packet are passed over:
    they are about an index at the missing end, or they come again when their packet is read.
    """
    container_errors: set[str] = set()
    reached = largest = after_fault = 0
    has_fault = False
    for kind, text in _events([program, *_PACKETS, *source]):
        if kind == "error" and largest:
            container_errors.add(text)
            has_fault = True
        elif kind == "packet":
            fields = {key: int(value) for key, value in re.findall(r"(size|pos)=(\d+)", text)}
            largest = max(largest, fields.get("size", 0))
            reached = max(reached, sum(fields.values()))
            after_fault += has_fault and "codec_type=audio" in text
    # The packet that was cut may be left out, or may come after the error about it.
    if after_fault > 1 or not is_remnant(size - reached - 2 * largest, size):
        return False
    return _decodes_up_to_last_packet([program, *_FRAMES, *source], container_errors)


def _decodes_up_to_last_packet(command: list[str], container_errors: set[str]) -> bool:
    """A packet has failed if the decoder logs an error, or gives no samples for it."""
    has_packets = has_samples = is_waiting = has_fault = goes_on = False
    for kind, text in _events(command):
        if kind == "packet":
            goes_on |= has_fault or is_waiting
            has_packets, is_waiting = True, has_samples  # the first packets may only prime it
        elif kind == "frame":
            has_samples, is_waiting = True, False
        elif kind == "error":
            has_fault |= has_packets and text not in container_errors
    return has_samples and not goes_on


def _events(command: list[str]) -> Iterator[tuple[str, str]]:
    """Each "packet", "frame" and "error" in order, with its text."""
    with subprocess.Popen(
        [*command, *_LISTING],
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        env=os.environ | {"AV_LOG_FORCE_NOCOLOR": "1"},
    ) as process:
        for line in map(os.fsdecode, process.stdout or ()):
            if error := _ERROR.search(line):
                yield "error", error[1]
            elif section := re.match(r"(?:\w+\|)??(packet|frame)\|(.*)", line):
                yield section[1], section[2]
