"""The two ways in which a link turns samples into packets: sizes, delays and masks."""

from __future__ import annotations

import struct
import zlib
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from erasureframes._core.arrays import Array, Mask, ceil_div
from erasureframes.channel._layout import Layout
from erasureframes.errors import InputError
from erasureframes.frames import Frame
from erasureframes.gabor import Lattice, touching_columns

#: The most real numbers in a block's coefficients for which its frame is held as a matrix.
MAX_DENSE = 2048


@dataclass(frozen=True, eq=False)
class GaborScheme:
    """A packet for each hop. `lattice` is the geometry at the start of a stream."""

    lattice: Lattice
    layout: Layout
    window: Array
    is_complex = True

    @property
    def samples_per_packet(self) -> float:
        return self.lattice.hop

    @property
    def sizes(self) -> tuple[int, int, int]:
        """For each channel of a packet: its coefficients, their real numbers, and its scales."""
        return self.lattice.bins, self.lattice.n_fft, len(self.layout.lags)

    @property
    def delay(self) -> int:
        return len(self.lattice.window) + self.layout.span * self.lattice.hop

    def packet_count(self, length: int) -> int:
        return touching_columns(self.window, self.lattice.hop, length)[1] + self.layout.span

    def erased(self, lost: Mask) -> Mask:
        if len(lost) <= self.layout.span:
            raise InputError(f"lost has {len(lost)} entries, expected packet_count(length)")
        return self.layout.erased(lost, 0)

    def identity(self) -> bytes:
        head = struct.pack("<cII", b"G", self.lattice.hop, self.lattice.n_fft)
        tables = (
            self.layout.delays,
            *([] if self.layout.shuffles is None else [self.layout.shuffles]),
        )
        return head + _rounded(self.window) + b"".join(t.astype("<u4").tobytes() for t in tables)


@dataclass(frozen=True, eq=False)
class BlockScheme:
    """Packet n of a *generation* has coefficient n of each of `blocks` consecutive blocks."""

    frame: Frame
    blocks: int

    @property
    def is_complex(self) -> bool:
        return self.frame._field != "real"

    @property
    def count(self) -> int:
        """Packets in a generation."""
        return self.frame._size

    @property
    def delay(self) -> int:
        """Samples in a generation."""
        return self.frame.length * self.blocks

    @property
    def samples_per_packet(self) -> float:
        return self.delay / self.count

    @property
    def sizes(self) -> tuple[int, int, int]:
        return self.blocks, self.blocks * (1 + self.is_complex), 1

    @cached_property
    def matrix(self) -> Array | None:
        """The analysis of a real block, with a row for each real number; None if that is large."""
        if self.count * (1 + self.is_complex) > MAX_DENSE:
            return None
        rows = self.frame.to_matrix().conj().T
        if self.is_complex:
            rows = np.stack([rows.real, rows.imag], axis=1).reshape(2 * self.count, -1)
        return np.ascontiguousarray(rows)

    @cached_property
    def is_systematic(self) -> bool:
        """Whether the first coefficients are the samples."""
        size = self.frame.length
        real = self.matrix is not None and not self.is_complex
        return real and np.array_equal(np.asarray(self.matrix)[:size], np.eye(size))

    def packet_count(self, length: int) -> int:
        return ceil_div(length, self.delay) * self.count

    def erased(self, lost: Mask) -> Mask:
        if len(lost) % self.count:
            raise InputError(f"lost has {len(lost)} entries, expected packet_count(length)")
        return np.repeat(lost.reshape(-1, *self.frame.coef_shape), self.blocks, axis=0)

    def identity(self) -> bytes:
        head = struct.pack("<cIII", b"B", self.frame.length, self.count, self.blocks)
        if self.matrix is not None:
            return head + _rounded(self.matrix)
        ramp = np.cos(np.arange(self.frame.length) ** 2 % 1009)  # any signal that is not special
        return head + _rounded(np.abs(self.frame.analysis(ramp)).ravel()[:: self.count // 64])


def fingerprint(scheme: GaborScheme | BlockScheme, channels: int, bits: int | None) -> int:
    return zlib.crc32(struct.pack("<IB", channels, bits or 0) + scheme.identity())


def _rounded(values: Array) -> bytes:
    """Coarse enough that the last bits of a window, which may differ by machine, do not show."""
    return bytes(np.floor(values.clip(-(2.0**40), 2.0**40) * 2**20 + 0.5).astype("<i8"))
