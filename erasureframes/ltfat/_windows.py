"""LTFAT's windows: their names, their norms, and the peak at index 0.

References
----------
A. H. Nuttall, "Some windows with very good sidelobe behavior", IEEE Transactions on Acoustics,
Speech, and Signal Processing 29(1), 1981.
"""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from erasureframes._core import checks
from erasureframes._core.arrays import Array
from erasureframes.errors import InputError
from erasureframes.gabor import MAX_N_FFT
from erasureframes.ltfat._arguments import is_named, vector, whole
from erasureframes.ltfat._zak import canonical_window


def _cosines(*weights: float) -> Callable[[Array], Array]:
    return lambda x: np.cos(2 * np.pi * np.outer(x, np.arange(len(weights)))) @ weights


#: Shapes on the interval from -1/2 to 1/2.
_FINITE: dict[str, Callable[[Array], Array]] = {
    **dict.fromkeys(("hann", "hanning", "nuttall10"), _cosines(0.5, 0.5)),
    **dict.fromkeys(("sine", "cosine", "sqrthann"), lambda x: np.cos(np.pi * x)),
    **dict.fromkeys(("rect", "square"), _cosines(1.0)),
    **dict.fromkeys(("tria", "triangular", "bartlett"), lambda x: 1 - 2 * np.abs(x)),
    **dict.fromkeys(("itersine", "ogg"), lambda x: np.sin(np.pi / 2 * np.cos(np.pi * x) ** 2)),
    **dict.fromkeys(("nuttall", "nuttall12"), _cosines(0.355768, 0.487396, 0.144232, 0.012604)),
    "sqrttria": lambda x: np.sqrt(1 - 2 * np.abs(x)),
    "hamming": _cosines(0.54, 0.46),
    "blackman": _cosines(0.42, 0.5, 0.08),
    "blackman2": _cosines(7938 / 18608, 9240 / 18608, 1430 / 18608),
    "nuttall01": _cosines(0.53836, 0.46164),
    "nuttall02": _cosines(0.4243801, 0.4973406, 0.0782793),
    "nuttall03": _cosines(0.3635819, 0.4891775, 0.1365995, 0.0106411),
    "nuttall11": _cosines(0.40897, 0.5, 0.09103),
    "nuttall20": _cosines(3 / 8, 4 / 8, 1 / 8),
    "nuttall21": _cosines(0.338946, 0.481973, 0.161054, 0.018027),
    "nuttall30": _cosines(10 / 32, 15 / 32, 6 / 32, 1 / 32),
}
#: Shapes on the whole line, each with the |x| past which it is below 1e-20 of its peak.
_INFINITE: dict[str, tuple[Callable[[Array], Array], float]] = {
    "gauss": (lambda x: np.exp(-np.pi * x**2), 4.0),
    "sech": (lambda x: 1 / np.cosh(np.pi * x), 15.0),
}
#: The power of the frame operator that makes each from another window.
EXPONENTS = {"dual": -1.0, "tight": -0.5}
_ALIASES = {
    "pgauss": "gauss",
    "psech": "sech",
    "dualgauss": ("dual", "gauss"),
    "gaussdual": ("dual", "gauss"),
    "tight": ("tight", "gauss"),
}
_NORMS: dict[str, Callable[[Array], Any]] = {
    **dict.fromkeys(("2", "energy"), np.linalg.norm),
    **dict.fromkeys(("1", "area"), lambda g: np.abs(g).sum()),
    **dict.fromkeys(("inf", "peak"), lambda g: np.abs(g).max()),
    "rms": lambda g: np.linalg.norm(g) / math.sqrt(len(g)),
}
_MAX_TURNS = 1000  # round the circle; a wider window is flat to rounding


@dataclass(frozen=True, eq=False)
class Window:
    """One of LTFAT's descriptions of a window, whose samples may depend on the transform.

    `source` is the samples, a name, or the window of which this is the dual or the tight one.
    """

    source: Array | str | Window
    parameter: float | None = None  # a length, a time-frequency ratio, or an exponent
    norm: str | None = None

    @classmethod
    def parse(cls, g: Any) -> Window:
        """From an array that peaks at index 0, a name, or a tuple that stands for a cell array."""
        if isinstance(g, str):
            g = _ALIASES.get(g.lower(), g)
            if isinstance(g, str) and g.lower() in _INFINITE:
                return cls(g.lower())
            g = (g,) if isinstance(g, str) else g
        if not is_named(g):
            return cls(np.fft.fftshift(vector("g", g)))
        name, *rest = g
        name = name.lower()
        if name in EXPONENTS and rest:
            return cls(cls.parse(rest[0] if len(rest) == 1 else rest), EXPONENTS[name])
        name = name.removeprefix("p") if name in ("pgauss", "psech") else name
        if _truncation(name) is None:
            checks.choice("the window", name, (*_FINITE, "truncgauss", *_INFINITE, *EXPONENTS))
        norm = rest.pop().lower() if rest and isinstance(rest[-1], str) else None
        if len(rest) > 1 or name in EXPONENTS:
            raise InputError(
                f"g is {g!r}, expected a form like ('hann', 512), ('hann', 512, 'inf'), "
                "('gauss', tfr) or ('dual', 'gauss')"
            )
        if norm is not None:
            checks.choice("the window's norm", norm, _NORMS)
        if name in _INFINITE:  # in a cell array the ratio is 1 unless given, and fits no lattice
            return cls(name, checks.number("tfr", rest[0], low=1e-9) if rest else 1.0, norm)
        size = whole("the window's length", rest[0], high=MAX_N_FFT) if rest else None
        return cls(name, size, norm)

    def samples(self, a: int, M: int, L: int, gain: float = 1.0) -> Array:
        """The window in a transform of length L, peaking in its middle.

        The transform's frame operator is `gain` times that of the Gabor system with a and M.
        """
        source, parameter = self.source, self.parameter
        if isinstance(source, np.ndarray):
            return source
        if isinstance(source, Window):
            assert parameter is not None
            inner = source.samples(a, M, L, gain)
            return np.asarray(canonical_window(inner, a, M, L, parameter) * gain**parameter)
        if source in _INFINITE:
            width = math.sqrt(a * M if parameter is None else parameter * L)
            window = _periodised(*_INFINITE[source], width, L)
            if source == "sech" and self.norm is None:  # unit norm before it is sampled and wrapped
                return np.fft.fftshift(window * math.sqrt(np.pi / (2 * width)))
        else:
            x, edge = np.fft.fftfreq(int(parameter or M)), _truncation(source)
            window = _FINITE[source](x) if edge is None else edge ** (4 * x**2)
            window = window * (np.abs(x) < 0.5 - 1e-12)
        return np.fft.fftshift(window / _NORMS[self.norm or "2"](window))


def _truncation(name: str) -> float | None:
    """The height at which "truncgauss" is cut off: 1 %, or the percentage after the name."""
    match = re.fullmatch(r"truncgauss(\d*\.?\d+)?", name)
    if match is None:
        return None
    return checks.number("truncgauss's percentage", float(match[1] or 1), 1e-300, 100) / 100


def _periodised(shape: Callable[[Array], Array], reach: float, width: float, L: int) -> Array:
    """``shape(t / width)``, wrapped round a circle of L samples."""
    last = min(math.ceil(reach * width), _MAX_TURNS * L)
    window = np.zeros(L)
    for start in range(-last, last + 1, L):
        t = np.arange(start, min(start + L, last + 1))
        window[t % L] += shape(t / width)
    return window
