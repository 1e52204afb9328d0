"""Recorded packet losses."""

from __future__ import annotations

import os

import numpy as np
from numpy.typing import ArrayLike

from erasureframes._core import checks
from erasureframes._core.arrays import Mask, Seed, frozen
from erasureframes.channel._loss import LossModel, percent
from erasureframes.channel._trace_files import read_trace, trace_values
from erasureframes.errors import InputError


class Trace(LossModel):
    """Replays recorded packet losses, and starts again when the recording runs out.

    Parameters
    ----------
    lost : array_like of bool, or of 0 and 1
        True or 1 where a packet was lost.
    interval_ms : float, optional
        How many milliseconds each entry lasts. By default an entry is one packet.
    rng : optional
        A seed or a generator, to start from a random entry. Without it, the trace starts at its
        beginning.

    Raises
    ------
    InputError
        If `lost` is empty, is not one row or column, or holds anything but 0 and 1.

    Examples
    --------
    >>> Trace([0, 1, 1]).sample(5).astype(int)
    array([0, 1, 1, 0, 1])
    >>> Trace([0, 1], interval_ms=20).sample(5, packet_ms=10).astype(int)
    array([0, 0, 1, 1, 0])
    """

    def __init__(
        self, lost: ArrayLike, *, interval_ms: float | None = None, rng: Seed = None
    ) -> None:
        self._lost = trace_values("the trace", lost)
        if interval_ms is not None:
            interval_ms = checks.number("the trace interval", interval_ms, low=1e-6)
        self._interval_ms = interval_ms
        self._first = 0 if rng is None else int(checks.generator(rng).integers(len(self._lost)))
        self._packets = 0
        self._repeated = False
        self._notes: tuple[str, ...] = ()

    @classmethod
    def from_file(
        cls,
        path: str | os.PathLike[str],
        *,
        column: str | int | None = None,
        interval_ms: float | None = None,
        rng: Seed = None,
    ) -> Trace:
        """Read text of 0 and 1, a table, RTP sequence numbers, a ``.npy`` array or ITU-T G.192.

        The format is recognised from the content. A 1 means a lost packet, unless the column has a
        heading such as ``received``. In a list of sequence numbers, the missing numbers are lost.

        Parameters
        ----------
        path : path-like
        column : str or int, optional
            The column of a table, by its heading or its number, counted from 1 as on the command
            line. By default it is the one with a heading like ``lost``, ``received`` or
            ``rtp.seq``.
        interval_ms, rng
            As in `Trace`.

        Returns
        -------
        Trace
            Its `notes` say how a table was read.

        Raises
        ------
        InputError
            If the file is not a trace, if it is unclear which column to read, or if RTP sequence
            numbers show that the sender restarted. The message gives the line or the headings.
        TooLargeError
            If the file is over 64 MiB, or its sequence numbers jump too far for a real stream.
        """
        lost, notes = read_trace(path, column)
        trace = cls(lost, interval_ms=interval_ms, rng=rng)
        trace._notes = tuple(notes)
        return trace

    @property
    def lost(self) -> Mask:
        """The trace's entries, True where a packet was lost. The array is read-only."""
        return frozen(self._lost)  # unpickling makes an array writeable

    @property
    def notes(self) -> tuple[str, ...]:
        """Sentences that say how the file was read, such as which column was chosen."""
        return self._notes

    @property
    def repeated(self) -> bool:
        """Whether `sample` has run out of entries, and so has used some of them again."""
        return self._repeated

    def draw(self, count: int, packet_ms: float | None) -> Mask:
        """See `LossModel.draw`. With an interval, a missing `packet_ms` is an `InputError`."""
        entries = np.arange(self._packets, self._packets + count)
        if self._interval_ms is not None:
            if packet_ms is None:
                raise InputError("this trace has an interval, so sample() needs packet_ms")
            ratio = checks.number("packet_ms", packet_ms) / self._interval_ms
            entries = (entries * ratio + 1e-9).astype(np.int64)  # a tie belongs to the later entry
        self._packets += count
        self._repeated |= bool(count and entries[-1] >= len(self._lost))
        return self._lost[(entries + self._first) % len(self._lost)]

    def _lasts(self, duration_ms: float, packet_ms: float | None) -> bool:
        """Whether the entries are known to cover so much time."""
        entry_ms = self._interval_ms or packet_ms or 0.0
        return len(self._lost) * entry_ms >= duration_ms * (1 - 1e-12)

    def __str__(self) -> str:
        return f"a trace of {self._extent()}, {percent(round(float(self._lost.mean()), 4))} lost"

    def __repr__(self) -> str:
        return f"<Trace of {self._extent()}, {self._lost.mean():.1%} lost>"

    def _extent(self) -> str:
        timing = "" if self._interval_ms is None else f" of {self._interval_ms:g} ms"
        return f"{len(self._lost):,} {'entry' if len(self._lost) == 1 else 'entries'}{timing}"
