"""A Gabor frame's band of S as the band stages ask for it: whole, or in pieces of time."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from erasureframes._core.arrays import Array, Mask, ceil_div, probes
from erasureframes._core.pieces import Piece, Pieces
from erasureframes.frames import ECHO, Band
from erasureframes.gabor import _transform
from erasureframes.gabor._diagonal import Diagonal
from erasureframes.gabor._interpolation import InterpolatedFactors, Nodes
from erasureframes.gabor._lattice import Lattice
from erasureframes.gabor._walnut import WalnutInverse, WalnutOperator

_PIECE = 1 << 20  # the most samples in a piece, which bounds the memory of a thread
_SMOOTH_PIECE = 180  # windows with losses in a piece, whose factors at the nodes stay in cache
_SMOOTH_CONDITION = 3e3  # beyond this, the error of interpolation would be amplified too far
_FEWEST_RESIDUES = 16  # with fewer, the dozen nodes are most of them
_FEWEST_WINDOWS = 88  # in a shorter signal, the margins are most of two pieces


class CombBand(Band):
    """For a mask with this period in frequency."""

    def __init__(self, lattice: Lattice, lost: Mask, period: int) -> None:
        self._walnut = walnut = WalnutOperator(lattice, lost, period)
        self._lattice, self._lost, self._support = lattice, lost, len(lattice.window)
        self.width, self.is_complex = walnut.width, not lattice.real
        self.entries, self.is_narrow = walnut.band_entries, period < lattice.n_fft or period == 1

    @cached_property
    def diagonal(self) -> Diagonal:
        return self._walnut.diagonal

    @cached_property
    def coupled(self) -> Mask:
        return self._walnut.coupled

    def inverse(self, ridge: Array | float = 0.0, *, keep: bool = True) -> WalnutInverse:
        return WalnutInverse(self._walnut, ridge, keep=keep)

    @cached_property
    def nodes(self) -> Nodes | None:
        """The residues from whose factors the others can be interpolated, if there are such."""
        walnut, long = self._walnut, self._lattice.length >= _FEWEST_WINDOWS * self._support
        if long and walnut.has_short_period and walnut.stride >= _FEWEST_RESIDUES:
            return Nodes.of(walnut.products_by_residue.reshape(walnut.stride, -1))
        return None

    @property
    def has_quick_pieces(self) -> bool:
        return self.nodes is not None

    def pieces(self, margin: int) -> Pieces | None:
        """Those at an awkward end are short, and come last."""
        lattice, length, width = self._lattice, self._lattice.length, self._support
        if lattice.is_section_with_images:
            return None
        if self.nodes is None:
            return Pieces.between([0, length], max(_PIECE, 32 * margin), margin)
        awkward = margin + 2 * width
        start = 0 if self._span(Piece(slice(0, 1), margin)) else awkward
        stop = length - (0 if self._span(Piece(slice(length - 1, length), margin)) else awkward)
        marks = np.append(np.arange(start, stop, width), stop)
        hops = self._walnut.coupled_hops[(marks[:-1] + lattice.offset) // lattice.hop]
        work = np.append(0, np.cumsum(np.maximum(hops, _SMOOTH_PIECE * width / _PIECE)))
        count = 2 * ceil_div(int(work[-1]) + 1, 2 * _SMOOTH_PIECE)
        edges = [start, *marks[work.searchsorted(work[-1] * np.arange(1, count) / count)], stop]
        return Pieces(length, [*pairwise(edges), (0, start), (stop, length)], margin)

    def _span(self, piece: Piece) -> slice | None:
        """The piece and its margins in whole rows of D samples, unless an end is in the way."""
        lattice, stride = self._lattice, self._walnut.stride
        start = piece.start - (piece.start + lattice.offset) % stride
        stop = piece.stop + -(piece.stop + lattice.offset) % stride
        if lattice.boundary == "periodic" and lattice.length == lattice.columns * lattice.hop:
            return slice(start, stop) if stop - start + self._support <= lattice.length else None
        if lattice.boundary != "zero":
            inside = self._support <= start and stop <= lattice.length - self._support
            return slice(start, stop) if inside else None
        start, stop = max(start, 0), min(stop, lattice.length)
        whole = (start + lattice.offset) % stride == (stop + lattice.offset) % stride == 0
        return slice(start, stop) if whole else None

    def solve_piece(
        self, piece: Piece, c: Array, scale: float, condition: float, count: int
    ) -> Array | None:
        """With interpolated factors, unless an end of the signal is in the way."""
        if self.nodes is None or (span := self._span(piece)) is None:
            return None
        lattice, columns, inside = self._lattice.unbounded(span, 0)
        lost, stride = self._lost[:, columns], self._walnut.stride
        unit = replace(lattice, window=lattice.window / np.sqrt(scale))
        walnut, origin = WalnutOperator(unit, lost, self._walnut.period), span.start - inside.start
        core = slice(piece.core.start - origin, piece.core.stop - origin)

        dual = replace(lattice, window=lattice.window / scale)
        x = _transform.synthesise_extended(dual, c[:, :, columns], lost)
        grid = x.reshape(len(c), x.shape[1] // stride, stride)
        some = slice(*(walnut.rows * stride).searchsorted([inside.start, inside.stop]))
        rows, positions = walnut.rows[some], walnut.rows[some] * stride
        b = np.ascontiguousarray(grid[:, rows].swapaxes(1, 2))
        cut = (positions < inside.start + self._support) & (span.start <= piece.start)
        cut |= (positions >= inside.stop - self._support) & (span.stop >= piece.stop)
        if cut.size:
            wanted = slice(*positions.searchsorted([core.start - stride + 1, core.stop]))
            ordinary = 1 / min(condition, _SMOOTH_CONDITION)
            tests = probes(count, len(cut)) * np.where(cut, 1 / ECHO, ordinary)
            factors = InterpolatedFactors.of(
                lambda r: walnut.bands(slice(r, r + 1))[some], self.nodes, tests, wanted
            )
            if factors is None:
                return None
            factors.solve(b)
        x[:, core] /= walnut.diagonal.values[core]
        grid[:, rows] = b.swapaxes(1, 2)
        return x[:, core]
