"""The reduced frame, and the function for its dual that the paper proposes for LTFAT."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, lru_cache
from typing import get_args

import numpy as np

from erasureframes._core import checks
from erasureframes._core.arrays import Array
from erasureframes._core.caching import Cached
from erasureframes.duals import Method, ReducedDual, reduced_dual
from erasureframes.errors import InputError
from erasureframes.frames import Erased, Erasures, Frame, as_values
from erasureframes.ltfat._frame import LtfatFrame, checked
from erasureframes.ltfat._layout import framelengthcoef
from erasureframes.ltfat._system import Bands, Columns, System


class LtfatReducedDual(Cached):
    """What `framereduceddual` returns, for `frsyn` and `frsynmatrix`."""

    def __init__(
        self, F: LtfatFrame, E: Array, Fd: LtfatFrame | None, method: Method, L: int | None
    ) -> None:
        self._F, self._E, self._Fd, self._method, self._L = F, E, Fd, method, L
        if L is not None:  # so that a failed MRC is reported here
            self._at(L)

    def __repr__(self) -> str:
        return f"<reduced dual of {self._F}>"

    def _build(self, L: int) -> tuple[ReducedDual, Array]:
        """The dual, and the kept indices in LTFAT's order."""
        core, system = self._F.to_frame(L), self._F._system
        erasures = Erasures.parse(self._E, (system.count(L),))
        erased = system.indices(L)[erasures.indices]
        dual = None if self._Fd is None else self._Fd.to_frame(L)
        return reduced_dual(core, erased, dual=dual, method=self._method), erasures.kept

    @cached_property
    def _at(self) -> Callable[[int], tuple[ReducedDual, Array]]:
        return lru_cache(1)(self._build)

    def _synthesis(self, rows: Array) -> Array:
        given, system = rows.shape[1], self._F._system
        L = self._L or framelengthcoef(self._F, given)
        dual, kept = self._at(L)
        count = system.count(L)
        if given not in (count, len(kept)):
            raise InputError(f"c has {given} rows, expected {count} or {len(kept)}")
        if given != count:
            full = np.zeros((len(rows), count), rows.dtype)
            full[:, kept], rows = rows, full
        return dual.synthesis(system.unflatten(rows, L))

    def _matrix(self, L: int | None) -> Array:
        L = self._F._length(L or self._L)
        dual, kept = self._at(L)
        ours = self._F._system.indices(L)[kept]
        return dual.to_matrix()[:, np.argsort(np.argsort(ours))]


def framereduceddual(
    F: LtfatFrame,
    E: Erased,
    Fd: LtfatFrame | None = None,
    *,
    L: int | None = None,
    method: Method = "auto",
) -> LtfatReducedDual:
    """A dual of F without its vectors E, for `frsyn`.

    Parameters
    ----------
    F : LtfatFrame
    E : array_like
        Indices into the flat coefficients, **from 0**, or a boolean mask of them.
    Fd : LtfatFrame, optional
        The dual to start from; by default the canonical one.
    L : int, optional
        A value of `framelength`. If this, F or a mask tells the length, the dual is built at once.
        Otherwise it waits, with its errors, for the coefficients that `frsyn` is given.
    method : str
        As in `reduced_dual`.

    Returns
    -------
    LtfatReducedDual

    Raises
    ------
    MRCError
        If the vectors that are left do not span.
    BreakdownError
        If they do, but this method fails for this dual.
    InputError
        If an index is out of range, or Fd is no dual of F.

    References
    ----------
    Lj. Arambašić and D. T. Stoeva, "Constructions of dual frames compensating for erasures with
    implementation", arXiv:2404.04464, Theorems 2.1 and 3.2.
    """
    checks.choice("method", method, get_args(Method))
    erased, L = _erased(F, E, L)
    return LtfatReducedDual(F, erased, None if Fd is None else checked(Fd, "Fd"), method, L)


class _Without(System):
    """A frame's system at one length, with zeros in place of some vectors."""

    fixed = True

    def __init__(self, F: LtfatFrame, E: Array, L: int) -> None:
        system = F._system
        super().__init__(system.kind)
        self.step = self.typical = L
        self.native, self.transposed, self.real_only = (
            system.native,
            system.transposed,
            system.real_only,
        )
        erased = system.indices(L)[Erasures.parse(E, (system.count(L),)).indices]
        self._system, self._frame = system, F._vectors(L).without(erased)
        self.redundancy = self._frame.redundancy

    def build(self, L: int) -> Frame:
        return self._frame

    def sizes(self, L: int) -> Array:
        return self._system.sizes(L)

    def tiling(self, L: int) -> Columns | Bands | None:
        return self._system.tiling(L)

    def members(self) -> tuple[System, ...]:
        return self._system.members()

    def bounds(self, L: int) -> tuple[float, float]:
        return self._frame.bounds()


def framereduced(F: LtfatFrame, E: Erased, *, L: int | None = None) -> LtfatFrame:
    """F without its vectors E, for `framebounds`, `frana`, `framedual` and the other functions.

    Parameters
    ----------
    F : LtfatFrame
    E : array_like
        Indices into the flat coefficients, **from 0**, or a boolean mask of them. The coefficients
        keep their layout, with zeros at E.
    L : int, optional
        A value of `framelength`, which becomes the frame's only length. It is not needed if F has
        one length, has been through `frameaccel`, or E is a mask.

    Returns
    -------
    LtfatFrame

    Raises
    ------
    InputError
        If an index is out of range, or the length is not known.
    """
    erased, L = _erased(F, E, L)
    return LtfatFrame(_Without(F, erased, F._length(L)))


def _erased(F: LtfatFrame, E: Erased, L: int | None) -> tuple[Array, int | None]:
    """A flat copy of E, and the length if anything tells it."""
    erased = as_values(E)
    erased = erased.flatten() if erased.size in erased.shape else erased.copy()
    if L is None and erased.dtype == bool and erased.ndim == 1:
        L = framelengthcoef(F, len(erased))
    return erased, checked(F)._L if L is None else checked(F)._length(L)
