"""The table of frame types."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any

from erasureframes._core import checks
from erasureframes.errors import InputError
from erasureframes.ltfat._bases import Basis, RealDft, RedundantDft
from erasureframes.ltfat._filterbank import Filterbank
from erasureframes.ltfat._frame import LtfatFrame
from erasureframes.ltfat._fusion import Fusion
from erasureframes.ltfat._gabor import Gabor
from erasureframes.ltfat._general import General
from erasureframes.ltfat._nonstationary import Nonstationary
from erasureframes.ltfat._system import System
from erasureframes.ltfat._wavelets import Fwt, Ufwt
from erasureframes.ltfat._wmdct import Wmdct

#: Each takes the type's name, and then LTFAT's arguments under LTFAT's names.
TYPES: dict[str, Callable[..., System]] = {
    "gen": General,
    "dgt": Gabor,
    "dgtreal": Gabor,
    "wmdct": Wmdct,
    **{u + "filterbank" + real: Filterbank for u in ("", "u") for real in ("", "real")},
    **{u + "nsdgt" + real: Nonstationary for u in ("", "u") for real in ("", "real")},
    "fwt": Fwt,
    "ufwt": Ufwt,
    **dict.fromkeys(("identity", "dft"), Basis),
    **{name + number: Basis for name in ("dct", "dst") for number in ("i", "ii", "iii", "iv")},
    "dftreal": RealDft,
    "reddft": RedundantDft,
    "fusion": Fusion,
}


def frame(ftype: str, *args: Any) -> LtfatFrame:
    """A frame of one of LTFAT's types. It need not span: only its dual is then an error.

    Parameters
    ----------
    ftype : str
        The type, which decides the other arguments:

        - ``"gen", X``: a frame vector in each column of X.
        - ``"dgt"`` or ``"dgtreal", g, a, M``: a Gabor frame with hop a and M channels. A last
          argument "timeinv" changes the phase convention.
        - ``"wmdct", g, M``: the windowed MDCT with M bands.
        - ``"filterbank"``, ``"filterbankreal"``, ``"ufilterbank"`` or ``"ufilterbankreal",
          g, a, M``: a list of M filters, and their hops.
        - ``"nsdgt"``, ``"nsdgtreal"``, ``"unsdgt"`` or ``"unsdgtreal", g, a, M``: a window, a hop
          and a number of channels for each column.
        - ``"fwt"`` or ``"ufwt", w, J``: J levels of the wavelet w, decimated or not. It is a
          Daubechies wavelet, a symlet or a coiflet, such as "db4", "sym8" or "coif2".
        - ``"identity"``, ``"dft"``, ``"dftreal"``, ``"dcti"`` to ``"dctiv"``, and ``"dsti"`` to
          ``"dstiv"``: orthonormal bases.
        - ``"reddft", red``: the DFT of the signal, padded to `red` times its length.
        - ``"fusion", w, F1, F2, ...``: all the vectors of these frames, with the weights w.
    *args
        A window is an array that peaks at index 0, a name ("gauss", "hann", ...), or a tuple for
        one of LTFAT's cell arrays: ``("hann", 512)``, ``("gauss", tfr)``, ``("dual", g)``,
        ``("tight", g)``. A filter is an array like a window, or ``{"H": response}``.

    Returns
    -------
    LtfatFrame

    Raises
    ------
    InputError
        If the type is not one of these, which the message lists, or an argument is not valid.
    MissingDependencyError
        For a wavelet, without PyWavelets.

    References
    ----------
    Z. Průša, P. L. Søndergaard, N. Holighaus, C. Wiesmeyr and P. Balazs, "The Large Time-Frequency
    Analysis Toolbox 2.0", Sound, Music, and Motion (CMMR 2013), Springer, 2014.

    Examples
    --------
    >>> frame("dgtreal", ("hann", 512), 128, 512)
    <LTFAT frame 'dgtreal'>
    """
    kind = ftype.lower() if isinstance(ftype, str) else ftype
    checks.choice("the frame type", kind, TYPES)
    signature = inspect.signature(TYPES[kind])
    try:
        signature.bind(kind, *args)
    except TypeError:
        names = [
            each.name if each.default is each.empty else f"optionally {each.name}"
            for each in list(signature.parameters.values())[1:]
        ]
        raise InputError(
            f"frame({kind!r}, ...) got {len(args)} more arguments, "
            f"expected {', '.join(names) or 'none'}"
        ) from None
    return LtfatFrame(TYPES[kind](kind, *args))
