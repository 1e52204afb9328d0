"""The samples that have been decoded and not yet handed out."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from erasureframes._core.arrays import Array, Mask
from erasureframes.errors import MRCError


class Decoded(NamedTuple):
    """``(channels, samples)`` and their flags."""

    samples: Array
    flags: Mask
    #: On a quantised link: measures the standard deviation of each sample, roughly.
    error: Callable[[], Array] | None = None


class _Stretch(NamedTuple):
    start: int
    samples: Array
    flags: Mask


class Output:
    """A queue of ``(channels, samples)`` and their flags, which knows their place in the signal."""

    def __init__(self, channels: int) -> None:
        self._channels = channels
        self._waiting: list[_Stretch] = []
        #: The index, in the sender's signal, of the next sample to be added.
        self.end = 0
        #: Whether no sample so far was flagged.
        self.determined = True

    @property
    def position(self) -> int:
        return self._waiting[0].start if self._waiting else self.end

    def add(self, samples: Array, flags: Mask) -> None:
        self._waiting.append(_Stretch(self.end, samples, flags))
        self.end += len(flags)
        self.determined &= not flags.any()

    def require_determined(self) -> None:
        """If a sample is flagged, drop all up to the last such sample, and raise."""
        damaged = [n for n, stretch in enumerate(self._waiting) if stretch.flags.any()]
        if not damaged:
            return
        first, last = self._waiting[damaged[0]], self._waiting[damaged[-1]]
        stop = int(np.flatnonzero(last.flags)[-1]) + 1
        rest = _Stretch(last.start + stop, last.samples[:, stop:], last.flags[stop:])
        self._waiting[: damaged[-1] + 1] = [rest] if len(rest.flags) else []
        raise MRCError(
            "the packets that arrived leave samples undetermined from sample "
            f"{first.start + np.argmax(first.flags)} on; the output goes on at sample "
            f"{self.position}"
        )

    def take(self) -> tuple[Array, Mask]:
        if not self._waiting:
            return np.zeros((self._channels, 0)), np.zeros(0, bool)
        _, samples, flags = zip(*self._waiting, strict=True)
        self._waiting = []
        return np.concatenate(samples, axis=1), np.concatenate(flags)
