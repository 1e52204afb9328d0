"""From samples to the payloads and scales of packets, for each kind of link."""

from __future__ import annotations

from dataclasses import replace
from typing import TypeAlias

import numpy as np

from erasureframes._core.arrays import Array, frozen
from erasureframes.channel import SILENT, BlockScheme, GaborScheme, quantise, quantise_exactly
from erasureframes.gabor import analyse

#: Payloads and scales, both with an axis of packets and then one of channels.
Encoded: TypeAlias = tuple[Array, Array | None]


class GaborEncoder:
    def __init__(self, scheme: GaborScheme, channels: int, bits: int | None) -> None:
        self._lattice, self._layout, self._bits = scheme.lattice, scheme.layout, bits
        #: From the start of the next column on.
        self.samples = np.zeros((channels, self._lattice.offset))
        self._columns = np.zeros((channels, self._layout.span, self._lattice.bins), np.complex128)
        self._scales = np.full((channels, self._layout.span), SILENT, np.int16)

    def complete(self) -> int:
        """The packets that the samples so far are enough for."""
        return (self.samples.shape[1] - len(self._lattice.window)) // self._lattice.hop + 1

    def encode(self, first: int, count: int) -> Encoded:
        """The next packets, with zeros for any samples that are missing."""
        layout, scales = self._layout, None
        lattice = replace(self._lattice, length=self.samples.shape[1], columns=count, offset=0)
        columns = analyse(lattice, self.samples).swapaxes(1, 2)
        self.samples = self.samples[:, count * lattice.hop :].copy()
        if self._bits is not None:
            columns, new = quantise(columns, self._bits)
            recent = np.concatenate([self._scales, new], axis=1)
            scales = frozen(layout.pack_scales(recent)).swapaxes(0, 1)
            self._scales = recent[:, count:].copy()
        columns = np.concatenate([self._columns, columns], axis=1)
        self._columns = columns[:, count:].copy()
        return frozen(layout.pack(columns, first - layout.span)).swapaxes(0, 1), scales


class BlockEncoder:
    def __init__(self, scheme: BlockScheme, channels: int, bits: int | None) -> None:
        self._scheme, self._bits = scheme, bits
        self.samples = np.zeros((channels, 0))

    def complete(self) -> int:
        return self.samples.shape[1] // self._scheme.delay * self._scheme.count

    def encode(self, first: int, count: int) -> Encoded:
        scheme, frame, channels = self._scheme, self._scheme.frame, len(self.samples)
        size = count // scheme.count * scheme.delay
        taken, self.samples = self.samples[:, :size], self.samples[:, size:].copy()
        blocks = np.pad(taken, ((0, 0), (0, size - taken.shape[1]))).reshape(-1, frame.length)
        if scheme.matrix is not None and not scheme.is_complex:
            c = blocks @ scheme.matrix.T
        else:
            c = frame.analyse_rows(blocks)
        c = c.reshape(channels, -1, scheme.blocks, scheme.count).transpose(1, 3, 0, 2)
        payloads = np.ascontiguousarray(c).reshape(count, channels, scheme.blocks)
        if self._bits is None:
            return frozen(payloads), None
        are_samples = scheme.is_systematic & (np.arange(count) % scheme.count < frame.length)
        levels, scales = quantise_exactly(payloads, self._bits, are_samples[:, None])
        return frozen(levels), frozen(scales[..., None])
