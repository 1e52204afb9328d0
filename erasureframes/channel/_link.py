"""What the two ends of a link agree on."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Literal, TypeAlias, get_args

from numpy.typing import ArrayLike

from erasureframes._core import checks
from erasureframes._core.arrays import Array, Mask
from erasureframes.channel import _link_json
from erasureframes.channel._layout import Layout
from erasureframes.channel._packet import most_bytes
from erasureframes.channel._quantiser import SCALE_BITS
from erasureframes.channel._schemes import BlockScheme, GaborScheme, fingerprint
from erasureframes.channel._trace_files import trace_values
from erasureframes.errors import InputError, TooLargeError
from erasureframes.frames import Frame, require_frame
from erasureframes.gabor import GaborFrame, Window

LayoutName: TypeAlias = Literal["comb", "column", "scatter"]

SEQUENCE_BITS = 32
_MAX_N_FFT = 1 << 16
_MAX_OVERLAP = 256
_MAX_SPAN = 1 << 14
_MAX_CHANNELS = 1024
_MAX_IN_FLIGHT = 1 << 25  # coefficients


@dataclass(frozen=True, eq=False, init=False)
class Link:
    """The settings that a `Sender` and a `Receiver` share: transform, layout and quantiser.

    The default is a Gabor link, which sends the signal's STFT, one packet for each hop. With
    `frame` it is a block link, which cuts the signal into short blocks and sends `packet_size`
    blocks at a time, as one *generation*. Packet n of a generation carries coefficient n of each
    block. A block link ignores the window and the layout.

    Parameters
    ----------
    window, hop, n_fft
        As in `GaborFrame`.
    layout : {"comb", "column", "scatter"}
        What packet n carries. "column": column n. "comb": comb q of column ``n - q*depth``, for
        each q; with ``P = 2*combs``, bin m is in comb ``min(m % P, P - m % P) % combs``.
        "scatter": a random share of the bins of the columns in the same span.
    combs, depth : int
        Each column is split into `combs` sets of evenly spaced bins, which are sent `depth` packets
        apart. Recovery is fastest if ``2*combs`` divides `n_fft`.
    bits : int, optional
        Quantise the real and the imaginary part of each coefficient to this many bits each. By
        default nothing is quantised.
    channels : int, optional
        The number of audio channels, for signals shaped ``(channels, samples)``. By default signals
        are 1-D.
    seed : int
        The random seed of the scatter layout.
    frame : Frame, optional
        The frame of one block, such as ``systematic_frame(32, 48)``. The link stores it as
        `block_frame`, which is also another name for this argument.
    packet_size : int
        The number of blocks in a generation, and so of coefficients in a packet, for each channel.

    Raises
    ------
    InputError
        If a setting is not valid, or the frame's coefficients do not determine a block.

    Examples
    --------
    >>> from erasureframes import systematic_frame
    >>> for link in Link(bits=16), Link(frame=systematic_frame(32, 48), bits=16):
    ...     print(link.delay, round(link.bitrate(44100) / 1000))
    8192 2850
    8192 1071
    """

    window: Window = "hann"
    hop: int = 256
    n_fft: int = 1024
    layout: LayoutName = "comb"
    combs: int = 8
    depth: int = 4
    bits: int | None = None
    channels: int | None = None
    seed: int = 0
    block_frame: Frame | None = None
    packet_size: int = 256

    def __init__(
        self,
        *,
        window: Window = "hann",
        hop: int = 256,
        n_fft: int = 1024,
        layout: LayoutName = "comb",
        combs: int = 8,
        depth: int = 4,
        bits: int | None = None,
        channels: int | None = None,
        seed: int = 0,
        frame: Frame | None = None,
        packet_size: int = 256,
        block_frame: Frame | None = None,
    ) -> None:
        given = locals() | {"block_frame": block_frame if frame is None else frame}
        vars(self).update({field.name: given[field.name] for field in fields(self)})
        checks.integer("n_fft", n_fft, 2, _MAX_N_FFT)
        checks.choice("layout", layout, get_args(LayoutName))
        checks.integer("combs", combs)
        checks.integer("depth", depth, low=0)
        checks.integer("seed", seed, low=0)
        checks.integer("packet_size", packet_size, high=_MAX_N_FFT)
        if bits is not None:
            checks.integer("bits", bits, 2, 32)
        if channels is not None:
            checks.integer("channels", channels, high=_MAX_CHANNELS)
        if not isinstance(window, str | tuple):  # the caller may change an array or a list
            vars(self)["window"] = self._gabor_frame(1).window
        self._check_sizes()

    def _check_sizes(self) -> None:
        lattice = self._gabor_frame(1)._lattice
        if lattice.overlap > _MAX_OVERLAP:
            raise TooLargeError(
                f"hop {self.hop} puts {lattice.overlap} windows on each sample, "
                f"and the limit is {_MAX_OVERLAP}"
            )
        if self.layout == "comb" and self.combs > self.n_fft // 2:
            raise InputError(
                f"combs is {self.combs}, expected at most n_fft / 2, {self.n_fft // 2}"
            )
        span = 0 if self.layout == "column" else (self.combs - 1) * self.depth
        limit = min(_MAX_SPAN, _MAX_IN_FLIGHT // (lattice.bins * self._rows))
        if span > limit:
            raise TooLargeError(
                f"combs {self.combs} and depth {self.depth} spread a column over {span:,} packets, "
                f"and the limit is {limit:,}"
            )
        if self.block_frame is not None:
            count = require_frame("frame", self.block_frame)._size * self.packet_size * self._rows
            if count > _MAX_IN_FLIGHT:
                raise TooLargeError(
                    f"a generation of {self.packet_size} blocks in {self.block_frame} has "
                    f"{count:,} coefficients, and the limit is {_MAX_IN_FLIGHT:,}; "
                    "lower packet_size"
                )
            self.block_frame._require_cover()
            self.block_frame.dual()

    @property
    def delay(self) -> int:
        """The delay in samples caused by the window and the layout, or by filling a generation."""
        return self._scheme.delay

    @property
    def packet_bytes(self) -> int:
        """The most bytes that `Packet.to_bytes` gives on this link, however long the stream.

        Most packets are up to 15 bytes shorter, because the numbers in their headers are small.

        Examples
        --------
        >>> Link().packet_bytes, Link(bits=16, n_fft=512, hop=128).packet_bytes
        (8238, 1074)
        """
        count, _, scales = self._scheme.sizes
        bits = None if self.bits is None else int(self.bits)
        return most_bytes(int(self._rows), count, scales, bits, self._scheme.is_complex)

    def bitrate(self, rate: float) -> float:
        """The bits per second at this sample rate, including sequence numbers and step sizes.

        Returns
        -------
        float
            Without quantisation, each real number counts as 64 bits. A column counts as `n_fft`
            real numbers.
        """
        _, numbers, scales = self._scheme.sizes
        side = 0 if self.bits is None else SCALE_BITS * scales
        packet = SEQUENCE_BITS + self._rows * (numbers * (self.bits or 64) + side)
        return packet * checks.number("rate", rate) / self._scheme.samples_per_packet

    def frame(self, length: int) -> GaborFrame:
        """The Gabor frame that this link uses for a signal of this length.

        Returns
        -------
        GaborFrame

        Raises
        ------
        InputError
            On a block link. Use `block_frame` there.
        """
        if self.block_frame is not None:
            raise InputError("a block link has one frame for every length, link.block_frame")
        return self._gabor_frame(length)

    def packet_count(self, length: int) -> int:
        """How many packets a signal of this length takes.

        Returns
        -------
        int
        """
        return self._scheme.packet_count(checks.integer("length", length, high=1 << 40))

    def erased(self, lost: ArrayLike) -> Mask:
        """The mask of the lost coefficients, given one boolean for each packet: True if lost.

        Returns
        -------
        ndarray of bool
            ``(bins, columns)``, or on a block link ``(blocks, *block_frame.coef_shape)``.

        Raises
        ------
        InputError
            If no length of signal gives this number of packets.

        Examples
        --------
        >>> from erasureframes import Bernoulli
        >>> link = Link()
        >>> lost = Bernoulli(0.1, rng=0).sample(link.packet_count(8000))
        >>> link.erased(lost).shape == link.frame(8000).coef_shape
        True
        """
        return self._scheme.erased(trace_values("lost", lost))

    def to_json(self) -> str:
        """The link as JSON text, to send to the other end. It holds the whole frame and layout.

        Returns
        -------
        str

        Raises
        ------
        TooLargeError
            For a block frame of more than 2,048 real coefficients.
        """
        return _link_json.dumps(self._scheme, vars(self), self._fingerprint)

    @classmethod
    def from_json(cls, text: str | bytes) -> Link:
        """The inverse of `to_json`. A block frame comes back as a `MatrixFrame`.

        Returns
        -------
        Link

        Raises
        ------
        InputError
            If the text is not a saved link, is of an unknown version, or was altered.

        Examples
        --------
        >>> Link.from_json(Link(hop=128).to_json()).hop
        128
        """
        settings, shuffles, saved = _link_json.loads(text)
        link = cls(**settings)
        if shuffles is not None:
            vars(link)["_scheme"] = link._gabor_scheme(shuffles)
        if saved != link._fingerprint:
            raise InputError(
                "the saved link was altered: its fingerprint is not that of its settings"
            )
        return link

    @property
    def _rows(self) -> int:
        return self.channels or 1

    def _gabor_frame(self, length: int) -> GaborFrame:
        return GaborFrame(length, self.window, self.hop, self.n_fft)

    def _gabor_scheme(self, shuffles: Array | None = None) -> GaborScheme:
        frame = self._gabor_frame(1)
        return GaborScheme(
            frame._lattice, self._layout(frame.coef_shape[0], shuffles), frame.window
        )

    def _layout(self, slots: int, shuffles: Array | None = None) -> Layout:
        return Layout(self.layout, slots, self.combs, self.depth, self.seed, shuffles)

    @cached_property
    def _scheme(self) -> GaborScheme | BlockScheme:
        if self.block_frame is None:
            return self._gabor_scheme()
        return BlockScheme(self.block_frame, int(self.packet_size))

    @cached_property
    def _fingerprint(self) -> int:
        return fingerprint(self._scheme, self._rows, self.bits)
