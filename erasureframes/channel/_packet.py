"""A packet, and its bytes. The manual's page on formats is the specification."""

from __future__ import annotations

import struct
import zlib
from dataclasses import dataclass

import numpy as np

from erasureframes._core import checks
from erasureframes._core.arrays import Array, ceil_div, frozen
from erasureframes.errors import InputError

VERSION = 1

_HEAD = struct.Struct("<BBI")  # version, flags and bits, fingerprint
_CRC = struct.Struct("<I")
_HAS_LENGTH, _COMPLEX, _BITS = 0x80, 0x40, 0x3F
_MOST_VARINT_BYTES = 8


@dataclass(frozen=True, eq=False, slots=True)
class Packet:
    """One packet of coefficients, which a `Sender` makes and a `Receiver` takes.

    Attributes
    ----------
    sequence : int
        The packet's number in the stream, counted from 0.
    payload : ndarray, shape (channels, coefficients)
        The coefficients or, if they are quantised, their integer levels.
    scales : ndarray or None
        The quantiser's step sizes, each as ``16 * log2(step)``.
    length : int or None
        The stream's length in samples. Only the packets that end a stream have it.
    fingerprint : int or None
        A checksum of the link's settings, by which a receiver refuses packets of another link.
    bits : int or None
        The number of bits in each level, or None without quantisation.
    """

    sequence: int
    payload: Array
    scales: Array | None = None
    length: int | None = None
    fingerprint: int | None = None
    bits: int | None = None

    def to_bytes(self) -> bytes:
        """The packet as bytes for a socket or a file, with a version and a CRC.

        The CRC detects accidental damage, but not forgery.

        Returns
        -------
        bytes

        Raises
        ------
        InputError
            If no `Sender` could have made this packet.

        Examples
        --------
        >>> from erasureframes import Link, Sender, systematic_frame
        >>> packet = Sender(Link(frame=systematic_frame(32, 48), bits=16)).push(np.ones(8192))[5]
        >>> len(packet.to_bytes()), Packet.from_bytes(packet.to_bytes()).sequence
        (529, 5)
        """
        payload = np.asarray(self.payload)
        if (
            self.fingerprint is None
            or payload.ndim != 2
            or (self.bits is None) != (self.scales is None)
        ):
            raise InputError("this packet does not say which link it is for; a Sender's does")
        is_complex = np.iscomplexobj(payload)
        values = np.ascontiguousarray(payload, "<c16" if is_complex else "<f8").view("<f8").ravel()
        scales = np.zeros((len(payload), 0)) if self.scales is None else np.asarray(self.scales)
        bits = 0 if self.bits is None else checks.integer("bits", self.bits, 2, 32)
        flags = _HAS_LENGTH * (self.length is not None) + _COMPLEX * is_complex
        numbers = [self.sequence, *payload.shape, scales.shape[-1]]
        numbers += [] if self.length is None else [self.length]
        parts = [
            _HEAD.pack(
                VERSION, flags + bits, checks.integer("fingerprint", self.fingerprint, 0, 2**32 - 1)
            ),
            *map(_varint, numbers),
            scales.astype("<i2").tobytes(),
            _packed(values, bits) if bits else values.tobytes(),
        ]
        body = b"".join(parts)
        return body + _CRC.pack(zlib.crc32(body))

    @classmethod
    def from_bytes(cls, data: bytes | bytearray | memoryview) -> Packet:
        """Read a packet from the bytes that `to_bytes` gave.

        The memory that it takes is in proportion to the size of `data`, whatever the header claims.

        Returns
        -------
        Packet

        Raises
        ------
        InputError
            If the data are damaged, cut short, or of an unknown version. `Receiver.push` refuses
            a packet from another link.
        """
        if not isinstance(data, bytes | bytearray | memoryview):
            raise InputError(f"data is of type {type(data).__name__}, expected bytes")
        data = bytes(data)
        if len(data) < _HEAD.size + 4 + _CRC.size:
            raise InputError(f"the packet is cut short: it has only {len(data)} bytes")
        version, flags, fingerprint = _HEAD.unpack_from(data)
        if version != VERSION:
            raise InputError(
                f"the packet is damaged or of version {version}, and we read version {VERSION}"
            )
        body = data[: -_CRC.size]
        if data[-_CRC.size :] != _CRC.pack(zlib.crc32(body)):
            raise InputError("the packet is damaged or cut short: its CRC does not match")
        numbers, at = _read_varints(body, _HEAD.size, 5 if flags & _HAS_LENGTH else 4)
        (sequence, channels, count, scale_count, *length), bits = numbers, flags & _BITS
        total, start = (
            channels * count * (2 if flags & _COMPLEX else 1),
            at + 2 * channels * scale_count,
        )
        valid = total and (2 <= bits <= 32 and scale_count if bits else not scale_count)
        if not valid or len(body) != start + ceil_div(total * (bits or 64), 8):
            raise InputError("the packet is malformed: its header does not describe its contents")
        values = (
            _unpacked(body[start:], bits, total)
            if bits
            else np.frombuffer(body[start:], "<f8").astype(float)
        )
        checks.finite("the packet", values)
        payload = (values.view(complex) if flags & _COMPLEX else values).reshape(channels, count)
        scales = (
            np.frombuffer(body[at:start], "<i2").reshape(channels, scale_count) if bits else None
        )
        closing = length[0] if length else None
        return cls(sequence, frozen(payload), scales, closing, fingerprint, bits or None)


def most_bytes(channels: int, count: int, scales: int, bits: int | None, is_complex: bool) -> int:
    """The size of a packet of this shape whose sequence number and length are the largest."""
    scales = 0 if bits is None else scales
    header = 2 * _MOST_VARINT_BYTES + sum(len(_varint(n)) for n in (channels, count, scales))
    values = ceil_div(channels * count * (1 + is_complex) * (bits or 64), 8)
    return int(_HEAD.size + header + 2 * channels * scales + values + _CRC.size)


def _varint(number: int) -> bytes:
    """Seven bits in each byte, the lowest first. The top bit says that more follow."""
    number = checks.integer(
        "a number in the packet's header", number, 0, (1 << 7 * _MOST_VARINT_BYTES) - 1
    )
    groups = [number >> shift & 0x7F for shift in range(0, max(number.bit_length(), 1), 7)]
    return bytes([group | 0x80 for group in groups[:-1]] + groups[-1:])


def _read_varints(data: bytes, at: int, count: int) -> tuple[list[int], int]:
    numbers = []
    for _ in range(count):
        number = 0
        for index, byte in enumerate(data[at : at + _MOST_VARINT_BYTES]):
            number |= (byte & 0x7F) << 7 * index
            if byte < 0x80:
                break
        else:
            raise InputError("the packet is malformed: a number in its header does not end")
        numbers.append(number)
        at += index + 1
    return numbers, at


def _packed(levels: Array, bits: int) -> bytes:
    """Two's complement, with the lowest bit first."""
    if not np.array_equal(levels, np.rint(levels).clip(-(2 ** (bits - 1)), 2 ** (bits - 1) - 1)):
        raise InputError(f"the payload does not hold whole numbers of {bits} bits")
    octets = levels.astype("<i4").view(np.uint8).reshape(-1, 4)
    if bits % 8 == 0:
        return octets[:, : bits // 8].tobytes()
    return np.packbits(np.unpackbits(octets, 1, bits, "little"), bitorder="little").tobytes()


def _unpacked(data: bytes, bits: int, count: int) -> Array:
    octets = np.frombuffer(data, np.uint8)
    if bits % 8:
        digits = np.unpackbits(octets, count=count * bits, bitorder="little").reshape(count, bits)
        octets = np.packbits(digits, axis=1, bitorder="little")
    words = np.zeros((count, 4), np.uint8)
    words[:, : ceil_div(bits, 8)] = octets.reshape(count, -1)
    spare = 32 - bits  # shifting up and down again spreads the sign
    return np.asarray(words.view("<i4").ravel() << spare >> spare, float)
