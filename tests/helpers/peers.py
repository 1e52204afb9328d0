"""The optional libraries and programs that tests compare with, and how to install each."""

import pytest

_EXTRA = 'python -m pip install -e ".[{}]"'.format
#: By the name that is imported.
PEERS = {
    "dask": _EXTRA("peers"),
    "distributed": _EXTRA("peers"),
    "librosa": _EXTRA("peers"),
    "ltfatpy": _EXTRA("ltfat") + " (see docs/ltfat.md)",
    "pylops": _EXTRA("peers"),
    "pywt": _EXTRA("test"),
    "torch": "python -m pip install torch",
}


def peer(name):
    """The imported library. Without it, the calling test is skipped."""
    return pytest.importorskip(name, reason=f"{name} is missing: {PEERS[name]}")
