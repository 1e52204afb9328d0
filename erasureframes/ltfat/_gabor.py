"""The types "dgt" and "dgtreal"."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from erasureframes._core import checks
from erasureframes._core.arrays import Array
from erasureframes.errors import InputError
from erasureframes.frames import Frame
from erasureframes.gabor import MAX_N_FFT, GaborFrame, Lattice, cover, require_cover, window_values
from erasureframes.ltfat._arguments import whole
from erasureframes.ltfat._system import Columns, System
from erasureframes.ltfat._windows import Window
from erasureframes.ltfat._zak import canonical_window, gabor_bounds, on_circle, require_gabor_frame


def periodic_gabor(window: Array, a: int, M: int, L: int, *, real: bool, drift: int) -> GaborFrame:
    """A periodic Gabor system, which unlike ``GaborFrame(...)`` need not be a frame."""
    values, middle = window_values(window, M, real=real), len(window) // 2
    lattice = Lattice(values, a, M, real, L, L // a, middle, -middle, drift)
    return GaborFrame._on(lattice.bounded("periodic").trimmed())


class Windowed(System):
    """A system whose frame operator is, up to signs, `gain` times that of a Gabor system."""

    native = "matrix"
    transposed = True
    gain = 1.0

    def __init__(self, kind: str, g: Any, a: int, M: int, bins: int) -> None:
        super().__init__(kind)
        self._g, self.a, self.M, self._bins = Window.parse(g), a, M, bins
        self.step, self.typical = math.lcm(a, M), 16 * M
        self.redundancy = self.gain * M / a

    @abstractmethod
    def with_window(self, window: Array, L: int) -> Frame:
        """The transform with these samples as its window."""

    def build(self, L: int) -> Frame:
        return self.with_window(self.window(L), L)

    def build_tight(self, L: int) -> Frame:
        return self.with_window(self._canonical(L, -0.5), L)

    def sizes(self, L: int) -> Array:
        return np.broadcast_to(self._bins, L // self.a)

    def count(self, L: int) -> int:
        return L // self.a * self._bins

    def require_frame(self, L: int) -> None:
        self._condition(L)

    def require_possible(self) -> None:
        super().require_possible()
        if self.step <= self.typical:  # whether the shifts of a window cover the line
            require_cover(self.window(self.length(self.typical)), self.a, self.M)

    def bounds(self, L: int) -> tuple[float, float]:
        lower, upper = gabor_bounds(self.window(L), self.a, self.M, L)
        return self.gain * lower, self.gain * upper

    def diagonal(self, L: int) -> Array:
        return self._diagonal(self.window(L), L)

    def dual_diagonal(self, L: int) -> Array:
        return self._diagonal(self._canonical(L, -1.0), L)

    def _diagonal(self, window: Array, L: int) -> Array:
        return np.tile(self.gain * self.M * cover(on_circle(window, L), self.a), L // self.a)

    def _canonical(self, L: int, exponent: float) -> Array:
        window = canonical_window(self.window(L), self.a, self.M, L, exponent)
        return np.asarray(window * self.gain**exponent)

    @cached_property
    def window(self) -> Callable[[int], Array]:
        return lru_cache(1)(lambda L: self._g.samples(self.a, self.M, L, self.gain))

    @cached_property
    def _condition(self) -> Callable[[int], float]:
        return lru_cache(lambda L: require_gabor_frame(self.window(L), self.a, self.M, L))


class Gabor(Windowed):
    def __init__(self, kind: str, g: Any, a: int, M: int, phase: str = "freqinv") -> None:
        a, M = whole("a", a, high=MAX_N_FFT), whole("M", M, high=MAX_N_FFT)
        checks.choice("the phase", phase, ("freqinv", "timeinv"))
        self.real_only = kind == "dgtreal"
        super().__init__(kind, g, a, M, M // 2 + 1 if self.real_only else M)
        self._drift = a if phase == "freqinv" else 0

    def with_window(self, window: Array, L: int) -> Frame:
        if self.real_only and np.iscomplexobj(window):
            raise InputError("the window is complex, and 'dgtreal' needs a real one; use 'dgt'")
        return periodic_gabor(window, self.a, self.M, L, real=self.real_only, drift=self._drift)

    def tiling(self, L: int) -> Columns:
        times = np.arange(0, L, self.a)
        return Columns(times, np.full(len(times), self.M), not self.real_only)
