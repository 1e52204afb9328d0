"""Refusing packets that are not of a link, before they change anything."""

from __future__ import annotations

import numpy as np

from erasureframes._core import checks
from erasureframes._core.arrays import batches
from erasureframes.channel import Link, Packet
from erasureframes.errors import InputError

# No sender gets near these, and beyond them a power could overflow.
_LARGEST_VALUE = 1e125
_LARGEST_SCALE = 6400


def check_packets(link: Link, packets: list[Packet]) -> None:
    """Refuse a packet that no sender on this link could have made."""
    count, _, scale_count = link._scheme.sizes
    shapes = (link._rows, count), () if link.bits is None else (link._rows, scale_count)
    kinds = "fc" if link._scheme.is_complex else "f"
    largest = _LARGEST_VALUE if link.bits is None else 2.0**link.bits
    for packet in packets:
        if not isinstance(packet, Packet):
            advice = (
                "see Packet.from_bytes"
                if isinstance(packet, int | bytes)
                else "leave a lost packet out"
            )
            raise InputError(f"got a {type(packet).__name__}, expected a Packet; {advice}")
        number = checks.integer("sequence", packet.sequence, low=0)
        payload, scales = np.asarray(packet.payload), np.asarray(packet.scales)
        ours = packet.fingerprint in (None, link._fingerprint) and packet.bits in (
            None,
            link.bits,
        )
        if (
            not ours
            or (payload.shape, scales.shape) != shapes
            or payload.dtype.kind not in kinds + "iu"
        ):
            raise InputError(
                f"packet {number} was made for another Link: check its frame, layout, channels "
                "and bits"
            )
        if packet.length is not None:
            checks.integer(f"the length in packet {number}", packet.length)
    for part in batches(len(packets), link._rows * count, 1 << 16):  # together, for speed
        some = packets[part]
        good = np.abs([packet.payload for packet in some]).max(axis=(1, 2)) <= largest
        if link.bits is not None:
            good &= (
                np.max([np.asarray(packet.scales) for packet in some], axis=(1, 2))
                <= _LARGEST_SCALE
            )
        if not good.all():
            bad = some[int(good.argmin())]
            checks.finite(f"packet {bad.sequence}", bad.payload)
            raise InputError(f"packet {bad.sequence} holds a number larger than any sender's")
