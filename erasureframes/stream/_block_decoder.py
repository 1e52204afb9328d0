"""The packets of a block link, gathered into generations and turned into samples."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from erasureframes._core.arrays import Array, ceil_div
from erasureframes._core.parallel import serial_blas
from erasureframes.channel import SILENT, BlockScheme, Packet, steps
from erasureframes.frames import Erasures
from erasureframes.recovery import BlockRecovery, Outcome, QuantisationNoise, Request
from erasureframes.stream._decoder import Options
from erasureframes.stream._output import Decoded

_PAST = 512  # samples that concealment may look back on, which is more than its model's order


class BlockDecoder:
    """A step is a generation."""

    def __init__(self, scheme: BlockScheme, options: Options) -> None:
        self._scheme, self._options = scheme, options
        self._generations: dict[int, dict[int, Packet]] = {}
        self._done = 0
        self._past = np.zeros((options.channels, _PAST))
        self.methods: dict[str, None] = {}
        self.consistent = True

    @property
    def delay(self) -> int:
        """A generation is gathered, and then its packets are sent over as long a time."""
        waiting = ceil_div(self._options.reorder * self._scheme.delay, self._scheme.count)
        return 2 * self._scheme.delay + waiting

    def join(self, first: int) -> int:
        """A generation that has lost half of its spare packets before it begins is passed over."""
        scheme = self._scheme
        spare = int(scheme.count * (1 - 1 / scheme.frame.redundancy))
        self._done = ceil_div(max(first - spare // 2, 0), scheme.count)
        return self._done * scheme.delay

    def add(self, packet: Packet) -> None:
        generation, index = divmod(int(packet.sequence), self._scheme.count)
        if generation >= self._done:
            self._generations.setdefault(generation, {}).setdefault(index, packet)

    def ready(self, due: int, length: int | None) -> int:
        stop = max((due - self._options.reorder) // self._scheme.count, self._done)
        while len(self._generations.get(stop, ())) == self._scheme.count:
            stop += 1
        return min(stop, self.end(due, length))

    def end(self, due: int, length: int | None) -> int:
        if length is None:
            return ceil_div(due, self._scheme.count)
        return ceil_div(length, self._scheme.delay)

    def emit(self, stop: int, length: int | None) -> list[Decoded]:
        if stop <= self._done:
            return []
        scheme, parts, past = self._scheme, [], self._past
        with serial_blas:
            for generation in range(self._done, stop):
                start = generation * scheme.delay
                size = scheme.delay if length is None else min(length - start, scheme.delay)
                blocks = ceil_div(size, scheme.frame.length)
                result = self._recover(self._generations.get(generation, {}), blocks, past)
                samples = result.signals.reshape(len(past), -1)[:, :size]
                flags = np.tile(result.undetermined, blocks)[:size]
                self.consistent &= result.fit is None or result.fit.consistent
                self.methods[result.method] = None
                past = np.concatenate([past, samples[:, -_PAST:]], axis=1)[:, -_PAST:]
                error = result.error and partial(_bars, result.error, blocks, len(past), size)
                parts.append(Decoded(samples, flags, error))
        self._done, self._past = stop, past
        self._generations = {n: kept for n, kept in self._generations.items() if n >= stop}
        return parts

    @cached_property
    def _dense(self) -> BlockRecovery | None:
        matrix = self._scheme.matrix
        if matrix is None:
            return None
        return BlockRecovery(matrix, self._scheme.is_systematic, self._scheme.frame._rounding)

    def _recover(self, packets: dict[int, Packet], blocks: int, past: Array) -> Outcome:
        """The first blocks of a generation, as ``(channels, blocks, samples)``."""
        scheme, options, frame = self._scheme, self._options, self._scheme.frame
        c: Array = np.zeros((scheme.count, len(past), scheme.blocks), frame._coef_dtype)
        scales = np.full((scheme.count, len(past), 1), SILENT, np.int16)
        lost = np.ones(scheme.count, bool)
        for index, packet in packets.items():
            lost[index], c[index] = False, packet.payload
            if packet.scales is not None:
                scales[index] = packet.scales
        step = steps(scales)
        c = (c if options.bits is None else c * step)[..., :blocks]
        levels, per = step[..., 0] / np.sqrt(12), 1 + scheme.is_complex
        if self._dense is not None:
            if scheme.is_complex:
                c = np.stack([c.real, c.imag], axis=1).reshape(-1, *c.shape[1:])
            rows = c.swapaxes(0, 1), np.repeat(lost, per), np.repeat(levels, per, axis=0).T
            return self._dense.run(*rows, options.fallback, past, check=options.check)
        coefs = c.reshape(scheme.count, -1).T.reshape(-1, *frame.coef_shape)
        if options.fallback == "zero-fill":
            signals = frame.dual().synthesise_rows(coefs)
            return Outcome(signals.real, np.zeros(frame.length, bool), options.fallback)
        noise = np.repeat(levels.T * np.sqrt(per), blocks, axis=0).reshape(coefs.shape)
        fallback = "conceal" if options.fallback == "conceal" else "min-norm"
        request = Request(
            fallback,
            rate=options.rate,
            check=options.check,
            model=QuantisationNoise,
            budget=options.budget,
        )
        erasures = Erasures(lost.reshape(frame.coef_shape))
        result = request.run(frame, coefs, erasures, noise if noise.any() else None)
        return replace(result, signals=result.signals.real)


def _bars(measure: Callable[[int], Array], blocks: int, channels: int, size: int) -> Array:
    """The error bars of a generation's samples, from one for each block or one for them all."""
    bars = measure(1)
    bars = bars.reshape(channels, -1, bars.shape[-1])
    return np.broadcast_to(bars, (channels, blocks, bars.shape[-1])).reshape(channels, -1)[:, :size]
