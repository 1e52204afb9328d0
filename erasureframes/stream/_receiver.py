"""Packets in, samples out."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterable
from typing import get_args

import numpy as np

from erasureframes._core import checks, parallel
from erasureframes._core.arrays import Array, Mask
from erasureframes.channel import GaborScheme, Link, Packet
from erasureframes.errors import InputError, RecoveryWarning, TooLargeError
from erasureframes.recovery import Fallback, checked_budget
from erasureframes.stream._block_decoder import BlockDecoder
from erasureframes.stream._decoder import Decoder, Options
from erasureframes.stream._gabor_decoder import GaborDecoder
from erasureframes.stream._history import History, Match, checksum_of
from erasureframes.stream._output import Decoded, Output
from erasureframes.stream._sender import checked_link, require_open
from erasureframes.stream._sequence import SHORT_LOSS, Tracker
from erasureframes.stream._validation import check_packets

#: The most samples, over all channels, that one call may skip over.
MAX_JUMP = 1 << 26

_LARGEST_SEQUENCE = 1 << 62


class Receiver:
    """Turns packets back into samples, even if some are lost, late, reordered or duplicated.

    Call `push` with the packets as they arrive, and `flush` at the end of the stream. Errors do not
    build up: after any outage, the later samples are recovered exactly again.

    Parameters
    ----------
    link : Link, optional
        The same link as the sender's. The default is ``Link()``.
    fallback : {"conceal", "min-norm", "raise"}
        What to do with flagged samples, as in `recover`. The receiver does not warn of them, so
        read `undetermined`. With "raise", it continues from `position` after the error.
    reorder : int
        How many later packets may overtake one before it counts as lost.
    rate : float, optional
        The sample rate. Concealment uses it to choose the size of its models.
    check : bool
        Check that the packets agree with one another. Without it, `consistent` is always True,
        and `exact` says only that enough packets arrived.
    live : bool
        Use True on a real network. The output then starts at the first packets received instead of
        at sample 0, and the receiver follows a sender that restarts and ignores a stray packet. It
        follows a jump in the sequence numbers only once a second packet has confirmed the jump, as
        in RFC 3550, appendix A.1.
    budget : float, optional
        As in `recover`, for each stretch that is decoded.
    workers : int, optional
        The number of threads, as in `scipy.fft`; the default is every core.

    Examples
    --------
    >>> from erasureframes import Sender
    >>> x = np.sin(0.02 * np.arange(30_000))
    >>> sender, receiver = Sender(), Receiver()
    >>> packets = sender.push(x) + sender.flush()
    >>> arrived = [packet for packet in packets if packet.sequence % 5]
    >>> y = np.concatenate([receiver.push(arrived), receiver.flush()])
    >>> receiver.exact, np.allclose(x, y)
    (True, True)

    A live receiver that tunes in late starts there:

    >>> receiver = Receiver(live=True)
    >>> y = np.concatenate([receiver.push(packets[60:]), receiver.flush()])
    >>> receiver.position - len(y), np.allclose(x[-len(y) :], y)
    (15360, True)
    """

    def __init__(
        self,
        link: Link | None = None,
        *,
        fallback: Fallback = "conceal",
        reorder: int = 8,
        rate: float | None = None,
        check: bool = True,
        live: bool = False,
        budget: float | None = None,
        workers: int | None = None,
    ) -> None:
        self._link = link = checked_link(link)
        checks.choice("fallback", fallback, get_args(Fallback))
        with parallel.using(workers):  # which refuses a bad number now, and not in mid-stream
            self._workers = workers
        rate = None if rate is None else checks.number("rate", rate, low=1e-9)
        reorder = checks.integer("reorder", reorder, 0, 1 << 14)
        self._options = Options(
            link._rows, link.bits, fallback, reorder, rate, bool(check), checked_budget(budget)
        )
        self._decoder = decoder_for(link, self._options)
        self._output = Output(link._rows)
        self._tracker = Tracker(link, reorder) if live else None
        self._history = History(link) if check and not live else None  # a tracker has its own
        self._listening = bool(live)  # for the first run, which may be at any age
        self._restarts = 0
        self._due = 0  # packets that have been sent, as far as we know
        self._length: int | None = None
        self._closed = False
        self._flags = np.zeros(0, bool)
        self._consistent = True
        self._observe: Callable[[Decoded], object] = id  # a simulation takes the error bars here

    @property
    def delay(self) -> int:
        """The largest lag of the output behind the sender's input, in samples, outages aside."""
        return self._decoder.delay

    @property
    def undetermined(self) -> Mask:
        """True for each flagged sample that the last call returned. It covers all channels."""
        return self._flags

    @property
    def exact(self) -> bool:
        """Whether no sample has been flagged so far, and the packets are `consistent`."""
        return self._output.determined and self.consistent

    @property
    def consistent(self) -> bool:
        """Whether every packet so far agreed with the others.

        An altered packet is detected when its samples are returned, provided that the losses have
        left some redundancy. Two different packets with one sequence number also make this False,
        unless a live receiver then finds that the sender had restarted.
        """
        if self._tracker is not None and self._options.check and not self._tracker.consistent:
            return False
        return self._consistent

    @property
    def position(self) -> int:
        """The index, in the sender's signal, of the next sample to come out."""
        return self._output.position

    @property
    def restarts(self) -> int:
        """How often a live receiver has begun again, after a restart or a very long outage."""
        return self._restarts

    def push(self, packets: Packet | Iterable[Packet]) -> Array:
        """Take the packets that have arrived, and return the samples that are ready.

        Returns
        -------
        ndarray, shape (samples,) or (channels, samples)
            The samples that no later packet can change. When a live receiver detects a restart,
            the end of the old stream comes first.

        Raises
        ------
        InputError
            If a packet belongs to another link, or is malformed. The receiver is then as it was
            before the call.
        MRCError
            With ``fallback="raise"``, if a sample is flagged. The packets have still been taken,
            and this call's samples up to the last flagged one are dropped.

        Warns
        -----
        RecoveryWarning
            Once, if the sender seems to have restarted and the receiver is not live.
        """
        require_open(self._closed)
        arrived = list(packets) if isinstance(packets, Iterable) else [packets]
        check_packets(self._link, arrived)
        self._check_numbers(arrived)
        if self._tracker is None:
            self._add(arrived)
            if self._history is not None:
                self._compare(self._history, arrived)
        else:
            current, *later = self._tracker.sort(arrived, self._due, self._most_skipped)
            self._add(current)
            for run in later:
                self._begin_run(int(run[0].sequence))
                self._add(run)
        return self._emit(self._decoder.ready(self._due, self._length))

    def advance(self, sent: int) -> Array:
        """Keep the output flowing during an outage, by saying how many packets have been sent.

        `sent` counts from the start of the stream. A live receiver counts from the last restart,
        and ignores the call until it has joined a stream.

        Returns
        -------
        ndarray
            The samples that are ready, as from `push`.

        Raises
        ------
        TooLargeError
            If `sent` is more than 2²⁶ samples ahead.
        """
        require_open(self._closed)
        sent = checks.integer("sent", sent, low=0)
        if not self._listening:
            self._check_jump(self._due, sent, f"sent={sent}")
            self._due = max(self._due, sent)
        return self._emit(self._decoder.ready(self._due, self._length))

    def flush(self, length: int | None = None) -> Array:
        """End the stream, and return the remaining samples.

        The stream's last packets carry its length in samples. If they were all lost, pass `length`
        yourself. Otherwise the output ends with the last packet that the receiver knows of.

        Returns
        -------
        ndarray
            The rest of the samples.

        Raises
        ------
        InputError
            If `length` differs from the length that the packets carry.
        MRCError
            As in `push`. Call `flush` again to get the remaining samples.
        """
        if self._closed:
            return self._emit(0)
        length = None if length is None else checks.integer("length", length, low=0)
        if self._tracker is not None:
            self._add(self._tracker.finish(self._due))
        if length is not None and not self._listening:
            if self._length not in (None, length):
                raise InputError(f"length is {length}, and the packets say {self._length}")
            self._check_length(length, self._due)
            self._length = length
        samples = self._emit(self._decoder.end(self._due, self._length))
        self._closed = True
        return samples

    def _check_numbers(self, packets: list[Packet]) -> None:
        """Refuse numbers and lengths that would take too much filling, or that contradict."""
        due = max([self._due, *(int(packet.sequence) + 1 for packet in packets)])
        if self._tracker is None:
            self._check_jump(self._due, due, f"packet {due - 1}", beside=len(packets))
        else:
            checks.integer("sequence", max(due - 1, 0), 0, _LARGEST_SEQUENCE)
        for packet in packets:
            if packet.length is not None:
                self._check_length(packet.length, int(packet.sequence) if self._tracker else due)
                if packet.sequence >= self._link.packet_count(packet.length):
                    raise InputError(
                        f"packet {packet.sequence} lies past the length that it states"
                    )

    @property
    def _most_skipped(self) -> int:
        """`MAX_JUMP` in packets."""
        return int(MAX_JUMP / (self._link._scheme.samples_per_packet * self._link._rows))

    def _check_jump(self, due: int, new: int, name: str, beside: int = 0) -> None:
        """All the gaps in one call count together, `beside` the packets that have come."""
        limit = self._most_skipped
        if new - due - beside > limit:
            raise TooLargeError(
                f"{name} is {new - due:,} packets ahead, and the limit is {limit:,}; "
                "cross a real outage that long in steps, with advance()"
            )

    def _check_length(self, length: int, due: int) -> None:
        packets = min(length, 1 << 62) / self._link._scheme.samples_per_packet
        self._check_jump(due, int(packets), f"a length of {length}")

    def _add(self, packets: list[Packet]) -> None:
        for packet in packets:
            self._decoder.add(packet)
            self._due = max(self._due, int(packet.sequence) + 1)
            self._length = self._length or packet.length

    def _compare(self, history: History, packets: list[Packet]) -> None:
        """Warn of the first packet that cannot be of the same run as those before it."""
        for packet in packets:
            checksum = checksum_of(packet, self._link)
            match = history.match(packet, checksum)
            if match is Match.NEW:
                history.add(packet, checksum)
            elif match is not Match.DUPLICATE:
                self._consistent, self._history = False, None
                warnings.warn(
                    f"packet {packet.sequence} conflicts with the packets heard before it: the "
                    "sender has restarted, or a packet was altered. The output is not exact, and "
                    "may drop or mix audio; Receiver(live=True) follows a restart",
                    RecoveryWarning,
                    stacklevel=3,
                )
                return

    def _begin_run(self, first: int) -> None:
        """End the current run of a live sender, if there is one, and join the next."""
        if not self._listening:
            self._decode(self._decoder.end(self._due, self._length))
            self._decoder = decoder_for(self._link, self._options)
            self._restarts += 1
        self._listening, self._due, self._length = False, first, None
        self._output.end = self._decoder.join(first) if first > SHORT_LOSS else 0

    def _decode(self, stop: int) -> None:
        with parallel.using(self._workers):
            for decoded in self._decoder.emit(stop, self._length):
                self._output.add(decoded.samples, decoded.flags)
                self._observe(decoded)
        self._consistent &= self._decoder.consistent

    def _emit(self, stop: int) -> Array:
        self._decode(stop)
        if self._options.fallback == "raise":
            self._flags = np.zeros(0, bool)
            self._output.require_determined()
        samples, self._flags = self._output.take()
        return samples[0] if self._link.channels is None else samples


def decoder_for(link: Link, options: Options) -> Decoder:
    if isinstance(link._scheme, GaborScheme):
        return GaborDecoder(link._scheme, options)
    return BlockDecoder(link._scheme, options)


def plain_receiver(link: Link) -> Receiver:
    """What happens without recovery: the full frame's dual, with zeros for what is lost."""
    receiver = Receiver(link, check=False)
    receiver._decoder = decoder_for(link, Options(link._rows, link.bits, "zero-fill", 0, None))
    return receiver
