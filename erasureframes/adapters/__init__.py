"""Other libraries' transforms as frames. Each takes coefficients as its library computes them."""

from erasureframes.adapters._functions import from_functions
from erasureframes.adapters._librosa import from_librosa
from erasureframes.adapters._ltfatpy import from_ltfatpy
from erasureframes.adapters._operator import from_operator
from erasureframes.adapters._pywt import MAX_LEVEL as MAX_LEVEL
from erasureframes.adapters._pywt import from_pywt
from erasureframes.adapters._pywt import pywavelets as pywavelets
from erasureframes.adapters._scipy import from_scipy
from erasureframes.adapters._stft import from_stft

__all__ = [
    "from_functions",
    "from_librosa",
    "from_ltfatpy",
    "from_operator",
    "from_pywt",
    "from_scipy",
    "from_stft",
]
