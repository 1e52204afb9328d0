"""Where a recording is damaged: spans of samples, and those that a loss trace gives."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from erasureframes._core.arrays import Mask, runs


class Span(NamedTuple):
    """The samples from `start` up to `stop`, of one channel or, with None, of all."""

    start: int
    stop: int
    channel: int | None = None


def joined(spans: Iterable[Span], channels: int, bridge: int = 0) -> list[Span]:
    """The spans in order of time, with those of a channel that are `bridge` apart made one.

    A span that every channel has is given once.
    """
    owners: dict[tuple[int, int], list[int]] = {}
    in_order = sorted(spans, key=lambda span: span.start)
    for channel in range(channels):
        own: list[tuple[int, int]] = []
        for start, stop, _ in (span for span in in_order if span.channel in (None, channel)):
            if own and start <= own[-1][1] + bridge:
                own[-1] = own[-1][0], max(own[-1][1], stop)
            else:
                own.append((start, stop))
        for extent in own:
            owners.setdefault(extent, []).append(channel)
    return [
        Span(*extent, owner)
        for extent, some in sorted(owners.items())
        for owner in ([None] if len(some) == channels else some)
    ]


def as_mask(spans: Iterable[Span], channels: int, start: int, stop: int) -> Mask:
    """The spans as a mask of the samples from `start` up to `stop`."""
    mask = np.zeros((channels, stop - start), bool)
    for first, last, channel in spans:
        if first < stop and last > start:
            rows = slice(None) if channel is None else channel
            mask[rows, max(first - start, 0) : last - start] = True
    return mask


def from_trace(lost: Mask, packet: float, length: int, rate: int) -> tuple[list[Span], list[str]]:
    """The lost packets, of `packet` samples each, and a note if the trace does not fit."""
    edges = np.minimum(np.round(packet * np.array(runs(lost), float).reshape(-1, 2)), length)
    spans = [Span(int(start), int(stop)) for start, stop in edges if start < stop]
    # Encoders differ in whether they send the last, partial packet.
    if math.floor(length / packet) <= len(lost) <= math.ceil(length / packet):
        return spans, []
    covered = len(lost) * packet
    rest = "audio counts as received" if covered < length else "trace is not used"
    return spans, [
        f"The trace covers {covered / rate:.2f} s and the audio lasts {length / rate:.2f} s, so "
        f"the rest of the {rest}. Check --trace-interval or --packet-size."
    ]
