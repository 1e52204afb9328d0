"""LTFAT's names, argument order and array layout, over the same core. It needs no ltfatpy.

Signals are ``(L,)`` or ``(L, W)``, with a column for each audio channel. Coefficients are flat,
``(N,)`` or ``(N, W)``, with bin m of column n at index ``m + n*M``. Indices start at 0.

>>> import numpy as np
>>> F = frame("dgtreal", "hann", 16, 64)
>>> f = np.sin(np.arange(640))
>>> c = frana(F, f)
>>> E = [100, 101, 500]
>>> c[E] = np.nan
>>> np.allclose(frsyn(framereduceddual(F, E), c), f)
True
"""

from erasureframes.ltfat._duals import framebounds, framediag, framedual, framepair, frametight
from erasureframes.ltfat._frame import LtfatFrame, frameaccel
from erasureframes.ltfat._iterative import franaiter, frsyniter
from erasureframes.ltfat._layout import (
    frameclength,
    framecoef2native,
    framelength,
    framelengthcoef,
    framenative2coef,
    framered,
)
from erasureframes.ltfat._plot import plotframe
from erasureframes.ltfat._reduced import LtfatReducedDual, framereduced, framereduceddual
from erasureframes.ltfat._transforms import frameoperator, frana, frsyn, frsynmatrix
from erasureframes.ltfat._types import frame

__all__ = [
    "LtfatFrame",
    "LtfatReducedDual",
    "frame",
    "frameaccel",
    "framebounds",
    "frameclength",
    "framecoef2native",
    "framediag",
    "framedual",
    "framelength",
    "framelengthcoef",
    "framenative2coef",
    "frameoperator",
    "framepair",
    "framered",
    "framereduced",
    "framereduceddual",
    "frametight",
    "frana",
    "franaiter",
    "frsyn",
    "frsyniter",
    "frsynmatrix",
    "plotframe",
]
