"""The frame on a lattice: its transforms, its dual and its bounds."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property

import numpy as np

from erasureframes._core.arrays import Array, probes
from erasureframes._core.krylov import Operator
from erasureframes.errors import NotAFrameError, TooLargeError
from erasureframes.frames import CanonicalDual, Frame
from erasureframes.gabor import _transform
from erasureframes.gabor._diagonal import Diagonal
from erasureframes.gabor._lattice import Lattice
from erasureframes.gabor._walnut import WalnutInverse, WalnutOperator
from erasureframes.gabor._windows import SINGULAR, centred, periodic_length

_MAX_COEFFICIENTS = 1 << 31  # 32 GiB of them


class LatticeFrame(Frame):
    """All of a `GaborFrame` but its constructor and its solvers."""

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
        gain = _inverse_norm(inverse, lattice.length) * operator.diagonal.extremes[1]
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

    @property
    def _support(self) -> int:
        return len(self._lattice.window)

    def _columns(self) -> tuple[int, int]:
        return self.hop, self.length if self._lattice.circular else self._support


def _inverse_norm(inverse: Operator, length: int) -> float:
    """How large a probe comes out of an inverse, which shows a small eigenvalue."""
    try:
        return float(np.abs(inverse(probes(1, length))).max())
    except np.linalg.LinAlgError:
        return math.inf
