"""Recovery on a window of columns that slides along the stream.

Every window stands on its own, so errors do not build up, and the signal is exact again after any
outage.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from erasureframes._core.arrays import Array, ceil_div, even_slices
from erasureframes.channel import SILENT, GaborScheme, Packet, noise, steps
from erasureframes.frames import Erasures
from erasureframes.gabor import GaborFrame, synthesise
from erasureframes.recovery import Outcome, QuantisationNoise, Request
from erasureframes.solvers import Excerpt
from erasureframes.stream._decoder import Options
from erasureframes.stream._gabor_check import Received, is_consistent
from erasureframes.stream._output import Decoded

_BLOCK = 4  # windows' worth of columns that are put out together, at least
_CONTEXT = 4  # and that are solved with them on each side
_SCATTER_CONTEXT = 16  # conjugate gradients feel a cut from further away
_MOST_COEFFICIENTS = 1 << 20  # in one solve, which bounds the memory


class GaborDecoder:
    """A step is a hop."""

    def __init__(self, scheme: GaborScheme, options: Options) -> None:
        self._scheme, self._lattice, self._options = scheme, scheme.lattice, options
        self._block = _BLOCK * self._lattice.overlap
        scattered = scheme.layout.shuffles is not None
        self._context = (_SCATTER_CONTEXT if scattered else _CONTEXT) * self._lattice.overlap
        most = _MOST_COEFFICIENTS // (self._lattice.bins * options.channels)
        self._most = max(most, 2 * self._context)
        self._packets: dict[int, Packet] = {}
        self._hops = 0  # that have been put out
        self._ahead = np.zeros((options.channels, 0))  # how the last window saw the next samples
        self.methods: dict[str, None] = {}
        self.consistent = True

    @property
    def delay(self) -> int:
        waiting = self._options.reorder + self._context + self._block
        return self._scheme.delay + waiting * self._lattice.hop

    def join(self, first: int) -> int:
        self._hops = first + self._lattice.overlap - 1  # the first hop that has all its columns
        return max(self._hops * self._lattice.hop - self._lattice.offset, 0)

    def add(self, packet: Packet) -> None:
        if packet.sequence >= self._hops - self._context:
            self._packets.setdefault(int(packet.sequence), packet)

    def ready(self, due: int, length: int | None) -> int:
        stop = due - self._scheme.layout.span - self._options.reorder - self._context
        if length is not None:
            stop = min(stop, self.end(due, length))
        return stop if stop >= self._hops + self._block else self._hops

    def end(self, due: int, length: int | None) -> int:
        if length is None:
            return due
        return ceil_div(length + self._lattice.offset, self._lattice.hop) if length else 0

    def emit(self, stop: int, length: int | None) -> list[Decoded]:
        parts, ahead = [], self._ahead
        for part in even_slices(max(stop - self._hops, 0), self._most):
            hops = self._hops + part.start, self._hops + part.stop
            decoded, ahead = self._decode(*hops, ahead, length)
            parts.append(decoded)
        if parts:
            self._hops, self._ahead, oldest = stop, ahead, stop - self._context
            self._packets = {n: packet for n, packet in self._packets.items() if n >= oldest}
        return parts

    def _decode(
        self, first: int, last: int, before: Array, length: int | None
    ) -> tuple[Decoded, Array]:
        """The samples of some hops, and a look at the samples after them."""
        lattice = self._lattice
        hop, width = lattice.hop, len(lattice.window)
        low, high = max(first - self._context, 0), last + self._context
        end = (high - 1) * hop + width - lattice.offset
        reaches_end = length is not None and end >= length
        if length is not None and reaches_end:
            high, end = self._scheme.packet_count(length) - self._scheme.layout.span, length
        start = max(low * hop - lattice.offset, 0)
        wanted = slice(*(min(max(n * hop - lattice.offset, 0), end) - start for n in (first, last)))
        cuts = np.zeros(end - start, bool)
        cuts[:width] |= low > 0
        cuts[-width:] |= not reaches_end
        cuts[wanted] = False
        offset = start + lattice.offset - low * hop
        frame = GaborFrame._on(
            replace(lattice, length=end - start, columns=high - low, offset=offset)
        )
        received = self._columns(low, high)
        result = self._recover(frame, received, Excerpt(wanted, cuts))
        if self._options.check and self.consistent:
            self.consistent = is_consistent(frame, received, result, slice(first - low, last - low))
        samples, flags = result.signals[:, wanted], result.undetermined[wanted]
        self.methods[result.method] = None
        # Two windows guess differently at an undetermined sample, so fade from one to the other.
        count = min(before.shape[1], len(flags))
        fade = np.linspace(1, 0, count + 2)[1:-1] * flags[:count]
        samples[:, :count] += fade * (before[:, :count] - samples[:, :count])
        measure = result.error
        error = None if measure is None else lambda: measure(1)[:, wanted]
        return Decoded(samples, flags, error), result.signals[:, wanted.stop :][:, :width].copy()

    def _recover(self, frame: GaborFrame, received: Received, excerpt: Excerpt) -> Outcome:
        values, lost, levels = received
        fallback = self._options.fallback
        if fallback == "zero-fill":
            if frame._lattice.painless:
                signals = synthesise(frame._dual_lattice, values)
                return Outcome(signals, np.zeros(frame.length, bool), fallback)
            lost, levels = np.zeros_like(lost), None  # its dual is no Gabor system at the ends
        fallback = "conceal" if fallback == "conceal" else "min-norm"
        request = Request(
            fallback,
            excerpt=excerpt,
            rate=self._options.rate,
            model=QuantisationNoise,
            budget=self._options.budget,
        )
        return request.run(frame, values, Erasures(lost), levels)

    def _columns(self, first: int, stop: int) -> Received:
        layout, channels = self._scheme.layout, self._options.channels
        count = stop - first + layout.span
        payloads = np.zeros((channels, count, self._lattice.bins), np.complex128)
        scales = np.full((channels, count, len(layout.lags)), SILENT, np.int16)
        lost = np.ones(count, bool)
        for index in range(count):
            packet = self._packets.get(first + index)
            if packet is not None:
                lost[index], payloads[:, index] = False, packet.payload
                if packet.scales is not None:
                    scales[:, index] = packet.scales
        values, levels = layout.unpack(payloads, first), None
        if self._options.bits is not None:
            scales = layout.unpack_scales(scales)
            values *= steps(scales)[..., None]
            if (scales != SILENT).any():
                levels = np.broadcast_to(noise(scales)[..., None], values.shape).swapaxes(1, 2)
        return Received(values.swapaxes(1, 2), layout.erased(lost, first), levels)
