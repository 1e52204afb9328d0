"""The frame on a lattice: its transforms, its dual, and its sections, band and vectors."""

from __future__ import annotations

from abc import abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from erasureframes._core.arrays import Array, Mask, column_counts
from erasureframes._core.krylov import Operator
from erasureframes.errors import NotAFrameError, TooLargeError
from erasureframes.frames import CanonicalDual, Column, ColumnGram, Frame, Gram, Index, Result
from erasureframes.gabor import _transform
from erasureframes.gabor._combs import CombBand
from erasureframes.gabor._diagonal import Diagonal
from erasureframes.gabor._lattice import Lattice
from erasureframes.gabor._walnut import WalnutInverse, WalnutOperator, comb_period
from erasureframes.gabor._windows import SINGULAR, centred, modulated, periodic_length
from erasureframes.solvers import inverse_norm

_MAX_COEFFICIENTS = 1 << 31  # 32 GiB of them


class LatticeFrame(Frame):
    """All of a `GaborFrame` but its constructor and its solvers."""

    _has_single = True

    def _adopt(self, lattice: Lattice) -> None:
        shape = (lattice.bins, lattice.columns)
        Frame.__init__(self, lattice.length, shape, "mixed" if lattice.real else "complex")
        self._weights = lattice.weights[:, None]
        self._lattice = lattice
        self._window = centred(lattice)

    @staticmethod
    @abstractmethod
    def _on(lattice: Lattice) -> LatticeFrame:
        """The frame on another lattice."""

    @property
    def window(self) -> Array:
        """The window, read-only."""
        return self._window

    @property
    def hop(self) -> int:
        """Samples from one column to the next."""
        return self._lattice.hop

    @property
    def n_fft(self) -> int:
        """The number of frequency channels, mirror images included."""
        return self._lattice.n_fft

    @property
    def real(self) -> bool:
        """Whether the frame is for real signals."""
        return self._lattice.real

    @property
    def dual_window(self) -> Array:
        """The canonical dual window, LTFAT's ``gabdual``, peaking in its middle.

        If the window is longer than `n_fft`, this one is longer still. Under the zero boundary it
        then describes the vectors of `dual` only away from the ends of the signal.
        """
        return centred(self._dual_lattice)

    def __repr__(self) -> str:
        return (
            f"<GaborFrame length={self.length} hop={self.hop} n_fft={self.n_fft} "
            f"coef_shape={self.coef_shape}>"
        )

    def analyse_rows(self, x: Array) -> Array:
        if self._size > _MAX_COEFFICIENTS:
            raise TooLargeError(
                f"hop {self.hop} and n_fft {self.n_fft} give {self._size:,} coefficients, and the "
                f"limit is {_MAX_COEFFICIENTS:,}; use a larger hop, or Sender and Receiver"
            )
        return _transform.analyse(self._lattice, x)

    def synthesise_rows(self, c: Array) -> Array:
        return _transform.synthesise(self._lattice, c)

    def times(self) -> Array:
        """The sample that each column is centred on, as a ``(1, columns)`` array."""
        lattice = self._lattice
        return np.arange(lattice.columns)[None] * self.hop + lattice.peak - lattice.offset

    def _synthesise_kept(self, c: Array, lost: Mask) -> Array:
        return _transform.synthesise(self._lattice, c, lost)

    def _residual(self, c: Array, lost: Mask, x: Array) -> Array:
        return _transform.synthesise_residual(self._lattice, c, lost, x)

    def _map_misfit(
        self, c: Array, lost: Mask, x: Array, function: Callable[[Array, Array], Result]
    ) -> list[Result]:
        return _transform.map_misfit(self._lattice, c, lost, x, function)

    def _conventions(self, misfit: float) -> Iterator[tuple[str, Array]]:
        if not misfit > 0.1:
            return
        lattice = self._lattice
        slots = np.arange(lattice.bins)[:, None], np.arange(lattice.columns)
        for remedy, shift, drift in (
            ('build the frame with phase="timeinv"', -lattice.peak, 0),
            ('build the frame with phase="freqinv"', -lattice.offset, lattice.hop),
            ("no phase= gives that of librosa and PyTorch, so use from_librosa", 0, 0),
        ):
            other = replace(lattice, shift=shift, drift=drift)
            text = f"They fit another phase convention: {remedy}, or use from_stft"
            yield text, lattice.phases(*slots) * other.phases(*slots).conj()

    def _analyse_at(self, x: Array, slots: tuple[Array, ...]) -> Array:
        lattice = self._lattice
        places = slots[1] * lattice.bins + slots[0]
        order = np.argsort(places, kind="stable")
        values = np.empty((len(x), len(places)), np.complex128)
        values[:, order] = _transform.measure(lattice, lattice.extend(x), places[order])
        return np.asarray(values * lattice.phases(*slots))

    def _synthesise_at(self, values: Array, slots: tuple[Array, ...]) -> Array:
        lattice = self._lattice
        places = slots[1] * lattice.bins + slots[0]
        order = np.argsort(places, kind="stable")
        values = values * lattice.phases(*slots).conj()
        return lattice.fold(_transform.combine(lattice, values[:, order], places[order]))

    def _without(self, lost: Mask) -> Operator:
        gains = np.ascontiguousarray(~lost.T, np.complex64)  # NumPy multiplies by booleans slowly
        return partial(_transform.multiply, self._lattice, gains=gains)

    @cached_property
    def _diagonal(self) -> Diagonal:
        return Diagonal(self._lattice)

    @cached_property
    def _dual_lattice(self) -> Lattice:
        """Our lattice with the dual window that holds where no end of the signal is near."""
        lattice = self._lattice
        if lattice.painless:
            return self._diagonal.regular_dual
        period, width = lattice.columns * self.hop, len(lattice.window)
        if lattice.boundary != "periodic":
            period = periodic_length(64 * width, self.hop, self.n_fft)
        # On a circle, S⁻¹ turns a window that stands on the lattice into its dual.
        lead = period // 2 - lattice.peak
        circle = replace(
            lattice, length=period, columns=period // self.hop, offset=-lead % self.hop
        )
        placed = np.zeros(period, lattice.window.dtype)
        np.add.at(placed, (lead + np.arange(width)) % period, lattice.window)
        dual = self._inverse_on(circle.bounded("periodic"))(placed[None])[0]
        moved = replace(
            lattice,
            window=dual if np.iscomplexobj(placed) else dual.real,
            offset=lattice.offset + lead,
            shift=lattice.shift - lead,
            skew=0,
        )
        return moved.bounded(lattice.boundary).trimmed()

    def _inverse_on(self, lattice: Lattice) -> WalnutInverse:
        operator = WalnutOperator(lattice)
        inverse = WalnutInverse(operator)
        if lattice.is_diagonal:
            return inverse
        gain = inverse_norm(inverse, lattice.length) * operator.diagonal.extremes[1]
        if not gain < 1e-3 / SINGULAR:
            raise NotAFrameError(
                f"this window of {len(self.window)} samples with hop {self.hop} and "
                f"n_fft {self.n_fft} is no frame; use a smaller hop or a larger n_fft"
            )
        return inverse

    @cached_property
    def _has_gabor_dual(self) -> bool:
        """Whether the canonical dual is a Gabor system right up to the ends of the signal."""
        lattice = self._lattice
        if lattice.boundary == "periodic":
            return lattice.painless or lattice.length == lattice.columns * self.hop
        return lattice.painless and not lattice.images.size and self._diagonal.is_regular

    def find_dual(self) -> Frame:
        if self._has_gabor_dual:
            return self._on(self._dual_lattice)
        return CanonicalDual(self, self._inverse_on(self._lattice))

    def find_bounds(self) -> tuple[float, float]:
        return self._diagonal.extremes if self._lattice.is_diagonal else super().find_bounds()

    def _require_cover(self) -> None:
        if self._lattice.painless and self._diagonal.extremes[0] == 0:
            raise NotAFrameError("some samples are under no window; recover() finds the others")

    def _slot_units(self, slots: tuple[Array, ...]) -> Array:
        """Phase is measured from the start of each window, as in the ambiguity tables."""
        return np.asarray(super()._slot_units(slots) * self._lattice.phases(*slots).conj())

    def _spread(self, power: Array) -> Array:
        lattice = self._lattice
        by_column = np.einsum("m,mn->n", lattice.weights, np.broadcast_to(power, self.coef_shape))
        return lattice.fold(lattice.spread(by_column, np.abs(lattice.window) ** 2), power=2)

    def _vector_power(self, lost: Mask) -> float:
        return float(np.square(np.abs(self._lattice.window)).sum())

    @cached_property
    def _power(self) -> float:
        return float(self._diagonal.regular.mean())

    @property
    def _support(self) -> int:
        return len(self._lattice.window)

    def _columns(self) -> tuple[int, int]:
        return self.hop, self.length if self._lattice.circular else self._support

    @property
    def _is_circular(self) -> bool:
        return self._lattice.circular

    def _section(self, start: int, stop: int) -> tuple[LatticeFrame, Array, Index]:
        lattice = self._lattice
        if not lattice.is_section_with_images:
            section, samples, columns = lattice.section(start, stop)
            if section is not lattice:
                is_run = columns[-1] - columns[0] == len(columns) - 1 and not section.spacers
                run = slice(columns[0], columns[-1] + 1)
                return self._on(section), samples, (..., run if is_run else columns)
        return self, np.arange(self.length), (...,)

    def _subset(self, samples: slice, margin: int) -> tuple[LatticeFrame, slice, Index] | None:
        if self._lattice.wrapped or self._lattice.spacers:
            return None
        part, columns, core = self._lattice.unbounded(samples, margin // self.hop)
        return self._on(part), core, (..., columns)

    def _reduced_diagonal(self, lost: Mask) -> Diagonal:
        return Diagonal.of(self._lattice, lost)

    def _band(self, lost: Mask) -> CombBand:
        return CombBand(self._lattice, lost, comb_period(self._lattice, lost))

    def _gram(self, lost: Mask, chosen: Mask) -> Gram | None:
        return ColumnGram.of(self, lost, chosen)

    def _painless(self, lost: Mask) -> tuple[Array, Mask] | None:
        if not self._lattice.is_diagonal:
            return None
        gone = column_counts(lost) == len(lost)
        return Diagonal(self._lattice, np.where(gone, 0.0, self.n_fft)).values, lost & ~gone

    def _lost_columns(self, chosen: Mask) -> Iterator[Column]:
        lattice, taps = self._lattice, self._lattice.window.conj()
        covered = lattice.under_columns(lattice.extend(np.arange(1, self.length + 1)) - 1)
        for column in np.setdiff1d(np.flatnonzero(column_counts(chosen)), lattice.spacers).tolist():
            bins, seen = np.flatnonzero(chosen[:, column]), np.flatnonzero(covered[column] >= 0)
            lags = seen + (lattice.shift + column * lattice.drift)
            rows = partial(modulated, taps[seen], lags, bins, self.n_fft)
            yield Column(bins * lattice.columns + column, covered[column, seen], rows)
