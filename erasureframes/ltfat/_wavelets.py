"""The types "fwt" and "ufwt".

LTFAT's filters are those of PyWavelets, at other places in time: each has its origin at the last
tap that is not past the centre of its energy.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from erasureframes._core.arrays import Array
from erasureframes.adapters import MAX_LEVEL, pywavelets
from erasureframes.errors import InputError
from erasureframes.filterbank import UndecimatedFrame
from erasureframes.frames import Frame, ParsevalFrame
from erasureframes.ltfat._arguments import is_named, whole
from erasureframes.ltfat._system import Bands, Parseval


def _origins(name: str) -> tuple[int, int]:
    """The taps of the low-pass and the high-pass synthesis filter that stand at time 0."""
    energies = np.square(pywavelets().Wavelet(name).filter_bank[2:])
    low, high = energies @ np.arange(energies.shape[1])
    return int(low), int(high)


class FwtFrame(ParsevalFrame):
    """The periodic fast wavelet transform: the last approximation, then the details, coarse first.

    References
    ----------
    S. G. Mallat, "A theory for multiresolution signal decomposition: the wavelet representation",
    IEEE Transactions on Pattern Analysis and Machine Intelligence 11(7), 1989.
    """

    def __init__(self, name: str, sizes: Array) -> None:
        length = int(sizes.sum())
        super().__init__(length, (length,), "real")
        self._name, self._sizes = name, sizes
        low, high = _origins(name)
        # PyWavelets puts both origins just before the middle. Ours differ by an even number.
        self._delay = low - (pywavelets().Wavelet(name).rec_len // 2 - 1)
        self._detail_delay = (high - low) // 2

    def analyse_rows(self, x: Array) -> Array:
        details = []
        for _ in self._sizes[1:]:
            x, detail = pywavelets().dwt(np.roll(x, self._delay, 1), self._name, "periodization")
            details.append(np.roll(detail, self._detail_delay, 1))
        return np.concatenate([x, *details[::-1]], axis=1)

    def synthesise_rows(self, c: Array) -> Array:
        x, *details = np.split(c, np.cumsum(self._sizes[:-1]), axis=1)
        for detail in details:
            moved = np.roll(detail, -self._detail_delay, 1)
            x = np.roll(
                pywavelets().idwt(x.copy(), moved, self._name, "periodization"), -self._delay, 1
            )
        return x

    def times(self) -> Array:
        return np.concatenate([np.arange(size) * (self.length // size) for size in self._sizes])


class Wavelets(Parseval):
    def __init__(self, kind: str, w: Any, J: int) -> None:
        super().__init__(kind)
        self._J = whole("J", J, high=MAX_LEVEL)
        if is_named(w) and len(w) == 2:
            w = f"{w[0]}{whole('the order of the wavelet', w[1])}"
        names = pywavelets().wavelist("db") + pywavelets().wavelist("sym")
        if not isinstance(w, str) or w.lower() not in names:
            raise InputError(
                f"the wavelet is {w!r}, expected 'db1' to 'db38' or 'sym2' to 'sym20'; "
                "give any other filters to frame('filterbank', ...)"
            )
        self._name = w.lower()

    def tiling(self, L: int) -> Bands:
        return Bands((f"a{self._J}", *(f"d{level}" for level in range(self._J, 0, -1))))


class Fwt(Wavelets):
    native = "list"

    def __init__(self, kind: str, w: Any, J: int) -> None:
        super().__init__(kind, w, J)
        self.step = 2**self._J

    def build(self, L: int) -> Frame:
        return FwtFrame(self._name, self.sizes(L))

    def sizes(self, L: int) -> Array:
        return np.array([L >> level for level in (self._J, *range(self._J, 0, -1))])


class Ufwt(Wavelets):
    native = "matrix"

    def __init__(self, kind: str, w: Any, J: int) -> None:
        super().__init__(kind, w, J)
        self.redundancy = self._J + 1.0

    def build(self, L: int) -> Frame:
        """Each band is the correlation with one of the synthesis filters, iterated à trous."""
        filters, origins = pywavelets().Wavelet(self._name).filter_bank[2:], _origins(self._name)
        middle = len(filters[0]) << self._J
        bands = [np.eye(1, 2 * middle, middle)[0]]
        for level in range(self._J):
            bands[:1] = [
                sum(tap * np.roll(bands[0], (origin - k) << level) for k, tap in enumerate(taps))
                / np.sqrt(2)
                for taps, origin in zip(filters, origins, strict=True)
            ]
        first, last = np.flatnonzero(np.any(bands, axis=0))[[0, -1]].tolist()
        return UndecimatedFrame(L, np.array(bands)[:, first : last + 1], middle - first)

    def sizes(self, L: int) -> Array:
        return np.full(self._J + 1, L)
