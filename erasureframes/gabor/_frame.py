"""Gabor frames: the short-time Fourier transform."""

from __future__ import annotations

from typing import Literal

from erasureframes._core import checks
from erasureframes._core.arrays import Array, Mask
from erasureframes.frames import (
    Atoms,
    Candidate,
    Frame,
    unknowns_per_coefficient,
)
from erasureframes.gabor._ambiguity import GaborAtoms, dual_lattice
from erasureframes.gabor._base import LatticeFrame
from erasureframes.gabor._cost import candidates
from erasureframes.gabor._lattice import Lattice
from erasureframes.gabor._reduced import ReducedGabor
from erasureframes.gabor._windows import (
    Window,
    periodic_length,
    require_cover,
    touching_columns,
    window_values,
)

# Far beyond any real use: these only turn a mistyped size into an error before it is allocated.
MAX_N_FFT = 1 << 24
_MAX_LENGTH = 1 << 40
_DENSE_UNKNOWNS = 4096  # G comes from a table, and a QR of this size takes a few seconds


class GaborFrame(LatticeFrame):
    """The frame of a short-time Fourier transform, with coefficients ``(bins, columns)``.

    With the defaults, `analysis` equals SciPy's
    ``ShortTimeFFT(get_window(window, n_fft), hop, fs, mfft=n_fft).stft``. With
    ``boundary="periodic", phase="freqinv"`` it equals LTFAT's ``dgtreal``, or ``dgt``.

    Parameters
    ----------
    length : int
        Samples in a signal.
    window : str, tuple or array_like
        Anything that `scipy.signal.get_window` takes, or an array that peaks at
        ``len(window) // 2``. An array may be shorter or longer than `n_fft`.
    hop, n_fft : int
        The time step, and the number of frequency channels.
    real : bool
        For real signals, with the ``n_fft // 2 + 1`` bins from 0 to Nyquist. Each of them also
        stands for its mirror image.
    boundary : {"zero", "periodic"}
        "zero" has every column that touches the signal. "periodic" pads the signal with zeros to
        a multiple of `hop` and `n_fft`, and wraps round.
    phase : {"timeinv", "freqinv"}
        Whether phase is measured from the middle of each window, or from sample 0.

    Raises
    ------
    InputError
        If a size or the window is not valid.
    NotAFrameError
        If the window and the hop leave samples uncovered.

    Notes
    -----
    With window g centred on 0, hop a and M channels, the "timeinv" coefficients are::

        c[m, n] = Σ_t x[t] conj(g[t - na]) exp(-2πi m (t - na) / M)

    Each column is contiguous in memory, as in librosa. So ``c.ravel()`` is a copy: assign by flat
    index through ``c.flat``.

    References
    ----------
    K. Gröchenig, *Foundations of Time-Frequency Analysis*, Birkhäuser, 2001, chapters 5 and 6.

    Examples
    --------
    >>> import numpy as np
    >>> frame = GaborFrame(1000, hop=64, n_fft=256)
    >>> x = np.sin(np.arange(1000))
    >>> c = frame.analysis(x)
    >>> c.shape
    (129, 19)
    >>> np.allclose(frame.dual().synthesis(c), x)
    True
    """

    def __init__(
        self,
        length: int,
        window: Window = "hann",
        hop: int = 256,
        n_fft: int = 1024,
        *,
        real: bool = True,
        boundary: Literal["zero", "periodic"] = "zero",
        phase: Literal["timeinv", "freqinv"] = "timeinv",
    ) -> None:
        length, hop, n_fft = checked_sizes(length, hop, n_fft)
        checks.choice("boundary", boundary, ("zero", "periodic"))
        checks.choice("phase", phase, ("timeinv", "freqinv"))
        values = window_values(window, n_fft, real=real)
        require_cover(values, hop, n_fft, window)
        middle = len(values) // 2
        if boundary == "periodic":
            first, columns = 0, periodic_length(length, hop, n_fft) // hop
        else:
            first, columns = touching_columns(values, hop, length)
        drift = hop if phase == "freqinv" else 0
        offset, shift = middle - first * hop, first * drift - middle
        lattice = Lattice(values, hop, n_fft, bool(real), length, columns, offset, shift, drift)
        self._adopt(lattice.bounded(boundary).trimmed())
        self._window = values

    @staticmethod
    def _on(lattice: Lattice) -> GaborFrame:
        frame = GaborFrame.__new__(GaborFrame)
        frame._adopt(lattice)
        return frame

    def solvers(self, lost: Mask) -> list[Candidate]:
        return candidates(ReducedGabor(self, lost))

    def _reduced(self, lost: Mask) -> ReducedGabor:
        return ReducedGabor(self, lost)

    def _cheapest_construction(self, erased: int) -> str | None:
        return "matrix" if unknowns_per_coefficient(self) * erased <= _DENSE_UNKNOWNS else None

    def _atoms(self, start: Frame | None, indices: Array) -> Atoms:
        kind = Atoms if dual_lattice(self, start) is None else GaborAtoms
        return kind(self, start or self.dual(), indices)


def checked_sizes(length: int, hop: int, n_fft: int) -> tuple[int, int, int]:
    return (
        checks.integer("length", length, high=_MAX_LENGTH),
        checks.integer("hop", hop, high=MAX_N_FFT),
        checks.integer("n_fft", n_fft, high=MAX_N_FFT),
    )
