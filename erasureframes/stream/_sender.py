"""Samples in, packets out."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from erasureframes._core import checks
from erasureframes._core.arrays import Array
from erasureframes.channel import GaborScheme, Link, Packet
from erasureframes.errors import InputError
from erasureframes.stream._encoders import BlockEncoder, GaborEncoder

_LOUDEST = 1e100  # far from where a transform or a power would overflow


class Sender:
    """Turns samples into packets.

    Call `push` with the samples as they come, and `flush` at the end of the stream. The packets are
    the same however you divide the samples among the calls.

    Parameters
    ----------
    link : Link, optional
        By default ``Link()``: mono, in the comb layout, and not quantised.

    See Also
    --------
    Receiver : The other end, and an example.
    """

    def __init__(self, link: Link | None = None) -> None:
        self._link = link = checked_link(link)
        self._encoder = (
            GaborEncoder(link._scheme, link._rows, link.bits)
            if isinstance(link._scheme, GaborScheme)
            else BlockEncoder(link._scheme, link._rows, link.bits)
        )
        self._length = 0
        self._sent = 0
        self._closed = False

    def push(self, samples: ArrayLike) -> list[Packet]:
        """Take the next samples, shaped ``(samples,)`` or ``(channels, samples)``.

        Returns
        -------
        list of Packet
            The packets that are ready to send. There may be none yet.

        Raises
        ------
        InputError
            If the samples have another shape, are complex or not finite, or the stream has ended.
        """
        require_open(self._closed)
        block = self._checked(samples)
        self._length += block.shape[1]
        self._encoder.samples = np.concatenate([self._encoder.samples, block], axis=1)
        return self._send(self._encoder.complete(), None)

    def flush(self) -> list[Packet]:
        """End the stream, and return the remaining packets.

        Returns
        -------
        list of Packet
            The last packets, which also carry the stream's length in samples.
        """
        was_closed, self._closed = self._closed, True
        if was_closed or not self._length:
            return []
        return self._send(self._link.packet_count(self._length) - self._sent, self._length)

    def _checked(self, samples: ArrayLike) -> Array:
        block, channels = checks.floats("samples", samples), self._link.channels
        lead = () if channels is None else (channels,)
        if block.ndim == 0 or block.shape[:-1] != lead:
            expected = "(samples,)" if channels is None else f"({channels}, samples)"
            advice = "set the Link's channels, and if they are the last axis, pass samples.T"
            raise InputError(f"samples has shape {block.shape}, expected {expected}; {advice}")
        if np.iscomplexobj(block):
            raise InputError("samples are complex, and a link carries real signals")
        checks.finite("samples", block)
        if block.size and float(np.abs(block).max()) > _LOUDEST:
            raise InputError(f"a sample is {np.abs(block).max():g}, and the limit is {_LOUDEST:g}")
        return block.reshape(self._link._rows, -1)

    def _send(self, count: int, length: int | None) -> list[Packet]:
        if count <= 0:
            return []
        link, first = self._link, self._sent
        payloads, scales = self._encoder.encode(first, count)
        self._sent += count
        return [
            Packet(
                first + n,
                payload,
                None if scales is None else scales[n],
                length,
                link._fingerprint,
                link.bits,
            )
            for n, payload in enumerate(payloads)
        ]


def checked_link(link: Link | None) -> Link:
    if link is not None and not isinstance(link, Link):
        raise InputError(f"link is of type {type(link).__name__}, expected a Link")
    return link or Link()


def require_open(closed: bool) -> None:
    if closed:
        raise InputError("the stream was ended by flush(); start another with a new object")
