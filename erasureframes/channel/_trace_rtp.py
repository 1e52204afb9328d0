"""Losses from the sequence numbers of one run of an RTP stream (RFC 3550, appendix A.1)."""

from __future__ import annotations

import numpy as np

from erasureframes._core.arrays import Array, Mask, runs
from erasureframes.errors import InputError, TooLargeError

_WRAP = 1 << 16
#: The RFC's MAX_DROPOUT and MAX_MISORDER: how far a packet may be ahead of the highest number so
#: far, and how far behind it.
_MOST_DROPOUT, _MOST_MISORDER = 3000, 100
_MOST_MISSING = 100  # for each packet that arrived, beside one whole wrap


def missing_numbers(numbers: Array, lines: list[int], name: str) -> Mask:
    """Which packets never came, through wrap-around, duplicates and swaps.

    A restart is an error. The numbers do not say how much time it took, so the losses after it
    could not be lined up with a recording.
    """
    steps = np.diff(numbers)
    if numbers.max() < _WRAP:
        steps = (steps + _WRAP // 2) % _WRAP - _WRAP // 2
    places = np.append(0, np.cumsum(steps, dtype=float))
    limit = min(_WRAP + _MOST_MISSING * len(numbers), 1 << 28)
    too_long = np.ptp(places) > limit
    if (at := _first_restart(places)) is not None:
        raise (TooLargeError if too_long else InputError)(
            f"{name}, line {lines[at]}: the sequence number jumps from {numbers[at - 1]} to "
            f"{numbers[at]}. RTP takes a jump of over {_MOST_DROPOUT:,} ahead or {_MOST_MISORDER} "
            "back for a restart of the sender, not for losses. Split the trace before that line; "
            "or, if the packets were really lost, give a 0 or 1 for each packet"
        )
    if too_long:
        raise TooLargeError(
            f"{name} has {len(numbers):,} sequence numbers that span {np.ptp(places) + 1:,.0f} "
            f"packets, and the limit is {limit:,}; check that the column holds sequence numbers"
        )
    lost = np.ones(int(np.ptp(places)) + 1, bool)
    lost[(places - places.min()).astype(np.intp)] = False
    return lost


def _first_restart(places: Array) -> int | None:
    """The index of the first packet that does not belong to the run.

    Packets from far back are only late if their numbers are the run's, and either there is just
    one, or the run goes on after them from where it was.
    """
    highest, lowest = np.maximum.accumulate(places), np.minimum.accumulate(places)
    restarts = (1 + np.flatnonzero(np.diff(highest) > _MOST_DROPOUT))[:1].tolist()
    for start, stop in runs(highest - places > _MOST_MISORDER):
        earliest = max(lowest[start - 1] - _MOST_MISORDER, highest[start] - _MOST_DROPOUT)
        resumes = stop < len(places) and places[stop] > highest[start]
        if places[start:stop].min() < earliest or not (resumes or stop == start + 1):
            restarts.append(start)
            break
    return min(restarts, default=None)
