"""ltfatpy's discrete Gabor transforms."""

from __future__ import annotations

from functools import cached_property
from typing import Any, Literal

import numpy as np

from erasureframes._core import checks
from erasureframes._core.arrays import Array, with_precision
from erasureframes.errors import InputError, MissingDependencyError
from erasureframes.frames import Frame
from erasureframes.gabor import GaborFrame, checked_sizes, periodic_length

_INSTALL = """\
from_ltfatpy needs ltfatpy, which is built from source. On Debian or Ubuntu:
    sudo apt-get install build-essential cmake libfftw3-dev liblapack-dev libblas-dev
    python -m pip install ltfatpy==1.1.2
GaborFrame(..., boundary="periodic", phase="freqinv") has the same coefficients without it."""


def from_ltfatpy(
    g: Any,
    a: int,
    M: int,
    length: int,
    *,
    real: bool = True,
    phase: Literal["freqinv", "timeinv"] = "freqinv",
) -> GaborFrame:
    """The frame of ``ltfatpy.dgtreal(x, g, a, M, pt=phase)``, or of ``dgt`` with ``real=False``.

    It analyses and synthesises with ltfatpy, and its dual comes from ``gabdual``. The solvers run
    on the threaded transform of `GaborFrame`, which has the same coefficients. Audio channels lead
    here, so move the last axis of ltfatpy's ``(bins, columns, channels)`` to the front.

    Parameters
    ----------
    g : str, dict, tuple or array
        Any window that ltfatpy takes; an array peaks at index 0. A tuple such as ``("hann", 512)``
        or ``("tight", "hann")`` stands for LTFAT's cell array.
    a, M : int
        The time step, and the number of frequency channels.
    length : int
        Samples in a signal, before LTFAT pads it.

    Returns
    -------
    GaborFrame

    Raises
    ------
    MissingDependencyError
        Without ltfatpy, giving the commands that install it.
    """
    length, a, M = checked_sizes(length, a, M)
    checks.choice("phase", phase, ("freqinv", "timeinv"))
    gabwin, period = _ltfatpy().gabor.gabwin.gabwin, periodic_length(length, a, M)
    try:
        window = np.asarray(gabwin(_window_argument(g), a, M, period)[0])
    except (AttributeError, IndexError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"ltfatpy makes no window from g={g!r:.80}: {error}") from error
    return _LtfatpyFrame(window, a, M, length, real, phase)


def _ltfatpy() -> Any:
    try:
        import ltfatpy
        import ltfatpy.gabor.gabwin
    except ImportError as error:  # an Octave bridge has the same name, and no such module
        raise MissingDependencyError(_INSTALL) from error
    return ltfatpy


def _window_argument(g: Any) -> Any:
    if isinstance(g, str | dict):
        return dict(g) if isinstance(g, dict) else g
    if not (isinstance(g, tuple | list) and g and isinstance(g[0], str)):
        return with_precision(checks.as_array("g", g), single=False).copy()
    name, *rest = g
    if not rest:
        return name
    if name in ("dual", "tight", "realdual", "realtight"):
        inner = _window_argument(rest[0] if len(rest) == 1 else rest)
        if isinstance(inner, dict):
            return {**inner, "name": (name, inner["name"])}
        return {"name": (name, inner)}
    (parameter,) = rest
    return {"name": name, "tfr" if name in ("gauss", "sech") else "M": parameter}


class _LtfatpyFrame(GaborFrame):
    """Transforms by ltfatpy. The solvers read the same system's geometry from the lattice."""

    def __init__(
        self,
        g: Array,
        a: int,
        M: int,
        length: int,
        real: bool,
        phase: Literal["freqinv", "timeinv"],
    ) -> None:
        period = periodic_length(length, a, M)
        if len(g) > period:
            raise InputError(f"the window has {len(g)} samples, and the transform only {period}")
        super().__init__(
            length, np.fft.fftshift(g), a, M, real=real, boundary="periodic", phase=phase
        )
        self._g, self._phase, self._period = g, phase, period

    def analyse_rows(self, x: Array) -> Array:
        transform = _ltfatpy().dgtreal if self.real else _ltfatpy().dgt
        c = np.empty((len(x), *self.coef_shape[::-1]), np.complex128).swapaxes(1, 2)
        for index, row in enumerate(x):
            padded = np.zeros(self._period, self._signal_dtype)
            padded[: self.length] = row
            result = transform(padded, self._g.copy(), self.hop, self.n_fft, pt=self._phase)
            c[index] = result[0].reshape(self.coef_shape)
        return c

    def synthesise_rows(self, c: Array) -> Array:
        transform = _ltfatpy().idgtreal if self.real else _ltfatpy().idgt
        sizes = (self.hop, self.n_fft) if self.real else (self.hop,)
        x: Array = np.empty((len(c), self.length), self._signal_dtype)
        for index, row in enumerate(c):
            coefs = np.array(row, np.complex128, order="F")
            x[index] = transform(coefs, self._g.copy(), *sizes, pt=self._phase)[0][: self.length]
        return x

    @cached_property
    def _gabdual(self) -> _LtfatpyFrame:
        if not self._lattice.painless:
            self._inverse_on(self._lattice)  # gabdual does not notice that a system is no frame
        period = None if len(self._g) <= self.n_fft else self._period
        window = _ltfatpy().gabdual(self._g.copy(), self.hop, self.n_fft, period)
        return _LtfatpyFrame(window, self.hop, self.n_fft, self.length, self.real, self._phase)

    def find_dual(self) -> Frame:
        # On a padded signal, the dual of a long window is a dual but not the canonical one.
        return self._gabdual if self._has_gabor_dual else super().find_dual()
