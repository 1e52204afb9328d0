"""What a `Receiver` asks of the decoder of each kind of link."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from erasureframes.channel import Packet
from erasureframes.stream._output import Decoded


@dataclass(frozen=True)
class Options:
    """`fallback` may also be "zero-fill": the full frame's dual, with zeros for what is lost."""

    channels: int
    bits: int | None
    fallback: str
    reorder: int
    rate: float | None
    check: bool = False
    budget: float | None = None


class Decoder(Protocol):
    """It counts time in *steps* of its own. `due` packets have been sent, as far as is known."""

    methods: dict[str, None]
    #: Whether the packets of every step so far agreed with one another, if that is checked.
    consistent: bool

    @property
    def delay(self) -> int: ...

    def join(self, first: int) -> int:
        """Skip what the packets from `first` on cannot give, and return the next sample's index."""

    def add(self, packet: Packet) -> None: ...

    def ready(self, due: int, length: int | None) -> int:
        """The step up to which the output can go now."""

    def end(self, due: int, length: int | None) -> int:
        """The step at which the stream ends."""

    def emit(self, stop: int, length: int | None) -> list[Decoded]:
        """The samples up to a step."""
