"""The types that are one fast transform of the whole signal: the bases, and "reddft"."""

from __future__ import annotations

from fractions import Fraction

import numpy as np

from erasureframes._core.arrays import Array
from erasureframes.errors import InputError
from erasureframes.frames import FourierFrame, Frame, basis
from erasureframes.ltfat._arguments import scalar
from erasureframes.ltfat._system import Parseval

# The signal is padded to a multiple of the redundancy's denominator, which must stay modest.
_MAX_DENOMINATOR = 10_000


class Basis(Parseval):
    def build(self, L: int) -> Frame:
        if self.kind in ("identity", "dft"):
            return basis("dft" if self.kind == "dft" else "identity", L)
        number = ("i", "ii", "iii", "iv").index(self.kind[3:]) + 1
        return basis("dct" if self.kind.startswith("dct") else "dst", L, type=number)


class RealDft(Parseval):
    """Its lengths are even, or the number of coefficients would not tell them."""

    step = 2
    real_only = True

    def build(self, L: int) -> Frame:
        return FourierFrame(L, L, real=True)

    def sizes(self, L: int) -> Array:
        return np.array([L // 2 + 1])


class RedundantDft(Parseval):
    def __init__(self, kind: str, red: float) -> None:
        super().__init__(kind)
        self.redundancy = scalar("red", red, low=1)
        self._ratio = Fraction(self.redundancy).limit_denominator(_MAX_DENOMINATOR)
        if abs(self._ratio - self.redundancy) > 1e-12 * self.redundancy:
            raise InputError(
                f"red is {red}, expected a ratio of integers, such as {self._ratio}, whose "
                f"denominator is at most {_MAX_DENOMINATOR:,}"
            )
        self.step = self._ratio.denominator

    def build(self, L: int) -> Frame:
        return FourierFrame(L, self.count(L), real=False)

    def sizes(self, L: int) -> Array:
        return np.array([int(L * self._ratio)])
