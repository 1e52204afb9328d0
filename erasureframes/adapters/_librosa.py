"""The short-time Fourier transform of librosa and PyTorch."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from erasureframes._core import checks
from erasureframes.errors import InputError
from erasureframes.gabor import (
    GaborFrame,
    Lattice,
    Window,
    checked_sizes,
    require_cover,
    window_values,
)


def from_librosa(
    length: int,
    n_fft: int = 2048,
    hop_length: int | None = None,
    win_length: int | None = None,
    window: Window | Callable[[int], ArrayLike] = "hann",
    center: bool = True,
    pad_mode: Literal["constant", "reflect", "symmetric", "edge", "wrap"] = "constant",
) -> GaborFrame:
    """The frame of ``librosa.stft`` with these arguments, for signals of `length` samples.

    It is also the frame of ``torch.stft``, whose defaults are ``pad_mode="reflect"`` and a
    rectangular window, ``window="boxcar"``. Neither library is imported.

    With ``center=False`` no window sees the tail of the signal, and a Hann window misses the
    first sample too. `recover` flags those samples, and ``dual().synthesis`` gives zero there.

    Returns
    -------
    GaborFrame

    Raises
    ------
    InputError
        If a size, the window or the padding is not valid.
    NotAFrameError
        If the window and the hop leave samples uncovered.

    See Also
    --------
    from_stft : Finds these arguments, and the scale, from the function itself.

    Examples
    --------
    >>> from_librosa(22050, n_fft=512).coef_shape
    (257, 173)
    """
    n_fft = checks.integer("n_fft", n_fft)
    width = n_fft if win_length is None else checks.integer("win_length", win_length)
    length, hop, n_fft = checked_sizes(
        length, width // 4 if hop_length is None else hop_length, n_fft
    )
    if width > n_fft:
        raise InputError(f"win_length is {width}, expected at most n_fft, {n_fft}")
    if center:
        checks.choice("pad_mode", pad_mode, ("constant", "reflect", "symmetric", "edge", "wrap"))
    values = window_values(window(width) if callable(window) else window, width)
    if len(values) != width:
        raise InputError(f"the window has {len(values)} samples, expected win_length, {width}")
    require_cover(values, hop, n_fft, window)
    padding = n_fft // 2 if center else 0
    if length + 2 * padding < n_fft:
        raise InputError(f"length is {length}, and with center=False it must reach n_fft, {n_fft}")
    lead = (n_fft - width) // 2
    values = np.pad(values, (lead, n_fft - width - lead))
    columns = 1 + (length + 2 * padding - n_fft) // hop
    lattice = Lattice(values, hop, n_fft, True, length, columns, padding)
    return GaborFrame._on(
        lattice.bounded(pad_mode) if center and pad_mode != "constant" else lattice
    )
