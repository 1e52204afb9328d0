"""The types "fwt" and "ufwt".

LTFAT's filters are those of PyWavelets, at other places in time. Some of its symlets are also
reversed, and the high-pass filters of its coiflets have the opposite sign.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from erasureframes._core.arrays import Array
from erasureframes.adapters import MAX_LEVEL, pywavelets
from erasureframes.errors import InputError
from erasureframes.filterbank import UndecimatedFrame
from erasureframes.frames import Frame, ParsevalFrame
from erasureframes.ltfat._arguments import is_named, whole
from erasureframes.ltfat._system import Bands, Parseval

#: The orders in each family. LTFAT has no coiflets past the fifth.
_ORDERS = {"db": range(1, 39), "sym": range(2, 21), "coif": range(1, 6)}
#: A symlet's mirror image is as nearly symmetric as itself, and for these LTFAT takes the other.
_REVERSED = {f"sym{order}" for order in (4, 5, 6, 13, 15, 16, 17)}
#: How far LTFAT's taps are from those of PyWavelets, where that is more than 1e-3.
_UNMATCHED = {"sym19": 0.02}


@dataclass(frozen=True, eq=False)
class Filters:
    """The low-pass and the high-pass synthesis filter, and the tap of each that is at time 0."""

    taps: Array
    origins: tuple[int, int]

    @classmethod
    def named(cls, w: Any) -> Filters:
        """LTFAT's filters for a name such as "db4", or a cell array such as ``("db", 4)``."""
        if is_named(w) and len(w) == 2:
            w = f"{w[0]}{whole('the order of the wavelet', w[1])}"
        name = w.lower() if isinstance(w, str) else ""
        if name not in {f"{family}{n}" for family, orders in _ORDERS.items() for n in orders}:
            raise InputError(
                f"the wavelet is {w!r}, expected 'db1' to 'db38', 'sym2' to 'sym18', 'sym20' or "
                "'coif1' to 'coif5'; give any other filters to frame('filterbank', ...)"
            )
        if name in _UNMATCHED:
            raise InputError(
                f"the wavelet {w!r} cannot be matched to LTFAT's: our filters come from "
                f"PyWavelets, whose taps differ from LTFAT's by {_UNMATCHED[name]:g}, so LTFAT's "
                "coefficients would give another signal; use another order, such as 'sym18'"
            )
        low = np.array(pywavelets().Wavelet(name).rec_lo)[:: -1 if name in _REVERSED else 1]
        high = low[::-1] * (-1.0) ** (np.arange(len(low)) + name.startswith("coif"))
        if name.startswith("db") and len(low) > 4:
            origin = int(low**2 @ np.arange(len(low)))  # the centre of energy, rounded down
        else:
            origin = int(np.abs(low).argmax())
        # The high-pass filter mirrors the low-pass one about time 1/2, which keeps them orthogonal.
        return cls(np.array([low, high]), (origin, len(low) - 2 - origin))

    def wavelet(self) -> Any:
        """The same taps as a `pywt.Wavelet`."""
        return pywavelets().Wavelet(filter_bank=[*self.taps[:, ::-1], *self.taps])


class FwtFrame(ParsevalFrame):
    """The periodic fast wavelet transform: the last approximation, then the details, coarse first.

    References
    ----------
    S. G. Mallat, "A theory for multiresolution signal decomposition: the wavelet representation",
    IEEE Transactions on Pattern Analysis and Machine Intelligence 11(7), 1989.
    """

    def __init__(self, filters: Filters, sizes: Array) -> None:
        length = int(sizes.sum())
        super().__init__(length, (length,), "real")
        self._filters, self._sizes = filters, sizes
        low, high = filters.origins
        # PyWavelets puts both origins just before the middle. Ours differ by an even number.
        self._delay = low - (filters.taps.shape[1] // 2 - 1)
        self._detail_delay = (high - low) // 2

    def analyse_rows(self, x: Array) -> Array:
        wavelet, details = self._filters.wavelet(), []
        for _ in self._sizes[1:]:
            x, detail = pywavelets().dwt(np.roll(x, self._delay, 1), wavelet, "periodization")
            details.append(np.roll(detail, self._detail_delay, 1))
        return np.concatenate([x, *details[::-1]], axis=1)

    def synthesise_rows(self, c: Array) -> Array:
        wavelet = self._filters.wavelet()
        x, *details = np.split(c, np.cumsum(self._sizes[:-1]), axis=1)
        for detail in details:
            moved = np.roll(detail, -self._detail_delay, 1)
            x = np.roll(
                pywavelets().idwt(x.copy(), moved, wavelet, "periodization"), -self._delay, 1
            )
        return x

    def times(self) -> Array:
        return np.concatenate([np.arange(size) * (self.length // size) for size in self._sizes])


class Wavelets(Parseval):
    def __init__(self, kind: str, w: Any, J: int) -> None:
        super().__init__(kind)
        self._J = whole("J", J, high=MAX_LEVEL)
        self._filters = Filters.named(w)

    def tiling(self, L: int) -> Bands:
        return Bands((f"a{self._J}", *(f"d{level}" for level in range(self._J, 0, -1))))


class Fwt(Wavelets):
    native = "list"

    def __init__(self, kind: str, w: Any, J: int) -> None:
        super().__init__(kind, w, J)
        self.step = 2**self._J

    def build(self, L: int) -> Frame:
        return FwtFrame(self._filters, self.sizes(L))

    def sizes(self, L: int) -> Array:
        return np.array([L >> level for level in (self._J, *range(self._J, 0, -1))])


class Ufwt(Wavelets):
    native = "matrix"

    def __init__(self, kind: str, w: Any, J: int) -> None:
        super().__init__(kind, w, J)
        self.redundancy = self._J + 1.0

    def build(self, L: int) -> Frame:
        """Each band is the correlation with one of the synthesis filters, iterated à trous."""
        filters, origins = self._filters.taps, self._filters.origins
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
