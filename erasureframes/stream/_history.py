"""What has been heard of one run of a sender, to tell a duplicate packet from a conflicting one."""

from __future__ import annotations

import zlib
from array import array
from enum import Enum, auto

import numpy as np

from erasureframes.channel import Link, Packet

#: The packets that are all remembered: three minutes of the default link.
_RECENT = 1 << 15
#: An older packet is remembered if its number has at most so many significant bits. A sender that
#: restarts counts from 0, where these numbers lie closest together.
_SIGNIFICANT = 8
_LANDMARKS = 64 << _SIGNIFICANT - 1


class Match(Enum):
    """How a packet compares with those that were heard."""

    NEW = auto()  # or too old to be remembered
    DUPLICATE = auto()
    CONFLICT = auto()  # its number was heard with other contents, or it states another length
    PAST_THE_END = auto()


class History:
    """The checksums of one run's packets, in a table of fixed size."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._numbers = array("q", [-1]) * (_RECENT + _LANDMARKS)
        self._checksums = array("I", [0]) * (_RECENT + _LANDMARKS)
        self._length: int | None = None
        self._count: int | None = None  # of the run's packets, once its length is known
        self.highest = -1

    def match(self, packet: Packet, checksum: int) -> Match:
        number, length = int(packet.sequence), packet.length
        if self._count is not None and number >= self._count:
            return Match.PAST_THE_END
        if length is not None and not self._allows(length):
            return Match.CONFLICT
        for slot in _slots(number):
            if self._numbers[slot] == number:
                return Match.DUPLICATE if self._checksums[slot] == checksum else Match.CONFLICT
        return Match.NEW

    def add(self, packet: Packet, checksum: int) -> None:
        number = int(packet.sequence)
        for slot in _slots(number):
            if self._numbers[slot] < number:
                self._numbers[slot], self._checksums[slot] = number, checksum
        self.highest = max(self.highest, number)
        if self._length is None and packet.length is not None:
            self._length, self._count = packet.length, self._link.packet_count(packet.length)

    def _allows(self, length: int) -> bool:
        if self._length is None:
            return self.highest < self._link.packet_count(length)
        return length == self._length


def checksum_of(packet: Packet, link: Link) -> int:
    """The CRC of a packet's numbers, whatever their type."""
    payload = np.ascontiguousarray(packet.payload, complex if link._scheme.is_complex else float)
    if link.bits is None:
        return zlib.crc32(payload.data)
    # Adding 0 turns -0.0 into 0.0, as the way through a quantised packet's bytes does.
    return zlib.crc32(np.asarray(packet.scales, np.int16).tobytes(), zlib.crc32((payload + 0).data))


def _slots(number: int) -> tuple[int, ...]:
    """Where a packet is remembered: in the ring of recent ones, and perhaps for good."""
    shift = max(number.bit_length() - _SIGNIFICANT, 0)
    if number % (1 << shift):
        return (number % _RECENT,)
    return number % _RECENT, _RECENT + (shift << _SIGNIFICANT - 1) + (number >> shift)
